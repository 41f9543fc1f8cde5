"""A Task is a request with every choice made; `transform_task` makes one for a transform."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .. import __version__, formats
from ..engine.arithmetic import Gains
from ..errors import InputError
from ..planning.factors import balanced, next_smooth
from ..planning.problem import Problem, Result
from ..signals.record import FORMAT, record_of, refuse_lost_record
from ..signals.signal import Signal
from .inputs import Input, complex_type
from .options import Options, scale_of

LONGEST = 1 << 49


@dataclass(frozen=True)
class Task:
    problem: Problem
    inputs: tuple[Input, ...]
    shape: tuple[int, ...]
    time_axis: int
    dtype: np.dtype[Any]
    record: Mapping[str, Any]
    """The output's attributes, as far as they are known before the work."""
    gains: Gains | None = None
    response: Input | None = None
    """The gains as an array, to tell on a resume whether any has changed."""
    lag_of: Callable[[int], int] | None = None
    """For a correlation, the lag at an index of the output."""
    identity: Mapping[str, str] = field(default_factory=dict)
    """What else, beside the inputs and the options, must be the same for it to be resumed."""


def base_record(kind: Literal["spectrum", "signal", "psd"], signal: Signal, time_axis: int) -> dict[str, Any]:
    stored = signal.stored
    known = {"sample_rate": stored.sample_rate, "center_frequency": stored.center_frequency}
    return {
        "paco_ooc_format": FORMAT,
        "version": __version__,
        "kind": kind,
        "source": stored.name,
        "axis": time_axis,
        "layout": "flat",
        **{name: value for name, value in known.items() if value is not None},
    }


def preparation_record(options: Options, source: Input) -> dict[str, Any]:
    """How the source was read, so that `verify` and `psd` need not be told."""
    signal = source.signal
    said = {
        "source_length": signal.length,
        "source_stored_length": signal.stored_length,
        "source_matrix": [size for size in signal.shape if size > 1] if signal.axis is None and options.N1 else None,
        "source_axis": signal.axis,
        "source_channel": signal.channel,
        "source_real": not signal.stored.samples.is_complex,
        "source_dtype": options.dtype
        if options.dtype is None or isinstance(options.dtype, str)
        else np.dtype(options.dtype).str,
        "source_offset": options.offset,
        "source_gaps": options.gaps,
        "window": options.window,
        "detrend": options.detrend,
        "nan": options.nan,
    }
    return {name: value for name, value in said.items() if value is not None}


def transform_task(signal: Signal, dst: object, options: Options) -> Task:
    stored = signal.stored
    earlier = record_of(stored) if record_of(stored).get("kind") == "spectrum" else {}
    implied = formats.implies_real(stored, dst)
    inverse = options.inverse or implied == "inverse"
    real = options.real or implied is not None or (inverse and bool(earlier.get("real")))
    if real and not inverse and stored.samples.is_complex:
        raise InputError(f"a real transform needs real samples, and those of {stored.name} are complex")
    if inverse and (options.window or options.detrend):
        raise InputError("--window and --detrend apply to a signal, not to a spectrum; leave them out of an inverse")

    if inverse:
        refuse_lost_record(stored, real=real, n=options.n, norm=options.norm)

    n = _length(signal, options, earlier, half=real and inverse)
    split = _split(n, options)
    norm = options.norm or (earlier.get("norm") if inverse else None) or "backward"
    scale = scale_of(norm, n, inverse)
    dtype = complex_type(options, dst, signal)
    values, most = (dtype, n // 2 + 1) if real and inverse else (signal.stored.samples.value_dtype(dtype), n)
    source = Input.of("input", signal, options, values, most)

    length = n // 2 + 1 if real and not inverse else n
    shape, time_axis = signal.result_shape(length)
    said_matrix = signal.axis is None and options.N1 and options.N2 and not real
    layout = options.layout or ("matrix" if said_matrix else "flat")
    if layout == "matrix":
        if real or shape != (n,):
            raise InputError(
                "--layout matrix needs all N bins of one channel; leave it out, or --real, or add --channel"
            )
        n1, n2 = split = split or _pair(balanced(n, 2))
        undoes_y = inverse and tuple(size for size in stored.shape if size > 1) == (n2, n1)
        shape = (n1, n2) if undoes_y else (n2, n1)
    result_dtype = np.finfo(dtype).dtype if real and inverse else dtype

    result = Result(length, result_dtype.itemsize)
    problem = Problem("transform", n, dtype.itemsize, (source.operand,), result, signal.groups, signal.channels)
    record = base_record("signal" if inverse else "spectrum", signal, time_axis) | preparation_record(options, source)
    record |= {"direction": "inverse" if inverse else "forward", "n": n, "norm": norm, "real": real, "layout": layout}
    record["precision"] = "single" if dtype == np.complex64 else "double"
    if not (inverse or options.sample_rate) and record_of(stored).get("kind") in ("spectrum", "psd"):
        record.pop("sample_rate", None)  # that is its signal's, and says nothing of how far apart its bins are
    if "sample_rate" in record:
        if inverse and earlier.get("n") and not options.sample_rate:  # another length is another rate, at the same df
            record["sample_rate"] *= n / earlier["n"]
        record["df"] = record["sample_rate"] / n
    problem = replace(problem, real=real, inverse=inverse, scale=scale, split=split)
    return Task(problem, (source,), shape, time_axis, result_dtype, record)


def _length(signal: Signal, options: Options, earlier: Mapping[str, Any], half: bool) -> int:
    natural = signal.length
    if half and earlier and not earlier.get("real") and earlier.get("n") == signal.length:
        if not (earlier.get("source_real") or options.n):
            raise InputError(f"{signal.stored.name} is the full spectrum of a complex signal; leave out --real")
    elif half:
        candidates = (earlier.get("n"), options.N1 and options.N2 and options.N1 * options.N2)
        natural = next((n for n in candidates if n and n // 2 + 1 == signal.length), 2 * (signal.length - 1))
    n = natural if options.n is None else next_smooth(natural) if options.n == "fast" else options.n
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
