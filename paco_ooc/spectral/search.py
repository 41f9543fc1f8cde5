"""Finding a band's strongest local maxima: the read pattern, and the sink."""

from __future__ import annotations

import heapq
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from ..jobs.report import Fields
from ..planning.boxes import Chunking, Grid, flat_indices
from ..planning.passes import Reducer, Reduction
from ..planning.spans import overlap
from ..stages.panels import Context
from ..system.arrays import Array
from ..system.ranks import Ranks
from . import noise
from .noise import Blocks
from .powers import Bands, PowerPanel, Powers
from .spectrum import Spectrum

_LEAST_NOISE = 1e-32
"""As a share of a block's highest power: the rounding of a double, so that a pure tone's snr is finite."""
_LONGEST_LOOK_AHEAD = 256


@dataclass(frozen=True)
class Peak(Fields):
    bin: int
    """Its index in the stored array, along the frequency axis."""
    frequency: float
    power: float
    """The squared magnitude; in a density, the value itself."""
    snr: float
    """The power over that of the noise around it."""
    channel: int | None = None
    """A key only if the spectrum has channels."""

    def __iter__(self) -> Iterator[str]:
        return (name for name in super().__iter__() if getattr(self, name) is not None)


@dataclass(kw_only=True)
class _BlocksPanel(PowerPanel):
    blocks: Blocks


@dataclass(frozen=True, kw_only=True)
class NoiseBlocks(Bands):
    """A band in whole blocks of the noise's grid. Channels that are stored together are read together if they fit."""

    band: range
    stretches: tuple[Blocks, ...]

    @classmethod
    def of(cls, array: str, spectrum: Spectrum, band: range) -> NoiseBlocks:
        stretches = tuple(filter(None, (blocks.covering(band) for blocks in noise.grid(spectrum.bins))))
        widest = max(blocks.width for blocks in stretches)
        return cls(array=array, spectrum=spectrum, points=widest, band=band, stretches=stretches)

    @cached_property
    def _groups(self) -> Grid:
        shape, widest = self.spectrum.channel_shape, max(blocks.width for blocks in self.stretches)
        together = max(self.spectrum.signal.channels, self.points // len(self.band))
        return Chunking(shape, (1,) * len(shape), 1).grid(min(together, self.points // widest))

    @cached_property
    def _firsts(self) -> list[range]:
        """In each stretch, the blocks at which its pieces begin."""
        length = self.points // math.prod(self._groups.box_shape)
        return [range(0, len(blocks), length // blocks.width) for blocks in self.stretches]

    def __len__(self) -> int:
        return len(self._groups) * sum(map(len, self._firsts))

    @property
    def nbytes(self) -> int:
        bins = sum(len(blocks.bins) for blocks in self.stretches)
        return bins * math.prod(self.spectrum.channel_shape) * self.spectrum.signal.chunking.itemsize

    def panels(self, number: int, powers: Powers) -> Iterator[PowerPanel]:
        group, piece = divmod(number, sum(map(len, self._firsts)))
        for stretch, firsts in zip(self.stretches, self._firsts, strict=True):
            if 0 <= piece < len(firsts):
                channels, blocks = self._groups[group], stretch.part(firsts[piece], firsts[piece] + firsts.step)
                power = powers.read(channels, blocks.bins, powers.buffer)
                yield _BlocksPanel(
                    (), power, channels=channels, bins=blocks.bins, power=power, powers=powers, blocks=blocks
                )
            piece -= len(firsts)


@dataclass(frozen=True, eq=False)
class Search(Reducer):
    """Comes to a list of Peaks, the strongest first."""

    source: NoiseBlocks
    top: int
    by_snr: bool
    key = "peaks"
    names = ("find peaks",)

    def start(self, context: Context) -> Reduction:
        return _Searching(self.source.spectrum, self.source.band, self.top, self.by_snr)


class _Searching(Reduction):
    def __init__(self, spectrum: Spectrum, band: range, top: int, by_snr: bool) -> None:
        self._spectrum, self._band, self._top, self._by_snr = spectrum, band, top, by_snr
        self._best: list[tuple[tuple[float, int, int, int], Peak]] = []
        """A heap. Of equal scores, the bin nearer to DC wins, then the positive one, then the first channel."""
        self._floor = 0.0 if top else math.inf
        """No lower score can be among the best."""
        self._lock = threading.Lock()

    def result(self, ranks: Ranks) -> list[Peak]:
        return [peak for _, peak in heapq.nlargest(self._top, chain(*ranks.gather(self._best)))]

    def __call__(self, panel: _BlocksPanel) -> None:
        """A block's highest bin bounds its scores, so all but a few blocks need no closer look."""
        blocks, power = panel.blocks, panel.power
        table = power.reshape(len(power), len(blocks), blocks.width)
        highest = table.max(axis=-1)
        panel.powers.refuse_if_not_finite(highest, power, blocks.bins)
        if not self._by_snr and highest.max() < self._floor:
            return
        levels = np.maximum(noise.levels(table, self._spectrum.average), highest * _LEAST_NOISE + math.ulp(0))
        bounds = highest / levels if self._by_snr else highest
        rows, columns = np.nonzero((bounds >= self._floor) & (bounds > 0))
        numbers = flat_indices(self._spectrum.channel_shape, panel.channels)
        for at in np.argsort(-bounds[rows, columns]):
            row, column = rows[at], int(columns[at])
            if bounds[row, column] < self._floor:
                break
            line = _Line(panel.powers, int(numbers[row]), blocks.bins, power[row])
            self._look_closely(line, overlap(blocks.part(column, column + 1).bins, self._band), levels[row, column])

    def _look_closely(self, line: _Line, bins: range, level: float) -> None:
        power = line[bins]
        scores = power / level if self._by_snr else power
        hopeful = scores >= self._floor
        hopeful[1:] &= power[1:] > power[:-1]
        hopeful[:-1] &= power[:-1] >= power[1:]
        (places,) = hopeful.nonzero()
        for at in places[np.argsort(-scores[places])]:
            if scores[at] < self._floor:
                break
            if bins[at] != 0 and line.has_maximum_at(bins[at]):
                self._keep(float(scores[at]), line.channel, bins[at], float(power[at]), float(level))

    def _keep(self, score: float, channel: int, bin: int, power: float, level: float) -> None:
        spectrum = self._spectrum
        named = channel if math.prod(spectrum.channel_shape) > 1 else spectrum.signal.channel
        peak = Peak(spectrum.index(bin), spectrum.frequency(bin), power, power / level, named)
        with self._lock:
            heapq.heappush(self._best, ((score, -abs(bin), bin, -channel), peak))
            if len(self._best) > self._top:
                heapq.heappop(self._best)
            if len(self._best) == self._top:
                self._floor = self._best[0][0][0]


@dataclass(frozen=True)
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
            return np.array([math.inf if "band" in spectrum.record else 0.0])
        place = np.unravel_index(self.channel, spectrum.channel_shape)
        return self.powers.read(tuple(slice(int(at), int(at) + 1) for at in place), bins).ravel()

    def has_maximum_at(self, bin: int) -> bool:
        """A flat top counts once, at its first bin. A flat step on the way up does not count."""
        level, ahead = self.power[bin - self.held.start], range(bin + 1, bin + 2)
        if self[range(bin - 1, bin)][0] >= level:
            return False
        longest = min(_LONGEST_LOOK_AHEAD, self.powers.points)
        while ((following := self[ahead]) == level).all():
            ahead = range(ahead.stop, ahead.stop + min(2 * len(ahead), longest))
        return bool(following[following != level][0] < level)
