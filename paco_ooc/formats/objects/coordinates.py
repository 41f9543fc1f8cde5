"""The labels of a caller's array, as a container of its axes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ...model.clocks import seconds_in
from ..channel_labels import CHANNEL
from ..container import Container, Entry, plain
from .kinds import backing, is_a, is_dask, is_pandas, is_xarray

_PROPERTIES = ("sample_rate", "sampling_rate", "fs", "dt", "delta_t", "dx")


def coordinates_of(obj: Any) -> Container:
    if is_xarray(obj):
        return _Xarray(obj)
    if is_pandas(obj):
        return _Pandas(obj)
    return _NetCdf(obj) if is_a(obj, "netCDF4", "Variable") else _Properties(obj)


class _Xarray(Container):
    def __init__(self, array: Any) -> None:
        self._array = array
        self._coords = {f"/{name}": coordinate.variable for name, coordinate in getattr(array, "coords", {}).items()}

    def labelled(self, entry: Entry) -> Entry:
        return replace(entry, attrs={**entry.attrs, "coordinates": " ".join(name[1:] for name in self._coords)})

    def attrs(self, name: str) -> Mapping[str, Any]:
        return plain(self._coords[name].attrs) if name in self._coords else {}

    def array(self, name: str) -> Any:
        return self._coords[name] if name in self._coords and self._coords[name].dtype.kind in "iufmMOU" else None

    def dimension(self, name: str) -> str | None:
        return str(self._coords[name].dims[0])

    def label(self, name: str) -> tuple[Entry, Any] | None:
        if (values := self._coords.get(name)) is None:
            return None
        return Entry(name, values.shape, values.dtype, self.attrs(name), tuple(map(str, values.dims))), values

    def scales(self, entry: Entry) -> list[tuple[str, int | None]]:
        return [(name, None) for name in self._coords]

    def may_be_thinned(self, axis: int | None) -> bool:
        """An xarray keeps its attributes when it is sliced. A copy of a slice shows no trace of that."""
        array = self._array
        data, whole = backing(array), array.encoding.get("original_shape", ())
        axes = [each for each in range(array.ndim) if axis in (None, each) and array.shape[each] > 1]
        if len(whole) == array.ndim and any(array.shape[each] <= math.ceil(whole[each] / 2) for each in axes):
            return True
        if isinstance(data, np.ndarray) and isinstance(data.base, np.ndarray) and not data.flags.forc:
            return any(data.strides[each] not in data.base.strides for each in axes)
        return is_dask(data) and data.name.startswith("getitem")

    def may_be_cut(self) -> bool:
        array = self._array
        data = backing(array)
        if tuple(array.encoding.get("original_shape", array.shape)) != array.shape:
            return True
        if isinstance(data, np.ndarray) and isinstance(data.base, np.ndarray):
            return bool(data.size < data.base.size)
        return is_dask(data) and data.name.startswith("getitem")


def pandas_dimensions(table: Any) -> tuple[str, ...]:
    """Return the names of the index and of the columns. Labels with no name are of time, and of channels."""

    def name_of(labels: Any, default: str) -> str:
        if labels.name is None:
            return "" if _only_counts(labels) else default
        return str(labels.name).replace("/", "_")

    return tuple(map(name_of, table.axes, ("time", CHANNEL)))


def _only_counts(labels: Any) -> bool:
    return is_a(labels, "pandas", "RangeIndex") and (labels.start, labels.step) == (0, 1)


def _values_of(labels: Any) -> Any:
    """Return an index as numbers or as dates in UTC, which takes no copy, or else as objects."""
    labels = labels.to_timestamp() if is_a(labels, "pandas", "PeriodIndex") else labels
    if is_a(labels, "pandas", "RangeIndex") or labels.nlevels > 1:
        return _Converted(labels)
    values = (labels.tz_convert(None) if getattr(labels, "tz", None) else labels).values
    is_plain = isinstance(values, np.ndarray) and values.dtype.kind in "biufmM"
    return values if is_plain else _Converted(labels)


class _Converted:
    """An index that becomes an array a slice at a time. What is neither a number nor a date becomes text."""

    def __init__(self, labels: Any) -> None:
        self._labels, self.shape = labels, labels.shape
        self._is_numeric = labels.inferred_type in ("integer", "floating") and not labels.hasnans
        self._is_dated = labels.inferred_type in ("datetime", "date") or hasattr(labels, "calendar")
        self.dtype = self[:1].dtype

    def __getitem__(self, key: Any) -> Any:
        part = self._labels[key[0] if isinstance(key, tuple) else key]
        if self._is_numeric:
            return np.asarray(part, np.int64 if part.inferred_type == "integer" else np.float64)
        if self._is_dated:
            return np.asarray(part, object)
        return np.array(["/".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in part], object)


class _Pandas(Container):
    """The index is the coordinate of the first axis, and the columns are that of the second."""

    def __init__(self, table: Any) -> None:
        self._table, index = table, table.index
        self._index = index.to_timestamp() if is_a(index, "pandas", "PeriodIndex") else index
        self._name = str(index.name or "index").replace("/", "_")

    def labelled(self, entry: Entry) -> Entry:
        dimensions = (self._name, "")[: len(entry.shape)]
        attrs = {**plain(self._table.attrs), **entry.attrs}
        if isinstance(units := attrs.get("units"), dict):  # by the name of each column
            columns = self._table.columns if self._table.ndim == 2 else [self._table.name]
            attrs["units"] = [units.get(str(column)) for column in columns]
        return replace(entry, attrs=attrs, dimensions=dimensions)

    def array(self, name: str) -> Any:
        if name != f"/{self._name}" or is_a(self._index, "pandas", "RangeIndex") or self._index.nlevels > 1:
            return None
        values = (self._index.tz_convert(None) if getattr(self._index, "tz", None) else self._index).values
        is_plain = isinstance(values, np.ndarray) and values.dtype.kind in "iufmM"
        return values if is_plain or values.dtype.kind == "O" else None

    def label(self, name: str) -> tuple[Entry, Any] | None:
        for dimension, labels in zip(pandas_dimensions(self._table), self._table.axes, strict=True):
            if name == f"/{dimension}" and not _only_counts(labels):
                values = _values_of(labels)
                return Entry(name, values.shape, values.dtype, {}, (dimension,)), values
        return None

    def may_be_cut(self) -> bool:
        return not _only_counts(self._index)


class _NetCdf(Container):
    """The file around a variable of the netCDF4 library."""

    def __init__(self, variable: Any) -> None:
        self._group = variable.group()

    def attrs(self, name: str) -> Mapping[str, Any]:
        node = self._group if name == "/" else self._group.variables.get(name[1:])
        attrs = {} if node is None else plain(node.__dict__)
        unpacks = name != "/" and node is not None and node.scale
        return {key: value for key, value in attrs.items() if not (unpacks and key in ("scale_factor", "add_offset"))}

    def array(self, name: str) -> Any:
        node = self._group.variables.get(name[1:])
        return node if node is not None and np.dtype(node.dtype).kind in "iuf" else None

    def label(self, name: str) -> tuple[Entry, Any] | None:
        if (node := self._group.variables.get(name[1:])) is None:
            return None
        return Entry(name, node.shape, np.dtype(node.dtype), self.attrs(name), tuple(node.dimensions)), node


class _Properties(Container):
    """The properties of a series that knows its own rate or step, as those of gwpy and PyCBC do."""

    def __init__(self, series: Any) -> None:
        self._series = series

    def labelled(self, entry: Entry) -> Entry:
        stated = {name: text for name in _PROPERTIES if (text := self._quantity(name))}
        start, _, unit = self._quantity("x0").partition(" ")
        if seconds_in(unit):
            stated |= {"x0": start, "xunit": unit}
        elif gps := self._gps_start():
            stated |= {"x0": gps, "xunit": "s"}
        return replace(entry, attrs={**stated, **entry.attrs})

    def _gps_start(self) -> str | None:
        """Return PyCBC's start, whose seconds and nanoseconds are two integers."""
        with suppress(Exception):
            start = self._series.start_time
            return f"{int(start.gpsSeconds) * 10**9 + int(start.gpsNanoSeconds)}e-9"
        return None

    def _quantity(self, name: str) -> str:
        with suppress(Exception):  # a property that does not apply raises whatever it likes
            quantity = getattr(self._series, name)
            amount = getattr(quantity, "value", getattr(quantity, "magnitude", quantity))
            if isinstance(amount, Real):
                return f"{float(amount)!r} {getattr(quantity, 'unit', getattr(quantity, 'units', ''))}".strip()
        return ""
