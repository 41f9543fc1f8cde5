"""`convolve` and `correlate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from ..jobs.calls import call
from ..jobs.options import INPUT, OUTPUT, PLANNING, PREPARATION, RESOURCES, ROUTE
from ..jobs.report import OnProgress, Report
from .convolve_task import pair_task
from .pairs import open_pair, warn_of_different_starts
from .series import carry_out, count_of

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Mode = Literal["full", "same", "valid", "circular"]

KEYWORDS = (("precision",), INPUT, PREPARATION, RESOURCES, ROUTE, OUTPUT)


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
    with call(comm, {**options, "mode": mode}, ("mode",), PLANNING, *KEYWORDS) as this:
        task = pair_task("convolution", *open_pair(this, a, b), dst, this.options)
        return carry_out(this, task, dst, progress)


def correlate(
    a: object,
    b: object,
    dst: object,
    mode: Mode = "full",
    *,
    max_lag: int | str | None = None,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write Σ a[j + lag]·conj(b[j]) to `dst`, as scipy.signal.correlate.

    The report's `lag` is where its magnitude is largest: positive if `a` is the later signal. With `max_lag`,
    only those of the mode's lags are written that lie within so many samples of 0.
    """
    with call(comm, {**options, "mode": mode}, ("mode",), PLANNING, *KEYWORDS) as this:
        reach = count_of(this, "max_lag", max_lag, least=0)
        warn_of_different_starts(*(pair := open_pair(this, a, b)))
        task = pair_task("correlation", *pair, dst, this.options, reach)
        return carry_out(this, task, dst, progress)
