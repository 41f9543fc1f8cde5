"""The Meta of a part of an array: some of the places along an axis, or what is left when an axis has gone."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..system.arrays import Array, Box
from .anchoring import anchored
from .axes import Axis
from .labels import Coordinate
from .meta import Auxiliary, Meta
from .regridding import regridded

SCALAR = "scalar"
"""The name of the one axis, of length 1, that stands in where an array has none left. No file can do without."""
_ROUNDING = Fraction(1, 10**6)
"""A time that is within this share of a step of a sample's is taken to be that sample's."""


def part_of(meta: Meta, number: int, places: range | Array) -> Meta:
    """Keep these places of one axis, with their coordinates and their units."""
    old = meta.axes[number]
    if not isinstance(places, range) or places.step != 1:
        own = old.labelled()
        new = Axis(length=len(places), name=old.name, kind=old.kind, coordinate=own and _taken(own, 0, places))
    elif len(places) == old.length:
        return meta
    else:
        new = _stretch(old, places)
    auxiliary = tuple(
        Auxiliary(_taken(each.coordinate, each.axes.index(old), places), each.axes) if old in each.axes else each
        for each in meta.auxiliary
    )
    meta = replace(meta, auxiliary=auxiliary).knowing(number, new)
    if (units := meta.channel_units) and len(spelled := set(units.coordinate.whole().flat)) == 1:
        return replace(meta, unit=spelled.pop(), auxiliary=tuple(each for each in meta.auxiliary if each is not units))
    return meta


def without_axis(meta: Meta, number: int) -> Meta:
    """Take an axis away, with the coordinates along it. The others keep the names that they had."""
    names, gone = meta.names, (meta.axes[number], meta.source_axes[number])

    def renumbered(numbers: Sequence[int]) -> tuple[int, ...]:
        return tuple(each - (each > number) for each in numbers if each != number)

    history = meta.history
    meta = replace(
        meta.with_axis(number),
        auxiliary=tuple(each for each in meta.auxiliary if not set(each.axes) & set(gone)),
        main=None if meta.main is None or meta.main == number else renumbered([meta.main])[0],
        field_axes=renumbered(meta.field_axes),
        history=replace(history, axes=renumbered(history.axes)) if history and history.axes else history,
    )
    for place, name in enumerate(names[:number] + names[number + 1 :]):
        if meta.names[place] != name:
            meta = meta.knowing(place, replace(meta.axes[place], name=name))
    return meta


def unfolded(meta: Meta) -> Meta:
    """Return the Meta of a matrix as that of plain values on two axes. Any other is returned as it is."""
    return replace(Meta.of(meta.shape, meta.dtype, meta.labels()), unit=meta.unit) if meta.matrix else meta


def places_between(axis: Axis, first: Fraction | None, stop: Fraction | None) -> range:
    """Find the samples from one time up to another, in seconds after the first sample. Time must rise."""
    seconds, places = seconds_along(axis), range(axis.length)
    slack = _ROUNDING * seconds(min(1, axis.length - 1)) if axis.stray else _ROUNDING * (axis.measured().step or 0)
    start, end = (None if time is None else bisect_left(places, time - slack, key=seconds) for time in (first, stop))
    return places[start:end]


def seconds_along(axis: Axis) -> Callable[[int], Fraction]:
    """Return a function that tells exactly how long after the first sample each was taken."""
    axis = anchored(axis)
    own, clock = axis.coordinate, axis.coordinate.clock if axis.is_numbered and axis.coordinate else None
    if own and clock and (axis.stray or axis.unit != "s"):
        tick, first = clock.tick * Fraction(repr(own.packing[0])), Fraction(repr(own.item(0)))
        return lambda place: (Fraction(repr(own.item(place))) - first) * tick
    step = axis.step or Fraction(0)
    return lambda place: (place + int(axis.gaps.skipped_up_to(np.array(place))) * axis.gap_unit) * step


def _stretch(old: Axis, places: range) -> Axis:
    """Return the axis of some neighbouring places, which has its own coordinate's very values."""
    new = regridded(old, len(places), places.start)
    if places.start and old.step is None and new.step is None:  # nothing tells how much later it starts
        new = replace(new, start=None, calendar=None)
    elif places.start and old.unit == "s" and old.start is not None:
        new = replace(new, start=old.start + seconds_along(old)(places.start))
    return replace(new, coordinate=old.coordinate and _taken(old.coordinate, 0, places))


def _taken(coordinate: Coordinate, own_axis: int, places: range | Array) -> Coordinate:
    def read(box: Box) -> Array:
        some = places[box[own_axis]]
        wanted = np.arange(some.start, some.stop, some.step) if isinstance(some, range) else some
        low, high = (int(wanted.min()), int(wanted.max()) + 1) if len(wanted) else (0, 0)
        return coordinate.read((*box[:own_axis], slice(low, high), *box[own_axis + 1 :])).take(wanted - low, own_axis)

    shape = (*coordinate.shape[:own_axis], len(places), *coordinate.shape[own_axis + 1 :])
    attrs = {key: value for key, value in coordinate.attrs.items() if key != "actual_range"}
    return replace(coordinate, shape=shape, attrs=attrs, read=read)
