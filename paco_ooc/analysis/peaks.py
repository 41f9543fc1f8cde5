"""`peaks`: the strongest lines of a spectrum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import InputError
from ..jobs import scans
from ..jobs.arguments import band_of, choice, frequency_or_zero, option
from ..jobs.calls import Call
from ..jobs.command import Command
from ..jobs.lost_record import lost_flags, was_padded
from ..jobs.options import INPUT, RESOURCES
from ..jobs.report import Answer, OnProgress, reporter
from ..jobs.scans import Scanner
from ..model.quantities import Pace
from ..planning.passes import Boxes, Reducer
from ..system import warn
from ..system.frozen import frozen
from ..system.units import parse_length
from .harmonics import MOST_HARMONICS, Comb, HarmonicSearch, HarmonicSums
from .leaders import Candidate, Contest, spaced
from .peak_table import tabled
from .peak_warnings import warn_of_edges, warn_of_humps, warn_of_leaking_mean
from .search import NoiseBlocks, Search
from .sinusoids import Peak, with_sinusoids
from .spectrum import EVERYTHING, MADE, OF_A_SPECTRUM, SCALED, Band, Spectrum, warn_of_hertz
from .whitening import Whitener

_FUNDAMENTALS_APART = 2
"""In bins before any padding. The sums of one signal have several maxima that are nearer than this."""
_ROUNDING = 1e-12


@frozen
class Peaks(Answer):
    peaks: list[Peak]
    """The strongest first."""
    unit: str
    """Of the frequencies: "Hz", or with no sample rate, "cycles/sample"."""
    df: float
    """From one bin to the next."""
    bytes_read: int


def _ratio(value: float | str) -> float:
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and 0 <= float(value) < math.inf:
            return float(value)
    raise InputError(f"give a ratio of powers, 0 or more, like 20; not {value!r}")


def _harmonics(value: int | str) -> int:
    with suppress(InputError):
        if (count := parse_length(value)) <= MOST_HARMONICS:
            return count
    raise InputError(f"give a whole number from 1 to {MOST_HARMONICS}, not {value!r}")


BAND: Any = option(None, band_of, "LO:HI", "only these frequencies, such as 20:500 or 1.42GHz:")
BY: Any = choice("power", ("power", "snr"), "rank by power, or by power over the local noise level (default: power)")


class FindPeaks(Command):
    """List a spectrum's strongest lines, with their amplitudes and phases.

    They are the local maxima of a spectrum or a power density, but for DC, from one read. `by="snr"` finds the lines
    in red noise. With `harmonics`, they are the fundamentals whose sums of so many harmonics are the most significant.
    """

    name = "peaks"
    inputs, output, optional, returns = ("spectrum",), "a .csv to write them to as well", ("dst",), "Peaks"
    shared = (*MADE, *SCALED, *INPUT, *RESOURCES, "overwrite")
    reworded = OF_A_SPECTRUM | {"spectrum": "an output of transform, psd or welch"}
    example, example_input, example_files = 'top=5, by="snr"', "spectrum", ("spectrum.h5",)

    top: int = option(10, parse_length, "K", "how many peaks to list (default: 10)")
    band: Band | None = BAND
    by: str = BY
    min_distance: float | None = option(
        None, frequency_or_zero, "HZ", "leave out a peak that is nearer than this to a stronger one in its channel"
    )
    min_snr: float | None = option(
        None, _ratio, "RATIO", "leave out a peak with less than this many times the power of the noise around it"
    )
    harmonics: int | None = option(
        None, _harmonics, "H", "sum H harmonics, and list fundamentals by significance; --band bounds the fundamental"
    )

    @classmethod
    def leading(cls) -> tuple[str, ...]:
        return ("spectrum", "top", "band", "by")

    def run(self, this: Call, spectrum: object, dst: object, progress: OnProgress | None) -> Peaks:
        stored = this.open_stored(spectrum, this.options, kinds=("spectrum", "psd"))
        opened = Spectrum.of_one(this.ranks, stored, this.options)
        plain = self.in_units_of(lambda: Pace.of(opened.axis))
        ends, least_snr = plain.band or EVERYTHING, self.min_snr or 0
        opened = opened.without_mirror(ends)
        warn_of_hertz(opened.unit, band=self.given["band"], min_distance=self.given["min_distance"])
        apart = (plain.min_distance or 0) / opened.df * (1 - _ROUNDING)
        with tabled(this, dst, opened) as found:
            finder = Finder(this, opened, progress)
            if self.harmonics:
                found += finder.completed(_fundamentals(finder, ends, self.harmonics, self.top, apart, least_snr))
            else:
                found += finder.completed(_maxima(finder, ends, self.by == "snr", self.top, apart, least_snr))
        return Peaks(found, opened.unit, opened.df, finder.scanner.bytes_read)


class Finder:
    """Scans of one spectrum, of which the first is the long one, and shows its progress. All of it is collective."""

    def __init__(self, this: Call, spectrum: Spectrum, progress: OnProgress | None) -> None:
        self.spectrum, self.ranks, self._options, self._progress = spectrum, this.ranks, this.options, progress
        self.scanner = Scanner.of(this, spectrum.signal, lambda fraction: None)

    def scan(self, source: Boxes, search: Reducer, *more: Reducer) -> list[Candidate]:
        self.scanner.report, self._progress = partial(reporter(self._progress, [source.nbytes]), 0), None
        self.scanner.scan(source, search, *more)
        # The engine skips a reducer whose result it has, and the next scan must search again.
        return list(self.scanner.found.pop(search.key))

    def completed(self, found: Sequence[Peak]) -> list[Peak]:
        known = self.spectrum.is_density or self._making_is_known()
        found = self.ranks.first(lambda: with_sinusoids(self.spectrum, found, known))
        self.ranks.first(lambda: warn_of_leaking_mean(self.spectrum, found))
        return [replace(peak, bin=self.spectrum.as_stored(peak.bin)) for peak in found]

    def _making_is_known(self) -> bool:
        stored, given = self.spectrum.signal.stored, self._options
        forgotten = [
            "padding" * was_padded(stored),
            "--norm" * ("norm" in lost_flags(stored) and not given.norm),
            "--window" * ("window" in lost_flags(stored) and not given.window),
        ]
        if any(forgotten):
            warn.later(
                f"{self.spectrum.name} has changed since its sidecar was written, so its peaks have no amplitude or "
                f"phase: they depend on the {' and the '.join(filter(None, forgotten))} that it was made with"
            )
        return not any(forgotten)


def _maxima(finder: Finder, band: Band, by_snr: bool, top: int, apart: float, least_snr: float) -> list[Peak]:
    def find(contest: Contest, bins: range, channel: int | None) -> list[Candidate]:
        source = NoiseBlocks.of(scans.INPUT, finder.spectrum, bins, channel)
        return finder.scan(source, Search(source, contest, by_snr, least_snr))

    found = spaced(find, finder.spectrum.within(band), top, max(1, math.ceil(apart)))
    if by_snr or least_snr:
        finder.ranks.first(lambda: warn_of_edges(finder.spectrum, found))
    return [each.peak for each in found]


def _fundamentals(finder: Finder, band: Band, harmonics: int, top: int, apart: float, least_snr: float) -> list[Peak]:
    if finder.spectrum.is_density:
        raise InputError(
            f"--harmonics needs the phases, and {finder.spectrum.name} is a power density; name an output of transform"
        )
    comb = Comb(Whitener(finder.spectrum), harmonics)

    def find(contest: Contest, places: range, channel: int | None) -> list[Candidate]:
        source = HarmonicSums.of(scans.INPUT, comb, places, channel)
        return finder.scan(source, HarmonicSearch(comb, contest, least_snr)) if source.trials else []

    places, apart = comb.within(band), max(apart, _FUNDAMENTALS_APART * comb.whitener.padding)
    sums = spaced(find, places, top, math.ceil(apart * comb.places_a_bin))
    judged = comb.judged(sums, places)
    finder.ranks.first(lambda: warn_of_humps(comb.whitener, sums, judged))
    return judged
