"""Views of a stored array whose axes, or the places along them, are in another order. Each is made as it is read."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..model.axes import Axis, FrequencyAxis
from ..model.labels import Coordinate
from ..model.meta import Auxiliary
from ..model.times import TimeAxis
from ..planning.boxes import box_shape
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.arrays import Array, Box

Read = Callable[[Box], Array]
Runs = Iterator[tuple[slice, slice | Array]]
Move = Callable[[slice], Runs]
"""For a stretch of a view's axis, it yields each run of stored places, and where in the stretch that run goes."""


def reader_of(stored: Stored) -> Read:
    """Return a function that reads a box of the stored items, wherever they lie."""
    return Signal(stored, 0, stored.shape[0]).read


def view_of(stored: Stored, read_box: Read, **changes: Any) -> Stored:
    """Return an array that is known only through `read_box`, which reads from `stored`."""
    view = replace(stored, extents=None, memory=None, order="C", read_box=read_box, behind=(stored, *stored.behind))
    return replace(replace(view, same_items=None), **changes)


def moving(read: Read, dtype: np.dtype[Any], moves: Mapping[int, Move]) -> Read:
    """Return a reader that moves the places along these axes. A place that no run goes to is zero."""

    def read_box(box: Box) -> Array:
        items = np.zeros(box_shape(box), dtype)
        runs = (moves[axis](side) if axis in moves else [(side, slice(None))] for axis, side in enumerate(box))
        for part in itertools.product(*runs):
            there, here = zip(*part, strict=True)
            items[here] = read(there)
        return items

    return read_box


def _backwards(length: int, side: slice) -> Runs:
    yield slice(length - side.stop, length - side.start), slice(None, None, -1)


def _rolled(length: int, side: slice) -> Runs:
    start, count = (side.start + length // 2) % length, side.stop - side.start
    first = min(count, length - start)
    yield slice(start, start + first), slice(0, first)
    if first < count:
        yield slice(0, count - first), slice(first, count)


def _negated(length: int, side: slice) -> Runs:
    has_dc = int(side.start == 0)
    if has_dc:
        yield slice(0, 1), slice(0, 1)
    if side.stop > 1:
        yield slice(length + 1 - side.stop, length + 1 - side.start - has_dc), slice(None, 0 if has_dc else None, -1)


def _listed(order: Array, side: slice) -> Runs:
    places = np.argsort(wanted := order[side])
    for run in np.split(places, np.flatnonzero(np.diff(wanted[places]) > 1) + 1) if len(places) else ():
        yield slice(int(wanted[run[0]]), int(wanted[run[-1]]) + 1), run


def transposed(stored: Stored, order: Sequence[int]) -> Stored:
    """Return the array whose axis i is its axis `order[i]`."""
    whole, place = Signal(stored, 0, stored.shape[0]), [order.index(axis) for axis in range(len(order))]
    meta, time = stored.meta, stored.time

    def moved(axis: int | None) -> int | None:
        return None if axis is None else place[axis]

    if_named = {place[axis]: replace(each, axis=moved(each.axis)) for axis, each in time.if_named.items()}
    axes, field_axes = tuple(meta.axes[axis] for axis in order), tuple(place[axis] for axis in meta.field_axes)
    return view_of(
        stored,
        lambda box: np.ascontiguousarray(whole.read(tuple(box[at] for at in place)).transpose(order)),
        shape=tuple(stored.shape[axis] for axis in order),
        chunks=tuple(whole.chunking.chunks[axis] for axis in order),
        time=replace(time, axis=moved(time.axis), if_named=if_named),
        meta=replace(meta, axes=axes, main=moved(meta.main), field_axes=field_axes),
    )


def unshifted(stored: Stored, axes: Collection[int]) -> Stored:
    """Return a spectrum that is stored as numpy.fft.fftshift leaves these axes, in the order of the FFT itself."""
    meta, moves = stored.meta, {axis: partial(_rolled, stored.shape[axis]) for axis in axes}
    for number in axes if meta.matrix is None else ():
        axis = meta.axes[number]
        axis = axis.in_order("fft") if isinstance(axis, FrequencyAxis) else replace(axis, coordinate=None)
        meta = meta.with_axis(number, axis)
    return view_of(stored, moving(reader_of(stored), stored.samples.dtype, moves), meta=meta) if axes else stored


def mirrored(stored: Stored, axis: int, is_half: bool) -> Stored:
    """Return the spectrum whose bin k is its bin −k. A half spectrum has that as the conjugate of k."""
    read, dtype = reader_of(stored), stored.samples.dtype
    if is_half:
        return view_of(stored, lambda box: read(box).conj().astype(dtype, copy=False))
    return view_of(stored, moving(read, dtype, {axis: partial(_negated, stored.shape[axis])}))


def reordered(stored: Stored, axis: int, order: Array) -> Stored:
    """Return the array whose place i on this axis is its place `order[i]`."""
    return _with_places(stored, axis, partial(_listed, order))


def flipped(stored: Stored, axis: int) -> Stored:
    """Return the array with this axis in the opposite order. Unlike `reordered`, it holds nothing as long as that."""
    return _with_places(stored, axis, partial(_backwards, stored.shape[axis]))


def flipped_coordinate(coordinate: Coordinate) -> Coordinate:
    return _moved(coordinate, 0, partial(_backwards, coordinate.shape[0]))


def _moved(coordinate: Coordinate, own_axis: int, move: Move) -> Coordinate:
    return replace(coordinate, read=moving(coordinate.read, coordinate.dtype, {own_axis: move}))


def _with_places(stored: Stored, axis: int, move: Move) -> Stored:
    """Move the samples along one axis, and every coordinate that lies along it."""
    old = stored.meta.axes[axis]
    if isinstance(old, FrequencyAxis) and old.is_reversed:
        new: Axis = replace(old, is_reversed=False, coordinate=None)
    else:
        own = old.labelled()
        new = Axis(length=old.length, name=old.name, kind=old.kind, coordinate=own and _moved(own, 0, move))
    auxiliary = tuple(
        Auxiliary(_moved(each.coordinate, each.axes.index(old), move), each.axes) if old in each.axes else each
        for each in stored.meta.auxiliary
    )
    return view_of(
        stored,
        moving(reader_of(stored), stored.samples.dtype, {axis: move}),
        time=TimeAxis() if stored.time_axis == axis and new.kind != "frequency" else stored.time,
        meta=replace(stored.meta, auxiliary=auxiliary).knowing(axis, new),
    )
