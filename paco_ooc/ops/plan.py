"""`plan`: what a transform would do."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import kernel
from ..errors import InputError
from ..formats.described import described
from ..formats.dtype_names import parse_dtype
from ..jobs.arguments import parsed
from ..jobs.calls import call
from ..jobs.forecast import predict
from ..jobs.options import Options
from ..jobs.report import Report
from ..model.samples import Samples
from ..model.times import TimeAxis
from ..planning.factors import next_smooth
from ..signals.fields import Field
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.extents import Extents
from ..system.units import parse_length, parse_size
from .transform import KEYWORDS, Length
from .transform_input import on_its_axes, open_on_axes
from .transform_task import transform_task

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_WORTH_PADDING = 1.2


def plan(
    src: object = None,
    dst: object = None,
    N1: Length = None,
    N2: Length = None,
    *,
    ranks: int | str | None = None,
    disk_rate: int | str = "2GB",
    comm: Intracomm | None = None,
    **options: Any,
) -> Report:
    """What `transform` would do on this many ranks, and its cost. Writes nothing.

    With no `src`, `n` and `dtype` describe the signal. The time that it predicts is for storage that moves
    `disk_rate` bytes a second for all ranks together; the plan itself does not depend on that.
    """
    with call(comm, {**options, "N1": N1, "N2": N2}, *KEYWORDS) as this:
        count = None if ranks is None else parsed("ranks", parse_length, ranks)
        rate = parsed("disk_rate", parse_size, disk_rate)
        given = this.options
        signal, given = _imagined(given) if src is None else open_on_axes(this, src, dst, given)

        def predicted(options: Options) -> Report:
            return predict(transform_task(signal, dst, options), dst, options, this.ranks, count, rate)

        report = predicted(given)
        if not kernel.has_small_primes_only(report.n) and not (
            given.inverse or given.N1 or given.N2 or isinstance(signal, Field)
        ):
            padded = predicted(replace(given, n=next_smooth(report.n)))
            if padded.seconds * _WORTH_PADDING < report.seconds or (report.bluestein and report.passes > 1):
                report = replace(report, suggested_n=padded.n)
        return this.answer(report)


def _imagined(options: Options) -> tuple[Signal, Options]:
    """`shape` is the array's. Without it, `n` has the length of the signal on each axis."""
    lengths = options.s or ((options.n,) if isinstance(options.n, int) else ())
    half, time = options.real and options.inverse, None
    shape = options.shape or (*lengths[:-1], *(n // 2 + 1 if half else n for n in lengths[-1:]))
    if not options.shape and isinstance(options.axes, tuple) and len(options.axes) == len(shape):
        places = [axis % len(shape) if isinstance(axis, int) else at for at, axis in enumerate(options.axes)]
        shape = tuple(length for _, length in sorted(zip(places, shape, strict=True)))
    if -1 in (options.shape or ()) and len(lengths) == 1:  # as in a raw file, the open length is that of time
        time, bins = shape.index(-1), lengths[0] // 2 + 1 if half else lengths[0]
        shape = (*shape[:time], bins, *shape[time + 1 :])
    if min(shape, default=0) < 1 or (not options.shape and -1 in lengths):
        raise InputError("name an input, or describe one, as in --n 2**40 --dtype complex64, or --n 4096,4096,4096")
    dtype = parse_dtype(options.dtype or (np.float64 if options.real and not half else np.complex128))
    stored = Stored("the signal", "raw", shape, Samples(dtype), Extents([], *np.zeros((3, 0), np.int64)))
    stored = described(replace(stored, time=TimeAxis(time)))
    if options.shape or options.s or options.axes or options.spacing:
        return on_its_axes(stored, options)
    return Signal.of(stored, None, None), options
