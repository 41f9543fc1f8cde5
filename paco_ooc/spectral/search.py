"""One read of a band, on all ranks, that finds its strongest local maxima."""

from __future__ import annotations

import heapq
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import numpy as np

from ..engine.sweep import Sweep
from ..jobs import resources
from ..jobs.calls import Call
from ..jobs.report import Fields, OnProgress, reporter
from ..planning.boxes import Chunking, flat_indices
from ..planning.spans import share
from ..system.arrays import Array, Box
from . import noise
from .noise import Blocks
from .powers import Powers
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


class Search:
    def __init__(self, this: Call, spectrum: Spectrum, band: range, top: int, by_snr: bool) -> None:
        """Collective."""
        self._ranks, self._spectrum, self._band, self._top, self._by_snr = this.ranks, spectrum, band, top, by_snr
        self._grid = list(filter(None, (blocks.covering(band) for blocks in noise.grid(spectrum.bins))))
        self._widest = max(blocks.width for blocks in self._grid)
        memory, threads = resources.budget_and_threads(this.options, this.ranks)
        self._powers = Powers(spectrum, memory, threads, this.options.io, self._widest)
        self._best: list[tuple[tuple[float, int, int, int], Peak]] = []
        """A heap. Of equal scores, the bin nearer to DC wins, then the positive one, then the first channel."""
        self._floor = 0.0 if top else math.inf
        """No lower score can be among the best."""
        self._lock = threading.Lock()

    def run(self, progress: OnProgress | None, visit: Callable[[range, Array], None] | None = None) -> list[Peak]:
        """Collective. `visit` sees each part of the band once, with its power, on one thread of one rank."""
        ranks, powers, signal = self._ranks, self._powers, self._spectrum.signal
        count, tiles = self._tiles()
        mine = share(count, ranks.size, ranks.rank)
        points = sum(len(blocks.bins) for blocks in self._grid) * math.prod(powers.channel_shape)
        sweep = Sweep(ranks, points, partial(reporter(progress, [points * signal.chunking.itemsize]), 0))
        dealt = sweep.dealt(islice(tiles, mine.start, mine.stop))

        def lane(_: int) -> None:
            buffer = np.empty(powers.points)  # kept, because the first touch of memory is slow
            for channels, blocks in dealt():
                power = powers.read(channels, blocks.bins, buffer)
                self._look_through(channels, blocks, power)
                if visit:
                    wanted = _overlap(blocks.bins, self._band)
                    visit(wanted, power[:, wanted.start - blocks.bins.start : wanted.stop - blocks.bins.start])
                sweep.advance(power.size)

        sweep.run(lane, powers.lanes)
        return [peak for _, peak in heapq.nlargest(self._top, chain(*ranks.gather(self._best)))]

    def bytes_read(self) -> int:
        """Collective."""
        return sum(self._ranks.gather(self._powers.bytes_read))

    def _tiles(self) -> tuple[int, Iterator[tuple[Box, Blocks]]]:
        """How many there are, and the tiles. Channels that are stored together are read together if they fit."""
        points, shape = self._powers.points, self._powers.channel_shape
        together = max(self._spectrum.signal.channels, points // len(self._band))
        groups = Chunking(shape, (1,) * len(shape), 1).grid(min(together, points // self._widest))
        length = points // math.prod(groups.box_shape)
        firsts = [(blocks, range(0, len(blocks), length // blocks.width)) for blocks in self._grid]
        return len(groups) * sum(len(starts) for _, starts in firsts), (
            (groups[number], blocks.part(first, first + starts.step))
            for number in range(len(groups))
            for blocks, starts in firsts
            for first in starts
        )

    def _look_through(self, channels: Box, blocks: Blocks, power: Array) -> None:
        """A block's highest bin bounds its scores, so all but a few blocks need no closer look."""
        table = power.reshape(len(power), len(blocks), blocks.width)
        highest = table.max(axis=-1)
        self._powers.refuse_if_not_finite(highest, power, blocks.bins)
        if not self._by_snr and highest.max() < self._floor:
            return
        levels = np.maximum(noise.levels(table, self._spectrum.average), highest * _LEAST_NOISE + math.ulp(0))
        bounds = highest / levels if self._by_snr else highest
        rows, columns = np.nonzero((bounds >= self._floor) & (bounds > 0))
        numbers = flat_indices(self._powers.channel_shape, channels)
        for at in np.argsort(-bounds[rows, columns]):
            row, column = rows[at], int(columns[at])
            if bounds[row, column] < self._floor:
                break
            line = _Line(self._powers, int(numbers[row]), blocks.bins, power[row])
            self._look_closely(line, _overlap(blocks.part(column, column + 1).bins, self._band), levels[row, column])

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
        named = channel if math.prod(self._powers.channel_shape) > 1 else spectrum.signal.channel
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
        if not (bins := bins if spectrum.wraps else _overlap(bins, spectrum.bins)):
            # Past the end of a spectrum there is nothing; past the end of a band cut from one, there may be anything.
            return np.array([math.inf if "band" in spectrum.record else 0.0])
        place = np.unravel_index(self.channel, self.powers.channel_shape)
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


def _overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))
