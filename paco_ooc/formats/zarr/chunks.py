"""The chunk files of a local zarr array, read without zarr, which spends a millisecond and several copies on each."""

from __future__ import annotations

import math
import mmap
import os
from collections.abc import Iterator
from typing import Any, Literal

import numcodecs
import numpy as np
import zarr
from zarr.storage import LocalStore, StorePath

from ...errors import InputError
from ...system.arrays import Array, Box
from ...system.extents import Extents
from ...system.frozen import frozen
from .. import grid
from ..container import item_dtype
from ..guard import FastPath
from .folder import Folder

_DECODED_HERE = ("zstd", "gzip", "zlib", "blosc", "lz4")  # each stream says all that its decoder needs to know


def codec_names(array: zarr.Array[Any]) -> list[str]:
    """List an array's codecs in the order of encoding, with those inside shards."""

    def names(value: Any) -> Iterator[str]:
        if isinstance(value, dict):
            if name := value.get("id") or value.get("name"):
                yield str(name).removeprefix("numcodecs.")
            yield from names([item for key, item in value.items() if key != "index_codecs"])
        elif isinstance(value, list | tuple):
            for item in value:
                yield from names(item)
        elif hasattr(value, "get_config"):
            yield from names(value.get_config())
        elif hasattr(value, "to_dict"):
            yield from names(value.to_dict())

    # Not the whole metadata as a document, since zarr remarks on each type in it that is not yet specified.
    return list(names([getattr(array.metadata, key, None) for key in ("filters", "compressor", "codecs")]))


def mapped(array: zarr.Array[Any]) -> zarr.Array[Any] | None:
    """Return the array over a store that maps its files, since zarr would read a whole chunk for one item."""
    if type(array.store) is not LocalStore:
        return None
    place = StorePath(_MappedStore(array.store.root, read_only=True), array.path)
    metadata: Any = array.metadata
    return zarr.Array(zarr.AsyncArray(metadata, place))


class _MappedStore(LocalStore):
    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        if byte_range or not prototype or not (self.root / key).is_file():
            return await super().get(key, prototype, byte_range)
        with open(self.root / key, "rb") as file:
            pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        pages.madvise(mmap.MADV_RANDOM)
        return prototype.buffer.from_bytes(pages)


@frozen(eq=False)
class ChunkFiles:
    shape: grid.Shape
    chunks: grid.Shape
    order: Literal["C", "F"]
    fill: Array
    """One item, of the type in the files."""
    codec: Any
    folder: Folder

    @classmethod
    def of(cls, array: zarr.Array[Any], folder: Folder) -> ChunkFiles | None:
        """Return None unless each file is one chunk's bytes, through at most one plain compressor."""
        metadata: Any = array.metadata
        codecs, dtype = codec_names(array), array.dtype
        if metadata.zarr_format == 3:
            if codecs.pop(0) != "bytes" or metadata.storage_transformers:
                return None
            # An open array keeps the order that it was created with, which counts only if the codec states none.
            endian = metadata.codecs[0].to_dict().get("configuration", {}).get("endian")
            dtype = dtype.newbyteorder(endian or "|")
        if len(codecs) > 1 or not set(codecs) <= set(_DECODED_HERE):
            return None
        fill = np.zeros(1, dtype)
        if metadata.fill_value is not None:
            fill[0] = metadata.fill_value
        return cls(
            array.shape,
            array.chunks,
            metadata.order if metadata.zarr_format == 2 and array.ndim > 1 else "C",
            np.frombuffer(fill.tobytes(), item_dtype(dtype)),
            numcodecs.get_codec({"id": codecs[0]}) if codecs else None,
            folder,
        )

    def fast_path(self, is_mapped: bool) -> FastPath:
        """Return extents or a decoder. `is_mapped` says that it will be compared with the `mapped` array."""
        make = (str(self.codec), self.order, self.fill.tobytes())
        size = math.prod(self.chunks) * self.fill.itemsize
        written, paths = self.folder.written()
        if extents := self._extents(written, paths, size):
            return FastPath(make, extents, self.order, written=written, decoded_bytes=0 if is_mapped else size)
        return FastPath(make, read_box=self.read_box, written=written, decoded_bytes=size)

    def _extents(self, written: grid.Numbers, paths: list[str], size: int) -> Extents | None:
        step = 1 if self.order == "C" else -1
        shape, chunks, itemsize = self.shape[::step], self.chunks[::step], self.fill.itemsize
        if self.codec or self.folder.listed is None:
            return None
        if not (grid.are_slabs(shape, chunks) and grid.is_countable(shape, itemsize)):
            return None
        for path in paths:
            if (found := os.path.getsize(path)) != size:
                raise InputError(f"the chunk {path} is truncated or damaged: it has {found} bytes, not {size}")
        counts = grid.grid_shape(self.shape, self.chunks)
        numbers = np.ravel_multi_index(np.unravel_index(written, counts), counts, order=self.order)
        order = np.argsort(numbers)
        file, offset, length = grid.slab_pieces(shape, chunks, itemsize, numbers[order], order, np.zeros_like(order))
        return Extents(paths, file, offset, length, self.fill.tobytes())

    def read_box(self, box: Box) -> Array:
        return grid.gather(box, self.chunks, self.fill.dtype, self._load)

    def _load(self, cell: grid.Cell) -> Array:
        if (path := self.folder.find(cell)) is None:
            return np.broadcast_to(self.fill, self.chunks)
        data = np.fromfile(path, np.uint8)  # on huge pages, where bytes would fault in a page at a time
        items = np.frombuffer(self.codec.decode(data) if self.codec else data, self.fill.dtype)
        return items.reshape(self.chunks, order=self.order)
