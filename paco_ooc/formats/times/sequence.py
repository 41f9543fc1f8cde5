"""The time axis of files that are one signal: their order, their common rate, and the gaps between them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...errors import InputError
from ...model.spacing import spacing_of
from ...model.times import Gaps, TimeAxis, in_words
from ...signals.stored import Stored
from .measured import RATES_AGREE, RATES_ARE_NEAR


def starts_of(parts: Sequence[Stored], axis: int) -> list[Fraction] | None:
    """Return when each part begins, if all say so on one clock."""
    times = [part.time for part in parts]
    starts = [time.start for time in times if time.start is not None and (time.binding or time.calendar)]
    if len(starts) < len(parts) or any(time.axis not in (None, axis) for time in times):
        return None
    if other := next((part for part in parts if part.time.calendar != times[0].calendar), None):
        if not (other.time.calendar and times[0].calendar):
            return None
        raise differs("calendar", other, other.time.calendar, parts[0], times[0].calendar)
    return None if len(set(starts)) == 1 and all(_may_repeat(part, axis) for part in parts[1:]) else starts


def _may_repeat(part: Stored, axis: int) -> bool:
    """Times may count from each file's own start or trigger, and GWOSC's may be copied into each piece that is cut."""
    time = part.time
    is_copied = "Xstart" in part.attrs and part.attrs.get("Npoints") != part.shape[axis]
    reach = max(1.5 / (time.rate or 1), 0 if time.calendar else time.span or 0)
    return is_copied or abs(float(time.start or 0)) <= reach


def differs(trait: str, part: Stored, own: object, first: Stored, expected: object) -> InputError:
    return InputError(
        f"the {trait} of {part.name} is {own} and that of {first.name} is {expected}, "
        "so they are not one signal; narrow the pattern"
    )


def joined_time(parts: Sequence[Stored], axis: int, starts: Sequence[Fraction] | None) -> TimeAxis:
    """Return the time axis of the parts, joined in this order."""
    first = parts[0].time
    is_along_time = all(part.time_axis in (None, axis) for part in parts)
    # The time of a lone sample is a better witness of the step than any attribute.
    rated = [part for part in parts if part.time.span != 0] or ([] if starts else list(parts))
    time = replace(
        _common_rate(rated, axis) if rated else _rate_of_starts(parts, starts or ()),
        axis=first.axis,
        start=first.start,
        calendar=first.calendar,
    )
    if not is_along_time:
        return time
    offsets = [0, *itertools.accumulate(part.shape[axis] for part in parts)]
    at = [part.time.gaps.at + offset for part, offset in zip(parts, offsets, strict=False)]
    missing = [part.time.gaps.missing for part in parts]
    between = None
    if starts and time.rate and not time.uneven:
        time, skips = _junctions(time, time.rate, parts, axis, starts)
        at.append(np.array([offsets[index] for index in skips], np.int64))
        missing.append(np.array(list(skips.values()), np.int64))
        if skips and first.binding:
            index = min(skips)
            between = f"{in_words(skips[index])} between {parts[index - 1].name} and {parts[index].name}"
    order = np.argsort(np.concatenate(at))
    return replace(time, gaps=Gaps(np.concatenate(at)[order], np.concatenate(missing)[order], between))


def _steps(part: Stored, axis: int) -> int:
    """Count the steps from a part's first sample to its last, gaps included."""
    return part.shape[axis] - 1 + part.time.gaps.total


def _common_rate(parts: Sequence[Stored], axis: int) -> TimeAxis:
    """Return the time axis of the first part, if the others bear out its rate."""
    first, longest = parts[0], max(parts, key=lambda part: part.shape[axis])
    uneven = next((f"in {part.name}, {part.time.uneven}" for part in parts if part.time.uneven), None)
    for part in parts:
        if part.time.backward != first.time.backward:
            own, expected = ("backward" if each.time.backward else "forward" for each in (part, first))
            raise differs("direction of time", part, own, first, expected)
        own_rate, rate = part.sample_rate or 0, longest.sample_rate or 0
        if uneven or math.isclose(own_rate, rate, rel_tol=RATES_AGREE):
            continue
        if part.time.span and longest.time.span:  # rates that were measured differ by jitter and rounding
            drift = abs(part.time.span * (own_rate - rate))
            if drift <= 0.5 + 2 * (part.time.slack + longest.time.slack) * rate:
                continue
            if math.isclose(own_rate, rate, rel_tol=RATES_ARE_NEAR):
                uneven = f"the times are uneven: {part.name} has {own_rate:.9g} Hz and {longest.name} {rate:.9g} Hz"
                continue
        raise differs("sample rate", part, part.sample_rate, longest, longest.sample_rate)
    warning = next((part.time.rate_warning for part in parts if part.time.rate_warning), None)
    agreed = first if math.isclose(first.sample_rate or 0, longest.sample_rate or 0, rel_tol=RATES_AGREE) else longest
    step = agreed.time.step if all(part.time.step == agreed.time.step for part in parts) else None
    return replace(agreed.time, step=step, uneven=uneven, rate_warning=warning, binding=False)


def _rate_of_starts(parts: Sequence[Stored], starts: Sequence[Fraction]) -> TimeAxis:
    """Measure the rate of files that hold one sample each."""
    seconds = np.array([float(start - starts[0]) for start in starts])
    spacing = spacing_of(lambda start, stop: seconds[start:stop], len(seconds))
    if spacing is None:
        return TimeAxis(uneven="the files' times stand still")
    uneven = None if spacing.is_even else "the files' times are uneven"
    return TimeAxis(None, 1 / abs(spacing.step), "the files' times", backward=spacing.step < 0, uneven=uneven)


def _junctions(
    time: TimeAxis, rate: float, parts: Sequence[Stored], axis: int, starts: Sequence[Fraction]
) -> tuple[TimeAxis, dict[int, int]]:
    """Return the time axis with the rate that all parts together show, and the samples missing before each part."""
    spans = [_steps(part, axis) / rate if part.time.span is None else part.time.span for part in parts]
    seconds, steps, skips = sum(spans), sum(_steps(part, axis) for part in parts), {}
    for index, (earlier, later) in enumerate(itertools.pairwise(parts), 1):
        apart = float(starts[index] - starts[index - 1]) * (-1 if time.backward else 1) - spans[index - 1]
        if abs(apart * rate - 1) > max(0.5, (earlier.time.slack + later.time.slack) * rate):
            skips[index] = max(-(1 << 60), min(round(apart * rate) - 1, 1 << 60))
        else:
            seconds, steps = seconds + apart, steps + 1
    slack = max(part.time.slack for part in parts)
    is_measured = all(part.time.span is not None for part in parts) and seconds > 0
    if is_measured and abs(steps / rate - seconds) > RATES_AGREE * seconds + 2 * slack * (len(skips) + 1):
        time = replace(time, rate=steps / seconds, step=None, source="the files' times")
    span = abs(float(starts[-1] - starts[0])) + spans[-1] if is_measured else None
    return replace(time, span=span, slack=slack), skips
