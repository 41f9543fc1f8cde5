"""What can be learned of a caller's object, without importing its library or loading its data."""

from __future__ import annotations

import math
import operator
import posixpath
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import InputError
from ...system.arrays import Array, Box
from ...system.frozen import frozen


@frozen
class Held:
    """A `read_box` that remembers the object behind it, so that a destination can be told apart from it."""

    origin: Any
    read: Callable[[Box], Array]

    def __call__(self, box: Box) -> Array:
        return self.read(box)


def is_a(obj: object, module: str, name: str) -> bool:
    """Tell an instance of a class without importing its library, which has no instances until it is imported."""
    return isinstance(obj, getattr(sys.modules.get(module), name, ()))


def is_xarray(obj: object) -> bool:
    return is_a(obj, "xarray", "DataArray") or is_a(obj, "xarray", "Variable")


def is_pandas(obj: object) -> bool:
    return is_a(obj, "pandas", "Series") or is_a(obj, "pandas", "DataFrame")


def is_dask(obj: object) -> bool:
    return is_a(obj, "dask.array", "Array")


def is_netcdf4(obj: object) -> bool:
    """Tell whether it is a netCDF4 variable, of one file or of an MFDataset."""
    return is_a(obj, "netCDF4", "Variable") or is_a(obj, "netCDF4._netCDF4", "_Variable")


def netcdf4_place(obj: Any) -> tuple[str, str] | None:
    """Return the file of a netCDF4 variable, and its name in there."""
    if not is_a(obj, "netCDF4", "Variable"):
        return None
    return obj.group().filepath(), posixpath.join(obj.group().path, obj.name)


def h5py_dataset(obj: Any) -> Any:
    """Return the h5py dataset that an object is, or that h5netcdf has wrapped in it, or else None."""
    if is_a(obj, "h5netcdf.core", "BaseVariable") and obj._h5ds.shape == obj.shape:
        obj = obj._h5ds
    return obj if is_a(obj, "h5py", "Dataset") else None


def backing(xarray: Any) -> Any:
    """Return what a DataArray or a Variable keeps its values in, as it stands: loaded or lazy."""
    return getattr(xarray, "variable", xarray)._data


def unwrapped(obj: Any) -> Any:
    """Return the NumPy array inside a loaded xarray, and any other object as it is."""
    return obj.data if is_xarray(obj) and obj._in_memory and isinstance(obj.data, np.ndarray) else obj


def data_and_mask(obj: Any) -> tuple[Array, Any]:
    """Return a plain array, free of a subclass's rules, and its mask, which is None if it can have none."""
    obj = obj.magnitude if is_a(obj, "pint", "Quantity") else obj
    array = np.asanyarray(obj)
    if np.ma.isMaskedArray(array):
        return np.asarray(array), np.ma.getmask(array)
    return np.asarray(array), obj.mask if is_a(obj, "astropy.utils.masked", "Masked") else None


def shape_of(obj: Any) -> tuple[int, ...]:
    if is_a(obj, "netCDF4", "Variable") and not obj.group().isopen():
        raise InputError("the netCDF4 variable's file is closed; keep it open during the call, or pass its name")
    if not (is_pandas(obj) or all(hasattr(obj, name) for name in ("shape", "dtype", "__getitem__"))):
        raise InputError(
            f"a {type(obj).__name__} is neither a name nor an array; pass a path, or one array with a shape and a dtype"
        )
    try:
        return tuple(map(operator.index, obj.shape))
    except TypeError:
        raise InputError(f"the {type(obj).__name__} has the unknown shape {obj.shape}; compute that first") from None


def index_of(box: Box) -> Box | slice:
    """Return a box as an index. Many one-dimensional containers take no tuple."""
    return box[0] if len(box) == 1 else box


def largest_block(obj: Any) -> int:
    """Return the bytes of the largest block of any array in a dask graph, or 0 if the object has no graph."""
    array = backing(obj) if is_xarray(obj) else obj
    layers = getattr(array.__dask_graph__(), "layers", {}) if is_dask(array) else {}
    return max(map(_block_bytes, layers.values()), default=0)


def _block_bytes(layer: Any) -> int:
    notes = layer.collection_annotations or {}
    size = math.prod(notes.get("chunksize", (0,))) * np.dtype(notes.get("dtype")).itemsize
    is_listed = is_a(layer, "dask.highlevelgraph", "MaterializedLayer")
    is_held_already = is_listed and isinstance(next(iter(layer.values()), None), np.ndarray)
    return 0 if is_held_already or math.isnan(size) else int(size)
