"""`filter`: a band passed or stopped, by a filter with no delay."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.spectrum import Band, band_of, warn_of_hertz
from ..errors import InputError
from ..jobs.arguments import switch
from ..jobs.calls import call
from ..jobs.inputs import complex_type, precision_of
from ..jobs.report import OnProgress, Report
from ..model.samples import Samples
from ..signals.filters import KaiserSinc
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import warn
from ..system.arrays import Array, Box
from ..system.units import parse_rate
from .convolve_task import pair_task
from .padtype import Padding
from .series import KEYWORDS, carry_out, frequency_range, past_nyquist, require_series, settings, snapped

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_ATTENUATION = 80.0
_TRANSITION_SHARE = 1 / 5
_MOST_TAPS = 1 << 40


def filter(
    src: object,
    dst: object,
    band: str | Sequence[str | float | None] | None = None,
    *,
    stop: bool = False,
    transition: float | str | None = None,
    padtype: str | None = None,
    cval: complex | str | None = None,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write the part of a signal that lies in `band`, or with `stop` the rest, through a zero-phase FIR filter.

    `band` is "LO:HI" or a pair, in hertz, and either end may be open. The gain is a half at each edge, and settles
    within `transition` hertz around it. The report has the number of `taps` and the `attenuation` in dB.

    `padtype` and `cval` say what lies beyond the ends, as in scipy.signal.resample_poly. By default that is zeros.
    """
    with call(comm, options, *KEYWORDS) as this:
        ends = this.agreed("band", lambda: band_of(band))
        stops = this.required("stop", switch, stop)
        width = this.optional("transition", parse_rate, transition)
        padding = Padding.of(this, padtype, cval)
        signal = require_series(this.open(src, dst))
        real = not signal.stored.samples.is_complex
        warn_of_hertz(frequency_range(signal, real)[2], band=band, transition=transition)
        design, ends, width = _design(signal, real, ends, width)
        if design.length > signal.length:
            warn.later(
                f"the filter has {design.length} taps and {signal.stored.name} only {signal.length} samples, "
                "so the ends disturb all of it; widen --transition"
            )
        precision = precision_of(complex_type(this.options, dst, signal))
        task = pair_task(
            "convolution",
            signal,
            _taps(design, real, stops),
            dst,
            replace(this.options, mode="same", precision=precision),
            ends=padding.ends(this, signal, design.reach),
        )
        told = {"taps": design.length, "attenuation": _ATTENUATION, "transition": width}
        task = replace(task, command="filter", identity=settings(band=ends, stop=stops, transition=width))
        task = task.noting(operation="filter", second_source=None, kaiser_beta=design.beta, **told)
        if not stops:
            task = replace(task, meta=task.meta.knowing(task.meta.main or 0, task.meta.main_axis.passing(ends)))
        task = padding.noted_in(task.noting(stop_band=ends) if stops else task.noting(pass_band=ends))
        return carry_out(this, task, dst, progress, **told)


def _design(signal: Signal, real: bool, band: Band, transition: float | None) -> tuple[KaiserSinc, Band, float]:
    """Then the band with its open ends closed, and the transition."""
    if beyond := past_nyquist(signal, real, band):
        raise InputError(f"{beyond}; keep within them, or leave an end open")
    least, greatest, unit = frequency_range(signal, real)
    low, high = snapped((max(band[0], least), min(band[1], greatest)), least, greatest)
    if not 0 < high - low < greatest - least:
        raise InputError(f"give a --band that is part of {least:.10g} to {greatest:.10g} {unit}, as LO:HI, :HI or LO:")
    # Each edge needs room up to the next. A real signal's mirror image has edges too.
    rate, center = signal.stored.sample_rate or 1.0, signal.stored.center
    rooms = [high - low, *((low - least, greatest - high) if real else (rate - (high - low),))]
    room = min(each for each in rooms if each)
    if transition and transition > room:
        raise InputError(f"a --transition of {transition:g} {unit} does not fit this band; give {room:g} at most")
    transition = transition or room * _TRANSITION_SHARE
    if not math.isfinite(rate / transition) or rate / transition > _MOST_TAPS:
        raise InputError(f"a --transition of {transition:g} {unit} needs too many taps; widen it, or resample first")
    design = KaiserSinc.designed((low - center) / rate, (high - center) / rate, transition / rate, _ATTENUATION)
    return design, (low, high), transition


def _taps(design: KaiserSinc, real: bool, stops: bool) -> Signal:
    """They are worked out as they are read, so there may be more than the budget holds."""

    def read_box(box: Box) -> Array:
        taps = design.part(part := range(design.length)[box[0]])
        taps = 2 * taps.real if real else taps
        return (np.arange(part.start, part.stop) == design.reach) - taps if stops else taps

    samples = Samples(np.dtype(float if real else complex))
    return Signal.of(Stored("the filter", "computed", (design.length,), samples, read_box=read_box), 0, None)
