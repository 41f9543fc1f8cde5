"""Harmonic sums: the fundamentals whose harmonics together stand highest above the noise.

Places count in steps of 1/2H of a bin, which move the last of H harmonics by half a bin.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.panels import Context
from ..errors import InputError
from ..planning.boxes import Grid, box_shape, flat_indices
from ..planning.passes import Reducer, Reduction
from ..planning.spans import overlap
from ..system.arrays import Box
from ..system.frozen import frozen
from .leaders import Candidate, Contest, Leaders
from .powers import Bands, PowerPanel, Powers, place_of
from .significance import discounted, least_total, sigmas, surprise
from .sinusoids import Peak
from .spectrum import Band
from .whitening import Whitened, Whitener

MOST_HARMONICS = 64
_LEAST_CYCLES = 8
"""The fewest cycles of a fundamental. With fewer, harmonics share their noise, and its level cannot be found."""
_CERTAIN = 60
"""A surprise that leaves no doubt, after any number of trials."""


@frozen(kw_only=True)
class Fundamental(Peak):
    """Its `snr` is the mean of its harmonics'. Its `power` and its sinusoid are those of the nearest bin."""

    harmonics: int
    """How many were summed: fewer than were asked for, if the spectrum ends before the last."""
    significance: float
    """`false_alarm` in standard deviations of a normal variable."""
    false_alarm: float
    """At most the chance that noise alone gives one as significant, anywhere in the search."""


@frozen
class Sum(Candidate):
    harmonics: int
    surprise: float
    """The surprise that the sum would be if it were the only trial."""
    strongest: int
    """The half bin of the harmonic that adds the most."""


@frozen
class _Trials:
    """Fundamentals that have the same number of harmonics, each named by the half bin of its last."""

    harmonics: int
    lasts: range

    def half_bins(self, lasts: Any, harmonic: int) -> Any:
        """Return the half bin nearest to that harmonic, for one fundamental or an array of them."""
        return (2 * harmonic * lasts + self.harmonics) // (2 * self.harmonics)


@frozen
class Comb:
    """What a search for so many `harmonics` tries."""

    whitener: Whitener
    harmonics: int

    @property
    def places_a_bin(self) -> int:
        return 2 * self.harmonics

    def within(self, band: Band) -> range:
        spectrum, steps = self.whitener.spectrum, self.places_a_bin
        every = range(spectrum.bins.start * steps, spectrum.bins.stop * steps)

        def frequency(place: int) -> float:
            return float(spectrum.frequency(place / steps))

        places = every[bisect_left(every, band[0], key=frequency) : bisect_right(every, band[1], key=frequency)]
        if not self.trials(places):
            raise InputError(
                f"--harmonics finds no fundamental to try: it must lie in the --band and within {spectrum.name}, "
                f"{self._lowest * spectrum.df:g} {spectrum.unit} or more from DC, which is {_LEAST_CYCLES} cycles"
            )
        return places

    @property
    def _lowest(self) -> int:
        return math.ceil(_LEAST_CYCLES * self.whitener.padding)

    def trials(self, places: range) -> list[_Trials]:
        """List the trials on each side of DC. The outermost half bin is left as a neighbour for the one before it."""
        half_bins, found = self.whitener.half_bins, []
        for count in range(1, self.harmonics + 1):
            wanted = range(-(-places.start * count // self.harmonics), -(-places.stop * count // self.harmonics))
            for sign, end in ((-1, -half_bins.start), (1, half_bins.stop - 1)):
                one_more_fits = 0 if count == self.harmonics else -(-end * count // (count + 1))
                first = max(2 * count * self._lowest, one_more_fits)
                found.append(
                    _Trials(count, overlap(wanted, range(first, end) if sign > 0 else range(1 - end, 1 - first)))
                )
        return [trials for trials in found if trials.lasts]

    def judged(self, found: Sequence[Candidate], places: range) -> list[Peak]:
        """Return the peaks, with the number of trials allowed for. None is more significant than one before it."""
        channels = math.prod(self.whitener.spectrum.channel_shape)
        tried, least = channels * sum(len(trials.lasts) for trials in self.trials(places)), math.inf
        judged: list[Peak] = []
        for each in found:
            assert isinstance(each, Sum)
            least = min(least, max(0.0, each.surprise - math.log(tried)))
            verdict: dict[str, Any] = {"significance": sigmas(least), "false_alarm": math.exp(-least)}
            judged.append(Fundamental(**(vars(each.peak) | verdict), harmonics=each.harmonics))
        return judged


@dataclass(kw_only=True)
class _SumsPanel(PowerPanel):
    """Its `power` is the sums of its trials, and of one more at each end."""

    trials: _Trials
    terms: list[Whitened]


@frozen(kw_only=True)
class HarmonicSums(Bands):
    """A piece is a run of fundamentals, for which it reads a run of bins at each harmonic."""

    comb: Comb
    trials: tuple[_Trials, ...]
    names = ("whiten", "sum harmonics")

    @classmethod
    def of(cls, array: str, comb: Comb, places: range, channel: int | None) -> HarmonicSums:
        spectrum, least, trials = comb.whitener.spectrum, comb.whitener.least_points, tuple(comb.trials(places))
        return cls(array=array, spectrum=spectrum, points=least, channel=channel, comb=comb, trials=trials)

    @property
    def working_bytes(self) -> int:
        """The bytes a point takes in the sums, the whitener, and each harmonic's terms, which are half as many."""
        return 32 + Whitener.WORKING_BYTES + 4 * (self.comb.harmonics + 1)

    @cached_property
    def _groups(self) -> Grid | list[Box]:
        return self.channel_groups(len(self.comb.whitener.half_bins), self.comb.whitener.least_points)

    @cached_property
    def _firsts(self) -> list[range]:
        length = self.points // math.prod(box_shape(self._groups[0]))
        return [trials.lasts[::length] for trials in self.trials]

    def __len__(self) -> int:
        return len(self._groups) * sum(map(len, self._firsts))

    @property
    def nbytes(self) -> int:
        bins = sum(len(trials.lasts) * (trials.harmonics + 1) for trials in self.trials) // 4
        return bins * self.channel_count * self.spectrum.signal.chunking.itemsize

    def panels(self, number: int, powers: Powers) -> Iterator[PowerPanel]:
        piece, group = divmod(number, len(self._groups))
        stretch, span = place_of(piece, self._firsts)
        channels, lasts = self._groups[group], overlap(self.trials[stretch].lasts, span)
        trials = replace(self.trials[stretch], lasts=lasts)
        around, terms = np.arange(lasts.start - 1, lasts.stop + 1), []
        sums = np.zeros((math.prod(box_shape(channels)), len(around)))
        for harmonic in range(1, trials.harmonics + 1):
            wanted = trials.half_bins(around, harmonic)
            terms.append(self.comb.whitener.read(powers, channels, range(wanted[0], wanted[-1] + 1)))
            wanted -= wanted[0]
            sums += terms[-1].snr.take(wanted, axis=1)
        yield _SumsPanel((), sums, channels=channels, bins=lasts, power=sums, powers=powers, trials=trials, terms=terms)


@frozen(eq=False)
class HarmonicSearch(Reducer):
    """The search of the harmonic sums. Its result is Candidates, for the comb to judge."""

    comb: Comb
    contest: Contest
    least_snr: float
    key = "peaks"
    names = ("find peaks",)

    def start(self, context: Context) -> Reduction:
        return _Searching(self)


class _Searching(Leaders):
    def __init__(self, search: HarmonicSearch) -> None:
        super().__init__(search.contest)
        self._comb, self._least_snr = search.comb, search.least_snr

    def __call__(self, panel: _SumsPanel) -> None:
        """A sum's surprise bounds its score, so all but a few need no closer look."""
        count, lasts = panel.trials.harmonics, panel.trials.lasts
        places = range(self._place(lasts[0], count), self._place(lasts[-1], count) + 1)
        channels = flat_indices(self._comb.whitener.spectrum.channel_shape, panel.channels).tolist()
        least = max(least_total(self.floor(channels, places), count), count * self._least_snr)
        sums = panel.power[:, 1:-1]
        rows, columns = np.nonzero((sums >= least) & (sums > panel.power[:, :-2]) & (sums >= panel.power[:, 2:]))
        for at in np.argsort(-sums[rows, columns]):
            row, column = int(rows[at]), int(columns[at])
            bound, place = surprise(float(sums[row, column]), count), self._place(lasts[column], count)
            if bound >= self.floor(channels[row : row + 1], range(place, place + 1)):
                self._look_closely(panel, row, channels[row], lasts[column], bound)
            elif bound < self.floor(channels, places):
                break

    def _place(self, last: int, count: int) -> int:
        return last * self._comb.harmonics // count

    def _look_closely(self, panel: _SumsPanel, row: int, channel: int, last: int, bound: float) -> None:
        whitener, count = self._comb.whitener, panel.trials.harmonics
        half_bins = [panel.trials.half_bins(last, harmonic) for harmonic in range(1, count + 1)]
        snrs = [float(terms.snr[row, at - terms.first]) for terms, at in zip(panel.terms, half_bins, strict=True)]
        honest = surprise(sum(map(discounted, snrs, map(whitener.samples_behind, half_bins))), count)
        # The discount is heavier near DC. Once there is no doubt to allow for, it would only put a bright
        # fundamental behind its own second harmonic.
        score = bound if honest > _CERTAIN else honest
        spectrum, bin = whitener.spectrum, last / (2 * count)
        index, named = spectrum.index(round(bin)), spectrum.channel_named(channel)
        peak = Peak(index, spectrum.frequency(bin), math.nan, sum(snrs) / count, named)
        self.offer(Sum(score, self._place(last, count), channel, peak, count, honest, half_bins[snrs.index(max(snrs))]))
