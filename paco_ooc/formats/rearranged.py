"""A stored array with its axes, or the places along one of them, in another order. It is rearranged as it is read."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..model.axes import Axis, FrequencyAxis
from ..model.labels import Coordinate
from ..model.meta import Auxiliary
from ..model.times import TimeAxis
from ..planning.boxes import box_shape
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.arrays import Array, Box

_Read = Callable[[Box], Array]


def transposed(stored: Stored, order: Sequence[int]) -> Stored:
    """Return the array whose axis i is its axis `order[i]`."""
    read, place = Signal(stored, 0, stored.shape[0]).read, [order.index(axis) for axis in range(len(order))]
    meta, time = stored.meta, stored.time

    def moved(axis: int | None) -> int | None:
        return None if axis is None else place[axis]

    if_named = {place[axis]: replace(each, axis=moved(each.axis)) for axis, each in time.if_named.items()}
    axes, field_axes = tuple(meta.axes[axis] for axis in order), tuple(place[axis] for axis in meta.field_axes)
    return replace(
        stored,
        shape=tuple(stored.shape[axis] for axis in order),
        extents=None,
        memory=None,
        order="C",
        read_box=lambda box: np.ascontiguousarray(read(tuple(box[at] for at in place)).transpose(order)),
        chunks=tuple(Signal(stored, 0, stored.shape[0]).chunking.chunks[axis] for axis in order),
        time=replace(time, axis=moved(time.axis), if_named=if_named),
        meta=replace(meta, axes=axes, main=moved(meta.main), field_axes=field_axes),
        behind=(stored, *stored.behind),
    )


def reordered(stored: Stored, axis: int, order: Array) -> Stored:
    """Return the array whose place i on this axis is its place `order[i]`. It is read in runs of neighbours."""
    read = Signal(stored, axis, stored.shape[axis]).read

    def read_box(box: Box) -> Array:
        out, wanted = np.empty(box_shape(box), stored.samples.dtype), order[box[axis]]
        places = np.argsort(wanted)
        cuts = [0, *(np.flatnonzero(np.diff(wanted[places]) > 1) + 1).tolist(), len(places)]
        for run in (places[start:stop] for start, stop in itertools.pairwise(cuts) if start < stop):
            side = slice(int(wanted[run[0]]), int(wanted[run[-1]]) + 1)
            out.swapaxes(0, axis)[run] = read((*box[:axis], side, *box[axis + 1 :])).swapaxes(0, axis)
        return out

    return _with_places(stored, axis, read_box, lambda coordinate, own_axis: _taken(coordinate, own_axis, order))


def flipped(stored: Stored, axis: int) -> Stored:
    """Return the array with this axis in the opposite order. Unlike `reordered`, it holds nothing as long as that."""
    read = Signal(stored, axis, stored.shape[axis]).read
    return _with_places(stored, axis, _flipping(read, axis, stored.shape[axis]), flipped_coordinate)


def flipped_coordinate(coordinate: Coordinate, own_axis: int) -> Coordinate:
    return replace(coordinate, read=_flipping(coordinate.read, own_axis, coordinate.shape[own_axis]))


def _flipping(read: _Read, axis: int, length: int) -> _Read:
    def read_box(box: Box) -> Array:
        side = slice(length - box[axis].stop, length - box[axis].start)
        return np.ascontiguousarray(np.flip(read((*box[:axis], side, *box[axis + 1 :])), axis))

    return read_box


def _with_places(stored: Stored, axis: int, read_box: _Read, move: Callable[[Coordinate, int], Coordinate]) -> Stored:
    """`move` rearranges a coordinate along one of its own axes, as `read_box` does the samples."""
    old = stored.meta.axes[axis]
    if isinstance(old, FrequencyAxis) and old.is_reversed:
        new: Axis = replace(old, is_reversed=False, coordinate=None)
    else:
        own = old.labelled()
        new = Axis(length=old.length, name=old.name, kind=old.kind, coordinate=own and move(own, 0))
    auxiliary = tuple(
        Auxiliary(move(each.coordinate, each.axes.index(old)), each.axes) if old in each.axes else each
        for each in stored.meta.auxiliary
    )
    return replace(
        stored,
        extents=None,
        memory=None,
        order="C",
        read_box=read_box,
        time=TimeAxis() if stored.time_axis == axis and new.kind != "frequency" else stored.time,
        meta=replace(stored.meta, auxiliary=auxiliary).knowing(axis, new),
        behind=(stored, *stored.behind),
    )


def _taken(coordinate: Coordinate, own_axis: int, order: Array) -> Coordinate:
    def read(box: Box) -> Array:
        whole = (*box[:own_axis], slice(0, len(order)), *box[own_axis + 1 :])
        return coordinate.read(whole).take(order[box[own_axis]], own_axis)

    return replace(coordinate, read=read)
