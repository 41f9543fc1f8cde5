"""`filter`: a band passed or stopped, by a filter with no delay."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.spectrum import EVERYTHING, Band, warn_of_hertz
from ..errors import InputError
from ..jobs.arguments import band_of, option, positive_frequency, toggle
from ..jobs.inputs import complex_type, precision_of
from ..jobs.opening import as_signal
from ..jobs.tasks import Task
from ..model.samples import Samples
from ..signals.filters import KaiserSinc
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import warn
from ..system.arrays import Array, Box
from .op import Op, Step
from .timeseries.convolve_task import pair_task
from .timeseries.padtype import CVAL, PADTYPE, Padding
from .timeseries.series import frequency_range, past_nyquist, require_series, settings, snapped, unit_in

_ATTENUATION = 80.0
_TRANSITION_SHARE = 1 / 5
_MOST_TAPS = 1 << 40


class Filter(Op):
    """Pass or stop a band, by a zero-phase FIR filter.

    The gain is a half at each edge of the band, and settles within `transition` hertz around it. The report has the
    number of `taps` and the `attenuation` in dB.
    """

    name = "filter"
    positional = ("band",)
    example = 'band="30:300"'

    band: Band | None = option(None, band_of, "LO:HI", "the frequencies to pass, such as 300:3000, :1kHz or 20:")
    stop: bool = toggle("stop the band, and pass the rest")
    transition: float | None = option(
        None,
        positive_frequency,
        "HZ",
        "the width of each edge (default: a fifth of the narrowest band, passed or stopped)",
    )
    padtype: str | None = PADTYPE
    cval: complex | None = CVAL

    def check(self) -> None:
        Padding.of(self.padtype, self.cval)

    def lower(self, step: Step, stored: Stored) -> Task:
        options, dst, stops, padding = step.options, step.dst, self.stop, Padding.of(self.padtype, self.cval)
        signal = require_series(as_signal(stored, options))
        real = not signal.stored.samples.is_complex
        warn_of_hertz(frequency_range(signal, real)[2], band=self.given["band"], transition=self.given["transition"])
        design, ends, width = _design(signal, real, self.band or EVERYTHING, self.transition)
        if design.length > signal.length:
            warn.later(
                f"the filter has {design.length} taps and {signal.stored.name} only {signal.length} samples, "
                "so the ends disturb all of it; widen --transition"
            )
        precision = precision_of(complex_type(options, dst, signal))
        task = pair_task(
            "convolution",
            signal,
            _taps(design, real, stops),
            dst,
            replace(options, mode="same", precision=precision),
            ends=padding.ends(signal, design.reach),
        )
        told = {"taps": design.length, "attenuation": _ATTENUATION, "transition": width}
        task = replace(task, command="filter", identity=settings(band=ends, stop=stops, transition=width))
        task = task.noting(operation="filter", second_source=None, kaiser_beta=design.beta, **told)
        if not stops:
            task = replace(task, meta=task.meta.knowing(task.meta.main or 0, task.meta.main_axis.passing(ends)))
        task = padding.noted_in(task.noting(stop_band=ends) if stops else task.noting(pass_band=ends))
        return padding.advising(task, signal, design.reach, options)

    def told(self, task: Task) -> Mapping[str, Any]:
        return {name: getattr(task.history, name) for name in ("taps", "attenuation", "transition")}

    @staticmethod
    def summary(report: Mapping[str, Any]) -> str:
        edges = f"edges {report['transition']:g} {unit_in(report)} wide"
        return f"{report['taps']} taps, with {edges} and {report['attenuation']:g} dB of attenuation"


def _design(signal: Signal, real: bool, band: Band, transition: float | None) -> tuple[KaiserSinc, Band, float]:
    """Return the filter, the band with its open ends closed, and the transition."""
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
