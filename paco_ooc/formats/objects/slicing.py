"""Slicing a caller's object. Every part is held to one type, and nothing is lost on the way into it."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...planning.boxes import box_shape
from ...system.arrays import Array, Box
from ..grid import spelled
from .kinds import backing, data_and_mask, index_of, is_a, is_dask, is_pandas, is_xarray
from .mapped_files import MappedFile
from .survey import Survey


class Parts:
    """Reads boxes as plain arrays of `dtype`, in which a masked sample is NaN."""

    def __init__(self, obj: Any, shape: tuple[int, ...], name: str, survey: Survey) -> None:
        self._name, self._slice = name, _slicer(obj, name)
        _, first = max(self._slice((slice(0, 1),) * len(shape)), key=lambda piece: math.prod(box_shape(piece[0])))
        self.unit = _unit(obj if isinstance(obj, np.ndarray) else first)
        self.first, mask = data_and_mask(first)
        # What slicing returns is the truth: netCDF4 variables, for one, declare the type from before they unpack.
        self.dtype = self.first.dtype
        declared: Any = getattr(obj, "dtype", None)
        is_float = isinstance(declared, np.dtype) and declared.kind in "fc"
        if is_float and self.dtype.kind in "biufc" and not np.can_cast(declared, self.dtype):
            self.dtype = np.result_type(declared, self.dtype)
        may_have_gaps = mask is not None or hasattr(declared, "na_value")
        if self.dtype.kind in "biu" and (may_have_gaps or (survey.has_masks and not isinstance(obj, np.ndarray))):
            self.dtype = np.dtype(np.float64)
        if self.dtype.names and mask is not None:
            raise InputError(f"{name} is a masked array of pairs; convert it to a complex type")

    def read(self, box: Box) -> Array:
        pieces = list(self._slice(box))
        if len(pieces) == 1:
            return np.ascontiguousarray(self._conformed(*pieces[0]))
        items = np.empty(box_shape(box), self.dtype)
        for own, piece in pieces:
            within = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(own, box, strict=True))
            items[tuple(within)] = self._conformed(own, piece)
        return items

    def _conformed(self, box: Box, part: Any) -> Array:
        (items, mask), shape = data_and_mask(part), box_shape(box)
        where = f"{spelled(box)} of {self._name}"
        if items.squeeze().shape not in (tuple(length for length in shape if length > 1), (math.prod(shape),)):
            raise InputError(f"{where} has the shape {items.shape}, not {shape}; it must slice by position")
        if has_gaps := mask is not None and mask.any():
            if self.dtype.kind not in "fc":
                raise InputError(
                    f"{where} is masked, and its first sample was a plain {self.dtype}, which has no NaN for a gap; "
                    "convert it all to a float type"
                )
            items = np.where(mask, items.dtype.type(0), items)
        if (cast := _without_loss(items, self.dtype)) is None:
            raise InputError(
                f"{where} holds {items.dtype}, and its first sample was {self.dtype}; convert it all to one type"
            )
        if has_gaps:
            cast[mask] = np.nan
        return cast.reshape(shape)


def _without_loss(items: Array, dtype: np.dtype[Any]) -> Array | None:
    if np.can_cast(items.dtype, dtype):
        return items.astype(dtype, copy=False)
    if items.dtype.kind not in "biufc" or dtype.kind not in "biufc":
        return None
    with np.errstate(all="ignore"):
        cast = (items if dtype.kind == "c" else items.real).astype(dtype)
    return cast if np.array_equal(cast, items, equal_nan=True) else None


def _unit(array: Any) -> str:
    """Return the unit of a quantity, under astropy's name for it, or that of pint and its like."""
    return next((str(found) for key in ("unit", "units") if (found := getattr(array, key, None)) is not None), "")


def _slicer(obj: Any, name: str) -> Callable[[Box], Iterator[tuple[Box, Any]]]:
    """Return a function that yields the pieces of a box, each with its place."""
    take: Callable[[Box], Any]
    if is_xarray(obj) and is_dask(backing(obj)):
        obj = obj.data
    if is_dask(obj):
        return partial(_blocks, obj)
    if isinstance(obj, np.ndarray):
        data, mask = data_and_mask(obj)
        take = partial(_from_numpy, data, None if mask is np.ma.nomask else mask, MappedFile.behind(data))
    elif is_pandas(obj):
        take = partial(_from_pandas, obj, _pandas_dtype(obj, name))
    else:
        take = partial(_from_any, getattr(obj, "variable", obj) if is_xarray(obj) else obj)
    return lambda box: iter([(box, take(box))])


def _from_any(obj: Any, box: Box) -> Any:
    part = obj[index_of(box)] if box else obj
    if hasattr(part, "compute") and not is_a(part, "pint", "Quantity"):  # which has the method, lazy or not
        part = part.compute()
    return part.data if is_xarray(part) else part


def _from_numpy(data: Array, mask: Array | None, file: MappedFile | None, box: Box) -> Array:
    items = file.read(data[box]) if file and box and data.size else data[box]
    return items if mask is None else np.ma.MaskedArray(items, mask[box])


def _from_pandas(table: Any, dtype: np.dtype[Any], box: Box) -> Any:
    part = table.iloc[index_of(box)]
    return part.to_numpy(dtype, na_value=np.nan) if dtype.kind in "fc" else part.to_numpy(dtype)


def _pandas_dtype(table: Any, name: str) -> np.dtype[Any]:
    """Return a type that holds every column, and a NaN for each missing value."""
    dtypes = []
    for label, own in table.dtypes.items() if table.ndim == 2 else [(None, table.dtype)]:
        is_categorical = is_a(own, "pandas", "CategoricalDtype")
        dtype = own.categories.dtype if is_categorical else getattr(own, "subtype", own)
        dtype = getattr(dtype, "numpy_dtype", dtype)
        if not (isinstance(dtype, np.dtype) and dtype.kind in "biufc"):
            what = name if table.ndim == 1 else f"the column {label!r} of {name}"
            raise InputError(f"{what} holds {own}, not real or complex numbers; convert it, or leave it out")
        dtypes.append(np.dtype(np.float64) if dtype is not own and dtype.kind in "biu" else dtype)
    return np.result_type(*set(dtypes) or [np.float64])


def _blocks(array: Any, box: Box) -> Iterator[tuple[Box, Any]]:
    """Yield each block of a box by itself. To join them, dask would cast them all to the type of the first."""
    dask, part = sys.modules["dask"], array[box]
    # dask's own threads would each hold blocks that no plan counts, and may be unsafe; the caller can ask for them.
    scheduler = None if dask.config.get("scheduler", None) else "synchronous"
    blocks = dask.compute(*part.to_delayed().ravel(), scheduler=scheduler)
    for own, block in zip(dask.array.core.slices_from_chunks(part.chunks), blocks, strict=True):
        yield tuple(slice(a.start + b.start, a.stop + b.start) for a, b in zip(own, box, strict=True)), block
