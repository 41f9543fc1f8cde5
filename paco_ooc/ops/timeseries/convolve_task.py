"""From two signals and a mode to the problem of their convolution or correlation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

from ... import kernel
from ...errors import InputError
from ...fourier.one_read import FewLags, OfPaddedCopy, OverlapSave, first_channel
from ...fourier.products import Convolution
from ...jobs.inputs import Input, complex_type
from ...jobs.options import Options, flag
from ...jobs.tasks import Task
from ...model import units
from ...model.regridding import regridded
from ...planning.plans import Method
from ...planning.segments import of_channels
from ...planning.spans import moved, overlap
from ...signals.ends import Ends
from ...signals.signal import Signal
from ...stream.overlap_save import Matched
from ...stream.views import reshaped
from ...system import warn
from .pairs import for_each_channel, serves_all
from .series import settings, signal_task, source_of

_SHORT = 8
"""How many overlaps a signal must hold for blocks to be worth weighing."""


def pair_task(
    kind: Literal["convolution", "correlation"],
    a: Signal,
    b: Signal,
    dst: object,
    options: Options,
    max_lag: int | None = None,
    ends: Ends | None = None,
) -> Task:
    """`ends` is what a filter, whose taps are `b` and whose mode is "same", takes to lie beyond the ends of `a`."""
    b = for_each_channel(b, a) if (is_shared := serves_all(b, a)) else b
    full, longer, shorter = a.length + b.length - 1, max(a.length, b.length), min(a.length, b.length)
    correlating, circular = kind == "correlation", options.mode == "circular"
    exact = circular and kernel.has_small_primes_only(longer)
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
        warn.later(
            f"{' and '.join(prepared)} is applied to both inputs, so also to the {shorter} samples of the shorter; "
            "if those are a filter's taps, that changes the filter"
        )
    dtype = complex_type(options, dst, a, b)
    inputs = (
        Input.of("input", a, options, a.stored.samples.value_dtype(dtype), offsets=offsets),
        Input.of("second input", b, options, b.stored.samples.value_dtype(dtype)),
    )
    real = not (a.stored.samples.is_complex or b.stored.samples.is_complex)
    if correlating:
        axis = a.meta.main_axis.lags(first_lag, length, circular)
    else:  # B is taken as a filter whose first tap has no delay, or in the mode "same", whose middle one has none
        axis = regridded(a.meta.main_axis, length, first=start if options.mode == "valid" else 0)
    task = signal_task(kind, Convolution(correlating, exact), n, inputs, real, dtype, options, axis, start)
    meta = task.meta.with_unit(units.product if correlating else units.filtered, b.stored.meta)
    task = replace(task, meta=meta, lag_of=lag_of if correlating else None)
    task = task.noting(mode=options.mode, second_source=b.stored.name)
    task = task if max_lag is None else replace(task, identity=settings(max_lag=max_lag))
    if circular or prepared or a.axis is None or b.axis is None:
        return task
    if ends:
        task = replace(task, method=OfPaddedCopy(task.method, source_of(inputs[0], task.problem.result.dtype), ends))
    return replace(task, method=_in_one_read(task, correlating, is_shared, first_lag, ends) or task.method)


def _in_one_read(task: Task, correlating: bool, is_shared: bool, first_lag: int, ends: Ends | None) -> Method | None:
    """The task's method with a choice beside it, if one input is short or few lags are wanted."""
    result = task.problem.result
    a, b = (source_of(each, result.dtype) for each in task.inputs)
    if of_channels(a.shape, range(a.along, a.along + 1)) != of_channels(b.shape, range(b.along, b.along + 1)):
        return None
    first, second = (each.signal.length for each in task.inputs)
    b = reshaped(b, (*a.shape[: a.along], second, *a.shape[a.along + 1 :]), a.along)
    common: dict[str, Any] = {"whole": task.method, "overlap": min(first, second) - 1, "finds_peak": correlating}
    if _SHORT * second <= first < result.length + second:
        taps = first_channel(b) if is_shared else b
        return OverlapSave(**common, signal=a, taps=Matched(taps) if correlating else taps, ends=ends)
    if _SHORT * first <= second < result.length + first and not ends:
        return OverlapSave(**common, signal=Matched(b) if correlating else b, taps=a, ends=None)
    lags = moved(range(result.length), first_lag)
    if "--max-lag" in task.identity and _SHORT * (shared := 2 * max(-lags[0], lags[-1])) <= max(first, second):
        return FewLags(whole=task.method, overlap=shared, signals=(a, b), lags=lags)
    return None
