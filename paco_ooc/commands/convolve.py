"""`convolve` and `correlate`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .. import kernel
from ..errors import InputError, StatedTypeError
from ..jobs.calls import Call, call
from ..jobs.inputs import Input, complex_type
from ..jobs.opening import as_signal
from ..jobs.options import INPUT, OUTPUT, PLANNING, PREPARATION, RESOURCES, ROUTE, Options, flag
from ..jobs.report import OnProgress, Report
from ..jobs.tasks import Task, base_record, preparation_record
from ..methods.one_read import FewLags, OverlapSave
from ..methods.products import Convolution
from ..planning.boxes import box_shape
from ..planning.plans import Method
from ..planning.problem import Problem, Result, along_time
from ..planning.spans import moved, overlap
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import doubts
from ..system.arrays import Array, Box
from .segment_jobs import carry_out, count_of, settings, source_of

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Mode = Literal["full", "same", "valid", "circular"]

KEYWORDS = (("precision",), INPUT, PREPARATION, RESOURCES, ROUTE, OUTPUT)
_RATES_AGREE = 1e-9
_SHORT = 8
"""How many overlaps a signal must hold for blocks to be worth weighing."""


def convolve(
    a: object,
    b: object,
    dst: object,
    mode: Mode = "full",
    *,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write the convolution of two signals to `dst`, as scipy.signal.fftconvolve. It is real if both are.

    "circular" has the period of the longer signal. Other keywords are those of `transform`.
    """
    with call(comm, {**options, "mode": mode}, ("mode",), PLANNING, *KEYWORDS) as this:
        task = pair_task("convolution", *open_pair(this, a, b), dst, this.options)
        return carry_out(this, task, dst, progress)


def correlate(
    a: object,
    b: object,
    dst: object,
    mode: Mode = "full",
    *,
    max_lag: int | str | None = None,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write Σ a[j + lag]·conj(b[j]) to `dst`, as scipy.signal.correlate.

    The report's `lag` is where its magnitude is largest: positive if `a` is the later signal. With `max_lag`,
    only those of the mode's lags are written that lie within so many samples of 0.
    """
    with call(comm, {**options, "mode": mode}, ("mode",), PLANNING, *KEYWORDS) as this:
        reach = count_of(this, "max_lag", max_lag, least=0)
        doubt_different_starts(*(pair := open_pair(this, a, b)))
        task = pair_task("correlation", *pair, dst, this.options, reach)
        return carry_out(this, task, dst, progress)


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
    rated = (first if rates[0] else second).stored
    return replace(first, stored=first.stored.with_rate(rated.sample_rate, rated.sample_rate_from)), second


def doubt_different_starts(a: Signal, b: Signal) -> None:
    """For a result that compares the two sample by sample."""
    one, other, rate = a.stored.time, b.stored.time, a.stored.sample_rate
    is_known = rate and one.calendar == other.calendar
    if is_known and one.start is not None and other.start is not None:
        later = float(other.start - one.start)
        if abs(later) * (rate or 0) >= 0.5:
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


def pair_task(
    kind: Literal["convolution", "correlation"],
    a: Signal,
    b: Signal,
    dst: object,
    options: Options,
    max_lag: int | None = None,
) -> Task:
    b = for_each_channel(b, a) if (is_shared := serves_all(b, a)) else b
    full, longer, shorter = a.length + b.length - 1, max(a.length, b.length), min(a.length, b.length)
    correlating, circular = kind == "correlation", options.mode == "circular"
    exact = circular and kernel.has_radices(longer)
    offsets: tuple[int, ...]
    if exact:
        n, offsets, start, length = longer, (0,), 0, longer
    elif circular:  # two periods of `a` hold every sum, at a padded length that is quick
        n, offsets, start, length = 2 * longer, (0, longer), 0 if correlating else longer, longer
    else:  # moving `a` puts a correlation's negative lags in front, where a convolution has them
        n, offsets = full, (b.length - 1 if correlating else 0,)
        crops = {
            "full": (0, full),
            "same": ((b.length - 1) // 2, a.length),
            "valid": (shorter - 1, longer - shorter + 1),
        }
        start, length = crops[options.mode]
    first_lag = 0 if circular else start - (b.length - 1)
    if max_lag is not None:
        lags = overlap(range(first_lag, first_lag + length), range(-max_lag, max_lag + 1))
        if circular or not lags:
            cause = "wraps its lags around" if circular else f"has no lag within {max_lag} of 0"
            raise InputError(f"--mode {options.mode} {cause}; leave it out, or --max-lag")
        start, length, first_lag = start + lags.start - first_lag, len(lags), lags.start

    def lag_of(index: int) -> int:
        return index - longer if circular and 2 * index > longer else first_lag + index

    if (prepared := [flag(name) for name in ("window", "detrend") if getattr(options, name)]) and 2 * shorter <= longer:
        doubts.note(
            f"{' and '.join(prepared)} is applied to both inputs, so also to the {shorter} samples of the shorter; "
            "if those are a filter's taps, that changes the filter"
        )
    dtype = complex_type(options, dst, a, b)
    inputs = (
        Input.of("input", a, options, a.stored.samples.value_dtype(dtype), offsets=offsets),
        Input.of("second input", b, options, b.stored.samples.value_dtype(dtype)),
    )
    real = not (a.stored.samples.is_complex or b.stored.samples.is_complex)
    task = product_task(kind, Convolution(correlating, exact), n, inputs, real, dtype, options, start, length)
    record = {**task.record, "mode": options.mode, "second_source": b.stored.name}
    if correlating:
        record = {key: value for key, value in record.items() if key not in ("start", "calendar")}
        record["first_lag"] = first_lag
    elif options.mode == "valid" and "sample_rate" in record:
        record["start"] = record.get("start", 0.0) + start / record["sample_rate"]
    task = replace(task, record=record, lag_of=lag_of if correlating else None)
    task = task if max_lag is None else replace(task, identity=settings(max_lag=max_lag))
    if circular or prepared or a.axis is None or b.axis is None:
        return task
    return replace(task, method=_in_one_read(task, correlating, is_shared) or task.method)


def _in_one_read(task: Task, correlating: bool, is_shared: bool) -> Method | None:
    """The task's method with a choice beside it, if one input is short or few lags are wanted."""
    result = task.problem.result
    a, b = (source_of(each, result.dtype) for each in task.inputs)
    if a.channels != b.channels:
        return None
    common: dict[str, Any] = {"whole": task.method, "shape": task.shape, "axis": task.time_axis}
    taps, signal = sorted(
        (replace(b, matched=correlating, is_shared=is_shared), a), key=lambda each: each.signal.length
    )
    if _SHORT * taps.signal.length <= signal.signal.length < result.length + taps.signal.length:
        return OverlapSave(**common, signal=signal, taps=taps, finds_peak=correlating)
    if "--max-lag" in task.identity:
        method = FewLags(**common, sources=(a, b), lags=moved(range(result.length), task.record["first_lag"]))
        return method if _SHORT * method.overlap <= signal.signal.length else None
    return None


def product_task(
    command: str,
    method: Method,
    n: int,
    inputs: tuple[Input, ...],
    real: bool,
    dtype: np.dtype[Any],
    options: Options,
    start: int,
    length: int,
) -> Task:
    signal, result_dtype = inputs[0].signal, np.finfo(dtype).dtype if real else dtype
    shape, time_axis = signal.result_shape(length)
    result = Result(dtype=result_dtype, shape=(signal.groups, length, signal.channels), offsets=(start,))
    axes = along_time(signal.groups, n, signal.channels)
    problem = Problem(axes, dtype, tuple(source.operand for source in inputs), result, real)
    record = base_record("signal", signal, time_axis) | preparation_record(options, inputs[0])
    return Task(command, problem, method, inputs, shape, time_axis, record | {"operation": command, "n": length})
