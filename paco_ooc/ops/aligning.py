"""Putting two arrays on the same axes for arithmetic. They are matched by name, and never by chance of length."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.matching import order_like, places_of, unlike
from ..model.axes import ON_THE_GRID, Axis
from ..model.labels import TEXT, Coordinate
from ..model.meta import CHANNEL_UNITS, Auxiliary, Meta
from ..model.parts import unfolded
from ..system.arrays import Array

Places = list[int | None]
"""For each axis of an operand, the result's. One of length 1 may have none."""


def aligned(metas: Sequence[Meta], names: Sequence[str]) -> tuple[Meta, list[tuple[Places, Meta]]]:
    """Return the Meta that the result takes its axes from, and for each operand its places and its Meta on those."""
    if any(meta.matrix for meta in metas) and len({meta.matrix for meta in metas}) == 1:
        meta, placed = aligned([replace(meta, matrix=None) for meta in metas], names)
        return replace(meta, matrix=metas[0].matrix), [([0, 1], own) for _, own in placed]
    metas = [unfolded(meta) for meta in metas]
    order = sorted((0, 1), key=lambda at: _weight(metas[at]), reverse=True)
    (wide, its_name), (narrow, name) = ((metas[at], names[at]) for at in order)
    places = [_place(narrow, number, wide) for number in range(len(narrow.axes))]
    meta, axes = wide, [Axis(length=1) for _ in wide.axes]
    for axis, called, place in zip(narrow.axes, narrow.names, places, strict=True):
        if axis.length == 1 and (place is None or wide.axes[place].length > 1):
            continue
        if place is None or places.count(place) > 1:
            raise InputError(
                f"{name} has the dimension {called}, and {its_name} only {', '.join(wide.names)}; "
                "arithmetic needs the same axes, so give a NumPy array to go by position"
            )
        axes[place], theirs = axis, wide.axes[place]
        if (difference := _difference(narrow, axis, wide, theirs)) and axis.length > 1:
            raise InputError(f"along {called}, {name} and {its_name} differ: {difference}; select the same from both")
        if difference:  # two single channels, say
            meta = meta.with_axis(place, Axis(length=1, name=theirs.name))
        elif places_of(axis) and not places_of(theirs):
            meta = meta.knowing(place, axis)
    ours, others = _single_labels(wide), _single_labels(narrow)
    disputed = {name for name in ours.keys() & others.keys() if unlike(ours[name], others[name])}
    for place, axis in enumerate(meta.axes):  # one of two single channels may have lost its axis, but not its label
        if axis.length == 1 and disputed & {axis.name, *(each.name for each in _labels(meta, axis))}:
            meta = meta.with_axis(place, Axis(length=1, name=axis.name))
    on_wide = {axis: meta.axes[place] for place, axis in enumerate(axes)}
    moved = [_moved(each, on_wide) for each in narrow.auxiliary if all(axis in on_wide for axis in each.axes)]
    narrow, same = (
        replace(narrow, axes=tuple(axes), auxiliary=tuple(moved)),
        dict(zip(wide.axes, meta.axes, strict=True)),
    )
    wide = replace(wide, auxiliary=tuple(_moved(each, same) for each in wide.auxiliary))
    placed = [(list[int | None](range(len(axes))), wide), (places, narrow)]
    stale = {*disputed, *meta.names}
    kept = tuple(each for each in _shared(meta, moved) if each.axes or each.coordinate.name not in stale)
    return replace(meta, auxiliary=kept), [placed[order.index(at)] for at in (0, 1)]


def reorderings(meta: Meta, like: Meta) -> dict[int, Array]:
    """For each axis that has the other array's channels in another order, return the places that put it in theirs."""
    orders = {}
    for number, axis in enumerate(() if meta.matrix or like.matrix else meta.axes):
        if axis.kind == "position" and number != meta.main and (place := _place(meta, number, like)) is not None:
            theirs = {each.name: each for each in _labels(like, like.axes[place])}
            own = next((each for each in _labels(meta, axis) if each.name in theirs), None)
            if own and (order := order_like(own, theirs[own.name])) is not None:
                orders[number] = order
    return orders


def by_its_index(values: Array, indexes: Sequence[Any], meta: Meta, name: str) -> Array:
    """Put the values of a Series or a DataFrame in the order of an array's last axes. A bare count labels nothing."""
    for number, index, axis in zip(range(-1, -3, -1), indexes[::-1], meta.axes[::-1], strict=False):
        labels = _labels(meta, axis)
        if not labels or len(index) != axis.length or list(index) == list(range(len(index))):
            continue
        keys = np.asarray(index) if index.dtype.kind in "iuf" else np.array(list(map(str, index)), TEXT)
        own = Coordinate.holding("", (0,), keys, {})
        alike = [each for each in labels if (each.dtype == TEXT) == (keys.dtype == TEXT)]
        if all(unlike(own, each) for each in alike):
            order = next((found for each in alike if (found := order_like(own, each)) is not None), None)
            if order is None:
                raise InputError(
                    f"the index, which begins with {index[0]}, does not hold the labels of {meta.names[number]} in "
                    f"{name}; give its to_numpy() to go by position"
                )
            values = values.take(order, number)
    return values


def _labels(meta: Meta, axis: Axis) -> list[Coordinate]:
    """Return the coordinates that tell the places on an axis apart. Its own is first, and has no name."""
    others = [each for each in meta.auxiliary_on([axis]) if each.along and each.name != CHANNEL_UNITS]
    return [replace(own, name=""), *others] if (own := places_of(axis)) else others


def _single_labels(meta: Meta) -> dict[str, Coordinate]:
    """Return the coordinates that have one value for the whole array, by their names."""
    found = {each.name: each for each in meta.auxiliary_on([]) if each.name != CHANNEL_UNITS}
    found |= {each.name or axis.name: each for axis in meta.axes if axis.length == 1 for each in _labels(meta, axis)}
    return {name: Coordinate.holding(name, (0,), each.whole().reshape(1), each.attrs) for name, each in found.items()}


def _weight(meta: Meta) -> tuple[int, ...]:
    """The result is modelled on the array with more axes, or else on the one whose values mean more.

    Of two spectra, that is the one whose signal was padded less.
    """
    axes, samples = sum(size > 1 for size in meta.shape), sum(axis.length for axis in meta.source_axes)
    return axes, len(meta.shape), meta.kind != "signal", meta.dtype.kind == "c", samples * (meta.kind == "spectrum")


def _place(meta: Meta, number: int, other: Meta) -> int | None:
    name, axis = meta.names[number], meta.axes[number]
    if name in other.names:
        return other.names.index(name)
    if axis.kind == "time" and number == meta.main and other.main is not None and other.main_axis.kind == "time":
        return other.main
    is_nameless = len(meta.axes) == len(other.axes) and any(
        not each.name or re.fullmatch(r"(phony_)?dim_\d+", each.name) for each in (axis, other.axes[number])
    )
    return number if is_nameless and other.names[number] not in meta.names else None


def _difference(meta: Meta, axis: Axis, other: Meta, theirs: Axis) -> str | None:
    """Name the first difference between the places of two axes, as far as both tell them."""
    if axis.length != theirs.length:
        return f"one has {axis.length} places, and the other {theirs.length}"
    if axis is theirs:
        return None
    own, expected = places_of(axis), places_of(theirs)
    if not (own and expected):
        ours = {each.name: each for each in meta.auxiliary_on([axis]) if each.along and each.name != CHANNEL_UNITS}
        pairs = [(ours[each.name], each) for each in other.auxiliary_on([theirs]) if each.name in ours and each.along]
        return next((f"{one.name} has {words}" for one, two in pairs if (words := unlike(one, two))), None)
    # As floats, dates are too coarse to tell fast samples apart.
    if axis.unit == theirs.unit == "s" and axis.step and theirs.step:
        late, drift = float((axis.start or 0) - (theirs.start or 0)), (axis.step - theirs.step) * axis.length
        if abs(late) > ON_THE_GRID * abs(axis.step):
            return f"one starts {abs(late):.6g} s after the other"
        if abs(drift) > ON_THE_GRID * abs(axis.step):
            return f"one has steps of {float(axis.step):.12g} s, and the other of {float(theirs.step):.12g} s"
    return (words := unlike(own, expected)) and f"one has {words}"


def _moved(each: Auxiliary, successors: dict[Axis, Axis]) -> Auxiliary:
    return replace(each, axes=tuple(successors.get(axis, axis) for axis in each.axes))


def _shared(meta: Meta, others: Sequence[Auxiliary]) -> tuple[Auxiliary, ...]:
    """Keep the auxiliary coordinates of both arrays, but for those on which they disagree."""
    kept = {each.coordinate.name: each for each in meta.auxiliary}
    for each in others:
        if (own := kept.setdefault(name := each.coordinate.name, each)) is each or len(own.axes) > len(each.axes):
            continue
        if own.axes != each.axes or unlike(own.coordinate, each.coordinate):
            del kept[name]
    return tuple(kept.values())
