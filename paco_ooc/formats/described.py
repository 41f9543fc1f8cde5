"""The Meta of a stored array, from its labels, its times and its record.

Where the record and the coordinates beside it disagree, the coordinates are what the user last touched. They are
followed if that is possible, and otherwise the axis is marked as contradicted.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..model.axes import Axis, FrequencyAxis, packing_of
from ..model.meta import OVER_FREQUENCY, Auxiliary, Meta
from ..model.record import has_record, read_record
from ..model.times import Gaps, TimeAxis
from ..signals.stored import Stored
from ..system import doubts
from ..system.arrays import Array
from .values import value_dtype

_MOST_COMPARED = 1 << 18
_BINS_AGREE = 1e-3
"""In steps. A coordinate that was cast to single precision is allowed its rounding too."""


def described(stored: Stored) -> Stored:
    """Return the array with its Meta, and with the times that only its record knows."""
    with doubts.collected() as noted:
        before = len(noted)
        found = Meta.of(stored.shape, value_dtype(stored.samples), stored.labels())
    found = replace(found, unit=stored.units, left_out=tuple(noted[before:]))
    is_recorded = has_record(stored.attrs) or stored.format == "presto"
    recorded = read_record(stored.attrs, stored.shape, stored.name) if is_recorded else None
    if recorded is None:
        return timed(replace(stored, meta=found), stored.time.axis)
    if (meta := _reconciled(recorded, found, stored.name)) is None:
        time = stored.time if stored.time.span is not None else TimeAxis()
        return timed(replace(stored, meta=found, time=time, center_frequency=None), time.axis)
    stored = _untuned_if_now_real(replace(stored, meta=meta))
    if not has_record(stored.attrs):  # PRESTO keeps the rate and the start in the .inf
        (bins,) = meta.frequencies.values()
        bins = bins.with_source(bins.source.timed(stored.time, None), of_field=False)
        return replace(stored, meta=meta.knowing(0, bins))
    return _with_recorded_times(stored)


def timed(stored: Stored, number: int | None) -> Stored:
    """Return the array with its times on this axis of its Meta."""
    if number is None:
        return stored
    axis = stored.meta.axes[number]
    # xarray and pandas make up these names, and the user has chosen none.
    is_unnamed = axis.name == "index" or (re.fullmatch(r"(phony_)?dim_\d+", axis.name) and not axis.coordinate)
    axis = replace(axis, name="") if is_unnamed else axis
    return replace(stored, meta=stored.meta.knowing(number, axis.timed(stored.time, stored.center_frequency)))


def _with_recorded_times(stored: Stored) -> Stored:
    meta, time = stored.meta, stored.time
    if time.span is not None:  # a coordinate beside it has given the times
        return timed(stored, time.axis)
    times = {number: _times_of(number, axis) for number, axis in enumerate(meta.axes) if axis.rate or len(axis.gaps)}
    times = {number: each for number, each in times.items() if meta.axes[number].kind in ("time", "lag")}
    if meta.kind in OVER_FREQUENCY:
        return replace(stored, time=replace(time, if_named={**times, **time.if_named}))
    own = times.pop(meta.main, None) if meta.main is not None else None
    if own is None and meta.main is not None:
        own = replace(time, axis=time.axis if time.axis in times else None, start=meta.main_axis.start)
        own = times.pop(own.axis) if own.axis is not None else replace(own, calendar=meta.main_axis.calendar)
    return replace(stored, time=replace(own or time, if_named=times))


def _times_of(number: int, axis: Axis) -> TimeAxis:
    if axis.kind == "lag":  # lags are no times, and circular ones wrap around without a gap
        return TimeAxis(number, axis.rate, "the record")
    whole = np.rint(axis.gaps.missing * float(axis.gap_unit)).astype(np.int64)
    gaps = Gaps(axis.gaps.at, np.where(whole, whole, np.sign(axis.gaps.missing)))
    step = axis.step and abs(axis.step)
    return TimeAxis(number, axis.rate, "the record", axis.start, axis.calendar, axis.spacing < 0, gaps, step=step)


def _untuned_if_now_real(stored: Stored) -> Stored:
    """The magnitude of a tuned signal keeps the record in xarray, but its frequencies count from 0."""
    meta, history = stored.meta, stored.meta.history
    was_complex = history is not None and history.source_real is False and not history.real
    if not (stored.center_frequency and was_complex and meta.kind == "signal") or stored.samples.is_complex:
        return stored
    doubts.note(f"{stored.name} is real, and was complex, so the centre frequency in its record is passed over")
    return untuned(stored)


def untuned(stored: Stored) -> Stored:
    """Return the array with no centre frequency."""
    meta = stored.meta
    for number, axis in enumerate(meta.axes):
        meta = meta.knowing(number, replace(axis, center=None))
    return replace(stored, meta=meta, center_frequency=None)


def _reconciled(recorded: Meta, found: Meta, name: str) -> Meta | None:
    """Fit the record to the array as it now is. Return None if an axis that the record is about has gone."""
    common = {"dtype": found.dtype, "unit": recorded.unit, "left_out": found.left_out}
    if recorded.matrix:
        long = [size for size in found.shape if size > 1]
        (axis,), size = recorded.axes, int(np.prod(found.shape))
        axis = axis if size == axis.length else _shortened(axis, size, name)
        matrix = found.shape if len(found.shape) == 2 else long
        return replace(recorded.knowing(0, axis), matrix=tuple(matrix) if len(matrix) == 2 else None, **common)  # type: ignore[arg-type]
    places = _places(recorded, found)
    made = {*recorded.field_axes, *recorded.frequencies} | ({recorded.main} if recorded.main is not None else set())
    if recorded.kind == "shells":
        made.add(len(recorded.axes) - 1)
    if not made <= {*places}:
        return None
    axes, successors = list(found.axes), {}
    for number, place in places.items():
        said, seen = recorded.axes[number], found.axes[place]
        axes[place] = successors[seen] = _reconciled_axis(said, seen, name, is_density=recorded.kind != "spectrum")
        if isinstance(said, FrequencyAxis):
            successors[said.source] = said.source
        elif _has_the_same_places(said, seen):
            successors[said] = axes[place]
    auxiliary = {
        each.coordinate.name: Auxiliary(each.coordinate, tuple(successors.get(axis, axis) for axis in each.axes))
        for each in (*recorded.auxiliary, *found.auxiliary)
    }
    history = recorded.history
    if history and history.axes and recorded.kind != "shells":
        history = replace(history, axes=[places[number] for number in history.axes])
    return replace(
        recorded,
        axes=tuple(axes),
        auxiliary=tuple(auxiliary.values()),
        main=None if recorded.main is None else places[recorded.main],
        field_axes=tuple(places[number] for number in recorded.field_axes),
        history=history,
        **common,  # type: ignore[arg-type]
    )


def _has_the_same_places(said: Axis, seen: Axis) -> bool:
    if seen.length != said.length or seen.coordinate is None:
        return seen.length == said.length
    return said.coordinate is not None and np.array_equal(said.coordinate.whole(), seen.coordinate.whole())


def _places(recorded: Meta, found: Meta) -> dict[int, int]:
    """Find where each recorded axis now is: by its name if the array has names, and otherwise by its position."""

    def stem(name: str) -> str:
        return re.sub(r"_\d+$", "", name)

    said, seen = recorded.names, [axis.name for axis in found.axes]
    is_same_count, places = len(said) == len(seen), dict[int, int]()
    rules = (
        lambda number, place: is_same_count and number == place and _is_spelling(seen[place], said[number]),
        lambda number, place: seen[place] == said[number],
        lambda number, place: stem(seen[place]) == stem(said[number]),
        lambda number, place: is_same_count and number == place,
        lambda number, place: is_same_count,
    )
    for rule in rules if any(seen) else ():
        for number, place in np.ndindex(len(said), len(seen)):
            if number not in places and place not in places.values() and rule(number, place):  # type: ignore[no-untyped-call]
                places[number] = place
    if any(seen):
        return places
    long = [place for place, axis in enumerate(found.axes) if axis.length > 1]
    has_one_axis = not recorded.field_axes and recorded.kind not in ("spectrogram", "shells")
    if has_one_axis and [found.axes[place].length for place in long] == [recorded.main_axis.length]:
        return {recorded.main or 0: long[0]}  # a caller's array may have more axes of length 1, or fewer
    was_long = [number for number, axis in enumerate(recorded.axes) if axis.length > 1]
    if is_same_count:
        return dict(enumerate(range(len(seen))))
    return dict(zip(was_long, long, strict=True)) if len(was_long) == len(long) else {}


def _is_spelling(seen: str, said: str) -> bool:
    return re.fullmatch(rf"{re.escape(said)}(_\d+)?", seen) is not None


def _reconciled_axis(said: Axis, seen: Axis, name: str, is_density: bool) -> Axis:
    """`said` is the axis in the record, and `seen` the one that the array has."""
    is_renamed = seen.name and not (seen.coordinate is None and _is_spelling(seen.name, said.name or said.default_name))
    said = replace(said, name=seen.name) if is_renamed else said
    if seen.coordinate is None:
        return said if seen.length == said.length else _shortened(said, seen.length, name)
    if isinstance(said, FrequencyAxis):
        return _following_its_coordinate(said, seen, name, is_density)
    if seen.length == said.length and (said.coordinate is None or said.rate):
        return replace(said, coordinate=seen.coordinate)
    return replace(seen, kind=said.kind, center=said.center)


def _shortened(said: Axis, length: int, name: str) -> Axis:
    if said.kind == "position" and said.step is None and said.coordinate is None:
        return replace(said, length=length)
    contradiction = f"{name} has {length} items along an axis where its record has {said.length}"
    if isinstance(said, FrequencyAxis):
        return replace(said, length=length, contradiction=contradiction)
    kind = "time" if said.kind == "lag" else said.kind
    known = {"unit": said.unit, "step": said.step, "rate": said.rate, "center": said.center}
    return Axis(length=length, name=said.name, kind=kind, contradiction=contradiction, **known)  # type: ignore[arg-type]


def _following_its_coordinate(said: FrequencyAxis, seen: Axis, name: str, is_density: bool) -> Axis:
    """Follow a spectrum that was sorted or cut short, and a density that was cut to a band."""
    own = seen.coordinate
    assert own is not None
    contradiction = f"the coordinate {seen.name} of {name} does not hold the frequencies that its record gives"
    unknown = replace(seen, kind="frequency", contradiction=contradiction)
    if not seen.is_numbered:
        return unknown
    scale, offset = packing_of(own.attrs)
    blocks = list(own.blocks(_MOST_COMPARED))
    places = np.concatenate([np.r_[box] for box, _ in blocks])
    stored = np.concatenate([values for _, values in blocks])
    values = stored.astype(float) * scale + offset
    rounding = np.abs(values) * (np.finfo(stored.dtype).eps * 4 if stored.dtype.kind == "f" else 0)

    def agree(expected: Array, step: float) -> bool:
        return bool(np.all(np.abs(values - expected) <= _BINS_AGREE * abs(step) + rounding))

    candidates = [said] if seen.length <= said.length else []
    if said.order != "rising" and seen.length == said.n and not is_density:
        candidates += [said.in_order("fft"), said.in_order("shifted")]
    if is_density and np.isfinite(values[0]):
        first = round((values[0] - said.frequency((said.average - 1) / 2)) / float(said.resolution))
        band = range(first, first + seen.length * said.average)
        candidates.insert(seen.length == said.length, said.over(band, said.average))
    for candidate in (replace(each, length=seen.length, coordinate=own) for each in candidates):
        if agree(candidate.at(places), candidate.df) and (candidate.order != "shifted" or candidate.is_whole):
            return candidate
    doubted = replace(said, length=seen.length, coordinate=own, contradiction=contradiction)
    if seen.length != said.length or seen.length == 1:
        return doubted
    # In other units, or corrected, the bins are still in their order, which is all that an inverse needs.
    recorded = said.at(places)
    ratio = (values[-1] - values[0]) / (recorded[-1] - recorded[0])
    is_in_order = ratio > 0 and agree(values[0] + (recorded - recorded[0]) * ratio, said.df * ratio)
    return doubted if is_in_order else unknown
