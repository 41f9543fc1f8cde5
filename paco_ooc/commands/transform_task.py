"""From the options of a transform to its problem, which `transform`, `plan` and `verify` all need."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from .. import formats
from ..errors import InputError
from ..jobs.inputs import asked_length, complex_type, precision_of
from ..jobs.options import Options, scale_of
from ..jobs.tasks import Task, base_record, preparation_record
from ..planning.factors import LONGEST, balanced
from ..signals.record import NEWER_FORMAT, OVER_FREQUENCY, record_of, refuse_lost_record
from ..signals.signal import Signal
from ..system import doubts
from .one_axis import along_one
from .transform_input import refuse_misfits

if TYPE_CHECKING:
    from ..signals.fields import Field


def transform_task(signal: Signal, dst: object, options: Options) -> Task:
    if type(signal) is not Signal:  # a Field, which a time series should not wait to import
        from .field_task import field_task

        return field_task(cast("Field", signal), dst, options)
    stored = signal.stored
    earlier = record_of(stored) if record_of(stored).get("kind") == "spectrum" else {}
    implied = formats.implies_real(stored, dst)
    inverse = options.inverse or implied == "inverse"
    real = options.real or implied is not None or (inverse and bool(earlier.get("real")))
    refuse_misfits(stored, options, real, inverse)
    if inverse:
        refuse_lost_record(stored, real=real, n=options.n, norm=options.norm, shifted=options.shift)

    n = _length(signal, options, earlier, half=real and inverse)
    split = _split(n, options)
    norm = options.norm or (earlier.get("norm") if inverse else None) or "backward"
    scale = scale_of(norm, n, inverse)
    dtype = complex_type(options, dst, signal)
    shifts = options.shift and not (real or inverse)
    if options.shift and real:
        doubts.note("--shift changes nothing here: a half spectrum has no negative frequencies")

    length = n // 2 + 1 if real and not inverse else n
    shape, time_axis = signal.result_shape(length)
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
        shape = (n1, n2) if undoes_y else (n2, n1)

    source, problem, method = along_one(signal, replace(options, real=real, inverse=inverse), n, dtype, scale, split)
    record = base_record("signal" if inverse else "spectrum", signal, time_axis) | preparation_record(options, source)
    record |= {"direction": "inverse" if inverse else "forward", "n": n, "norm": norm, "real": real, "layout": layout}
    record["precision"] = precision_of(dtype)
    if not (inverse or options.sample_rate) and record_of(stored).get("kind") in OVER_FREQUENCY:
        record.pop("sample_rate", None)  # that is its signal's, and says nothing of how far apart its bins are
    if "sample_rate" in record:
        if inverse and earlier.get("n") and not options.sample_rate:  # another length is another rate, at the same df
            record["sample_rate"] *= n / earlier["n"]
        record["df"] = record["sample_rate"] / n
    record |= {"shifted": [time_axis]} if shifts else {}
    record |= {"paco_ooc_format": NEWER_FORMAT} if shifts or "source_shift" in record else {}
    return Task("transform", problem, method, (source,), shape, time_axis, record)


def _length(signal: Signal, options: Options, earlier: Mapping[str, Any], half: bool) -> int:
    natural = signal.length
    if half and earlier and not earlier.get("real") and earlier.get("n") == signal.length:
        if not (earlier.get("source_real") or options.n):
            raise InputError(f"{signal.stored.name} is the full spectrum of a complex signal; leave out --real")
    elif half:
        candidates = (earlier.get("n"), options.N1 and options.N2 and options.N1 * options.N2)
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
