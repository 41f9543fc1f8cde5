"""A stored array with its axes, or the places along one of them, in another order. It is rearranged as it is read."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.labels import Coordinate
from ..model.meta import Auxiliary
from ..model.times import TimeAxis
from ..planning.boxes import box_shape
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.arrays import Array, Box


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

    old = stored.meta.axes[axis]
    time = TimeAxis() if stored.time_axis == axis else stored.time  # its coordinate now says how time runs
    new = replace(
        old.plain(), coordinate=old.coordinate and _taken(old.coordinate, 0, order), start=None, step=None, rate=None
    )
    auxiliary = tuple(
        Auxiliary(_taken(each.coordinate, each.axes.index(old), order), each.axes) if old in each.axes else each
        for each in stored.meta.auxiliary
    )
    meta = replace(stored.meta, auxiliary=auxiliary).knowing(axis, new)
    behind = (stored, *stored.behind)
    return replace(stored, extents=None, memory=None, order="C", read_box=read_box, time=time, meta=meta, behind=behind)


def _taken(coordinate: Coordinate, own_axis: int, order: Array) -> Coordinate:
    def read(box: Box) -> Array:
        whole = (*box[:own_axis], slice(0, len(order)), *box[own_axis + 1 :])
        return coordinate.read(whole).take(order[box[own_axis]], own_axis)

    return replace(coordinate, read=read)
