"""Convolution, correlation and filtering: a transform, a product and an inverse, with the middle three in one pass."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import kernel
from ..engine.arithmetic import RESPONSE, Gains
from ..errors import InputError, StatedTypeError
from ..jobs import job
from ..jobs.calls import Call, call
from ..jobs.inputs import Input, complex_type
from ..jobs.opening import as_signal
from ..jobs.options import INPUT, MEANS, OUTPUT, PREPARATION, ROUTE, Options
from ..jobs.report import OnProgress, Report
from ..jobs.tasks import Task, base_record, preparation_record
from ..planning.boxes import box_shape
from ..planning.factors import next_smooth
from ..planning.problem import Problem, Result
from ..signals.samples import Samples
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.arrays import Array, Box

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Mode = Literal["full", "same", "valid", "circular"]
Response = Callable[[NDArray[np.float64]], ArrayLike]

_KEYWORDS = (("precision",), INPUT, PREPARATION, MEANS, ROUTE, OUTPUT)
_RATES_AGREE = 1e-9
_IDENTIFYING_BINS = 4096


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
    with call(comm, {**options, "mode": mode}, ("mode",), *_KEYWORDS) as this:
        return _run(this, _pair_task("convolution", *_open_pair(this, a, b), dst, this.options), dst, progress)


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
    with call(comm, {**options, "mode": mode}, ("mode",), *_KEYWORDS) as this:
        return _run(this, _pair_task("correlation", *_open_pair(this, a, b), dst, this.options), dst, progress)


def apply_response(
    src: object,
    dst: object,
    response: Response,
    *,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write ifft(fft(src) · response(frequencies)) to `dst`. The spectrum is never stored.

    `response` gets a 1-D array of frequencies, in no order and from several threads, and returns a gain for each.
    They are in hertz, or with no sample rate in cycles a sample, as numpy.fft.fftfreq has them. With `real=True`
    they are those of rfftfreq, the result is real, and half the bytes move.
    """
    with call(comm, options, ("real", "n"), *_KEYWORDS) as this:
        signal = this.open(src, dst)
        return _run(
            this, this.ranks.together(lambda: _response_task(signal, dst, response, this.options)), dst, progress
        )


def _run(this: Call, task: Task, dst: object, progress: OnProgress | None) -> Report:
    this.warn()
    return this.answer(job.run(task, dst, this.options, this.ranks, progress))


def _open_pair(this: Call, a: object, b: object) -> tuple[Signal, Signal]:
    """`dtype` and `offset` apply to each input that is raw, and `axis` and `channel` to each that has channels."""
    options = this.options

    def opened(src: object) -> Signal:
        try:
            stored = this.open_stored(src, options)
        except StatedTypeError:
            stored = this.open_stored(src, replace(options, dtype=None, offset=None))
        is_flat = sum(size > 1 for size in stored.shape) <= 1
        return as_signal(stored, replace(options, axis=None, channel=None) if is_flat else options)

    first, second = opened(a), opened(b)
    if second.groups * second.channels == 1 < first.groups * first.channels and second.axis is not None:
        second = _for_each_channel(second, first)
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


def _for_each_channel(one: Signal, like: Signal) -> Signal:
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

    dtype = complex_type(options, dst, a, b)
    inputs = (
        Input.of("input", a, options, a.stored.samples.value_dtype(dtype), offsets=offsets),
        Input.of("second input", b, options, b.stored.samples.value_dtype(dtype)),
    )
    real = not (a.stored.samples.is_complex or b.stored.samples.is_complex)
    task = _task(kind, n, inputs, real, dtype, options, start, length)
    record = {**task.record, "mode": options.mode, "second_source": b.stored.name}
    record |= {"first_lag": first_lag} if correlating else {}
    return replace(
        task, problem=replace(task.problem, circular=exact), record=record, lag_of=lag_of if correlating else None
    )


def _response_task(signal: Signal, dst: object, response: Response, options: Options) -> Task:
    if not callable(response):
        raise InputError(f"the response must be a function of the frequencies, not a {type(response).__name__}")
    if options.real and signal.stored.samples.is_complex:
        raise InputError(f"real=True needs real samples, and those of {signal.stored.name} are complex")
    n = signal.length if options.n is None else next_smooth(signal.length) if options.n == "fast" else options.n
    dtype = complex_type(options, dst, signal)
    source = Input.of("input", signal, options, signal.stored.samples.value_dtype(dtype), most=n)
    gains = _gains(response, n, signal.stored.sample_rate or 1.0, options.real)
    bins = n // 2 + 1 if options.real else n
    sample = gains(np.unique(np.linspace(0, bins - 1, _IDENTIFYING_BINS).astype(np.int64)))
    identity = {"the response": hashlib.sha256(sample.astype(np.complex64).tobytes()).hexdigest()[:24]}
    stored = Stored(
        RESPONSE, "array", (bins,), Samples(np.dtype(complex)), read_box=lambda box: gains(np.r_[box]).astype(complex)
    )
    tabled = Input.of(RESPONSE, _for_each_channel(Signal.of(stored, 0, None), signal), Options(), dtype)
    task = _task("response", n, (source,), options.real, dtype, options, 0, n)
    return replace(task, gains=gains, response=tabled, identity=identity)


def _gains(response: Response, n: int, rate: float, real: bool) -> Gains:
    spacing = 1 / (n * (1 / rate))  # rounded as fftfreq rounds it, for responses that compare with a band's edge

    def gains(bins: Array) -> Array:
        frequencies = (bins if real else np.where(bins > (n - 1) // 2, bins - n, bins)).ravel() * spacing
        values = np.asarray(response(frequencies))
        if values.shape not in ((), frequencies.shape) or values.dtype.kind not in "biufc":
            raise InputError(
                f"the response must return one number for each frequency, not {values.dtype} {values.shape}"
            )
        values = np.broadcast_to(values, frequencies.shape)
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"the response is not finite at the frequency {frequencies[finite.argmin()]:g}")
        return values.reshape(bins.shape)

    return gains


def _task(
    kind: Literal["convolution", "correlation", "response"],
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
    operands, result = tuple(source.operand for source in inputs), Result(length, result_dtype.itemsize, start)
    problem = Problem(kind, n, dtype.itemsize, operands, result, signal.groups, signal.channels, real)
    record = base_record("signal", signal, time_axis) | preparation_record(options, inputs[0])
    return Task(problem, inputs, shape, time_axis, result_dtype, record | {"operation": kind, "n": length})
