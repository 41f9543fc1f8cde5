"""The time axis that an array's own times give, weighed against the rate that is stated for it."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...model.clocks import Clock
from ...model.spacing import Spacing, spacing_of
from ...model.times import TimeAxis
from .attributes import Statement
from .stamps import Stamps

RATES_AGREE = 1e-6
"""A rate may be kept in single precision, or be worked out from times."""
RATES_ARE_NEAR = 1e-3
_LIKELY_TICKS = [Fraction(tick) for tick in ("1", "1e-3", "1e-6", "1e-9", "60", "3600", "86400")]


def measured(stamps: Stamps, length: int, stated: Statement | None) -> TimeAxis:
    """Measure an array's own times. Where they give no rate, the stated one stands."""
    time = TimeAxis(stamps.axis, stated.rate, stated.source) if stated else TimeAxis(stamps.axis)
    where, clock = f"the coordinate {stamps.name}", stamps.clock
    first, last = (stamps.read(index, index + 1)[0] for index in (0, length - 1))
    if clock and np.isfinite(first):
        start = None if clock.origin is None else clock.origin + Fraction(first.item()) * clock.tick
        time = replace(time, start=start, calendar=clock.calendar, binding=stamps.are_declared)
        if length == 1:
            rounding = float(np.spacing(abs(first))) if first.dtype.kind == "f" else 0.0
            return replace(time, source=time.source or where, span=0.0, slack=rounding * float(abs(clock.tick)))
    if length == 1:
        return time
    if not (clock or stamps.are_numbers):
        warning = f"the units of {where}, {stamps.units!r}, are not understood, so the rate is not known"
        return time if stated else replace(time, rate_warning=warning)

    expected = float(1 / Fraction(stated.rate) / abs(clock.tick)) if stated and clock else None
    spacing = spacing_of(stamps.read, length, stamps.chunk, expected)
    if spacing is None:
        uneven = f"{where} lacks some times or stands still, so gaps cannot be found"
        return replace(time, start=None, uneven=uneven) if clock else time
    time = replace(time, backward=(spacing.step < 0) != bool(clock and clock.tick < 0), gaps=spacing.gaps)
    if not spacing.is_even:
        off = f"up to {spacing.stray / abs(spacing.step):.2g} steps off" if spacing.stray < math.inf else "on no"
        time = replace(time, uneven=f"the times of {where} are uneven: they lie {off} even grid")
    if clock is None:
        return _without_units(time, where, spacing, length, stated)
    return _with_rate(time, where, spacing, length, _seconds(first, last, stamps, clock), clock, stated)


def _seconds(first: np.generic, last: np.generic, stamps: Stamps, clock: Clock) -> float:
    """A journal holds a digest of the rate, so the order of these roundings must stay as it is."""
    if first.dtype.kind == "f":
        return abs(float(np.subtract(last, first) * float(clock.tick)))
    ticks = abs(int(last.item()) - int(first.item()))
    return float(ticks * clock.tick) if stamps.are_dates else ticks * abs(float(clock.tick))


def _with_rate(
    time: TimeAxis, where: str, spacing: Spacing, length: int, span: float, clock: Clock, stated: Statement | None
) -> TimeAxis:
    tick, ticks = abs(float(clock.tick)), abs(spacing.step)
    step = ticks * tick if len(spacing.gaps) or not span else span / (length - 1)
    time = replace(time, span=span, slack=min(max(spacing.rounding, spacing.stray) * tick, span))
    # Each run of samples has two ends that may be off; and a step may have been cut to whole ticks.
    error = 2 * time.slack * (len(spacing.gaps) + 1) / (step * (length - 1))
    cut = min(RATES_ARE_NEAR, 1 / ticks) if ticks % 1 == 0 else 0
    if stated and abs(stated.rate * step - 1) <= RATES_AGREE + min(error, 0.5) + cut:
        return time
    warning = clock.warning
    if stated and stated.is_own:
        warning = f"{stated.source} says {stated.rate:.10g} Hz, but {where} shows {1 / step:.10g} Hz, which is taken"
    elif spacing.rounding > ticks and error > RATES_ARE_NEAR:
        warning = f"{where} is so coarsely rounded that its rate, {1 / step:.6g} Hz, may be {error:.1%} off"
    if not spacing.is_even:
        where = f"the mean step of {where}"
    elif spacing.stray > RATES_ARE_NEAR * ticks:
        where = f"{where}, even to {spacing.stray / ticks:.2g} of a step"
    exact = abs(clock.tick) * int(ticks) if ticks % 1 == 0 and not spacing.stray else None
    return replace(time, rate=1 / step, step=exact, source=where, rate_warning=warning)


def _without_units(time: TimeAxis, where: str, spacing: Spacing, length: int, stated: Statement | None) -> TimeAxis:
    """Bare numbers count samples, or are times in a unit that only a stated rate can show."""
    step = abs(spacing.step)
    if step == 1:
        return time
    if stated is None:
        return replace(
            time, rate_warning=f"{where} has no units, so the rate is not known; in seconds, it is {1 / step:g} Hz"
        )
    error = min(RATES_ARE_NEAR + 2 * max(spacing.rounding, spacing.stray) / (step * (length - 1)), 0.1)
    samples = step * stated.rate
    if any(math.isclose(samples * tick, 1, rel_tol=error) for tick in _LIKELY_TICKS):
        return time
    warning = f"{stated.source} says {stated.rate:.10g} Hz, but {where}, which has no units, has steps of {step:g}"
    if step % 1 and math.isclose(samples, round(samples), rel_tol=error):
        rate = stated.rate / round(samples)
        return replace(
            time, rate=rate, source=where, rate_warning=f"{warning}; they are taken as seconds, for {rate:g} Hz"
        )
    return replace(time, rate_warning=f"{warning}; that rate is kept, and is stale if the samples were thinned")
