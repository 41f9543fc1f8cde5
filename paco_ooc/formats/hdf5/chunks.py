"""The chunks of an HDF5 dataset, read around HDF5, whose one lock lets a single thread read or decode at a time."""

from __future__ import annotations

import math
import os
import zlib
from array import array
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5z
from numpy.typing import NDArray

from ...system.arrays import Array, Box
from ...system.extents import Extents
from ...system.frozen import frozen
from .. import grid
from ..guard import FastPath
from .file import H5PY_ERRORS, H5PY_LOCK, fill_of

_DECODED_HERE: tuple[list[int], ...] = ([], [h5z.FILTER_DEFLATE], [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE])
_MOST_SLOTS_WALKED = 1 << 22
_LISTED_FROM_BYTES = 4 << 10


def chunked_path(
    dataset: h5py.Dataset, dtype: np.dtype[Any], opened: Callable[[], h5py.Dataset], library: grid.Reader
) -> FastPath | None:
    """Return extents if the chunks are runs of the array and can be listed, or else a decoder."""
    shape, chunks, plist = dataset.shape, dataset.chunks, dataset.id.get_create_plist()
    filters = [plist.get_filter(index)[0] for index in range(plist.get_nfilters())]  # one may be there twice
    if filters not in _DECODED_HERE:
        return None
    chunk_bytes = math.prod(chunks) * dtype.itemsize
    fill = _fill(dataset)
    make = (*filters, fill, _may_have_array_index(dataset), tuple(most is None for most in dataset.maxshape))
    if filters or not grid.are_slabs(shape, chunks):
        decoder = _Decoder(shape, chunks, dtype, filters, opened, library)
        first = _listed(dataset, 1) if _can_list(dataset) and grid.is_countable(shape, dtype.itemsize) else None
        written = np.zeros(0, np.int64) if first is None else first[0]
        return FastPath(make, read_box=decoder.read_box, written=written, decoded_bytes=chunk_bytes)
    if dataset.file.userblock_size and h5py.version.hdf5_version_tuple < (1, 14, 5):
        return None  # these may leave the user block out of a chunk's address
    if not (_can_list(dataset) and grid.is_countable(shape, dtype.itemsize)):
        return None
    most = grid.MOST_LISTED if chunk_bytes >= _LISTED_FROM_BYTES else grid.MOST_SMALL_LISTED
    if (listed := _listed(dataset, most + 1)) is None or len(listed[0]) > most:
        return None
    written, offsets = listed
    one_file = np.broadcast_to(0, written.shape)
    file, offset, length = grid.slab_pieces(shape, chunks, dtype.itemsize, written, one_file, offsets)
    extents = Extents([os.path.abspath(dataset.file.filename)], file, offset, length, fill)
    return FastPath(make, extents, written=written)


def was_written(dataset: h5py.Dataset) -> bool:
    """Tell whether any of a dataset is stored. For chunks, `get_storage_size` would walk the whole index to say so."""
    if dataset.chunks and _can_list(dataset):
        return bool(dataset.id.chunk_iter(lambda _: True))
    if not (dataset.chunks and _has_vast_index(dataset)):
        return bool(dataset.id.get_storage_size())
    is_early = dataset.id.get_create_plist().get_alloc_time() == h5d.ALLOC_TIME_EARLY  # which needs no index
    return bool(is_early or h5py.h5o.get_info(dataset.id).meta_size.obj.index_size)


def _fill(dataset: h5py.Dataset) -> bytes:
    """Return the item that a chunk which is not stored reads as. If HDF5 was told never to fill, that is zero."""
    item = np.array(fill_of(dataset), dataset.dtype.base).tobytes()
    return bytes(len(item)) if dataset.id.get_create_plist().get_fill_time() == h5d.FILL_TIME_NEVER else item


def _may_have_array_index(dataset: h5py.Dataset) -> bool:
    """The format of HDF5 1.10 has a slot for each chunk, written or not, unless several axes are unlimited."""
    return bool(dataset.file.id.get_create_plist().get_version()[0] >= 3 and dataset.maxshape.count(None) <= 1)


def _slots(dataset: h5py.Dataset) -> grid.Shape:
    """Return the grid of chunks at its largest, with an unlimited axis at its present length."""
    largest = tuple(most or length for most, length in zip(dataset.maxshape, dataset.shape, strict=True))
    return grid.grid_shape(largest, dataset.chunks)


def _has_vast_index(dataset: h5py.Dataset) -> bool:
    return math.prod(_slots(dataset)) > _MOST_SLOTS_WALKED and _may_have_array_index(dataset)


def _can_list(dataset: h5py.Dataset) -> bool:
    return hasattr(dataset.id, "chunk_iter") and not _has_vast_index(dataset)


def _listed(dataset: h5py.Dataset, most: int) -> tuple[grid.Numbers, NDArray[np.int64]] | None:
    """Return up to `most` stored chunks, in order, and their addresses, or None if it is unclear which they are."""
    corners, addresses = array("q"), array("q")

    def note(chunk: Any) -> bool | None:
        corners.extend(chunk.chunk_offset)
        addresses.append(chunk.byte_offset)
        return len(addresses) == most or None

    dataset.id.chunk_iter(note)
    cells = np.frombuffer(corners, np.int64).reshape(-1, dataset.ndim)
    cells //= dataset.chunks
    counts = grid.grid_shape(dataset.shape, dataset.chunks)
    readings = [each for each in _readings(cells, dataset) if (each < counts).all()]
    if not readings or not np.array_equal(readings[0], readings[-1]):
        return None
    numbers = np.ravel_multi_index(tuple(readings[0].T), counts)
    order = slice(None) if (numbers[1:] > numbers[:-1]).all() else np.argsort(numbers)
    return numbers[order], np.frombuffer(addresses, np.int64)[order]


def _readings(cells: NDArray[np.int64], dataset: h5py.Dataset) -> list[NDArray[np.int64]]:
    """Return what the cells that HDF5 lists may mean.

    An extensible array, the index for one unlimited axis, counts its slots with that axis first. HDF5 (1.14, 2.0)
    lists them as if it had stayed in place: the axes before it get 0, and it gets their count and its own together.
    h5py tells neither the kind of index nor whether this was mended, but one reading mostly falls outside the array.
    """
    axis = dataset.maxshape.index(None) if dataset.maxshape.count(None) == 1 else 0
    if not axis or cells[:, :axis].any():
        return [cells]
    meant, slots = cells.copy(), _slots(dataset)
    for before in reversed(range(axis)):
        meant[:, axis], meant[:, before] = np.divmod(meant[:, axis], slots[before])
    return [cells, meant]


@frozen(eq=False)
class _Decoder:
    """HDF5 finds and fetches each chunk, so no index is kept; the decoding is done outside its lock."""

    shape: grid.Shape
    chunks: grid.Shape
    dtype: np.dtype[Any]
    filters: list[int]
    opened: Callable[[], h5py.Dataset]
    library: grid.Reader

    def read_box(self, box: Box) -> Array:
        return grid.gather(box, self.chunks, self.dtype, self._load)

    def _load(self, cell: grid.Cell) -> Array:
        box, size = grid.box_of(cell, self.shape, self.chunks), math.prod(self.chunks) * self.dtype.itemsize
        room = np.empty(size + size // 64 + 64, np.uint8)  # deflate makes noise a little longer
        try:
            dataset = self.opened()  # which takes a lock of its own, and h5py's within that
            with H5PY_LOCK:
                skipped, data = dataset.id.read_direct_chunk(tuple(side.start for side in box), out=room)
        except H5PY_ERRORS:  # it was never written, or else the library will name the cause
            return self.library(box)
        applied = [code for position, code in enumerate(self.filters) if not skipped >> position & 1]
        if applied and len(data) == size:  # perhaps an edge under DONT_FILTER_PARTIAL_CHUNKS, of which no mask tells
            return self.library(box)
        if h5z.FILTER_DEFLATE in applied:
            data = zlib.decompress(data, bufsize=size)
        del room
        if h5z.FILTER_SHUFFLE in applied:
            data = np.stack(list(np.frombuffer(data, np.uint8).reshape(self.dtype.itemsize, -1)), axis=1)
        return np.frombuffer(data, self.dtype).reshape(self.chunks)
