"""Arrays that are mapped files. Pages touched through the caller's mapping would stay resident, outside the budget."""

from __future__ import annotations

import mmap
import os
from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.lib.array_utils import byte_bounds

from ...system.arrays import Array
from ...system.extents import Extents
from ...system.frozen import frozen

_WINDOW_BYTES = 2 << 20


@frozen
class MappedFile:
    path: str
    origin: int
    """The address that the file's first byte has, or would have."""

    @classmethod
    def behind(cls, array: Array) -> MappedFile | None:
        """Return the file that an array is a shared mapping of, if there is one and it still has its name.

        The kernel is asked, because a memmap's own attributes are wrong for its slices and are lost in its views.
        """
        if not os.path.exists("/proc/self/maps"):
            return None
        start, stop = byte_bounds(array)
        with open("/proc/self/maps", errors="surrogateescape") as maps:
            for line in maps:
                span, access, offset, _, inode, *name = line.rstrip("\n").split(maxsplit=5)
                low, high = (int(address, 16) for address in span.split("-"))
                shared = low <= start and stop <= high and access.endswith("s")
                if shared and name and os.path.isfile(name[0]) and os.stat(name[0]).st_ino == int(inode):
                    return cls(name[0], low - int(offset, 16))
        return None

    def extents(self, array: Array) -> Extents | None:
        """Return the extents of a view, if it is contiguous."""
        return Extents.single(self.path, array.ctypes.data - self.origin, array.nbytes) if array.flags.forc else None

    def read(self, view: Array) -> Array:
        items = np.empty(view.shape, view.dtype)
        for window, part in self._windows(view, items, "r"):
            part[...] = window
        return items

    def write(self, view: Array, items: Array) -> None:
        for window, part in self._windows(view, items, "r+"):
            window[...] = part

    def _windows(self, view: Array, items: Array, mode: Literal["r", "r+"]) -> Iterator[tuple[Array, Array]]:
        """Yield the view in short-lived mappings of its own, each with the matching part of `items`."""
        start, stop = byte_bounds(view)
        if stop - start <= _WINDOW_BYTES:
            window = np.memmap(self.path, np.uint8, mode, start - self.origin, stop - start)
            yield np.ndarray(view.shape, view.dtype, window, view.ctypes.data - start, view.strides), items
            return
        axis = max(range(view.ndim), key=lambda axis: abs(view.strides[axis]) * (view.shape[axis] > 1))
        for halves in zip(np.array_split(view, 2, axis), np.array_split(items, 2, axis), strict=True):
            yield from self._windows(*halves, mode)


def may_be_mapped(array: Array) -> bool:
    """Tell whether an array can be a mapped file, which is cheaper than asking the kernel whether it is."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return isinstance(owner, mmap.mmap | memoryview)
