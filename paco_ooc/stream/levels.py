"""Each channel's mean, median, maximum or minimum, for a filter that pads with it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from ..engine.panels import BoxPanel, Context, Read
from ..engine.sums import combined
from ..planning.boxes import Chunking, Grid, box_shape
from ..planning.budget import CODEC_ALLOWANCE
from ..planning.passes import Boxes, Reducer, Reduction
from ..planning.spans import cut
from ..system import interrupts
from ..system.arrays import Array, Box
from ..system.ranks import Ranks
from .segments import CHUNK_COPIES
from .selection import BYTES_A_POINT, medians, reads_for
from .tape import Source, Tape, largest_chunk, level_key

_READ_POINTS = 1 << 21
_JOURNAL_COPIES = 5
_RUN = 64
"""A mean adds up runs of this many samples, and then those one by one, so its bits depend on no budget."""


@dataclass(frozen=True)
class WholeChannels(Boxes):
    """A piece is some channels, which one worker reads from start to end. Its one panel holds their statistic."""

    source: Source
    statistic: str
    grid: Grid = field(default_factory=lambda: Grid((1,), (1,)))
    samples: int = 1
    """Of each channel, in a read."""
    names = ("decode",)

    def __len__(self) -> int:
        return len(self.grid)

    @property
    def nbytes(self) -> int:
        length, is_median = self.source.signal.length, self.statistic == "median"
        return self.source.bytes_of(length) * (reads_for(self.source.dtype, self.samples, length) if is_median else 1)

    @property
    def reads(self) -> dict[str, int]:
        return {self.source.name: self.nbytes}

    @property
    def least_piece(self) -> str:
        if self._journal_bytes > 0:
            return f"every rank must hold the {self.statistic} of each of {math.prod(self.source.channels)} channels"
        return super().least_piece if self.source.signal.is_flat else largest_chunk([self.source])

    @property
    def _journal_bytes(self) -> int:
        """What it takes to save the result, beyond the allowance. The workers have let go of their memory by then."""
        return _JOURNAL_COPIES * self.source.level_bytes - CODEC_ALLOWANCE

    def knowing(self, found: Mapping[str, Any]) -> Boxes:
        return replace(self, source=self.source.knowing(found))

    def fitted(self, room: int, threads: int) -> tuple[Boxes, int, int]:
        points = _READ_POINTS
        while True:
            sized = self._sized(points)
            width = math.prod(sized.grid.box_shape)
            own = width * sized.samples * (self.source.sample_bytes + BYTES_A_POINT)
            of_chunks = CHUNK_COPIES * self.source.kept_bytes(width)
            workers = max(1, min(threads + 1, len(sized), room // (own + of_chunks)))
            memory = workers * (own + of_chunks) if workers > 1 else own + max(0, of_chunks - CODEC_ALLOWANCE)
            if memory <= room or points <= _RUN:
                return sized, workers, max(memory, self._journal_bytes)
            points //= 2

    def _sized(self, points: int) -> WholeChannels:
        """Channels that are stored together are read together, if a run of each fits."""
        source, length = self.source, self.source.signal.length
        grain = Chunking(source.chunk[0], (1,) * len(source.channels), 1).grid(points // min(length, _RUN)).box_shape
        grid = Chunking(source.channels, grain, 1).grid(points // length)
        most = points // math.prod(grid.box_shape)
        return replace(self, grid=grid, samples=length if most >= length else most - most % _RUN)

    def start(self, read: Read) -> Callable[[int], Iterator[BoxPanel]]:
        tape = Tape(self.source, read, math.prod(self.grid.box_shape) * self.samples)

        def panels(number: int) -> Iterator[BoxPanel]:
            with np.errstate(all="ignore"):
                found = self._of(tape, channels := self.grid[number])
            yield BoxPanel(channels, found)

        return panels

    def _of(self, tape: Tape, channels: Box) -> Array:
        length = self.source.signal.length

        def blocks() -> Iterator[Array]:
            for part in cut(range(length), self.samples, 1):
                yield tape.values(channels, part, part[:0], BoxPanel(channels, np.empty(0)))
                if interrupts.requested():  # a piece may be the whole input, and a stop discards what it comes to
                    return

        if self.statistic == "median":
            return medians(blocks, self.samples, length)
        if self.statistic == "mean":
            return _means(blocks(), length)
        extreme = np.maximum if self.statistic == "maximum" else np.minimum
        found: Array = reduce(extreme, (extreme.reduce(block, axis=1) for block in blocks()))
        return found


def _means(blocks: Iterator[Array], length: int) -> Array:
    total: Array = np.zeros((), np.longdouble)
    for block in blocks:
        # Divided first, or a sum could overflow where the mean does not.
        terms = np.divide(block, length, dtype=np.result_type(block, float), order="C")
        sums = np.add.reduceat(terms, np.arange(0, terms.shape[1], _RUN), axis=1).astype(np.result_type(terms, total))
        sums[:, 0] += total
        total = sums.cumsum(axis=1)[:, -1]
    return total


@dataclass(frozen=True, eq=False)
class Levels(Reducer):
    """Comes to the statistic of each channel, from the panels of `WholeChannels`."""

    source: Source
    statistic: str

    @property
    def key(self) -> str:  # type: ignore[override]
        return level_key(self.source.name)

    @property
    def names(self) -> tuple[str, ...]:
        return (self.statistic,)

    def start(self, context: Context) -> Reduction:
        return _Collecting(self)


class _Collecting(Reduction):
    """Each channel is in one piece, so no two threads write the same place, and the other ranks add zeros."""

    def __init__(self, stage: Levels) -> None:
        self._levels = np.zeros(stage.source.channels, stage.source.dtype)

    def __call__(self, panel: BoxPanel) -> None:
        self._levels[panel.box] = panel.items.reshape(box_shape(panel.box))

    def result(self, ranks: Ranks) -> Array:
        return combined(ranks, self._levels.ravel(), np.add)
