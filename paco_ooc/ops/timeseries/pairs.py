"""The two inputs of a product or a cross spectrum, taken so that their channels and their rates pair up."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...formats.described import untuned
from ...formats.matching import matched, with_axes_like
from ...formats.times.measured import RATES_ARE_NEAR
from ...jobs.opening import as_signal, at_rate, with_axis_numbered
from ...jobs.options import Options
from ...model.axes import Axis
from ...model.clocks import calendar_name
from ...model.times import TimeAxis
from ...planning.boxes import box_shape
from ...signals.signal import Signal
from ...signals.stored import Stored
from ...system import warn
from ...system.arrays import Array, Box

_RATES_AGREE = 1e-9
_SINGLE = float(np.finfo(np.float32).eps)


def as_pair(one: Stored, other: Stored, options: Options) -> tuple[Signal, Signal]:
    """Return two inputs as signals. `axis` and `channel` apply to each that has channels."""

    def signal(stored: Stored, other: Stored) -> Signal:
        is_flat = sum(size > 1 for size in stored.shape) <= 1 and not _have_same_channels(stored, other, options.axis)
        if is_flat and options.axis is not None and sum(size > 1 for size in other.shape) <= 1:
            _warn_of_ignored_axis(stored, options.axis)
        return as_signal(stored, replace(options, axis=None, channel=None) if is_flat else options)

    other = with_axes_like(other, one)
    options = with_axis_numbered(one, options)
    first, second = signal(one, other), signal(other, one)
    if not serves_all(second, first):
        second = _with_channels_like(second, first)
    _refuse_other_steps(first, second)
    if second.stored.sample_rate and not first.stored.sample_rate:
        rated = at_rate(first.stored, first.axis or 0, second.stored.sample_rate, second.stored.sample_rate_from)
        first = replace(first, stored=rated)
    return _tuned_alike(first, second), second


def paired(stored: Stored, like: Stored, along: Collection[int]) -> Stored:
    """Return the second input with its places in the order of the first's, and warn where their labels differ."""
    match = matched(stored, like, along, is_one_signal=False)
    for label in match.moved:
        warn.later(f"{stored.name} has {label} in another order than {like.name}, and is put in that order")
    for label, difference in match.unlike.items():
        warn.later(f"{stored.name} differs from {like.name} in {label} ({difference}); they are paired by position")
    return match.stored


def _with_channels_like(second: Signal, first: Signal) -> Signal:
    def channels(signal: Signal) -> list[int]:
        return [] if signal.axis is None else [size for size in np.delete(signal.shape, signal.axis) if size > 1]

    if (first.groups, first.channels, channels(first)) != (second.groups, second.channels, channels(second)):
        raise InputError(
            f"{first.stored.name} has shape {first.stored.shape} and {second.stored.name} {second.stored.shape}, "
            "so their channels do not pair up; choose one with --channel"
        )
    if first.axis is None or first.axis != second.axis or len(first.shape) != len(second.shape):
        return second
    return replace(second, stored=paired(second.stored, first.stored, [first.axis]))


def _refuse_other_steps(first: Signal, second: Signal) -> None:
    one, other = first.stored, second.stored
    if one.sample_rate and other.sample_rate:
        tolerance = max(_RATES_AGREE, _precision_of_rate(one.time) + _precision_of_rate(other.time))
        if not math.isclose(one.sample_rate, other.sample_rate, rel_tol=tolerance):
            raise InputError(
                f"{one.name} is sampled at {one.sample_rate:.12g} Hz and {other.name} at {other.sample_rate:.12g} Hz; "
                "resample one, or overrule both with --sample-rate"
            )
    a, b = (each.meta.main_axis.measured() for each in (first, second))
    if a.step is None or b.step is None:
        return
    if a.step * b.step < 0:
        raise InputError(f"{one.name} and {other.name} run in opposite directions along that axis; reverse one of them")
    if not (a.rate or b.rate) and a.coordinate and b.coordinate and not math.isclose(a.step, b.step, rel_tol=1e-3):
        warn.later(f"{one.name} has steps of {a.spacing:g} and {other.name} of {b.spacing:g}; they are taken as equal")


def _precision_of_rate(time: TimeAxis) -> float:
    """Return the share of a rate that rounding may have changed: that of its times, or that of single precision."""
    if time.span:
        return min(2 * time.slack / time.span, RATES_ARE_NEAR)

    def was_single(number: float) -> bool:
        with np.errstate(all="ignore"):
            single = np.float32(number)
        return math.isclose(float(single), number, rel_tol=1e-15) and float(str(single)) != float(single)

    return _SINGLE if time.rate and (was_single(time.rate) or was_single(1 / time.rate)) else 0.0


def _tuned_alike(first: Signal, second: Signal) -> Signal:
    """Return the first input, without its centre frequency if the second has another."""
    one, other = first.stored.center_frequency, second.stored.center_frequency
    if one is None or other is None or math.isclose(one, other, rel_tol=1e-12):
        return first
    warn.later(
        f"{first.stored.name} is tuned to {one:.12g} Hz and {second.stored.name} to {other:.12g} Hz. Their samples are "
        "paired as they are, and frequencies are given from the centre of each"
    )
    return replace(first, stored=untuned(first.stored))


def warn_of_different_starts(a: Signal, b: Signal) -> None:
    """For a result that compares the two sample by sample."""
    one, other = (each.meta.main_axis.measured() for each in (a, b))
    is_on_one_clock = (calendar_name(one.calendar or ""), one.unit) == (calendar_name(other.calendar or ""), other.unit)
    if one.step and is_on_one_clock and one.start is not None and other.start is not None:
        later = other.start - one.start
        if abs(later / one.step) >= 0.5:
            distance = f"{abs(float(later)):.10g} {one.unit}".rstrip()
            warn.later(
                f"B, {b.stored.name}, starts {distance} {'after' if later > 0 else 'before'} A, {a.stored.name}, "
                "but their samples are paired from the first of each; lags and phases are counted so"
            )
    if one.calendar and other.calendar and not is_on_one_clock:
        warn.later(
            f"{a.stored.name} has the calendar {one.calendar} and {b.stored.name} {other.calendar}, so their dates "
            "cannot be compared; their samples are paired from the first of each"
        )
    if not (np.array_equal(one.gaps.at, other.gaps.at) and np.array_equal(one.gaps.missing, other.gaps.missing)):
        warn.later(
            f"{a.stored.name} and {b.stored.name} have different gaps, so after the first of them samples of "
            "different times are paired; --gaps zero keeps them in step"
        )


def _warn_of_ignored_axis(stored: Stored, axis: int) -> None:
    shape = stored.shape
    if -len(shape) <= axis < len(shape) and shape[axis] == 1 < math.prod(shape):
        warn.later(
            f"{stored.name} has shape {shape}, and is taken as one signal along its long axis, not --axis {axis}"
        )


def _have_same_channels(one: Stored, other: Stored, axis: int | None) -> bool:
    """Then an array that is one sample long is not a 1-D signal along another axis, as a MATLAB vector would be."""
    if axis is None or len(one.shape) != len(other.shape) or not -len(one.shape) <= axis < len(one.shape):
        return False
    channels, others = (np.delete(each.shape, axis).tolist() for each in (one, other))
    return bool(channels == others and math.prod(channels) > 1 and other.shape[axis] > 1)


def serves_all(one: Signal, many: Signal) -> bool:
    return one.groups * one.channels == 1 < many.groups * many.channels and one.axis is not None


def for_each_channel(one: Signal, like: Signal) -> Signal:
    shape, axis = like.result_shape(one.length)

    def read_box(box: Box) -> Array:
        items = one.read(tuple(box[axis] if own == one.axis else slice(0, 1) for own in range(len(one.shape))))
        along_time = [-1 if other == axis else 1 for other in range(len(shape))]
        return np.broadcast_to(items.reshape(along_time), box_shape(box))

    chunks = tuple(max(one.chunking.chunks) if other == axis else 1 for other in range(len(shape)))
    stored = replace(one.stored, shape=shape, extents=None, memory=None, order="C", read_box=read_box, chunks=chunks)
    if one.stored.meta.axes:  # a filter's own taps have none
        axes = tuple(one.meta.main_axis if other == axis else Axis(length=size) for other, size in enumerate(shape))
        stored = replace(stored, meta=replace(one.meta, axes=axes, main=axis))
    return Signal.of(stored, axis, None)
