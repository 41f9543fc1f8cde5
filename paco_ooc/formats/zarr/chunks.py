"""The chunk files of a local zarr array, read without zarr, which spends a millisecond and several copies on each."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numcodecs
import numpy as np
import zarr

from ...errors import InputError
from ...system.arrays import Array, Box
from ...system.extents import FILL, Extents
from .. import grid
from ..container import item_dtype

_DECODED_HERE = ("zstd", "gzip", "zlib", "blosc", "lz4")  # each stream says all that its decoder needs to know


def codec_names(array: zarr.Array[Any]) -> list[str]:
    """In the order of encoding, those inside shards too."""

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

    document = array.metadata.to_dict()
    return list(names([document.get(key) for key in ("filters", "compressor", "codecs")]))


def stored_files(folder: Path) -> list[str]:
    def refuse(error: OSError) -> None:  # the chunks in a folder that cannot be listed would pass for absent
        raise error

    walk = os.walk(folder, onerror=refuse, followlinks=True)
    files = sorted(os.path.join(parent, name) for parent, _, names in walk for name in names)
    if broken := next((path for path in files if not os.path.exists(path)), None):
        raise InputError(f"{broken} is a link to a file that is missing; fetch it or put it back")
    return files


@dataclass(frozen=True, eq=False)
class ChunkFiles:
    shape: grid.Shape
    chunks: grid.Shape
    order: Literal["C", "F"]
    fill: Array
    """One item, of the type in the files."""
    codec: Any
    path_of: Callable[[grid.Cell], str]
    present: frozenset[str]

    @classmethod
    def of(cls, array: zarr.Array[Any], folder: Path, files: list[str]) -> ChunkFiles | None:
        """None unless each file is one chunk's bytes, through at most one plain compressor."""
        metadata: Any = array.metadata
        codecs, dtype = codec_names(array), array.dtype
        if metadata.zarr_format == 3:
            if codecs.pop(0) != "bytes" or metadata.storage_transformers:
                return None
            # The codec alone says how the bytes lie: an open array keeps the order that it was created with.
            is_big = metadata.codecs[0].to_dict().get("configuration", {}).get("endian") == "big"
            dtype = dtype.newbyteorder(">" if is_big else "<")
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
            lambda cell: os.path.join(folder, metadata.encode_chunk_key(cell)),
            frozenset(files),
        )

    def first_absent(self) -> str | None:
        paths = map(self.path_of, grid.cells(self.shape, self.chunks))
        return next((path for path in paths if path not in self.present), None)

    def extents(self) -> Extents | None:
        step = 1 if self.order == "C" else -1
        shape, chunks = self.shape[::step], self.chunks[::step]
        if self.codec or (lengths := grid.slab_lengths(shape, chunks, self.fill.itemsize)) is None:
            return None
        paths = [self.path_of(cell[::step]) for cell in grid.cells(shape, chunks)]
        stored = np.array([path in self.present for path in paths])
        paths = [path for path in paths if path in self.present]
        size = math.prod(chunks) * self.fill.itemsize
        for path in paths:
            if (found := os.path.getsize(path)) != size:
                raise InputError(f"the chunk {path} is truncated or damaged: it has {found} bytes, not {size}")
        file = np.where(stored, np.cumsum(stored) - 1, FILL)
        return Extents(paths, file, np.zeros_like(lengths), lengths, self.fill.tobytes())

    def read_box(self, box: Box) -> Array:
        return grid.gather(box, self.chunks, self.fill.dtype, self._load)

    def _load(self, cell: grid.Cell) -> Array:
        if (path := self.path_of(cell)) not in self.present:
            return np.broadcast_to(self.fill, self.chunks)
        data = np.fromfile(path, np.uint8)  # on huge pages, where bytes would fault in a page at a time
        items = np.frombuffer(self.codec.decode(data) if self.codec else data, self.fill.dtype)
        return items.reshape(self.chunks, order=self.order)
