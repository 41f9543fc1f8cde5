"""An array's labels as its container has them: the coordinates of its dimensions, and those that it names."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.clocks import NO_TIME, microseconds
from ...model.labels import TEXT, Coordinate, Labels
from ...planning.boxes import box_shape
from ...system import warn
from ...system.arrays import Array, Box
from ..container import Container, Entry, legible, number

NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable."
"""How the NAME of an HDF5 dimension scale begins if it has no values."""

# These are the container's own, or name neighbours that are not taken along.
_NOT_CARRIED = re.compile(
    r"CLASS|NAME|DIMENSION_LABELS|_ARRAY_DIMENSIONS|_Netcdf4.*|_FillValue|_Encoding"
    r"|coordinates|bounds|climatology|formula_terms|ancillary_variables"
)
_TICKS = {"D": "days", "h": "hours", "m": "minutes", "s": "seconds", "ms": "milliseconds", "us": "microseconds"}

Encoding = tuple[np.dtype[Any], dict[str, Any], Callable[[Array], Array]]
"""A type to store values as, the attributes that say what it means, and the conversion."""


def labels_of(entry: Entry, container: Container) -> Labels:
    """Find the names of an array's dimensions and its coordinates, reading no more than one value of each."""
    found: dict[str, Coordinate] = {}
    with container.reopened() as near:
        for name, axis in _candidates(entry, near):
            label = None if name == entry.name or _spelled(name) in found else near.label(name)
            if label is None or str(label[0].attrs.get("NAME")).startswith(NO_VARIABLE):
                continue
            along = _along(label[0], entry) if axis is None else (axis,)
            if along is not None and _shape(label[0], len(along)) == tuple(entry.shape[each] for each in along):
                if coordinate := coordinate_of(label[0], container, along):
                    found[coordinate.name] = coordinate
                else:
                    warn.later(f"the coordinate {name} holds {label[0].dtype}, and is not carried over")
    dimensions = tuple(name and _spelled(name) for name in entry.dimensions) or ("",) * len(entry.shape)
    unique = tuple(name * (name not in dimensions[:axis]) for axis, name in enumerate(dimensions))
    return Labels(unique, tuple(found.values()))


def _candidates(entry: Entry, container: Container) -> Iterator[tuple[str, int | None]]:
    """Yield the names that its coordinates may have, each with its axis if known. They may lie in a group above."""
    groups = [str(group) for group in PurePosixPath(entry.name).parents]
    yield from container.scales(entry)
    for axis, dimension in enumerate(entry.dimensions):
        yield from ((posixpath.join(group, dimension), axis) for group in groups if dimension)
    for name in str(entry.attrs.get("coordinates", "")).split():
        yield from ((posixpath.normpath(posixpath.join(group, name)), None) for group in groups)


def _spelled(name: str) -> str:
    """Spell a name so that netCDF, zarr and a list with spaces can all hold it."""
    return re.sub(r"^\W|[^\w.+@-]", "_", posixpath.basename(name)) or "_"


def _along(label: Entry, entry: Entry) -> tuple[int, ...] | None:
    names = [name for name in label.dimensions if name]
    if not names and len(label.shape) == 1 and entry.shape.count(label.shape[0]) == 1:
        return (entry.shape.index(label.shape[0]),)
    along = tuple(entry.dimensions.index(name) for name in names if name in entry.dimensions)
    return along if len(set(along)) == len(along) else None


def _shape(label: Entry, ndim: int) -> tuple[int, ...]:
    """Return a coordinate's shape, without the axis along which classic netCDF spells its text."""
    return label.shape[:-1] if label.dtype == "S1" and len(label.shape) == ndim + 1 else label.shape


def coordinate_of(label: Entry, container: Container, along: tuple[int, ...]) -> Coordinate | None:
    """Make a Coordinate of an array, or return None if it holds neither real numbers, dates nor text."""
    shape = _shape(label, len(along))

    def stored(box: Box) -> Array:
        with container.reopened() as near:
            if (found := near.label(label.name)) is None:
                raise InputError(
                    f"the coordinate {label.name} has gone from the input; put it back, and run this again"
                )
            items = np.asarray(found[1][box])
        return items if shape == label.shape else np.ascontiguousarray(items).view(f"S{label.shape[-1]}")

    if (encoding := _encoding(stored((slice(0, 1),) * len(shape)).ravel())) is None:
        return None
    dtype, meaning, convert = encoding
    attrs = _carried(label.attrs, dtype) | meaning
    return Coordinate(
        _spelled(label.name),
        along,
        shape,
        dtype,
        attrs,
        lambda box: convert(stored(box).ravel()).reshape(box_shape(box)),
    )


def _carried(attrs: Mapping[str, Any], dtype: np.dtype[Any]) -> dict[str, Any]:
    """Each format keeps `_FillValue` in a way of its own; `missing_value` means the same, and is alike in all."""
    kept = {key: value for key, value in attrs.items() if not _NOT_CARRIED.fullmatch(key)}
    kept = {key: legible(value) if isinstance(value, str) else value for key, value in kept.items()}
    fill = number(attrs.get("_FillValue"))
    return {"missing_value": fill, **kept} if fill is not None and np.isfinite(fill) and dtype != TEXT else kept


def _encoding(sample: Array) -> Encoding | None:
    kind, first = sample.dtype.kind, sample[0]
    if kind in "iuf":
        dtype = np.dtype(np.float32) if sample.itemsize == 2 and kind == "f" else sample.dtype.newbyteorder("=")
        return dtype, {}, lambda values: values.astype(dtype, copy=False)
    if kind == "b":
        return np.dtype(np.int8), {"dtype": "bool"}, lambda values: values.astype(np.int8)
    if kind in "mM":
        tick = np.datetime_data(sample.dtype)[0]
        exact, units = f"{kind}8[{tick if tick in _TICKS else 'ns'}]", _TICKS.get(tick, "nanoseconds")
        dates = {"units": f"{units} since 1970-01-01", "calendar": "proleptic_gregorian"}
        meaning = dates if kind == "M" else {"units": units, "dtype": str(sample.dtype)}
        return np.dtype(np.int64), meaning, lambda values: values.astype(exact).view(np.int64)
    if isinstance(first, str | bytes):
        return TEXT, {}, lambda values: np.array([_text(each) for each in values.tolist()], TEXT)
    if isinstance(first, date) or hasattr(first, "calendar"):
        dates = {"units": "microseconds since 1970-01-01", "calendar": getattr(first, "calendar", "standard")}
        return np.dtype(np.int64), dates, _ticks
    return None


def _ticks(dates: Array) -> Array:
    return np.array([NO_TIME if tick is None else tick for tick in map(microseconds, dates)], np.int64)


def _text(item: object) -> str:
    return legible(item if isinstance(item, bytes) else str(item)).replace("\0", "")
