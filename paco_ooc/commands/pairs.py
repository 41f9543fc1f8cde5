"""Opening the two inputs of a product or a cross spectrum, so that their channels and their rates pair up."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..errors import InputError, StatedTypeError
from ..jobs.calls import Call
from ..jobs.opening import as_signal, at_rate
from ..planning.boxes import box_shape
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import doubts
from ..system.arrays import Array, Box

_RATES_AGREE = 1e-9


def open_pair(this: Call, a: object, b: object) -> tuple[Signal, Signal]:
    """`dtype`, `offset` and `shape` apply to each raw input, and `axis` and `channel` to each that has channels."""
    options = this.options

    def opened(src: object) -> Stored:
        try:
            return this.open_stored(src, options)
        except StatedTypeError:
            return this.open_stored(src, replace(options, dtype=None, offset=None, shape=None))

    def signal(stored: Stored, other: Stored) -> Signal:
        is_flat = sum(size > 1 for size in stored.shape) <= 1 and not _have_same_channels(stored, other, options.axis)
        if is_flat and options.axis is not None and sum(size > 1 for size in other.shape) <= 1:
            _doubt_ignored_axis(stored, options.axis)
        return as_signal(stored, replace(options, axis=None, channel=None) if is_flat else options)

    pair = opened(a), opened(b)
    first, second = signal(*pair), signal(*pair[::-1])
    if not serves_all(second, first) and (first.groups, first.channels) != (second.groups, second.channels):
        raise InputError(
            f"{first.stored.name} has shape {first.stored.shape} and {second.stored.name} {second.stored.shape}, "
            "so their channels do not pair up; choose one with --channel"
        )
    rates = [signal.stored.sample_rate for signal in (first, second)]
    if rates[0] and rates[1] and not math.isclose(rates[0], rates[1], rel_tol=_RATES_AGREE):
        raise InputError(
            f"{first.stored.name} is sampled at {rates[0]:g} Hz and {second.stored.name} at {rates[1]:g} Hz; "
            "resample one, or overrule both with --sample-rate"
        )
    if rates[1] and not rates[0]:
        first = replace(first, stored=at_rate(first.stored, first.axis or 0, rates[1], second.stored.sample_rate_from))
    return first, second


def doubt_different_starts(a: Signal, b: Signal) -> None:
    """For a result that compares the two sample by sample."""
    one, other, rate = a.stored.time, b.stored.time, a.stored.sample_rate
    if rate and one.calendar == other.calendar and one.start is not None and other.start is not None:
        later = float(other.start - one.start)
        if abs(later) * rate >= 0.5:
            doubts.note(
                f"{b.stored.name} starts {abs(later):.10g} s {'after' if later > 0 else 'before'} {a.stored.name}, "
                "but their samples are paired from the first of each; lags and phases are counted so"
            )


def _doubt_ignored_axis(stored: Stored, axis: int) -> None:
    shape = stored.shape
    if -len(shape) <= axis < len(shape) and shape[axis] == 1 < math.prod(shape):
        doubts.note(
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
    return Signal.of(stored, axis, None)
