"""The Meta of a stored array, from its labels, its times and its record."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..model.axes import FREQUENCY_OF, Axis
from ..model.history import History
from ..model.meta import IN_ROWS, OVER_FREQUENCY, Meta
from ..model.record import fitted, has_record, read_record
from ..model.samples import natural_dtype
from ..model.times import Gaps, TimeAxis
from ..signals.stored import Stored
from ..system import warn


def described(stored: Stored) -> Stored:
    """Return the array with its Meta, and with the times that only its record knows."""
    with warn.collected() as noted:
        before = len(noted)
        found = Meta.of(stored.shape, natural_dtype(stored.samples), stored.labels())
    found = replace(found, unit=stored.units, left_out=tuple(noted[before:]))
    is_recorded = has_record(stored.attrs) or stored.format == "presto"
    recorded = read_record(stored.attrs, stored.shape, stored.name) if is_recorded else None
    if recorded is None:
        return timed(replace(stored, meta=found), stored.time.axis)
    if (meta := fitted(recorded, found, stored.name)) is None:
        time = next((each for each in (stored.time, *stored.time.if_named.values()) if each.span is not None), None)
        if time is None or any(axis.name.startswith(FREQUENCY_OF) for axis in found.axes):
            warn.later(f"{stored.name} has lost an axis that its record is about, so all the record is passed over")
        time, found = time or TimeAxis(), replace(found, unit=recorded.unit)
        return timed(replace(stored, meta=found, time=time, center_frequency=None), time.axis)
    stored = _as_now_real(replace(stored, meta=meta))
    if not has_record(stored.attrs):  # PRESTO keeps the rate and the start in the .inf
        (bins,) = meta.frequencies.values()
        bins = bins.with_source(bins.source.timed(stored.time, None), of_field=False)
        return replace(stored, meta=meta.knowing(0, bins))
    return with_recorded_times(stored)


def timed(stored: Stored, number: int | None) -> Stored:
    """Return the array with its times on this axis of its Meta."""
    if number is None:
        return stored
    axis = stored.meta.axes[number]
    # xarray and pandas make up these names, and the user has chosen none.
    is_unnamed = axis.name == "index" or (re.fullmatch(r"(phony_)?dim_\d+", axis.name) and not axis.coordinate)
    axis = replace(axis, name="") if is_unnamed else axis
    return replace(stored, meta=stored.meta.knowing(number, axis.timed(stored.time, stored.center_frequency)))


def with_recorded_times(stored: Stored) -> Stored:
    """Give each time axis of an output the times of its coordinate, or if it has none, those of the record."""
    meta, time = stored.meta, stored.time
    measured = {**time.if_named} | ({time.axis: time} if time.axis is not None and time.span is not None else {})
    measured = {number: each for number, each in measured.items() if meta.kind not in IN_ROWS or number != meta.main}
    times = {}
    for number, axis in enumerate(meta.axes):
        if axis.kind in ("time", "lag") and number in measured:
            meta = meta.knowing(number, axis.timed(measured[number], axis.center))
        elif axis.kind in ("time", "lag") and (axis.rate or len(axis.gaps)):
            times[number] = _times_of(number, axis)
    times |= measured
    if meta.kind in OVER_FREQUENCY:  # the rate that it states is that of its signal
        return replace(
            stored,
            meta=meta,
            time=replace(time, if_named=times, rate_warning=(time.span and time.rate_warning) or None),
        )

    if time.span is None and meta.main is not None:
        unrated = replace(time, axis=None, start=meta.main_axis.start, calendar=meta.main_axis.calendar)
        time = times.get(meta.main, unrated if meta.main_axis.kind == "time" else TimeAxis())
    center = next((axis.center for axis in meta.axes if axis.center is not None), None)
    return replace(stored, meta=meta, time=replace(time, if_named=times), center_frequency=center)


def _times_of(number: int, axis: Axis) -> TimeAxis:
    if axis.kind == "lag":  # lags are no times, and circular ones wrap around without a gap
        return TimeAxis(number, axis.rate, "the record")
    whole = np.rint(axis.gaps.missing * float(axis.gap_unit)).astype(np.int64)
    gaps = Gaps(axis.gaps.at, np.where(whole, whole, np.sign(axis.gaps.missing)))
    step = axis.step and abs(axis.step)
    return TimeAxis(number, axis.rate, "the record", axis.start, axis.calendar, axis.spacing < 0, gaps, step=step)


def _as_now_real(stored: Stored) -> Stored:
    """The magnitude of a complex signal keeps the record in xarray, but has other frequencies, from 0."""
    meta, history = stored.meta, stored.meta.history or History()
    was_complex = (history.source_real is False and not history.real) or history.operation == "hilbert"
    if meta.kind != "signal" or not was_complex or stored.samples.is_complex:
        return stored
    if stored.center_frequency:
        warn.later(f"{stored.name} is real, and was complex, so the centre frequency in its record is passed over")
    return untuned(stored)


def untuned(stored: Stored) -> Stored:
    """Return the array with no centre frequency, and so with no known band."""
    meta = stored.meta
    for number, axis in enumerate(meta.axes):
        meta = meta.knowing(number, replace(axis, center=None, band=None))
    return replace(stored, meta=meta, center_frequency=None)
