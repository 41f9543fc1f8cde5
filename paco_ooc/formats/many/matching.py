"""Whether the files of one signal hold the same channels. Where only their order differs, they are matched by label."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...planning.boxes import box_shape
from ...signals.signal import Signal
from ...signals.stored import Stored
from ...system import doubts, waiting
from ...system.arrays import Array, Box

_MEANING = ("units", "unit", "standard_name", "fch1", "foff")
"""Attributes that say what the samples are of; the last two are SIGPROC's band."""
_MOST_COMPARED = 1 << 16


@dataclass(frozen=True)
class _Trait:
    values: Array
    along: tuple[int, ...] = ()
    is_key: bool = False
    """Whether its values are what the places along its axis are known by."""

    def reordered(self, orders: Mapping[int, Array]) -> Array:
        values = self.values
        for own, axis in enumerate(self.along):
            values = values.take(orders[axis], own) if axis in orders else values
        return values


def matched(parts: Sequence[Stored], axis: int) -> list[Stored]:
    """The parts, which are alike in shape, with their channels in the first one's order. Notes what else differs."""
    first, expected = parts[0], _traits(parts[0], axis)
    result, told = [first], dict[str, str]()
    for part in waiting.counted("comparing files", parts[1:]) if expected else parts[1:]:
        traits = _traits(part, axis) if expected else {}
        shared = {name: own for name, own in traits.items() if name in expected and own.along == expected[name].along}
        orders = {}
        for name, own in shared.items():
            if own.is_key and (order := _order(own.values, expected[name].values)) is not None:
                orders[own.along[0]], part = order, _reordered(part, own.along[0], order)
                moved = f"{part.name} has {name} in another order than {first.name}, and is put in that order"
                told.setdefault(f"order of {name}", moved)
        for name, own in shared.items():
            if unlike := _difference(own.reordered(orders), expected[name].values):
                said = f"{part.name} differs from {first.name} in {name} ({unlike}), so they may not be one signal"
                told.setdefault(name, f"{said}; they are joined as they are stored")
        result.append(part)
    for doubt in told.values():
        doubts.note(doubt)
    return result


def _traits(part: Stored, axis: int) -> dict[str, _Trait]:
    """What should not change with time."""
    found = {f"its {key}": _Trait(np.array(str(part.attrs[key]))) for key in _MEANING if key in part.attrs}
    if "channel_units" in part.attrs and part.format in ("edf", "tdms"):
        along = (1,) * (len(part.shape) == 2 and axis == 0)
        found["its channels"] = _Trait(np.array(part.attrs["channels"]), along, bool(along))
        found["the units of its channels"] = _Trait(np.array(part.attrs["channel_units"]), along)
    if len(part.shape) == 1:
        return found
    with doubts.collected():  # what an output could not carry is no matter here
        labels = part.labels()
    if labels.dimensions and all(labels.dimensions):
        found["its dimensions"] = _Trait(np.delete(labels.dimensions, axis))
    for each in labels.coordinates:
        if each.along and axis not in each.along:
            name, is_key = f"the coordinate {each.name}", labels.dimensions_of(each) == (each.name,)
            if math.prod(each.shape) <= _MOST_COMPARED:
                found[name] = _Trait(
                    each.read(tuple(map(slice, [0] * len(each.shape), each.shape))), each.along, is_key
                )
            else:
                found[name] = _Trait(each.read(each.boxes(_MOST_COMPARED)[0]))
    return found


def _difference(own: Array, expected: Array) -> str | None:
    """The first. A grid may be kept in single precision in one file and in double in the next."""
    if own.shape != expected.shape:
        return f"{own.size} values, and not {expected.size}"
    if {own.dtype.kind, expected.dtype.kind} <= {*"iuf"} and "f" in (own.dtype.kind, expected.dtype.kind):
        same = np.isclose(own, expected, rtol=2e-7 if own.dtype != expected.dtype else 1e-12, atol=0, equal_nan=True)
    else:
        same = own.astype(object) == expected.astype(object)
    place = int(np.argmin(same))
    return None if np.all(same) else f"{own.flat[place]}, and not {expected.flat[place]}"


def _order(own: Array, expected: Array) -> Array | None:
    """Where each expected value is, if they are the same distinct ones in another order."""
    if not _difference(own, expected) or len(np.unique(own)) < len(own):
        return None
    order: Array = np.argsort(own)[np.argsort(np.argsort(expected))]
    return None if _difference(own[order], expected) else order


def _reordered(part: Stored, axis: int, order: Array) -> Stored:
    """It is read in runs of neighbours, which hold nothing that was not asked for."""
    read = part.read_box or Signal(part, axis, part.shape[axis]).read

    def read_box(box: Box) -> Array:
        out, wanted = np.empty(box_shape(box), part.samples.dtype), order[box[axis]]
        places = np.argsort(wanted)
        cuts = [0, *(np.flatnonzero(np.diff(wanted[places]) > 1) + 1).tolist(), len(places)]
        for run in (places[start:stop] for start, stop in itertools.pairwise(cuts) if start < stop):
            side = slice(int(wanted[run[0]]), int(wanted[run[-1]]) + 1)
            out.swapaxes(0, axis)[run] = read((*box[:axis], side, *box[axis + 1 :])).swapaxes(0, axis)
        return out

    return replace(part, extents=None, memory=None, read_box=read_box)
