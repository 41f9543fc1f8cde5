"""The transform and its plan, as library calls."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from .. import formats, kernel
from ..errors import InputError
from ..formats.spelling import parse_dtype
from ..jobs import job, outputs, resources
from ..jobs.calls import call
from ..jobs.forecast import forecast
from ..jobs.options import INPUT, MEANS, OUTPUT, PREPARATION, ROUTE, TRANSFORM, Options, parsed
from ..jobs.report import OnProgress, Report
from ..jobs.tasks import Task, transform_task
from ..planning import costs
from ..planning.factors import next_smooth
from ..planning.planner import make_plan
from ..signals.samples import Samples
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.extents import Extents
from ..system.ranks import Ranks
from ..system.units import parse_length, parse_size

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_KEYWORDS = (TRANSFORM, INPUT, PREPARATION, MEANS, ROUTE, OUTPUT)
_WORTH_PADDING = 1.2
_Length = int | str | None


def transform(
    src: object,
    dst: object,
    N1: int | str | None = None,
    N2: int | str | None = None,
    *,
    inverse: bool = False,
    real: bool = False,
    n: int | str | None = None,
    norm: Literal["backward", "ortho", "forward"] | None = None,
    precision: Literal["single", "double"] | None = None,
    axis: int | None = None,
    channel: int | None = None,
    layout: Literal["flat", "matrix"] | None = None,
    memory: int | str | None = None,
    chunk: int | str | None = None,
    io: Literal["auto", "mmap", "buffered", "direct"] = "auto",
    exchange: Literal["auto", "alltoall", "file"] = "auto",
    threads: int | None = None,
    scratch: str | os.PathLike[str] | None = None,
    compress: str | None = None,
    out_chunk: int | str | None = None,
    zarr_format: Literal[2, 3] | None = None,
    dtype: DTypeLike | None = None,
    offset: int | str | None = None,
    sample_rate: float | str | None = None,
    window: str | tuple[str, float] | None = None,
    detrend: Literal["mean"] | None = None,
    nan: Literal["error", "zero"] = "error",
    gaps: Literal["error", "zero", "join"] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    json: bool = False,
    quiet: bool = False,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
) -> Report:
    """Write the Fourier transform of `src` to `dst`, holding no more than `memory` on each rank.

    `src` is a name (`"in.h5"`, `"in.h5:/x"`, `"run/part-*.h5"`) or an array of h5py, zarr, NumPy, dask or xarray.
    `dst` is a name, or an array that can be written. The keywords are the flags of `paco-ooc transform`.
    With a communicator the call is collective, and an error is raised on every rank.
    `progress` is called with a Progress about ten times a second.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("src", "dst", "comm", "progress")}
    with call(comm, keywords, *_KEYWORDS) as this:
        task = transform_task(this.open(src, dst), dst, this.options)
        this.warn()
        return this.answer(job.run(task, dst, this.options, this.ranks, progress))


def fft(src: object, dst: object, N1: _Length = None, N2: _Length = None, **options: Any) -> Report:
    """`transform`, forward, to all N bins."""
    return transform(src, dst, N1, N2, inverse=False, real=False, **options)


def ifft(src: object, dst: object, N1: _Length = None, N2: _Length = None, **options: Any) -> Report:
    """`transform`, inverse."""
    return transform(src, dst, N1, N2, inverse=True, real=False, **options)


def rfft(src: object, dst: object, N1: _Length = None, N2: _Length = None, **options: Any) -> Report:
    """`transform` of a real signal, to N//2 + 1 bins."""
    return transform(src, dst, N1, N2, inverse=False, real=True, **options)


def irfft(src: object, dst: object, N1: _Length = None, N2: _Length = None, **options: Any) -> Report:
    """`transform`, inverse, from N//2 + 1 bins to a real signal."""
    return transform(src, dst, N1, N2, inverse=True, real=True, **options)


def plan(
    src: object = None,
    dst: object = None,
    N1: _Length = None,
    N2: _Length = None,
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
    with call(comm, {**options, "N1": N1, "N2": N2}, *_KEYWORDS) as this:
        count = None if ranks is None else parsed("ranks", parse_length, ranks)
        rate = parsed("disk_rate", parse_size, disk_rate)
        signal = _imagined(this.options) if src is None else this.open(src, dst)

        def predicted(options: Options) -> Report:
            return _predicted(transform_task(signal, dst, options), dst, options, this.ranks, count, rate)

        report = predicted(this.options)
        if not kernel.has_radices(report.n) and not (this.options.inverse or this.options.N1 or this.options.N2):
            padded = predicted(replace(this.options, n=next_smooth(report.n)))
            if padded.seconds * _WORTH_PADDING < report.seconds or (report.bluestein and report.passes > 1):
                report = replace(report, suggested_n=padded.n)
        return this.answer(report)


def info(src: object, *, comm: Intracomm | None = None, **options: Any) -> dict[str, Any]:
    """What a file holds: its arrays, each with its shape, type, chunks, sample rate and attributes."""
    with call(comm, options, ("dtype", "offset")) as this:
        dtype, offset = this.options.dtype, this.options.offset
        return this.answer(this.ranks.first(lambda: formats.describe(src, dtype=dtype, offset=offset)))


def _imagined(options: Options) -> Signal:
    if not isinstance(options.n, int):
        raise InputError("name an input, or describe one, as in --n 2**40 --dtype complex64")
    half = options.real and options.inverse
    dtype = parse_dtype(options.dtype or (np.float64 if options.real and not half else np.complex128))
    length = options.n // 2 + 1 if half else options.n
    nowhere = Extents([], *np.zeros((3, 0), np.int64))
    return Signal.of(Stored("the signal", "raw", (length,), Samples(dtype), nowhere), None, None)


def _predicted(task: Task, dst: object, options: Options, ranks: Ranks, count: int | None, rate: int) -> Report:
    memory, _ = resources.budget_and_threads(options, ranks, count)
    target = None if dst is None else ranks.together(lambda: outputs.open_target(task, dst, options, memory))
    # Whether a scratch folder is shared cannot be found without writing in it.
    scratch: Any = "none" if not options.scratch else "local" if options.exchange == "alltoall" else "shared"
    means = resources.means_of(options, ranks, outputs.places(task, target, options), scratch, count)
    planned = make_plan(outputs.problem_for(task, target), means)
    seconds = costs.plan_seconds(replace(planned, means=replace(means, disk_rate=rate)))
    return forecast(replace(planned, seconds=seconds), target.name if target else None, options.io)
