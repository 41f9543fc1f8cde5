"""`stft`: the spectrum of each segment of a signal."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..engine.totals import Totals
from ..errors import InputError
from ..jobs.arguments import choice, is_none, name_of, option, trend, truth
from ..jobs.options import TRENDS
from ..jobs.tasks import Task
from ..model.axes import FrequencyAxis
from ..model.regridding import regridded
from ..planning.segments import Segments
from ..signals.ends import Ends
from ..signals.stored import Stored
from ..signals.tapers import Taper
from ..stream.edges import extended
from ..stream.spectra import Finished, Products
from ..system.arrays import Array
from .op import Step
from .read import signal_in, task_of
from .timeseries.welch_task import InSegments

_PADTYPES = {"zeros": "constant", "even": "reflect", "odd": "antireflect", "constant": "edge"}


def _boundary(value: str | None) -> str:
    return "none" if is_none(value) else name_of(value or "")


class Stft(InSegments):
    """Take the spectrum of each segment, as scipy.signal.stft, with (time, frequency) where the time axis was."""

    name = "stft"
    example = "nperseg=256"

    detrend: str | None = choice(
        None, ("mean", "linear", "none"), "what is taken off each segment (default: none)", trend, accepts=TRENDS
    )
    boundary: str = choice(
        "zeros",
        (*_PADTYPES, "none"),
        "how half a segment is added at each end (default: zeros)",
        _boundary,
        parses_none=True,
    )
    padded: bool = option(True, truth, "BOOL", "false drops the samples that fill no last segment (default: true)")
    scaling: str = choice("spectrum", ("spectrum", "psd"), "what the squares are (default: spectrum)")

    def lower(self, step: Step, stored: Stored) -> Task:
        signal = signal_in(step, stored, as_complex=not self.return_onesided)
        source, time, axis = signal.source, signal.meta.main_axis, signal.source.along
        size, hop, n = self.sizes(stored.name, time.length)
        margin, window = size // 2 * (self.boundary != "none"), Taper.of(self.window, size)
        if size > time.length:
            raise InputError(f"the window has {size} weights, and {stored.name} only {time.length} samples")
        real = source.dtype.kind == "f"
        ends = Ends(_PADTYPES[self.boundary], time.length, margin) if margin and self.boundary != "zeros" else None
        count = (time.length + 2 * margin - size + (hop - 1) * self.padded) // hop + 1
        bins, scale = FrequencyAxis.of_series(time, n, real), 1 / weight_of(window, self.scaling, time.rate)
        padded = extended(source, range(-margin, time.length + margin), ends)
        parts = _Parts([padded], Segments.even(size, hop, 0, count), [window], self.detrend, n, bins.bins, planes=2)

        def finish(planes: Array, *_: object) -> Array:
            return np.stack([planes[..., 0, :] * scale, planes[..., 1, :] * scale], axis=-1).view(complex)[..., 0]

        rows = regridded(time.measured().counted(), count, 0 if margin else Fraction(size, 2), hop)
        meta = replace(signal.meta.with_axis(axis, replace(rows, rate=None, center=None, band=None), bins), kind="stft")
        meta = meta.with_unit(lambda unit, _: unit and unit + root_of(bins, self.scaling), meta)
        result = Finished(parts, meta.shape, range(axis, axis + 2), np.result_type(source.dtype, np.complex64), finish)
        made = {"nperseg": size, "noverlap": size - hop, "window": window.name, "scaling": self.scaling}
        made |= {"detrend": self.detrend or "none", "boundary": self.boundary if margin else "none"}
        task = task_of(self.name, [signal], result, meta, **made, nfft=n, padded=self.padded, return_onesided=real)
        return task.noting(**made, segments=count, segments_a_row=1, source_length=time.length)

    def told(self, task: Task) -> Mapping[str, Any]:
        (bins,) = task.meta.frequencies.values()
        return {"segments": task.history.segments, "f0": bins.first_frequency, "df": bins.df}


def weight_of(window: Taper, scaling: str | None, rate: float | None) -> float:
    """Return what each transform is divided by."""
    if not (weight := math.sqrt((rate or 1.0) * window.sums[1]) if scaling == "psd" else abs(window.sums[0])):
        raise InputError(f"the window adds up to zero over {window.length} samples; choose another")
    return weight


def root_of(bins: FrequencyAxis, scaling: str | None) -> str:
    """Return what this scaling puts after the signal's unit."""
    return f"/sqrt({bins.unit})" if scaling == "psd" else ""


class _Parts(Products):
    """The real and the imaginary part of each segment's spectrum."""

    last_step = "split"

    def fill(self, spectra: Sequence[Array], out: Array, totals: Totals) -> None:
        out[:, :, 0], out[:, :, 1] = spectra[0].real, spectra[0].imag
