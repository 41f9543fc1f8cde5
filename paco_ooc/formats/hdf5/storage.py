"""Where an HDF5 dataset's bytes are, and whether they are all there. HDF5 reads most absent bytes as zeros."""

from __future__ import annotations

import importlib
import math
import os
import resource
import zlib
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from h5py import h5s, h5t, h5z
from numpy.typing import NDArray

from ...errors import InputError, MissingInputError
from ...system.arrays import Array, Box
from ...system.extents import FILL, Extents
from .. import grid
from .file import driver_of, fill_of, filters_of, follow, identity, reading

_DECODED_HERE: tuple[list[int], ...] = ([], [h5z.FILTER_DEFLATE], [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE])


def has_filter(code: int) -> bool:
    if not h5z.filter_avail(code):
        with suppress(ImportError):
            importlib.import_module("hdf5plugin")  # registers its filters
    return bool(h5z.filter_avail(code))


def holders(dataset: h5py.Dataset, name: str, within: tuple[Any, ...] = ()) -> Iterator[tuple[str, Any]]:
    """The files that hold the dataset's samples, each with the `identity` of the dataset in it, if it is HDF5.

    Refuses a dataset that could not be read in full.
    """
    if (this := identity(dataset)) in within:
        raise InputError(f"{name} is a virtual dataset that is made from itself")
    yield os.path.abspath(dataset.file.filename), this
    for code, label in filters_of(dataset).items():
        if not has_filter(code):
            raise InputError(
                f"{name} is compressed with {label} (HDF5 filter {code}), which is not installed; "
                "`pip install 'paco-ooc[hdf5plugin]'` adds the common filters"
            )
    if dataset.is_virtual:
        yield from _virtual_holders(dataset, name, (*within, this))
    elif dataset.external:
        yield from ((path, None) for path in _external_extents(dataset, name).paths)
    elif dataset.size and not dataset.id.get_storage_size():
        raise InputError(f"{name} was created but never written, so it holds no samples")


def _virtual_holders(dataset: h5py.Dataset, name: str, within: tuple[Any, ...]) -> Iterator[tuple[str, Any]]:
    plist, home = dataset.id.get_create_plist(), dataset.file.filename
    mappings = range(plist.get_virtual_count())
    # HDF5 keeps every source open, and takes one that it has no descriptor for as missing.
    count = len({plist.get_virtual_filename(index) for index in mappings})
    if count + len(os.listdir("/proc/self/fd")) + 64 > resource.getrlimit(resource.RLIMIT_NOFILE)[0] >= 0:
        raise InputError(
            f"{name} is a virtual dataset of {count} files, more than can be open at once; "
            "raise `ulimit -n`, or name the files themselves with a pattern"
        )
    if not mappings or driver_of(dataset.file) == "fileobj":
        raise InputError(f"{name} is a virtual dataset whose sources cannot be reached; name the file that has them")
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").split(":")
    folders = [*filter(None, prefixes), os.fsdecode(dataset.id.get_access_plist().get_virtual_prefix())]
    folders = [*filter(None, folders), os.path.dirname(home), ""]

    for index in mappings:
        stated, inner = plist.get_virtual_filename(index), plist.get_virtual_dsetname(index)
        if "%b" in stated + inner:
            raise InputError(f"{name} is a virtual dataset of numbered files; name the files themselves with a pattern")
        stated, inner = stated.replace("%%", "%"), inner.replace("%%", "%")
        tail = os.path.basename(stated) if os.path.isabs(stated) else stated
        places = [stated] * os.path.isabs(stated) + [os.path.join(folder, tail) for folder in folders]
        path = home if stated == "." else next(filter(os.path.exists, places), None)
        if path is None:
            raise MissingInputError(f"{name} is a virtual dataset, and its source {stated} is missing; put it back")
        with nullcontext(dataset.file) if stated == "." else reading(path) as file:
            if not isinstance(source := follow(file, inner), h5py.Dataset):
                raise MissingInputError(f"{name} is a virtual dataset, and its source {path}:{inner} is missing")
            if not _covers(source, plist.get_virtual_srcspace(index), plist.get_virtual_vspace(index)):
                raise InputError(f"{name} is a virtual dataset that needs more than its source {path}:{inner} holds")
            yield os.path.abspath(path), None
            yield from holders(source, f"{path}:{inner}, a source of {name},", within)


def _covers(source: h5py.Dataset, taken: h5s.SpaceID, placed: h5s.SpaceID) -> bool:
    if taken.get_select_type() == h5s.SEL_ALL:
        return bool(source.size >= placed.get_select_npoints())
    if taken.is_regular_hyperslab() and h5s.UNLIMITED in sum(taken.get_regular_hyperslab(), ()):
        return True  # it takes whatever there is
    last = taken.get_select_bounds()[1]
    return len(last) == source.ndim and all(index < length for index, length in zip(last, source.shape, strict=True))


def _external_extents(dataset: h5py.Dataset, name: str) -> Extents:
    prefix = os.fsdecode(dataset.id.get_access_plist().get_efile_prefix())
    left, pieces = dataset.size * dataset.id.get_type().get_size(), []
    for stated, offset, size in dataset.external:
        if length := min(size, left):
            path = os.path.abspath(os.path.join(prefix, stated))
            if not os.path.isfile(path):
                raise MissingInputError(f"{name} keeps its samples in {stated}, which is missing; put it back")
            if (found := os.path.getsize(path)) < offset + length:
                raise InputError(f"{path}, which holds {name}, is truncated: {found} bytes of {offset + length}")
            pieces.append((path, offset, length))
            left -= length
    paths, offsets, lengths = zip(*pieces, strict=True)
    return Extents(paths, np.arange(len(paths)), np.array(offsets, np.int64), np.array(lengths, np.int64))


def _is_raw(dataset: h5py.Dataset) -> bool:
    """Whether the file is an ordinary one, in which each item has the very bytes of the dataset's dtype."""
    stored, path = dataset.id.get_type(), dataset.file.filename
    native_complex = stored.get_class() == getattr(h5t, "COMPLEX", None)
    if driver_of(dataset.file) != "sec2" or not (
        native_complex or stored == h5t.py_create(dataset.dtype, logical=True)
    ):
        return False
    # A caller's handle can outlive the name that it was opened by.
    return os.path.exists(path) and os.path.samestat(os.stat(path), os.fstat(dataset.file.id.get_vfd_handle()))


def contiguous_extents(dataset: h5py.Dataset, name: str) -> Extents | None:
    if not _is_raw(dataset):
        return None
    if dataset.external:
        return _external_extents(dataset, name)
    offset = dataset.id.get_offset()
    layout = dataset.id.get_create_plist().get_layout()
    if layout != h5py.h5d.CONTIGUOUS or dataset.id.get_storage_size() != dataset.nbytes:
        return None
    return Extents.single(os.path.abspath(dataset.file.filename), offset, dataset.nbytes)


@dataclass(frozen=True, eq=False)
class Chunks:
    """A chunked dataset, read without HDF5, whose one lock would let a single thread decode at a time."""

    path: str
    shape: grid.Shape
    chunks: grid.Shape
    fill: Array
    filters: list[int]
    index: NDArray[np.int64]
    """By cell: the offset (0 if it was never written), the stored size, and a bit for each filter it skipped."""

    @classmethod
    def of(cls, dataset: h5py.Dataset, dtype: np.dtype[Any]) -> Chunks | None:
        chunks, filters = dataset.chunks, list(filters_of(dataset))
        if not (chunks and filters in _DECODED_HERE and _is_raw(dataset) and hasattr(dataset.id, "chunk_iter")):
            return None
        if dataset.file.userblock_size and h5py.version.hdf5_version_tuple < (1, 14, 5):
            return None  # these may leave the user block out of a chunk's address
        index = np.zeros((*grid.grid_shape(dataset.shape, chunks), 3), np.int64)

        def note(chunk: Any) -> None:
            cell = tuple(start // size for start, size in zip(chunk.chunk_offset, chunks, strict=True))
            index[cell] = chunk.byte_offset, chunk.size, chunk.filter_mask

        dataset.id.chunk_iter(note)
        fill = np.frombuffer(np.array(fill_of(dataset), dataset.dtype.base).tobytes(), dtype)
        return cls(os.path.abspath(dataset.file.filename), dataset.shape, chunks, fill, filters, index)

    def extents(self) -> Extents | None:
        lengths = grid.slab_lengths(self.shape, self.chunks, self.fill.itemsize)
        if self.filters or lengths is None:
            return None
        offsets = self.index[..., 0].flatten()
        return Extents([self.path], np.where(offsets, 0, FILL), offsets, lengths, self.fill.tobytes())

    def read_box(self, box: Box) -> Array:
        with open(self.path, "rb") as file:
            return grid.gather(box, self.chunks, self.fill.dtype, lambda cell: self._load(file.fileno(), cell))

    def _load(self, fd: int, cell: grid.Cell) -> Array:
        offset, size, skipped = self.index[cell].tolist()
        if not offset:
            return np.broadcast_to(self.fill, self.chunks)
        data: Any = os.pread(fd, size, offset)
        applied = [code for position, code in enumerate(self.filters) if not skipped >> position & 1]
        if h5z.FILTER_DEFLATE in applied:
            data = zlib.decompress(data, bufsize=math.prod(self.chunks) * self.fill.itemsize)
        if h5z.FILTER_SHUFFLE in applied:
            data = np.stack(list(np.frombuffer(data, np.uint8).reshape(self.fill.itemsize, -1)), axis=1)
        return np.frombuffer(data, self.fill.dtype).reshape(self.chunks)
