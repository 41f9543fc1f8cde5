"""`plan`: what a transform would do."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import kernel
from ..errors import InputError
from ..formats.spelling import parse_dtype
from ..jobs import job, outputs, resources
from ..jobs.calls import call
from ..jobs.forecast import forecast
from ..jobs.options import Options, parsed
from ..jobs.report import Report
from ..jobs.tasks import Task
from ..planning import costs
from ..planning.factors import next_smooth
from ..signals.samples import Samples
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import doubts
from ..system.extents import Extents
from ..system.ranks import Ranks
from ..system.units import parse_length, parse_size
from .transform import KEYWORDS, Length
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
        signal = _imagined(this.options) if src is None else this.open(src, dst)

        def predicted(options: Options) -> Report:
            return predict(transform_task(signal, dst, options), dst, options, this.ranks, count, rate)

        report = predicted(this.options)
        if not kernel.has_radices(report.n) and not (this.options.inverse or this.options.N1 or this.options.N2):
            padded = predicted(replace(this.options, n=next_smooth(report.n)))
            if padded.seconds * _WORTH_PADDING < report.seconds or (report.bluestein and report.passes > 1):
                report = replace(report, suggested_n=padded.n)
        return this.answer(report)


def _imagined(options: Options) -> Signal:
    if not isinstance(options.n, int):
        raise InputError("name an input, or describe one, as in --n 2**40 --dtype complex64")
    half = options.real and options.inverse
    dtype = parse_dtype(options.dtype or (np.float64 if options.real and not half else np.complex128))
    length = options.n // 2 + 1 if half else options.n
    nowhere = Extents([], *np.zeros((3, 0), np.int64))
    return Signal.of(Stored("the signal", "raw", (length,), Samples(dtype), nowhere), None, None)


def predict(task: Task, dst: object, options: Options, ranks: Ranks, count: int | None, rate: int) -> Report:
    memory, _ = resources.budget_and_threads(options, ranks, count)
    target = None if dst is None else ranks.together(lambda: outputs.open_target(task, dst, options, memory))
    # Whether a scratch folder is shared cannot be found without writing in it.
    scratch: Any = "none" if not options.scratch else "local" if options.exchange == "alltoall" else "shared"
    at_hand = resources.resources_of(options, ranks, outputs.places(task, target, options), scratch, count)
    planned = job.planner_for(task, target, options, at_hand).plan()
    seconds = costs.plan_seconds(replace(planned, resources=replace(at_hand, disk_rate=rate)))
    if target and target.path and not target.path.parent.is_dir():
        doubts.note(f"there is no folder {target.path.parent} yet, and {target.name} cannot be written without it")
    return forecast(replace(planned, seconds=seconds), task, target.name if target else None, options.io)
