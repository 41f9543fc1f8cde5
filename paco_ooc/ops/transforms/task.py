"""From the options of a transform to its problem, which `transform`, `plan` and `verify` all need."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, cast

from ... import formats
from ...errors import InputError
from ...jobs.inputs import asked_length, complex_type, precision_of
from ...jobs.lost_record import refuse_lost_record
from ...jobs.options import Options, scale_of
from ...jobs.tasks import Task, reading_history
from ...model.axes import Axis, FrequencyAxis
from ...model.meta import Meta
from ...model.times import Gaps
from ...planning.factors import LONGEST, balanced
from ...signals.signal import Signal
from ...system import warn
from .inputs import refuse_misfits
from .one_axis import along_one, refuse_disordered, samples_of, taken_from

if TYPE_CHECKING:
    from ...signals.fields import Field


def transform_task(signal: Signal, dst: object, options: Options) -> Task:
    if type(signal) is not Signal:  # a Field, which a time series should not wait to import
        from .field_task import field_task

        return field_task(cast("Field", signal), dst, options)
    stored = signal.stored
    axis, made = signal.meta.main_axis, signal.meta.history if signal.meta.kind == "spectrum" else None
    earlier = axis if made and isinstance(axis, FrequencyAxis) else None
    implied = formats.implies_real(stored, dst)
    inverse = options.inverse or implied == "inverse"
    real = options.real or implied is not None or (inverse and earlier is not None and earlier.real)
    refuse_misfits(stored, options, real, inverse)
    if inverse:
        refuse_disordered(stored.name, axis)
        refuse_lost_record(stored, real=real, n=options.n, norm=options.norm, shifted=options.shift)

    n = _length(signal, options, earlier, half=real and inverse)
    split = _split(n, options)
    norm = options.norm or (made.norm if made and inverse else None) or "backward"
    scale = scale_of(norm, n, inverse)
    dtype = complex_type(options, dst, signal)
    if options.shift and real:
        warn.later("--shift changes nothing here: a half spectrum has no negative frequencies")

    length = n // 2 + 1 if real and not inverse else n
    shape, matrix = signal.result_shape(length)[0], None
    said_matrix = signal.axis is None and options.N1 and options.N2 and not real
    layout = options.layout or ("matrix" if said_matrix else "flat")
    if layout == "matrix":
        if real or shape != (n,):
            raise InputError(
                "--layout matrix needs all N bins of one channel; leave it out, or --real, or add --channel"
            )
        if options.shift:
            raise InputError("--shift does not go with --layout matrix; leave one out")
        n1, n2 = split = split or _pair(balanced(n, 2))
        undoes_y = inverse and tuple(size for size in stored.shape if size > 1) == (n2, n1)
        matrix = (n1, n2) if undoes_y else (n2, n1)

    source, problem, method = along_one(signal, replace(options, real=real, inverse=inverse), n, dtype, scale, split)
    meta = _inverse_meta(signal.meta, n, options) if inverse else _spectrum_meta(signal.meta, n, real, options)
    meta = replace(meta, matrix=matrix, history=reading_history(options, source))
    task = Task("transform", problem, method, (source,), meta)
    return task.noting(
        direction="inverse" if inverse else "forward", norm=norm, real=real, precision=precision_of(dtype)
    )


def _spectrum_meta(meta: Meta, n: int, real: bool, options: Options) -> Meta:
    meta = meta.as_signal()
    bins = FrequencyAxis.of_series(taken_from(meta.main_axis, n), n, real, options.window)
    bins = bins.in_order("shifted") if options.shift and not real else bins
    return replace(meta.with_axis(meta.main or 0, bins), kind="spectrum")


def _inverse_meta(meta: Meta, n: int, options: Options) -> Meta:
    axis = meta.main_axis
    if not isinstance(axis, FrequencyAxis):  # its coordinate is of frequencies, and says nothing of the signal
        kept = replace(axis, name="", coordinate=None, gaps=Gaps(), stray=0.0) if axis.rate else Axis(length=n)
        axis = replace(kept, length=n, kind="time", center=axis.center)
    return meta.with_axis(meta.main or 0, samples_of(axis, n, bool(options.sample_rate))).as_signal()


def _length(signal: Signal, options: Options, earlier: FrequencyAxis | None, half: bool) -> int:
    natural, history = signal.length, signal.meta.history
    if half and earlier and not earlier.real and earlier.n == signal.length:
        if not ((history and history.source_real) or options.n):
            raise InputError(f"{signal.stored.name} is the full spectrum of a complex signal; leave out --real")
    elif half:
        candidates = (earlier and earlier.n, options.N1 and options.N2 and options.N1 * options.N2)
        natural = next((n for n in candidates if n and n // 2 + 1 == signal.length), 2 * (signal.length - 1))
    n = asked_length(options, natural)
    if n < 1:
        raise InputError(f"{signal.stored.name} has one bin, which leaves the signal's length open; give --n 1")
    if n > LONGEST:
        raise InputError(f"a length of {n} is more than the longest that is supported, 2**49")
    return n


def _split(n: int, options: Options) -> tuple[int, int] | None:
    n1, n2 = options.N1, options.N2
    if n1 and n2 and n1 * n2 != n:
        raise InputError(f"--N1 × --N2 is {n1} × {n2} = {n1 * n2}, but the length is {n}; leave them out, or give --n")
    for name, factor in (("--N1", n1), ("--N2", n2)):
        if factor and n % factor:
            raise InputError(f"{name} {factor} does not divide the length {n}; leave it out, or give --n")
    return (n1, n // n1) if n1 else (n // n2, n2) if n2 else None


def _pair(factors: tuple[int, ...]) -> tuple[int, int]:
    return factors[0], factors[1]
