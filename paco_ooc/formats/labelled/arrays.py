"""A stored array and its labels as a DataArray, through xarray's interface for lazy back ends."""

from __future__ import annotations

import math
import posixpath
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ...model.labels import Labels
from ...model.samples import natural_dtype
from ...signals.signal import Signal
from ...signals.stored import Stored
from ...system.arrays import Array, Box
from ..conventions.neighbours import MARK
from .index import LONGEST_HELD, LazyIndex

_ITEMS_AT_ONCE = 1 << 18
_BOOKKEEPING = ("coordinates", "DIMENSION_LABELS", "_Netcdf4Dimid", "_Netcdf4Coordinates", *MARK)


def data_array(stored: Stored, labels: Labels, ordered: Collection[int]) -> xr.DataArray:
    """Make a lazy DataArray. The coordinates of the `ordered` axes rise, but for one fall, so they need not be held."""
    signal, alone = Signal.of(stored, 0, None), Lock()

    def read(box: Box) -> Array:
        with alone:
            try:
                return stored.samples.values(signal.read(box))
            finally:
                stored.close()  # a file that is held open could gain no further output

    encoded = {
        each.name: _variable(labels.dimensions_of(each), _Boxes(each.shape, each.dtype, each.read), each.attrs)
        for each in labels.coordinates
    }
    coordinates = {name: xr.conventions.decode_cf_variable(name, each) for name, each in encoded.items()}
    data = _variable(labels.dimensions, _Boxes(stored.shape, natural_dtype(stored.samples), read), stored.attrs)
    name = posixpath.basename(stored.inner or "") or stored.meta.kind
    array = xr.DataArray(data, xr.Coordinates(coordinates, indexes={}), name=name, attrs=data.attrs)
    for axis, dimension in enumerate(labels.dimensions):
        if labels.of_dimension(axis) and stored.shape[axis] <= LONGEST_HELD:
            array = array.set_xindex(dimension)
        elif labels.of_dimension(axis) and axis in ordered:
            array = array.set_xindex(dimension, LazyIndex)
    return array


def _variable(dimensions: Sequence[str], boxes: _Boxes, attrs: Mapping[str, Any]) -> xr.Variable:
    # netCDF has no truth values, and the array should be fit for `to_netcdf`.
    kept = {
        key: int(value) if isinstance(value, bool) else value for key, value in attrs.items() if key not in _BOOKKEEPING
    }
    return xr.Variable(dimensions, indexing.LazilyIndexedArray(boxes), kept)


@dataclass
class _Boxes(BackendArray):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Box], Array]

    def __deepcopy__(self, _: object) -> _Boxes:
        return self

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        items: Array = indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._taken)
        return items

    def _taken(self, key: tuple[int | slice | Array, ...]) -> Array:
        sides = [
            range(size)[side] if isinstance(side, slice) else side for size, side in zip(self.shape, key, strict=True)
        ]
        places = [side if isinstance(side, range) else np.atleast_1d(side) for side in sides]
        items = np.empty(list(map(len, places)), self.dtype)
        if items.size:
            self._fill(items, places)
        return items.reshape([size for size, side in zip(items.shape, key, strict=True) if not np.isscalar(side)])

    def _fill(self, items: Array, places: list[range | Array]) -> None:
        """The places rise on each axis. The box around them is halved until it is small, however sparse they are."""
        box = tuple(slice(int(side[0]), int(side[-1]) + 1) for side in places)
        spans = [side.stop - side.start for side in box]
        if math.prod(spans) <= _ITEMS_AT_ONCE:
            within = (np.asarray(side) - side[0] for side in places)
            items[...] = self.read(box) if items.shape == tuple(spans) else self.read(box)[np.ix_(*within)]
            return
        axis = next(axis for axis, span in enumerate(spans) if span > 1)
        for half in (slice(len(places[axis]) // 2), slice(len(places[axis]) // 2, None)):
            self._fill(
                items[(slice(None),) * axis + (half,)], [*places[:axis], places[axis][half], *places[axis + 1 :]]
            )
