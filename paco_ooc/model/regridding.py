"""The axis of a result whose samples lie elsewhere than its input's: resampled, padded, cut, or with gaps filled."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..planning.spans import cut
from ..system.arrays import Array, Box
from .anchoring import anchored
from .axes import Axis
from .clocks import DAY, days_in_months, seconds_in
from .labels import Coordinate
from .times import Gaps

_VALUES_A_READ = 1 << 19
_FINE_TICKS = 1e5
"""Integers with this many ticks a step may be rounded to whole ticks."""
_OF_THE_OLD_VALUES = ("actual_range", "valid_range", "valid_min", "valid_max")

_Locate = Callable[[Array], tuple[Array, Array]]
"""For some new places: the old place at or before each, and how many old steps further on it lies."""


def regridded(
    axis: Axis, length: int, first: Fraction | int = 0, every: Fraction | int = 1, jumps: Gaps | None = None
) -> Axis:
    """Return the axis whose place j lies at the old place `first + j·every`, plus any `jumps` up to j.

    A place between two old ones is interpolated, and one past the end is extrapolated. None lies inside a gap.
    """
    first, every, jumps = Fraction(first), Fraction(every), jumps or Gaps()
    if length == axis.length and every == 1 and not (first or len(jumps)):
        return axis
    old = axis.plain().measured()
    gaps, gap_unit, skipped = _moved_gaps(old, length, first, every, jumps)
    new = replace(old, length=length, coordinate=None, gaps=gaps, gap_unit=gap_unit, contradiction=None)
    new = replace(new, band=old.band and (old.band[0] * float(every), old.band[1] * float(every)))
    if old.step is not None:
        start = (old.start or 0) + (first + skipped) * old.step if first or old.start is not None else None
        new = replace(new, start=start, step=old.step * every, rate=old.rate and float(Fraction(old.rate) / every))
    parts = math.lcm(first.denominator, every.denominator)
    is_exact_grid = parts > 1 and old.calendar and not (len(old.gaps) or anchored(old).stray)
    if not _has_true_values(old) or is_exact_grid or (first + every * length) * parts >= 1 << 62:
        return replace(new, stray=0.0, coordinate=old.coordinate and new.in_nanoseconds()) if is_exact_grid else new

    def locate(places: Array) -> tuple[Array, Array]:
        in_parts = int(first * parts) + places * int(every * parts) + jumps.skipped_up_to(places) * parts
        before = np.minimum(in_parts // parts, old.length - 1)
        return before, (in_parts - before * parts) / parts

    return replace(new, coordinate=_interpolated(old, length, locate, parts, every, crosses_gaps=False))


def with_gaps_filled(axis: Axis, gaps: Gaps) -> Axis:
    """Return the axis that has a place for each missing sample. The stored samples keep their own values."""
    old = axis.measured() if axis.is_numbered else axis
    new = replace(old, length=old.length + gaps.total, coordinate=None, gaps=Gaps(), gap_unit=Fraction(1))
    if not old.is_numbered:
        return new

    def locate(places: Array) -> tuple[Array, Array]:
        gap = np.maximum(gaps.edges[::2].searchsorted(places, "right") - 1, 0)
        into = places - gaps.edges[::2][gap]
        is_inside = (into >= 0) & (into < gaps.missing[gap])
        stored = gaps.at[gap] + np.where(into < 0, into, into - gaps.missing[gap])
        return np.where(is_inside, gaps.at[gap] - 1, stored), is_inside * (into + 1) / (gaps.missing[gap] + 1)

    return replace(new, coordinate=_interpolated(old, new.length, locate, 1, Fraction(1), crosses_gaps=True))


def _moved_gaps(
    old: Axis, length: int, first: Fraction, every: Fraction, jumps: Gaps
) -> tuple[Gaps, Fraction, Fraction]:
    """Return the new axis's gaps, their unit, and the old steps that are skipped before its first place."""
    after = jumps.at.tolist() or {math.ceil((at - first) / every) for at in old.gaps.at.tolist()}
    places = np.array([0, *sorted(at for at in after if 0 < at < length)])
    jumped = jumps.skipped_up_to(places)
    skipped = old.gaps.skipped_up_to(np.array([math.floor(first + at * every) for at in places.tolist()]) + jumped)
    unit = old.gap_unit
    missing = np.diff(jumped * unit.denominator + skipped * unit.numerator)
    gaps = Gaps(places[1:][missing != 0], missing[missing != 0])
    return gaps, 1 / (unit.denominator * every) if len(gaps) else Fraction(1), int(skipped[0]) * unit


def _has_true_values(axis: Axis) -> bool:
    """Tell whether its coordinate can give new places. Bare numbers beside a rate may only count the samples."""
    own = axis.coordinate
    if own is None or not axis.is_numbered or axis.length < 2:
        return False
    if not axis.rate:
        return axis.step is not None
    is_in_seconds = math.isclose(abs(_usual_step(axis, own) * own.packing[0]) * axis.rate, 1, rel_tol=1e-3)
    return is_in_seconds or str(own.attrs.get("units", "")) not in ("", "1", "samples")


def _usual_step(axis: Axis, own: Coordinate) -> float:
    """Measure the mean step of the coordinate's stored numbers, in its longest run between gaps."""
    edges = np.r_[0, axis.gaps.at, axis.length]
    run = int(np.diff(edges).argmax())
    low, high = int(edges[run]), int(edges[run + 1]) - 1
    first, last = (own.item(at) for at in (low, high))
    return float((last - first) / max(high - low, 1))


def _months_a_step(axis: Axis, own: Coordinate) -> int:
    """Return how many months lie between its dates, or 0 if they are not so spaced."""
    if not (clock := own.clock) or not clock.calendar or clock.origin is None:
        return 0
    months = _usual_step(axis, own) * own.packing[0] * float(clock.tick / (seconds_in("month", clock.calendar) or 1))
    is_calendar_step = abs(months - round(months)) < 0.02 and anchored(axis).stray > 0  # 30 days are no month
    return round(months) if is_calendar_step else 0


def _months_on(own: Coordinate, value: float, months: int) -> float | None:
    """Return how far the date so many months after this one lies from it, in the coordinate's stored numbers."""
    clock, (scale, offset) = own.clock, own.packing
    assert clock and clock.origin is not None
    second = clock.origin + Fraction(value * scale + offset) * clock.tick
    days = days_in_months(math.floor(second), months, str(own.attrs.get("calendar", "standard")).lower())
    return days and float(days * DAY / clock.tick) / scale


def _interpolated(
    old: Axis, length: int, locate: _Locate, parts: int, every: Fraction, crosses_gaps: bool
) -> Coordinate:
    """Make the new coordinate from the old one, in its units. A new place lies at a multiple of 1/`parts` steps."""
    own = old.coordinate
    assert own is not None
    usual, months = _usual_step(old, own), _months_a_step(old, own)
    has_whole_ticks = own.dtype.kind != "f" and (abs(usual) >= _FINE_TICKS * parts or usual / parts % 1 == 0)
    is_a_part = parts == 1 and not crosses_gaps and not locate(np.array([length - 1]))[1].any()
    dtype = own.dtype if is_a_part else np.dtype(np.int64 if has_whole_ticks else np.float64)

    def some(places: range) -> Array:
        before, share = locate(np.arange(places.start, places.stop))
        low, high = int(before.min()), min(int(before.max()) + 2, old.length)
        values = own.read((slice(low, high),))
        if is_a_part:
            return np.asarray(values[before - low])
        values = values.astype(np.float64 if own.dtype.kind == "f" else np.int64)
        steps = values[np.minimum(before + 1, high - 1) - low] - values[before - low]
        is_open = (before + 1 == old.length) | (np.isin(before + 1, old.gaps.at) & (not crosses_gaps))
        further = share * np.where(is_open, usual, steps)
        if months:
            counts = further / usual
            is_whole = (is_open | crosses_gaps) & (share > 0) & (abs(counts - np.rint(counts)) < 0.1)
            for at in np.flatnonzero(is_whole):
                further[at] = (
                    _months_on(own, values[before[at] - low].item(), round(counts[at]) * months) or further[at]
                )
        return np.asarray(values[before - low] + (np.rint(further).astype(np.int64) if has_whole_ticks else further))

    def read(box: Box) -> Array:
        pieces = cut(range(box[0].start, box[0].stop), max(1, _VALUES_A_READ // math.ceil(every)), 1)
        return np.concatenate([np.zeros(0, dtype), *map(some, pieces)], dtype=dtype)

    stale = () if dtype == own.dtype else ("dtype", "missing_value")
    attrs = {key: value for key, value in own.attrs.items() if key not in (*_OF_THE_OLD_VALUES, *stale)}
    return replace(own, shape=(length,), dtype=dtype, attrs=attrs, read=read)
