"""`filter`: a band passed or stopped, by a FIR filter or a recursive one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.spectrum import EVERYTHING, Band, warn_of_hertz
from ..errors import InputError
from ..jobs.arguments import band_of, choice, option, positive, positive_frequency, toggle
from ..jobs.inputs import complex_type, precision_of
from ..jobs.opening import as_signal
from ..jobs.tasks import Task
from ..model.samples import Samples
from ..signals.filters import KaiserSinc
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import warn
from ..system.arrays import Array, Box
from ..system.units import parse_length
from .op import Op, Step
from .timeseries.convolve_task import pair_task
from .timeseries.padtype import CVAL, PADTYPE, Padding
from .timeseries.series import frequency_range, past_nyquist, require_series, settings, snapped, unit_in

_ATTENUATION = 80.0
_TRANSITION_SHARE = 1 / 5
_MOST_TAPS = 1 << 40
MOST_ORDER = 64
_TAKEN = {
    "fir": ("transition", "padtype", "cval"),
    "butter": ("order", "causal"),
    "cheby1": ("order", "causal", "rp"),
    "cheby2": ("order", "causal", "rs"),
    "ellip": ("order", "causal", "rp", "rs"),
    "bessel": ("order", "causal"),
}
"""The arguments that each design takes, beside the band."""


class Filter(Op):
    """Pass or stop a band, by a zero-phase FIR filter or a recursive one.

    The FIR filter's gain is a half at each edge of the band, and settles within `transition` hertz around it. The
    report has the number of `taps` and the `attenuation` in dB. Any other `design` is scipy.signal.iirfilter's, and is
    applied as sosfiltfilt does to the whole signal, or if it is `causal`, as sosfilt does.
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
    design: str = choice("fir", tuple(_TAKEN), "a windowed sinc, or one of SciPy's recursive filters (default: fir)")
    order: int | None = option(None, parse_length, "N", "the order of a recursive filter's prototype (default: 4)")
    causal: bool = toggle("run a recursive filter forwards only, which delays the signal")
    rp: float | None = option(None, positive, "DB", "the ripple in dB of the band that is passed, for cheby1 and ellip")
    rs: float | None = option(None, positive, "DB", "the least loss in dB where it stops, for cheby2 and ellip")

    def check(self) -> None:
        Padding.of(self.padtype, self.cval)
        for name in (*_TAKEN["fir"], *_TAKEN["ellip"]):
            is_given = getattr(self, name) is not None and getattr(self, name) is not False
            if is_given and name not in _TAKEN[self.design]:
                whose = "the FIR filter" if name in _TAKEN["fir"] else "a recursive filter that takes it"
                raise InputError(f"--{name} is for {whose}; leave it out, or give another --design than {self.design}")
            if not is_given and name in ("rp", "rs") and name in _TAKEN[self.design]:
                raise InputError(f"--design {self.design} needs --{name}: {self.arguments()[name].help}")
        if (self.order or 0) > MOST_ORDER:
            raise InputError(f"give an --order of {MOST_ORDER} at most")
        if self.rp and self.rs and self.rs <= self.rp:
            raise InputError("the loss in the band that is stopped must exceed the ripple; give an --rs above --rp")

    def lower(self, step: Step, stored: Stored) -> Task:
        task, ends = self._by_fir(step, stored) if self.design == "fir" else self._by_sections(step, stored)
        if self.stop:
            return task.noting(stop_band=ends)
        meta = task.meta.knowing(task.meta.main or 0, task.meta.main_axis.passing(ends))
        return replace(task, meta=meta).noting(pass_band=ends)

    def _by_sections(self, step: Step, stored: Stored) -> tuple[Task, Band]:
        from .read import signal_in  # the FIR filter should not wait for these
        from .timeseries.recursive import designed, sections_task

        values = signal_in(step, stored)
        signal, real = values.input.signal, values.source.dtype.kind == "f"
        least, greatest, unit = frequency_range(signal, real)
        warn_of_hertz(unit, band=self.given["band"])
        low, high = ends = _closed(signal, real, self.band or EVERYTHING)
        rate, center = signal.stored.sample_rate or 1.0, signal.stored.center
        if not (real or math.isclose(center - low, high - center, rel_tol=1e-9)):
            raise InputError(
                f"{stored.name} is complex, and a recursive filter treats both sides of {center:.10g} {unit} alike; "
                "give a --band with that in its middle, or leave out --design"
            )
        if real and least < low and high < greatest:
            edges: Any = (low - center, high - center)
            kind = "bandstop" if self.stop else "bandpass"
        else:
            edges = (high if high < greatest else low) - center
            kind = "lowpass" if (high < greatest) != self.stop else "highpass"
        order, told = self.order or 4, {"rp": self.rp, "rs": self.rs}
        sections = designed(order, edges, self.causal, btype=kind, ftype=self.design, fs=rate, **told)
        named = {"design": self.design, "order": order, "band": ends, "stop": self.stop}
        return sections_task(self.name, step, values, sections, **named, **told), ends

    def _by_fir(self, step: Step, stored: Stored) -> tuple[Task, Band]:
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
        return padding.advising(padding.noted_in(task), signal, design.reach, options), ends

    def told(self, task: Task) -> Mapping[str, Any]:
        names = ("taps", "attenuation", "transition") if self.design == "fir" else ()
        return {name: getattr(task.history, name) for name in names}

    @staticmethod
    def summary(report: Mapping[str, Any]) -> str:
        if not report.get("taps"):
            return ""
        edges = f"edges {report['transition']:g} {unit_in(report)} wide"
        return f"{report['taps']} taps, with {edges} and {report['attenuation']:g} dB of attenuation"


def _closed(signal: Signal, real: bool, band: Band) -> Band:
    """Return the band with its open ends closed. It must be a part of what the signal holds."""
    if beyond := past_nyquist(signal, real, band):
        raise InputError(f"{beyond}; keep within them, or leave an end open")
    least, greatest, unit = frequency_range(signal, real)
    low, high = snapped((max(band[0], least), min(band[1], greatest)), least, greatest)
    if not 0 < high - low < greatest - least:
        raise InputError(f"give a --band that is part of {least:.10g} to {greatest:.10g} {unit}, as LO:HI, :HI or LO:")
    return low, high


def _design(signal: Signal, real: bool, band: Band, transition: float | None) -> tuple[KaiserSinc, Band, float]:
    """Return the filter, the band with its open ends closed, and the transition."""
    (low, high), (least, greatest, unit) = _closed(signal, real, band), frequency_range(signal, real)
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
