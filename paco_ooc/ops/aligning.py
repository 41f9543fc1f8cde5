"""Putting two arrays on the same axes for arithmetic. They are matched by name, and never by chance of length."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from ..formats.matching import places_of, unlike
from ..model.axes import ON_THE_GRID, Axis
from ..model.meta import CHANNEL_UNITS, Auxiliary, Meta
from ..model.parts import unfolded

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
    on_wide = {axis: meta.axes[place] for place, axis in enumerate(axes)}
    moved = [_moved(each, on_wide) for each in narrow.auxiliary if all(axis in on_wide for axis in each.axes)]
    narrow, same = (
        replace(narrow, axes=tuple(axes), auxiliary=tuple(moved)),
        dict(zip(wide.axes, meta.axes, strict=True)),
    )
    wide = replace(wide, auxiliary=tuple(_moved(each, same) for each in wide.auxiliary))
    placed = [(list[int | None](range(len(axes))), wide), (places, narrow)]
    return replace(meta, auxiliary=_shared(meta, moved)), [placed[order.index(at)] for at in (0, 1)]


def _weight(meta: Meta) -> tuple[int, ...]:
    """The result is modelled on the array with more axes, or else on the one whose values mean more."""
    return sum(size > 1 for size in meta.shape), len(meta.shape), meta.kind != "signal", meta.dtype.kind == "c"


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
