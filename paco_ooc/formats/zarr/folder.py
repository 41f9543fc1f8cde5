"""The files of a local zarr array. zarr takes any chunk that it does not find for one that was never written."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...errors import InputError
from ...system.arrays import Box
from .. import grid
from .metadata import DOCUMENTS

_LISTED_FROM_BYTES = 1 << 20


class Folder:
    """Its files are listed and checked at once or, if they are too many, each when it is read."""

    def __init__(self, array: zarr.Array[Any], path: Path, chunks: grid.Shape | None) -> None:
        self._path, self._shape, self._key = str(path), array.shape, array.metadata.encode_chunk_key
        self._unit = chunks and (array.shards or chunks)
        """What one file holds, if the grid is regular."""
        self._whole_name: str | None = None
        is_small = math.prod(self._unit or ()) * array.dtype.itemsize < _LISTED_FROM_BYTES
        most = grid.MOST_SMALL_LISTED if is_small else grid.MOST_LISTED
        chunk_files = (path for path in _walk(self._path) if os.path.basename(path) not in (*DOCUMENTS, ".zattrs"))
        found = frozenset(itertools.islice(chunk_files, most + 1))
        self.listed = found if len(found) <= most else None

    @property
    def files(self) -> list[str]:
        """If they are not listed, the folder itself stands for the chunks."""
        documents = (os.path.join(self._path, name) for name in (*DOCUMENTS, ".zattrs"))
        return sorted([*filter(_exists, documents), *([self._path] if self.listed is None else self.listed)])

    def require_whole(self, name: str) -> None:
        """From now on a chunk that is not there is an error, in the array that the user knows as `name`."""
        self._whole_name = name
        if self._unit and self.listed is not None:
            for number in range(math.prod(counts := grid.grid_shape(self._shape, self._unit))):
                self.find(grid.cell_of(number, counts))

    def find(self, cell: grid.Cell) -> str | None:
        """Return the file of this chunk or shard, if it has one."""
        path = os.path.join(self._path, self._key(cell))
        if _exists(path) if self.listed is None else path in self.listed:
            return path
        if self._whole_name:
            raise InputError(f"{self._whole_name} has lost its chunk {path}; copy it again, or compute it again")
        return None

    def check(self, box: Box) -> None:
        """Refuse a box that has a lost chunk, before zarr reads it."""
        if self._unit and self.listed is None:
            for cell in grid.cells_of(box, self._unit):
                self.find(cell)

    def written(self) -> tuple[grid.Numbers, list[str]]:
        """Return the listed files that are chunks of the array at its present size, in order."""
        if not (self._unit and self.listed and grid.is_countable(self._shape, 1)):
            return np.zeros(0, np.int64), []
        counts, paths = grid.grid_shape(self._shape, self._unit), {}
        for path in self.listed:
            key = path[len(self._path) + 1 :]
            cell = tuple(map(int, re.findall("[0-9]+", key)))
            if len(cell) == len(counts) and all(map(int.__lt__, cell, counts)) and self._key(cell) == key:
                paths[cell] = path
        cells = sorted(paths)
        axes = np.array(cells, np.int64).reshape(-1, len(counts)).T
        return np.asarray(np.ravel_multi_index(tuple(axes), counts)), [paths[cell] for cell in cells]


def _walk(folder: str) -> Iterator[str]:
    """Yield the files under a folder. `os.walk` would hold all its names, and pass over one that cannot be listed."""
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir():
                yield from _walk(entry.path)
            elif not entry.is_symlink() or _exists(entry.path):
                yield entry.path


def _exists(path: str) -> bool:
    """Tell whether a file exists, and refuse a broken link to it or to a folder above it."""
    try:
        os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        if os.path.islink(path):
            raise InputError(f"{path} is a link to a file that is missing; fetch it or put it back") from None
        _exists(os.path.dirname(path))
        return False
    return True
