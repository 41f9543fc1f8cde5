"""Fitting a record to its array, which a user may since have sorted, cut, transposed or relabelled.

Where the two disagree, the dimensions and coordinates are what the user last touched. They are followed if that is
possible, and otherwise the axis is marked as contradicted. Below, `written` is the record's, and `seen` the array's.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...system.arrays import Array
from ..axes import Axis, FrequencyAxis
from ..meta import IN_ROWS, Auxiliary, Meta
from ..times import Gaps

_MOST_COMPARED = 1 << 18
_BINS_AGREE = 1e-3
"""The share of a step within which frequencies agree. One in single precision is allowed its rounding too."""


def fitted(recorded: Meta, found: Meta, name: str) -> Meta | None:
    """Return the recorded Meta on the axes that were `found`, or None if one that the record is about has gone."""
    was_complex, recorded = recorded.dtype.kind == "c", replace(recorded, dtype=found.dtype, left_out=found.left_out)
    if recorded.matrix:
        scalars = (each for each in found.auxiliary if not each.axes)
        by_name = {each.coordinate.name: each for each in (*recorded.auxiliary, *scalars)}
        return _fitted_matrix(replace(recorded, auxiliary=tuple(by_name.values())), found.shape, name)
    is_named = any(axis.name for axis in found.axes)
    places = _places_by_name(recorded.names, found) if is_named else _places_by_position(recorded, found)
    columns = len(recorded.axes) - 1 if recorded.kind == "shells" else None
    if not {*recorded.field_axes, *recorded.frequencies, recorded.main, columns} <= {*places, None}:
        return None

    axes, successors = list(found.axes), dict[Axis, Axis]()
    for number, place in places.items():
        written, seen = recorded.axes[number], found.axes[place]
        axes[place] = successors[seen] = _fitted_axis(written, seen, name, is_density=recorded.kind != "spectrum")
        if _has_the_same_places(written, seen):
            successors[written] = axes[place]
    auxiliary = {
        each.coordinate.name: Auxiliary(each.coordinate, tuple(successors.get(axis, axis) for axis in each.axes))
        for each in (*recorded.auxiliary, *found.auxiliary)
    }
    unit = recorded.unit
    if recorded.kind == "spectrum" and was_complex and found.dtype.kind != "c":
        axes, unit = [_made_real(axis, name) for axis in axes], ""
    history = recorded.history
    if history and history.axes and recorded.kind != "shells":
        history = replace(history, axes=[places[number] for number in history.axes])
    return replace(
        recorded,
        axes=tuple(axes),
        unit=unit,
        auxiliary=tuple(auxiliary.values()),
        main=None if recorded.main is None else places[recorded.main],
        field_axes=tuple(places[number] for number in recorded.field_axes),
        history=history,
    )


def _made_real(axis: Axis, name: str) -> Axis:
    """Magnitudes or powers have lost the phases, so their inverse is a function of the lag, and in another unit."""
    if not isinstance(axis, FrequencyAxis):
        return axis
    samples = replace(axis.source, coordinate=None, start=None, calendar=None, gaps=Gaps(), stray=0.0)
    return replace(axis, source=samples, contradiction=f"{name} has the record of a spectrum, but its values are real")


def _fitted_matrix(recorded: Meta, shape: tuple[int, ...], name: str) -> Meta:
    (axis,), size = recorded.axes, math.prod(shape)
    sides = shape if len(shape) == 2 else [side for side in shape if side > 1]
    meta = recorded if size == axis.length else recorded.knowing(0, _shortened(axis, size, name))
    return replace(meta, matrix=(sides[0], sides[1]) if len(sides) == 2 else None)


def _places_by_name(written: Sequence[str], found: Meta) -> dict[int, int]:
    """Find where each recorded axis now is. One that was renamed takes a place that is left over."""
    seen = [axis.name for axis in found.axes]
    are_as_many, places = len(written) == len(seen), dict[int, int]()
    rules: tuple[Callable[[int, int], bool], ...] = (
        lambda was, now: are_as_many and was == now and _is_spelling(seen[now], written[was]),
        lambda was, now: seen[now] == written[was],
        lambda was, now: _is_spelling(seen[now], written[was]),
        lambda was, now: are_as_many and was == now,
        lambda was, now: are_as_many,
    )
    for rule, was, now in itertools.product(rules, range(len(written)), range(len(seen))):
        if was not in places and now not in places.values() and rule(was, now):
            places[was] = now
    return places


def _places_by_position(recorded: Meta, found: Meta) -> dict[int, int]:
    """A caller's array that took the result may have more axes of length 1, or fewer."""
    was_long, long = ([at for at, axis in enumerate(each.axes) if axis.length > 1] for each in (recorded, found))
    has_one_axis = recorded.main is not None and not recorded.field_axes and recorded.shape != found.shape
    has_one_axis = has_one_axis and recorded.kind not in (*IN_ROWS, "shells")
    if has_one_axis and [found.axes[place].length for place in long] == [recorded.main_axis.length]:
        return {recorded.main or 0: long[0]}
    if len(recorded.axes) == len(found.axes):
        return {number: number for number in range(len(found.axes))}
    return dict(zip(was_long, long, strict=True)) if len(was_long) == len(long) else {}


def _is_spelling(seen: str, written: str) -> bool:
    """A name that was taken in the output's group has gained a number."""
    return re.fullmatch(rf"{re.escape(written)}(_\d+)?", seen) is not None


def _has_the_same_places(written: Axis, seen: Axis) -> bool:
    if seen.length != written.length or seen.coordinate is None:
        return seen.length == written.length
    return written.coordinate is not None and np.array_equal(written.coordinate.whole(), seen.coordinate.whole())


def _fitted_axis(written: Axis, seen: Axis, name: str, is_density: bool) -> Axis:
    is_renamed = seen.name and not (
        seen.coordinate is None and _is_spelling(seen.name, written.name or written.default_name)
    )
    written = replace(written, name=seen.name) if is_renamed else written
    if seen.coordinate is None:
        return written if seen.length == written.length else _shortened(written, seen.length, name)
    if isinstance(written, FrequencyAxis):
        return _following_its_coordinate(written, seen, name, is_density)
    if seen.length == written.length and (written.coordinate is None or written.rate):
        return replace(written, coordinate=seen.coordinate)
    return replace(seen, kind=written.kind, center=written.center)


def _shortened(written: Axis, length: int, name: str) -> Axis:
    """Return an axis that has another length than was recorded, and no coordinate to say which places are left."""
    if written.kind == "position" and written.step is None and written.coordinate is None:
        return replace(written, length=length)
    axis = replace(
        written,
        length=length,
        contradiction=f"{name} has {length} items along an axis where its record has {written.length}",
    )
    if isinstance(axis, FrequencyAxis):
        return axis
    kind = "time" if written.kind == "lag" else written.kind
    return replace(axis, kind=kind, coordinate=None, start=None, calendar=None, gaps=Gaps(), stray=0.0)


def _following_its_coordinate(written: FrequencyAxis, seen: Axis, name: str, is_density: bool) -> Axis:
    """Follow a spectrum that was sorted or cut short, and a density that was cut to a band."""
    own = seen.coordinate
    assert own is not None
    contradiction = f"the coordinate {seen.name} of {name} does not hold the frequencies that its record gives"
    unknown = replace(seen, kind="frequency", contradiction=contradiction)
    if not seen.is_numbered:
        return unknown
    scale, offset = own.packing
    blocks = list(own.blocks(_MOST_COMPARED))
    places = np.concatenate([np.r_[box] for box, _ in blocks])
    stored = np.concatenate([values for _, values in blocks])
    values = stored.astype(float) * scale + offset
    rounding = np.abs(values) * (np.finfo(stored.dtype).eps * 4 if stored.dtype.kind == "f" else 0)

    def agree(expected: Array, step: float) -> bool:
        return bool(np.all(np.abs(values - expected) <= _BINS_AGREE * abs(step) + rounding))

    # Only a half spectrum may lose its top: in a whole one, the bins that are left would pass for negative ones.
    is_cut_well = seen.length < written.length and (written.real or is_density)
    candidates = [written] if seen.length == written.length or is_cut_well else []
    if written.order != "rising" and seen.length == written.n and not is_density:
        candidates += [written.in_order("fft"), written.in_order("shifted")]
    if is_density and np.isfinite(values[0]):
        first = round((values[0] - written.frequency((written.average - 1) / 2)) / float(written.resolution))
        band = range(first, first + seen.length * written.average)
        candidates.insert(seen.length == written.length, written.over(band, written.average))
    for candidate in (replace(each, length=seen.length, coordinate=own) for each in candidates):
        if agree(candidate.at(places), candidate.df) and (candidate.order != "shifted" or candidate.is_whole):
            return candidate
        # Sorting turns the frequencies of an axis round if its coordinate falls, as latitude often does.
        if candidate.is_whole and not is_density and agree(candidate.at(seen.length - 1 - places), candidate.df):
            return replace(candidate, is_reversed=True)
    contradicted = replace(written, length=seen.length, coordinate=own, contradiction=contradiction)
    if seen.length != written.length or seen.length == 1:
        return contradicted
    # In other units, or corrected, the bins are still in their order, which is all that an inverse needs.
    recorded = written.at(places)
    ratio = (values[-1] - values[0]) / (recorded[-1] - recorded[0])
    is_in_order = ratio > 0 and agree(values[0] + (recorded - recorded[0]) * ratio, written.df * ratio)
    return contradicted if is_in_order else unknown
