"""`plan`: what a transform would do."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import kernel
from ..errors import InputError
from ..formats.described import described
from ..formats.dtype_names import parse_dtype
from ..jobs.calls import Call
from ..jobs.command import Command
from ..jobs.forecast import predict
from ..jobs.options import OUTPUT, RESOURCES, ROUTE, Options
from ..jobs.report import Report
from ..model.samples import Samples
from ..model.times import TimeAxis
from ..ops.transform import Transform
from ..ops.transforms.inputs import on_its_axes, open_on_axes
from ..ops.transforms.task import transform_task
from ..planning.factors import next_smooth
from ..planning.problem import Resources
from ..signals.fields import Field
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.extents import Extents

_WORTH_PADDING = 1.2


class Plan(Command):
    """Say what `transform` would do, and its cost; `plan welch IN OUT`, `plan run` and the like say it of others.

    It writes nothing. In Python, every operation's call takes `plan=True`, and an Array has the method `plan`.
    """

    name, selects = "plan", 1
    output, optional, positional = "the output that it would write", ("src", "dst"), ("N1", "N2")
    shared = (*Transform.shared, *RESOURCES, *ROUTE, *OUTPUT, "ranks", "disk_rate")
    reworded = {
        "src": "the input, as for transform; or describe a signal with --n and --dtype",
        "ranks": "plan for this many ranks",
        "disk_rate": "the bytes a second that storage moves for all ranks, for the time alone (default: 2GB)",
    }
    example, example_files = 'n="2**40", dtype="complex64", ranks=512, memory="8GiB"', ()
    has_progress = False

    def run(self, this: Call, src: object, dst: object) -> Report:
        given = this.options
        count, rate = given.ranks, given.disk_rate or int(Resources.disk_rate)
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
        return replace(report, outputs=[report.output] if report.output else [])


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
