"""An index for an axis that is too long to hold. It finds a label by bisection, a value at a time."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core.indexing import IndexSelResult
from xarray.indexes import PandasIndex

LONGEST_HELD = 1 << 22


class LazyIndex(xr.Index):
    """The values rise, and may once fall to below the first, as the frequencies of an FFT do."""

    def __init__(self, name: Hashable, values: xr.Variable) -> None:
        self._name, self._values = name, values

    @classmethod
    def from_variables(cls, variables: Mapping[Any, xr.Variable], *, options: Mapping[str, Any]) -> LazyIndex:
        ((name, values),) = variables.items()
        return cls(name, values)

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> dict[Any, xr.Variable]:
        values = self._values.copy(deep=False)
        values.attrs = next(iter(variables.values())).attrs if variables else values.attrs
        return {self._name: values}

    def _at(self, place: int) -> Any:
        return self._values[place].values[()]

    @cached_property
    def _runs(self) -> list[range]:
        """The places, from the least value to the greatest."""
        places, first = range(self._values.size), self._at(0)
        fall = bisect_left(places, True, key=lambda place: self._at(place) < first)
        return [run for run in (places[fall:], places[:fall]) if run]

    def sel(self, labels: dict[Any, Any], method: str | None = None, tolerance: Any = None) -> IndexSelResult:
        label = labels[self._name]
        if isinstance(label, slice):
            return IndexSelResult({self._values.dims[0]: self._between(label)})
        wanted = np.asarray(label, self._values.dtype)
        near = sorted({place for each in wanted.ravel() for place in self._around(each)}, key=self._at)
        # Among the neighbours of what is wanted, pandas chooses as it would among all.
        found = pd.Index(list(map(self._at, near))).get_indexer(wanted.ravel(), method, tolerance=tolerance)
        if (found < 0).any():
            raise KeyError(f"not all values are found in {self._name!r}; try method='nearest'")
        places = np.take(near, found).reshape(wanted.shape)
        chosen = label.copy(data=places) if isinstance(label, xr.DataArray | xr.Variable) else places
        return IndexSelResult({self._values.dims[0]: chosen})

    def _around(self, value: Any) -> list[int]:
        afters = ((run, bisect_left(run, value, key=self._at)) for run in self._runs)
        return [place for run, after in afters for place in run[max(after - 1, 0) : after + 1]]

    def _between(self, band: slice) -> slice | np.ndarray[Any, Any]:
        """Both ends are included, and the values come out rising."""
        parts = self._runs
        if band.start is not None:
            parts = [run[bisect_left(run, self._end(band.start, 0), key=self._at) :] for run in parts]
        if band.stop is not None:
            parts = [run[: bisect_right(run, self._end(band.stop, 1), key=self._at)] for run in parts]
        if len(parts := [run for run in parts if run] or [range(0)]) == 1:
            return slice(parts[0].start, parts[0].stop, band.step)
        return np.concatenate([np.arange(run.start, run.stop) for run in parts])[:: band.step]

    def _end(self, label: Any, side: int) -> Any:
        """As in pandas, "2025-03" stands for all of that month."""
        if isinstance(label, str) and self._values.dtype.kind == "M":
            period = pd.Period(label)
            return (period.start_time, period.end_time)[side].to_datetime64()
        return np.asarray(label, self._values.dtype)[()]

    def isel(self, indexers: Mapping[Any, Any]) -> xr.Index | None:
        (dimension,) = self._values.dims
        chosen = indexers[dimension]
        values = self._values[chosen]
        if values.dims != (dimension,):
            return None
        if values.size <= LONGEST_HELD:
            return PandasIndex.from_variables({self._name: values}, options={})
        return LazyIndex(self._name, values) if isinstance(chosen, slice) and (chosen.step or 1) > 0 else None

    def equals(self, other: xr.Index, *, exclude: frozenset[Hashable] | None = None) -> bool:
        if not isinstance(other, LazyIndex) or self._values.shape != other._values.shape:
            return False
        pieces = (slice(start, start + LONGEST_HELD) for start in range(0, self._values.size, LONGEST_HELD))
        return self._values._data is other._values._data or all(
            np.array_equal(self._values[piece], other._values[piece]) for piece in pieces
        )

    def rename(self, name_dict: Mapping[Any, Hashable], dims_dict: Mapping[Any, Hashable]) -> LazyIndex:
        values = self._values.copy(deep=False)
        values.dims = tuple(dims_dict.get(each, each) for each in values.dims)
        return LazyIndex(name_dict.get(self._name, self._name), values)
