"""`welch`, `csd`, `coherence` and `spectrogram`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..analysis.spectrum import warn_of_hertz
from ..jobs.calls import call
from ..jobs.report import OnProgress, Report
from ..model.meta import Kind
from .pairs import open_pair
from .series import KEYWORDS, carry_out, frequency_range
from .welch_task import ARGUMENTS, Request, estimate_task

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def welch(
    src: object, dst: object, *, comm: Intracomm | None = None, progress: OnProgress | None = None, **options: Any
) -> Report:
    """Write the power density of a signal by Welch's method, as scipy.signal.welch, in float64.

    `nperseg`, `noverlap`, `nfft`, `window`, `detrend` and `scaling` are SciPy's, with its defaults. `band` is "LO:HI"
    or a pair, in hertz. With `plan=True` nothing is written, and the report is a forecast.
    """
    return _estimate("welch", "psd", [src], dst, comm, progress, options)


def csd(
    a: object,
    b: object,
    dst: object,
    *,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write the mean of conj(A)·B over the segments, as scipy.signal.csd, in complex128. Keywords are `welch`'s."""
    return _estimate("csd", "csd", [a, b], dst, comm, progress, options)


def coherence(
    a: object,
    b: object,
    dst: object,
    *,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write the magnitude-squared coherence, as scipy.signal.coherence, in float64. Keywords are `welch`'s."""
    return _estimate("coherence", "coherence", [a, b], dst, comm, progress, options)


def spectrogram(
    src: object,
    dst: object,
    *,
    average: int | str | None = None,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write the density of each segment, with (time, frequency) where the time axis was. Keywords are `welch`'s.

    `average` makes a row of the mean of so many segments; fewer that are left over are dropped.
    """
    return _estimate("spectrogram", "spectrogram", [src], dst, comm, progress, options, average)


def _estimate(
    command: str,
    kind: Kind,
    sources: Sequence[object],
    dst: object,
    comm: Intracomm | None,
    progress: OnProgress | None,
    options: dict[str, Any],
    average: int | str | None = None,
) -> Report:
    if options.get("detrend", False) is None:  # as in SciPy, and unlike the other keywords, None is not the default
        options["detrend"] = False
    arguments = {name: options.pop(name, None) for name in ARGUMENTS}
    with call(comm, options, *KEYWORDS) as this:
        request = Request.of(this, average=average, **arguments)
        signals = open_pair(this, *sources) if len(sources) == 2 else (this.open(sources[0], dst),)
        warn_of_hertz(frequency_range(signals[0], real=True)[2], band=arguments["band"])
        task = this.ranks.together(lambda: estimate_task(command, kind, signals, request, dst, this.options))
        this.ranks.require_same(task.identity)
        (bins,) = task.meta.frequencies.values()
        told = {"segments": task.history.segments, "f0": bins.first_frequency, "df": bins.df}
        return carry_out(this, task, dst, progress, **told)
