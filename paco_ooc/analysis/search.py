"""Finding a band's strongest local maxima: the read pattern, and the sink."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..engine.panels import Context
from ..planning.boxes import Grid, box_shape, flat_indices
from ..planning.passes import Reducer, Reduction
from ..planning.spans import overlap
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from . import noise
from .leaders import Candidate, Contest, Leaders
from .noise import Blocks
from .powers import Bands, PowerPanel, Powers, place_of
from .sinusoids import Peak
from .spectrum import Spectrum

_LONGEST_LOOK_AHEAD = 256


@dataclass(kw_only=True)
class _BlocksPanel(PowerPanel):
    blocks: Blocks


@frozen(kw_only=True)
class NoiseBlocks(Bands):
    """A band in whole blocks of the noise's grid."""

    band: range
    stretches: tuple[Blocks, ...]

    @classmethod
    def of(cls, array: str, spectrum: Spectrum, band: range, channel: int | None = None) -> NoiseBlocks:
        stretches = tuple(filter(None, (blocks.covering(band) for blocks in noise.grid(spectrum.bins))))
        widest = max(blocks.width for blocks in stretches)
        return cls(array=array, spectrum=spectrum, points=widest, channel=channel, band=band, stretches=stretches)

    @cached_property
    def _groups(self) -> Grid | list[Box]:
        return self.channel_groups(len(self.band), max(blocks.width for blocks in self.stretches))

    @cached_property
    def _firsts(self) -> list[range]:
        """In each stretch, the blocks at which its pieces begin."""
        length = self.points // math.prod(box_shape(self._groups[0]))
        return [range(0, len(blocks), length // blocks.width) for blocks in self.stretches]

    def __len__(self) -> int:
        return len(self._groups) * sum(map(len, self._firsts))

    @property
    def nbytes(self) -> int:
        bins = sum(len(blocks.bins) for blocks in self.stretches)
        return bins * self.channel_count * self.spectrum.signal.chunking.itemsize

    def panels(self, number: int, powers: Powers) -> Iterator[PowerPanel]:
        group, piece = divmod(number, sum(map(len, self._firsts)))
        stretch, span = place_of(piece, self._firsts)
        channels, blocks = self._groups[group], self.stretches[stretch].part(span.start, span.stop)
        power = powers.read(channels, blocks.bins, powers.buffer)
        yield _BlocksPanel((), power, channels=channels, bins=blocks.bins, power=power, powers=powers, blocks=blocks)


@frozen(eq=False)
class Search(Reducer):
    """The search for local maxima. Its result is Candidates, whose places are their bins."""

    source: NoiseBlocks
    contest: Contest
    by_snr: bool
    least_snr: float = 0.0
    key: str = "peaks"
    names = ("find peaks",)

    def start(self, context: Context) -> Reduction:
        return _Searching(self)


class _Searching(Leaders):
    def __init__(self, search: Search) -> None:
        super().__init__(search.contest)
        self._spectrum, self._band = search.source.spectrum, search.source.band
        self._by_snr, self._least_snr = search.by_snr, search.least_snr

    def __call__(self, panel: _BlocksPanel) -> None:
        """A block's highest bin bounds its scores, so all but a few blocks need no closer look."""
        blocks, power = panel.blocks, panel.power
        table = power.reshape(len(power), len(blocks), blocks.width)
        highest = table.max(axis=-1)
        panel.powers.refuse_if_not_finite(highest, power, blocks.bins)
        channels = flat_indices(self._spectrum.channel_shape, panel.channels).tolist()
        floor = self.floor(channels, overlap(blocks.bins, self._band))
        if not self._by_snr and highest.max() < floor:
            return
        levels = noise.above_rounding(noise.levels(table, self._spectrum.terms), highest)
        bounds = highest / levels if self._by_snr else highest
        rows, columns = np.nonzero((bounds >= floor) & (bounds > 0) & (highest / levels >= self._least_snr))
        for at in np.argsort(-bounds[rows, columns]):
            row, column = int(rows[at]), int(columns[at])
            if bounds[row, column] < self.lowest_winner:
                break
            bins = overlap(blocks.part(column, column + 1).bins, self._band)
            if bounds[row, column] >= self.floor([channels[row]], bins):
                line = _Line(panel.powers, channels[row], blocks.bins, power[row])
                self._look_closely(line, bins, float(levels[row, column]))

    def _look_closely(self, line: _Line, bins: range, level: float) -> None:
        spectrum, power = self._spectrum, line[bins]
        snrs, floor = power / level, self.floor([line.channel], bins)
        scores = snrs if self._by_snr else power
        hopeful = (scores >= floor) & (snrs >= self._least_snr)
        hopeful[1:] &= power[1:] > power[:-1]
        hopeful[:-1] &= power[:-1] >= power[1:]
        (places,) = hopeful.nonzero()
        for at in places[np.argsort(-scores[places])]:
            score, bin = float(scores[at]), bins[at]
            if score < floor:
                break
            if bin != 0 and score >= self.floor([line.channel], range(bin, bin + 1)) and line.has_maximum_at(bin):
                named = spectrum.channel_named(line.channel)
                peak = Peak(spectrum.index(bin), spectrum.frequency(bin), float(power[at]), float(snrs[at]), named)
                self.offer(Candidate(score, bin, line.channel, peak))
                floor = self.floor([line.channel], bins)


@frozen
class _Line:
    """One channel's power: from the tile at hand, or in the rare case of a maximum at its edge, from the file."""

    powers: Powers
    channel: int
    held: range
    power: Array

    def __getitem__(self, bins: range) -> Array:
        if bins.start in self.held and bins[-1] in self.held:
            return self.power[bins.start - self.held.start : bins.stop - self.held.start]
        spectrum = self.powers.spectrum
        if not (bins := bins if spectrum.wraps else overlap(bins, spectrum.bins)):
            # Past the end of a spectrum there is nothing; past the end of a band cut from one, there may be anything.
            return np.array([math.inf if spectrum.axis.is_band else 0.0])
        return self.powers.read(spectrum.box_of(self.channel), bins).ravel()

    def has_maximum_at(self, bin: int) -> bool:
        """A flat top counts once, at its first bin. A flat step on the way up does not count."""
        level, ahead = self.power[bin - self.held.start], range(bin + 1, bin + 2)
        if self[range(bin - 1, bin)][0] >= level:
            return False
        longest = min(_LONGEST_LOOK_AHEAD, self.powers.points)
        while ((following := self[ahead]) == level).all():
            ahead = range(ahead.stop, ahead.stop + min(2 * len(ahead), longest))
        return bool(following[following != level][0] < level)
