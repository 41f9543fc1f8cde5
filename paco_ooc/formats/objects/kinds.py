"""What can be learned of a caller's object, without importing its library or loading its data."""

from __future__ import annotations

import operator
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...system.arrays import Array, Box
from ...system.extents import Extents


@dataclass(frozen=True)
class Held:
    """A `read_box` that remembers the object behind it, so that a destination can be told apart from it."""

    origin: Any
    read: Callable[[Box], Array]

    def __call__(self, box: Box) -> Array:
        return self.read(box)


def is_a(obj: object, module: str, name: str) -> bool:
    """A library that has not been imported has no instances."""
    return isinstance(obj, getattr(sys.modules.get(module), name, ()))


def unwrapped(obj: Any) -> Any:
    """The NumPy array inside an xarray, if it is loaded; asking a lazy one for its data would load it."""
    return obj.data if is_xarray(obj) and obj._in_memory and isinstance(obj.data, np.ndarray) else obj


def is_xarray(obj: object) -> bool:
    return is_a(obj, "xarray", "DataArray") or is_a(obj, "xarray", "Variable")


def arrays_behind(obj: Any) -> Iterator[Any]:
    """The arrays of h5py, zarr and NumPy that dask and xarray have wrapped, as far as they let that be seen."""
    if is_a(obj, "h5py", "Dataset") or is_a(obj, "zarr", "Array") or isinstance(obj, np.ndarray):
        yield obj
        return
    if is_xarray(obj):
        inside = [getattr(obj, "variable", obj)._data]
    elif is_a(obj, "dask.array", "Array"):
        layers = getattr(obj.dask, "layers", {})
        inside = [each for name, layer in layers.items() if "original-" in name for each in layer.values()]
    else:
        names = ("array", "_array") if type(obj).__module__.startswith("xarray.") else ()
        inside = [getattr(obj, name) for name in names if hasattr(obj, name)]
    for each in inside:
        yield from arrays_behind(each)


def shape_of(obj: Any) -> tuple[int, ...]:
    if not all(hasattr(obj, name) for name in ("shape", "dtype", "__getitem__")):
        raise InputError(
            f"a {type(obj).__name__} is neither a name nor an array; pass a path, or one array with a shape and a dtype"
        )
    try:
        return tuple(map(operator.index, obj.shape))
    except TypeError:
        raise InputError(f"the {type(obj).__name__} has the unknown shape {obj.shape}; compute that first") from None


def index_of(box: Box) -> Box | slice:
    """Many one-dimensional containers take no tuple."""
    return box[0] if len(box) == 1 else box


def mapped_extents(array: Array) -> Extents | None:
    """Where a contiguous array is in a file, if it is a shared mapping of one that still has its name.

    The kernel is asked, because a memmap's own attributes are wrong for its slices and are lost in its views.
    """
    if not (array.flags.forc and os.path.exists("/proc/self/maps")):
        return None
    start = array.ctypes.data
    with open("/proc/self/maps", errors="surrogateescape") as maps:
        for line in maps:
            span, access, offset, _, inode, *name = line.rstrip("\n").split(maxsplit=5)
            low, high = (int(address, 16) for address in span.split("-"))
            shared = low <= start <= high - array.nbytes and access.endswith("s")
            if shared and name and os.path.isfile(name[0]) and os.stat(name[0]).st_ino == int(inode):
                return Extents.single(name[0], int(offset, 16) + start - low, array.nbytes)
    return None
