"""An output that is one file: built in the work folder and renamed last, with its record in a sidecar."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from ...errors import InputError, OutputExistsError
from ...model.history import History
from ...model.record import job_in
from ...system.extents import Extents
from ...system.files import inherit_mode, reserve, storage_errors, sync_path
from ..target import OutputSpec, Target, require_folder
from . import sidecar


def refuse_complex(path: Path, spec: OutputSpec) -> NoReturn:
    """Refuse a complex result for a format of real samples, with the flag that its command has for a real one."""
    history = spec.meta.history or History()
    flag = (
        "--real"
        if history.direction
        else {"response": "real=True", "hilbert": "--envelope"}.get(history.operation or "")
    )
    cure = f"give {flag}, or write .h5" if flag else "write .h5, .zarr or .npy"
    raise InputError(f"{path} holds real samples and this result is complex; {cure}")


def for_fewer_channels(spec: OutputSpec) -> str:
    """Return the way out for a result with axes that its format cannot hold. `--axes` rules `--channel` out."""
    return "write .h5, .zarr or .npy" if spec.meta.field_axes else "give --channel, or write .h5"


class FileTarget(Target):
    """A header, if the format has one, and then the samples in C order."""

    path: Path

    def __init__(self, path: Path, inner: str | None, spec: OutputSpec, header: bytes = b"") -> None:
        options = {
            f"the inner name {inner}": inner,
            "--compress": spec.compress,
            "--out-chunk": spec.chunk_bytes,
            "--zarr-format": spec.zarr_format,
            "--coords": spec.coords or None,
        }
        for option, value in options.items():
            if value is not None:
                raise InputError(f"{option} does not apply to {path}; leave it out, or write HDF5, netCDF or zarr")
        self.name, self.path, self.spec, self.header = str(path), path, spec, header

    def check(self) -> None:
        require_folder(self.path, self.name)
        self._check_name()
        if not os.access(folder := self.path.parent, os.W_OK | os.X_OK):
            raise InputError(f"cannot write {self.name}: the folder {folder} is read-only; choose another")

    def _check_name(self) -> None:
        for path in (self.path, sidecar.path_of(self.path)):
            if os.path.lexists(path) and not os.path.isfile(path):
                raise InputError(f"{path} exists and is not a regular file; choose another name for the output")
        if self.is_input(self.path):
            raise InputError(f"{self.name} is an input, and an input is never written; choose another name")
        if os.path.exists(self.path) and not self.spec.overwrite:
            raise OutputExistsError(f"{self.name} exists; give --overwrite to replace it")

    def is_input(self, path: str | Path) -> bool:
        inputs = (file for source in self.spec.sources for file in source.files)
        return os.path.exists(path) and any(os.path.exists(file) and os.path.samefile(file, path) for file in inputs)

    def unfinished(self, work: Path) -> Path:
        return work / "output.part"

    def extents(self, work: Path) -> Extents:
        return Extents.single(self.unfinished(work), len(self.header), self.spec.nbytes)

    def _pieces(self, work: Path) -> list[tuple[Path, int, int]]:
        """Return each file that holds samples while the job runs, with their offset and length."""
        extents = self.extents(work)
        places = zip(extents.file.tolist(), extents.offset.tolist(), extents.length.tolist(), strict=True)
        return [(Path(extents.paths[file]), offset, length) for file, offset, length in places]

    def create(self, work: Path) -> Extents:
        with storage_errors("create", self.path):
            for path, offset, length in self._pieces(work):
                path.unlink(missing_ok=True)
                with open(path, "xb") as file:
                    file.write(self.header)
                    file.truncate(offset + length)
                reserve(path, offset, length)
                sync_path(path)
            sync_path(work)
        return self.extents(work)

    def reopen(self, work: Path) -> Extents:
        for path, offset, length in self._pieces(work):
            if not path.is_file() or path.stat().st_size != offset + length:
                raise LookupError(f"the unfinished {self.name} is gone")
        return self.extents(work)

    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        self._check_name()  # the name may have been taken in the hours since `check`
        description = {"dtype": self.spec.dtype.str, "shape": list(map(int, self.spec.shape)), "attrs": dict(attrs)}
        inherit_mode(self.unfinished(work), self.path)
        with storage_errors("publish", self.path):
            sidecar.move_with_record(self.unfinished(work), self.path, description)

    def is_published(self, job: str) -> bool:
        with storage_errors("publish", self.path):
            try:
                entry = sidecar.read(self.path)
            except InputError:
                return False
            if entry is None or job_in(entry["attrs"]) != job:
                return False
            sidecar.write(self.path, entry)
        return True
