"""Whether a peak is more than noise, from a second look at the bins on each side of it."""

from __future__ import annotations

import math

import numpy as np

from ..planning.spans import overlap
from ..system.arrays import Array
from .leaders import Candidate
from .powers import Powers
from .spectrum import Spectrum

_FALSE_ALARM = 0.01
"""The chance that is allowed for a mark anywhere in a picture of noise."""
_FLANKS = (2, 8, 32, 128)
"""How many independent bins on each side a peak is compared with. A slope needs few, and a broad line many."""
_STEEPEST = 4
"""Where too few bins lie between a peak and DC, the noise is taken to rise towards DC as this power of the period."""
_MOST_BINS = 1 << 12
_MEDIAN_BEND = 1.65
"""The median size of the second difference of normal variables, in their deviations."""
_TERMS_OF_A_CSD = 3
"""However many segments it has, the magnitude of unrelated signals' cross power scatters like a mean of so many."""


class Judge:
    """A peak must stand out of the noise on both of its sides, so that no slope or edge passes for one."""

    def __init__(self, spectrum: Spectrum, band: range) -> None:
        self._spectrum, self._band, history = spectrum, band, spectrum.history
        window = spectrum.short_window()
        window = window if len(window) > 1 else np.ones(64)
        squares = window @ window
        alike = len(window) * (window**4).sum() / squares**2 * max(1.0, spectrum.axis.n / spectrum.samples)
        self._alike = max(1.0, alike / spectrum.average)
        """How many neighbours share their noise."""
        segments = float(history.segments or 1)
        if segments > 1 and history.noverlap and history.nperseg:  # segments that overlap share their noise too
            shared = abs(np.fft.irfft(abs(np.fft.rfft(window, 2 * len(window))) ** 2)[: len(window)]) / squares
            hops = np.arange(0, 1, 1 - history.noverlap / history.nperseg)[: int(segments)]
            segments /= 2 * np.interp(hops * len(window), np.arange(len(window)), shared).sum() - 1
        segments *= math.log(2) ** 2 if history.averaged_by == "median" else 1
        most = {"coherence": 1, "csd": _TERMS_OF_A_CSD}.get(spectrum.kind, math.inf)
        self._terms = min(most, max(1.0, segments) * max(1.0, spectrum.average / alike))
        """How many independent powers each value is the mean of."""

    def is_real(self, found: Candidate) -> bool:
        spectrum, distance, guard = self._spectrum, abs(found.place), math.ceil(self._alike / 2)
        widths = [math.ceil(count * self._alike) for count in _FLANKS]
        widths = sorted({min(width, max(widths[1], distance // 2), len(spectrum.bins)) for width in widths})
        widths = [width for width in widths if width <= max(widths[0], _MOST_BINS)]
        reach = guard + widths[-1]
        held = overlap(range(found.place - reach, found.place + reach + 1), spectrum.bins)
        reader = Powers(spectrum, len(held), lambda box, _: spectrum.signal.read(box))
        (power,) = reader.read(spectrum.box_of(found.channel), held)
        if spectrum.kind == "coherence":  # for unrelated signals, this scatters as a single power does
            power = -np.log1p(-power.clip(0, 1 - 1e-12))
        power, at = (power, held.index(found.place)) if found.place > 0 else (power[::-1], held[-1] - found.place)
        # The bins next to DC are no guide, as a window spreads the mean, or the lack of it, into them.
        inward, outward = power[:at][::-1][: max(0, distance - math.ceil(self._alike))][guard:], power[at + 1 :][guard:]
        # Half of the chance is shared among the bins, and half among the octaves, as few bins tell the level near DC.
        share = 1 / len(self._band) + 1 / (distance * (1 + math.log(len(spectrum.bins))))
        allowed = _FALSE_ALARM * share / 2 / len(widths) / math.prod(spectrum.channel_shape)
        terms = self._terms_in(power)

        def stands_out(flank: Array) -> bool:
            return len(flank) > 0 and _chance(power[at], np.median(flank), len(flank) / self._alike, terms) < allowed

        for width in widths:
            inner, outer = inward[:width], outward[:width]
            rise = (1 + (guard + 1 + np.arange(len(outer))) / distance) ** _STEEPEST
            if (len(outer) < min(width, len(inner)) / 2 or stands_out(outer)) and (
                stands_out(inner) or (len(inner) < width and stands_out(outer * rise))
            ):
                return True
        return False

    def _terms_in(self, power: Array) -> float:
        """Return fewer terms than were averaged if the bins scatter far more, as they do after a burst."""
        lag = math.ceil(self._alike)
        if len(power) <= _FLANKS[1] * lag or not (power > 0).all():  # in so few bins, the peak itself is the scatter
            return self._terms
        bends = np.diff(np.log([power[: -2 * lag], power[lag:-lag], power[2 * lag :]]), 2, axis=0)  # a slope has none
        scatter = float(np.median(abs(bends))) / _MEDIAN_BEND
        return max(1.0, 1 / scatter**2 / 2) if self._terms * scatter**2 > 4 else self._terms


def _chance(power: float, level: float, samples: float, terms: float) -> float:
    """Return the chance that a mean of `terms` powers of noise lies so far above the median of `samples` others."""
    if not 0 < level < power:
        return float(level != 0)
    logs = np.linspace(-30 / terms - 9 / terms**0.5, math.log1p(60 / terms + 11 / terms**0.5), 2000)
    density = np.exp(terms * (logs - np.expm1(logs)))  # of the logarithm of a gamma variable
    density /= density.sum()
    below, above = density.cumsum() - density / 2, density[::-1].cumsum()[::-1] - density / 2
    median = density * (4 * below * above) ** max(0.0, (samples - 1) / 2)
    return float(median @ np.interp(logs + math.log(power) - math.log(level), logs, above) / median.sum())
