"""`convolve` and `correlate`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .. import kernel
from ..errors import InputError, StatedTypeError
from ..jobs import job
from ..jobs.calls import Call, call
from ..jobs.inputs import Input, complex_type
from ..jobs.opening import as_signal
from ..jobs.options import INPUT, OUTPUT, PREPARATION, RESOURCES, ROUTE, Options, flag
from ..jobs.report import OnProgress, Report
from ..jobs.tasks import Task, base_record, preparation_record
from ..methods.products import Convolution
from ..planning.boxes import box_shape
from ..planning.plans import Method
from ..planning.problem import Problem, Result, along_time
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import doubts
from ..system.arrays import Array, Box

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Mode = Literal["full", "same", "valid", "circular"]

KEYWORDS = (("precision",), INPUT, PREPARATION, RESOURCES, ROUTE, OUTPUT)
_RATES_AGREE = 1e-9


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
    with call(comm, {**options, "mode": mode}, ("mode",), *KEYWORDS) as this:
        task = _pair_task("convolution", *_open_pair(this, a, b), dst, this.options)
        return this.answer(job.run(this, task, dst, progress))


def correlate(
    a: object,
    b: object,
    dst: object,
    mode: Mode = "full",
    *,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write Σ a[j + lag]·conj(b[j]) to `dst`, as scipy.signal.correlate.

    The report's `lag` is where its magnitude is largest: positive if `a` is the later signal.
    """
    with call(comm, {**options, "mode": mode}, ("mode",), *KEYWORDS) as this:
        task = _pair_task("correlation", *_open_pair(this, a, b), dst, this.options)
        return this.answer(job.run(this, task, dst, progress))


def _open_pair(this: Call, a: object, b: object) -> tuple[Signal, Signal]:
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
    if second.groups * second.channels == 1 < first.groups * first.channels and second.axis is not None:
        second = for_each_channel(second, first)
    if (first.groups, first.channels) != (second.groups, second.channels):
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


def for_each_channel(one: Signal, like: Signal) -> Signal:
    shape, axis = like.result_shape(one.length)

    def read_box(box: Box) -> Array:
        items = one.read(tuple(box[axis] if own == one.axis else slice(0, 1) for own in range(len(one.shape))))
        along_time = [-1 if other == axis else 1 for other in range(len(shape))]
        return np.broadcast_to(items.reshape(along_time), box_shape(box))

    chunks = tuple(max(one.chunking.chunks) if other == axis else 1 for other in range(len(shape)))
    stored = replace(one.stored, shape=shape, extents=None, memory=None, order="C", read_box=read_box, chunks=chunks)
    return Signal.of(stored, axis, None)


def _pair_task(
    kind: Literal["convolution", "correlation"], a: Signal, b: Signal, dst: object, options: Options
) -> Task:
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
    return replace(task, record=record, lag_of=lag_of if correlating else None)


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
