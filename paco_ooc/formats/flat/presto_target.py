"""Writing PRESTO's .dat and .fft files, and the .inf beside them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, OutputExistsError
from ...system import warn
from ...system.extents import Extents
from ...system.files import storage_errors, sync_path, write_atomically
from .. import names
from ..target import OutputSpec, Target
from .inf import Inf
from .presto import SIGNAL, SPECTRUM
from .target import FileTarget, for_fewer_channels, refuse_complex


def open_target(path: Path, inner: str | None, spec: OutputSpec) -> Target:
    is_spectrum = spec.kind == "spectrum"
    # A link may have been followed to a file of any name; only the two suffixes can contradict the job.
    if names.suffix(path) == (".dat" if is_spectrum else ".fft") or spec.kind not in ("spectrum", "signal"):
        raise InputError(
            f"{path} cannot hold a {spec.kind}: a .dat is a real float32 signal and a .fft is its spectrum; "
            "write .h5, .zarr, .npy or .bin"
        )
    if len(spec.shape) != 1:
        raise InputError(f"{path} holds one flat channel, not shape {spec.shape}; {for_fewer_channels(spec)}")
    return (FftTarget if is_spectrum else DatTarget)(path, inner, spec)


class PrestoTarget(FileTarget):
    """The .inf is written last. Until then the record, which is read on top of it, describes the file."""

    def __init__(self, path: Path, inner: str | None, spec: OutputSpec, dtype: np.dtype[Any], n: int) -> None:
        super().__init__(path, inner, spec)
        if spec.dtype.kind != dtype.kind:
            refuse_complex(path, spec)
        if spec.dtype != dtype:
            raise InputError(f"{path} holds {dtype}, not {spec.dtype}; give --precision single, or write .h5")
        self.n = n

    def clash_with(self, other: Target) -> str | None:
        if (
            isinstance(other, PrestoTarget)
            and other.path.with_suffix("").resolve() == self.path.with_suffix("").resolve()
        ):
            return "they would share one .inf; give them different stems"
        return super().clash_with(other)

    def _pending_inf(self) -> tuple[Path, bytes] | None:
        """Return the .inf that is still to be written, or refuse to replace one that belongs to something else."""
        found = names.beside(str(self.path), ".inf")
        if found is not None and self.is_input(found):
            self._warn_of_shared(found)
            return None
        # A .dat and a .fft of one stem share their .inf, which must not start to describe a stranger.
        other = ".dat" if self.spec.kind == "spectrum" else ".fft"
        namesake = names.beside(str(self.path), other)
        shared = namesake is not None and found is not None and Inf.read(found).describes(other)
        source = next((f for s in self.spec.sources[:1] for f in s.files if names.suffix(f) == ".inf"), None)
        inf = Inf.artificial() if source is None else Inf.read(source)
        rate = self.spec.meta.sample_rate
        text = inf.for_output(self.path.stem, self.n, rate, other if namesake and not shared else None).encode()
        if found is None:
            return self.path.with_suffix(".inf"), text
        if os.path.getsize(found) == len(text) and Path(found).read_bytes() == text:
            return None
        if shared:
            raise OutputExistsError(f"{self.name} needs {found}, which describes {namesake}; choose another name")
        if not self.spec.overwrite:
            raise OutputExistsError(f"{found} exists and describes other data; give --overwrite to replace it")
        return Path(os.path.realpath(found)), text

    def _warn_of_shared(self, path: str) -> None:
        """The input's own .inf is never written, and other programs do not read our record."""
        inf, rate = Inf.read(path), self.spec.meta.sample_rate
        stale = ["length"] * (inf.length != self.n) + ["sample rate"] * (rate not in (None, inf.sample_rate))
        if stale:
            warn.later(
                f"{path} is the input's and keeps its {' and '.join(stale)}, so PRESTO would misread {self.name}; "
                "give an output for PRESTO another stem"
            )

    def _check_name(self) -> None:
        super()._check_name()
        with storage_errors("read the .inf of", self.path):
            self._pending_inf()

    def _write_inf(self) -> None:
        with storage_errors("write the .inf of", self.path):
            if pending := self._pending_inf():
                write_atomically(*pending)

    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        super().publish(work, attrs)
        self._write_inf()

    def is_published(self, job: str) -> bool:
        published = super().is_published(job)
        if published:
            self._write_inf()
        return published


class DatTarget(PrestoTarget):
    def __init__(self, path: Path, inner: str | None, spec: OutputSpec) -> None:
        super().__init__(path, inner, spec, SIGNAL, spec.shape[0])


class FftTarget(PrestoTarget):
    """The last bin has a file of its own while the job runs, and is packed into the first when it ends."""

    def __init__(self, path: Path, inner: str | None, spec: OutputSpec) -> None:
        (bins,) = spec.meta.frequencies.values()
        if not bins.real:
            raise InputError(f"{path} holds the half spectrum of a real signal only; write .h5, .zarr, .npy or .bin")
        n = bins.n
        if n % 2:
            raise InputError(f"{path} needs an even length, not {n}; pad with --n {n + 1}, or write .h5")
        super().__init__(path, inner, spec, SPECTRUM, n)

    def _last_bin(self, work: Path) -> Path:
        return work / "last-bin.part"

    def extents(self, work: Path) -> Extents:
        paths = [str(self.unfinished(work)), str(self._last_bin(work))]
        lengths = np.array([self.spec.nbytes - SPECTRUM.itemsize, SPECTRUM.itemsize], np.int64)
        return Extents(paths, np.arange(2, dtype=np.int64), np.zeros(2, np.int64), lengths)

    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        # This covers only the imaginary part of DC, which is zero, so it can be done twice.
        with storage_errors("publish", self.path), open(self.unfinished(work), "r+b") as file:
            file.seek(SIGNAL.itemsize)
            file.write(self._last_bin(work).read_bytes()[: SIGNAL.itemsize])
        sync_path(self.unfinished(work))
        super().publish(work, attrs)
