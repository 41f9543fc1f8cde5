"""HDF5 as output.

The unfinished dataset lives in one of two places. A draft file in `work` becomes the output by a rename, or is
copied into an existing file. An uncompressed dataset for an existing file is instead made there, under a hidden name,
so that its samples are written once.
"""

from __future__ import annotations

import hashlib
import math
import os
import posixpath
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import h5py
import numpy as np

from ...errors import InputError, StorageError
from ...model.labels import Labels
from ...model.record import has_record, job_in
from ...planning.boxes import box_shape
from ...system.arrays import Array, Box
from ...system.extents import Extents
from ...system.files import inherit_mode, move, reserve, storage_errors, sync_path, write_atomically
from .. import grid
from ..container import UNFINISHED, output_name
from ..conventions.neighbours import Fit, fit
from ..target import OutputSpec, Target, claim_folder, locked_aside, parse_codec, require_folder
from . import existing, scales
from .edit import editing
from .encoding import LEVELS, file_dtype, filter_options
from .file import H5PY_LOCK, follow, has_signature, open_file, reading, write_attrs
from .overlay import ALIGNMENT, Overlay, writing

_DEFAULT_CHUNK = 1 << 20
_DRAFT = "draft.h5"
_COORDINATES = "coordinates.h5"
_TORN = "draft.open"  # there while h5py is writing the draft, which a kill would tear


@contextmanager
def _writing_draft(work: Path, mode: str, **options: Any) -> Iterator[tuple[h5py.File, Overlay]]:
    write_atomically(work / _TORN, b"")
    with writing(work / _DRAFT, mode, **options) as opened:
        yield opened
    (work / _TORN).unlink()
    sync_path(work)


class Hdf5Target(Target):
    path: Path
    inner: str
    keeps_order: bool | None = None
    """Whether new groups list their members as they were made."""

    def __init__(self, path: Path, inner: str | None, spec: OutputSpec) -> None:
        inner = output_name(inner, spec.kind)
        self.name, self.path, self.inner, self.spec = f"{path}:{inner}", Path(os.path.realpath(path)), inner, spec
        self.hidden = f"/{UNFINISHED}-{hashlib.sha256(os.fsencode(self.inner)).hexdigest()[:16]}"
        self.group, self.labels = posixpath.dirname(inner), spec.labels() if spec.coords else Labels()
        if spec.zarr_format is not None:
            raise InputError(f"--zarr-format does not apply to the HDF5 file {path}; drop it, or write to a .zarr")
        self.codec, self.level = parse_codec(spec.compress, LEVELS, "HDF5")
        self.filter = filter_options(self.codec, self.level)
        if self.codec or spec.chunk_bytes:
            size = spec.chunk_bytes or min(_DEFAULT_CHUNK, spec.largest_chunk_bytes)
            self.chunks, self.writers = grid.slab_chunks(spec.shape, spec.dtype.itemsize, size), "rank 0"
            if math.prod(self.chunks) * spec.dtype.itemsize >= 1 << 31:
                raise InputError("an HDF5 chunk must be smaller than 2 GiB; lower --out-chunk")

    def _exists(self) -> bool:
        """An empty file, as mktemp leaves, holds nothing to keep."""
        return self.path.exists() and not (self.path.is_file() and self.path.stat().st_size == 0)

    def _is_made_in_place(self) -> bool:
        """Siblings have separate locks, so they may be written in the file itself only where they share no block."""
        if self.chunks or not self._exists():
            return False
        return not self.siblings or (self.spec.nbytes >= ALIGNMENT and not existing.is_held_for_writing(self.path))

    def bytes_needed(self) -> int:
        copies = 2 if self._exists() or not self.is_first else 1  # a draft is copied into the file
        array = 0 if self.codec else (1 if self._is_made_in_place() else copies) * self.spec.nbytes
        return array + copies * sum(each.nbytes for each in self.labels.coordinates)

    def check(self) -> None:
        if self._exists():
            existing.require_editable(self.path)
            existing.require_free(self.path, self.inner, self.name, self.spec)
        else:
            require_folder(self.path, self.name)

    def _prepare(self, file: h5py.File) -> None:
        """Add what must be in the file before the dataset."""

    def _record(self, dataset: h5py.Dataset, attrs: Mapping[str, Any]) -> None:
        write_attrs(dataset, attrs)

    def _made_group(self, file: h5py.File, name: str) -> h5py.Group:
        group = file
        for part in PurePosixPath(name).parts[1:]:
            group = group[part] if part in group else group.create_group(part, track_order=self.keeps_order)
        return group

    def _allocate(self, file: h5py.File, name: str, path: Path, work: Path) -> Extents | None:
        self._prepare(file)
        self._made_group(file, posixpath.dirname(name))
        plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        if not self.chunks:
            plist.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        options = {"chunks": self.chunks, **self.filter} if self.chunks else {"fill_time": "never"}
        dataset = file.create_dataset(name, self.spec.shape, file_dtype(self.spec.dtype), dcpl=plist, **options)
        if not self.chunks:
            reserve(path, dataset.id.get_offset(), dataset.nbytes)
        return self._extents(dataset, path, work)

    def _extents(self, dataset: h5py.Dataset, path: Path, work: Path) -> Extents | None:
        if self.chunks:
            return None
        extents = Extents.single(path, dataset.id.get_offset(), dataset.nbytes)
        return locked_aside(extents, work) if path == self.path else extents

    def create(self, work: Path) -> Extents | None:
        self.discard(work)
        for name in (_DRAFT, _TORN):
            (work / name).unlink(missing_ok=True)
        if not self._is_made_in_place():
            with _writing_draft(work, "w", track_order=self.keeps_order) as (file, _):
                return self._allocate(file, self.inner, work / _DRAFT, work)
        with existing.changing(self.path, work) as file:
            return self._allocate(file, self.hidden, self.path, work)

    def reopen(self, work: Path) -> Extents | None:
        if (work / _TORN).exists() and self.chunks:
            return self.create(work)
        path, name = (work / _DRAFT, self.inner) if (work / _DRAFT).exists() else (self.path, self.hidden)
        if not (work / _TORN).exists() and has_signature(path):
            with reading(path) as file:
                found, expected = file.get(name), (self.spec.shape, self.spec.dtype, self.chunks)
                if found is not None and (found.shape, found.dtype, found.chunks) == expected:
                    return self._extents(found, path, work)
        raise LookupError(f"the unfinished {self.name} is gone")

    @contextmanager
    def box_writer(self, work: Path) -> Iterator[Callable[[Box, Array], None]]:
        chunks, dtype = self.chunks or (), self.spec.dtype
        with _writing_draft(work, "r+") as (file, overlay):
            dataset = file[self.inner]

            def write(box: Box, items: Array) -> None:
                if self.codec in (None, "gzip"):  # encoded outside h5py's lock, so in parallel
                    for cell, chunk in grid.scatter(box, items, chunks, dtype):
                        data = zlib.compress(chunk.data, self.level) if self.codec else chunk.data
                        with H5PY_LOCK:
                            dataset.id.write_direct_chunk(tuple(np.multiply(cell, chunks).tolist()), data)
                else:
                    dataset[box] = items.reshape(box_shape(box))
                with storage_errors("write", self.path):
                    overlay.raise_failure()

            yield write

    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        draft = work / _DRAFT
        if draft.exists() and not self._exists():
            (log_folder := claim_folder(draft) / "record").mkdir(parents=True, exist_ok=True)
            with editing(draft, log_folder) as file:
                if not has_record(file[self.inner].attrs):  # else a killed job had come this far
                    fitted = self._fitted(file)
                    for coordinate in fitted.missing:
                        scales.write_values(file[self.group], coordinate, self.spec.box_bytes)
                    self._describe(file[self.inner], attrs, fitted)
            inherit_mode(draft, self.path)
            move(draft, self.path)
            return
        self.check()
        with reading(self.path) as file:
            fitted = self._fitted(file)
        if fitted.missing:  # they may come from this very file, which cannot be read while it is edited
            with writing(work / _COORDINATES, "w") as (aside, _):
                for coordinate in fitted.missing:
                    scales.write_values(aside, coordinate, self.spec.box_bytes)
        with existing.changing(self.path, work, removing=self.inner) as file:
            self._prepare(file)
            if draft.exists():
                with open_file(draft) as source:
                    source.copy(self.inner, file, self.hidden)
            if self.hidden not in file:
                raise StorageError(f"another program has removed the unfinished {self.name}; run the job again")
            self._name(file, work, attrs, fitted)

    def _fitted(self, file: h5py.File) -> Fit:
        old = follow(file, self.inner)
        if not (self.labels.dimensions or (old is not None and "DIMENSION_LIST" in old.attrs)):
            return Fit(self.labels, [], [])
        members = scales.members_of(file, self.group)
        return fit(self.labels, self.spec.shape, posixpath.basename(self.inner), members, self.names_of_siblings())

    def _describe(self, dataset: h5py.Dataset, attrs: Mapping[str, Any], fitted: Fit) -> None:
        self._record(dataset, attrs)
        if fitted.labels.dimensions:
            scales.attach(dataset, fitted.labels, fitted.missing)

    def _name(self, file: h5py.File, work: Path, attrs: Mapping[str, Any], fitted: Fit) -> None:
        group = self._made_group(file, self.group)
        links = {name: group.get(name, getlink=True) for name in (posixpath.basename(self.inner), *fitted.stale)}
        # While they are held, the old datasets' space is not free, so this edit writes nothing into it.
        old = [group[name] for name, link in links.items() if isinstance(link, h5py.HardLink)]
        for dataset in old:
            scales.detach(dataset)
        for name in filter(links.get, links):
            del group[name]
        for coordinate in fitted.missing:
            with open_file(work / _COORDINATES) as aside:
                aside.copy(coordinate.name, group)
        file.move(self.hidden, self.inner)
        self._describe(file[self.inner], attrs, fitted)
        del old

    def is_published(self, job: str) -> bool:
        if not has_signature(self.path):
            return False
        with reading(self.path) as file:
            dataset = follow(file, self.inner)
            return dataset is not None and job_in(dataset.attrs) == job

    def discard(self, work: Path) -> None:
        if not has_signature(self.path):
            return
        with reading(self.path) as file:
            if self.hidden not in file:
                return
        with existing.changing(self.path, work, removing=self.hidden) as file:
            del file[self.hidden]
