"""Matching arrays by their labels: the files that are joined into one signal, or the two inputs of one command.

Where only the order of their axes or of their channels differs, one is rearranged to fit the other.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..model import units
from ..model.axes import SAMPLES, Axis
from ..model.clocks import clock_of
from ..model.labels import TEXT, Coordinate
from ..model.meta import Meta
from ..signals.stored import Stored
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from .rearranged import flipped, flipped_coordinate, reordered, transposed

_MOST_COMPARED = 1 << 18
"""A longer coordinate is compared in some blocks only, and is put in order only if it is reversed."""


@frozen
class Match:
    stored: Stored
    """The array, in the order of the one that it was matched to."""
    moved: list[str]
    """What was in another order, in words."""
    unlike: dict[str, str]
    """For each label that still differs, its first difference, in words."""


def with_axes_like(stored: Stored, like: Stored) -> Stored:
    """Transpose the array if its dimensions have the other's names in another order. One of the names may differ."""
    own, expected = ([axis.name for axis in each.meta.axes] for each in (stored, like))
    if (
        len(own) != len(expected)
        or len(own) != len(stored.shape)
        or len(set(own) & set(expected) - {""}) < len(own) - 1
    ):
        return stored
    odd = next((axis for axis, name in enumerate(own) if not name or name not in expected), 0)
    order = [own.index(name) if name and name in own else odd for name in expected]
    return stored if order == sorted(order) or len(set(order)) < len(order) else transposed(stored, order)


def matched(stored: Stored, like: Stored, along: Collection[int], is_one_signal: bool) -> Match:
    """Match the places on all axes but those `along` which the arrays are joined or worked on.

    An axis is known by its own coordinate, or if it has none, by the auxiliary ones. The parts of one signal should
    agree in all their auxiliary coordinates, where two inputs may well be from stations at different heights.
    """
    others, moved = [number for number in range(len(like.meta.axes)) if number not in along], []
    for number in others:
        for name, own, expected in _keys(stored.meta, like.meta, number):
            if (fitted := _put_in_order(stored, number, own, expected)) is not stored:
                stored = fitted
                moved.append(_label(name))
                break
    pairs = [key for number in others for key in _keys(stored.meta, like.meta, number)]
    ours, theirs = (_auxiliary(each.meta, others) for each in (stored, like))
    unlabelled = {number for number in others if places_of(like.meta.axes[number]) is None}
    shared = (name for name in ours if name in theirs)
    pairs += [
        (name, ours[name], theirs[name]) for name in shared if is_one_signal or unlabelled & {*theirs[name].along}
    ]
    differences = {_label(name): unlike(own, expected) for name, own, expected in pairs}
    names = [[each.meta.axes[number].name for number in others] for each in (stored, like)]
    if all(map(all, names)) and sum(map(str.__ne__, *names)) > (not is_one_signal):
        differences = {"its dimensions": f"{', '.join(names[0])}, and not {', '.join(names[1])}", **differences}
    return Match(stored, moved, {label: words for label, words in differences.items() if words})


def _put_in_order(stored: Stored, axis: int, own: Coordinate, expected: Coordinate) -> Stored:
    if own.size != expected.size or not unlike(own, expected):
        return stored
    if not unlike(flipped_coordinate(own), expected):
        return flipped(stored, axis)
    return stored if (order := order_like(own, expected)) is None else reordered(stored, axis, order)


def order_like(own: Coordinate, expected: Coordinate) -> Array | None:
    """Find where each expected value is, if the coordinate has the same distinct ones in another order."""
    return _order(_values(own), _values(expected)) if own.size == expected.size <= _MOST_COMPARED else None


def _label(name: str) -> str:
    return "its channels" if name == "channel" else f"the coordinate {name}"


def places_of(axis: Axis) -> Coordinate | None:
    """Return its coordinate, unless that would only count its places."""
    return axis.labelled() if axis.coordinate or axis.unit not in ("", SAMPLES) or axis.start else None


def _keys(one: Meta, other: Meta, number: int) -> list[tuple[str, Coordinate, Coordinate]]:
    """Pair the coordinates that tell the places on an axis apart, and name each pair."""
    own, expected = (places_of(each.axes[number]) for each in (one, other))
    if own and expected:
        return [(other.names[number], own, expected)]
    ours, theirs = (_auxiliary(each, [number]) for each in (one, other))
    return [(name, ours[name], theirs[name]) for name in ours if name in theirs]


def _auxiliary(meta: Meta, numbers: Sequence[int]) -> dict[str, Coordinate]:
    """Return the auxiliary coordinates along these axes. A scalar one says nothing of the places, and is left out."""
    found = (each for each in meta.auxiliary_on(meta.axes) if each.along and {*each.along} <= {*numbers})
    return {each.name: _in_the_order_of_its_axes(each) for each in found}


def _in_the_order_of_its_axes(coordinate: Coordinate) -> Coordinate:
    order = np.argsort(coordinate.along)

    def read(box: Box) -> Array:
        return coordinate.read(tuple(box[at] for at in np.argsort(order))).transpose(order)

    return replace(coordinate, shape=tuple(coordinate.shape[at] for at in order), read=read)


def unlike(own: Coordinate, expected: Coordinate) -> str | None:
    """Name the first difference between two coordinates, if there is one."""
    if own.shape != expected.shape:
        return f"{own.size} values, and not {expected.size}"
    unit, other_unit = (str(each.attrs.get("units", "")) for each in (own, expected))
    if unit and other_unit and not (units.are_alike(unit, other_unit) or clock_of(unit)):
        return f"in {unit}, and not {other_unit}"
    return _difference(_values(own), _values(expected))


def _values(coordinate: Coordinate) -> Array:
    """Read what its numbers mean, so that neither packing nor another epoch hides that two are the same."""
    values = np.concatenate([block.ravel() for _, block in coordinate.blocks(_MOST_COMPARED)])
    if coordinate.dtype == TEXT:
        return values
    scale, offset = coordinate.packing
    values = values if (scale, offset) == (1, 0) else values * float(scale) + offset
    clock = coordinate.clock
    if clock is None or (clock.tick == 1 and not clock.origin):
        return values
    return np.asarray(values.astype(float) * float(clock.tick) + float(clock.origin or 0))


def _difference(own: Array, expected: Array) -> str | None:
    """Name the first. A grid may be kept in single precision in one file and in double in the next."""
    if {own.dtype.kind, expected.dtype.kind} <= {*"iuf"} and "f" in (own.dtype.kind, expected.dtype.kind):
        scale = float(np.abs(np.nan_to_num(expected)).max()) * 1e-15
        same = np.isclose(
            own, expected, rtol=2e-7 if own.dtype != expected.dtype else 1e-12, atol=scale, equal_nan=True
        )
    else:
        same = own.astype(object) == expected.astype(object)
    place = int(np.argmin(same))
    return None if np.all(same) else f"{own[place]}, and not {expected[place]}"


def _order(own: Array, expected: Array) -> Array | None:
    """Find where each expected value is, if they are the same distinct ones in another order."""
    if not _difference(own, expected) or len(np.unique(own)) < len(own):
        return None
    order: Array = np.argsort(own)[np.argsort(np.argsort(expected))]
    return None if _difference(own[order], expected) else order
