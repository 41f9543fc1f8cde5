"""The labels of a caller's array, as a container of its axes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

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


class _Pandas(Container):
    """The index is the coordinate of the first axis."""

    def __init__(self, table: Any) -> None:
        self._table, index = table, table.index
        self._index = index.to_timestamp() if is_a(index, "pandas", "PeriodIndex") else index
        self._name = str(index.name or "index").replace("/", "_")

    def labelled(self, entry: Entry) -> Entry:
        dimensions = (self._name, "")[: len(entry.shape)]
        return replace(entry, attrs={**plain(self._table.attrs), **entry.attrs}, dimensions=dimensions)

    def array(self, name: str) -> Any:
        if name != f"/{self._name}" or is_a(self._index, "pandas", "RangeIndex") or self._index.nlevels > 1:
            return None
        values = (self._index.tz_convert(None) if getattr(self._index, "tz", None) else self._index).values
        is_plain = isinstance(values, np.ndarray) and values.dtype.kind in "iufmM"
        return values if is_plain or values.dtype.kind == "O" else None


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
    """Of a series that knows its own rate or step, as those of gwpy and PyCBC do: numbers, or quantities with units."""

    def __init__(self, series: Any) -> None:
        self._series = series

    def labelled(self, entry: Entry) -> Entry:
        said = {name: text for name in _PROPERTIES if (text := self._quantity(name))}
        if (start := self._quantity("x0")).endswith(" s"):
            said |= {"x0": start.removesuffix(" s"), "xunit": "s"}
        return replace(entry, attrs={**said, **entry.attrs})

    def _quantity(self, name: str) -> str:
        with suppress(Exception):  # a property that does not apply raises whatever it likes
            quantity = getattr(self._series, name)
            amount = getattr(quantity, "value", getattr(quantity, "magnitude", quantity))
            if isinstance(amount, Real):
                return f"{float(amount)!r} {getattr(quantity, 'unit', getattr(quantity, 'units', ''))}".strip()
        return ""
