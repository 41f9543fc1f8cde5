"""The read pattern of overlapping segments: each worker reads a few MiB in order, and its panels are views of that."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..engine.panels import Read
from ..io import allocate
from ..planning.boxes import Chunking, Grid, box_shape
from ..planning.budget import CODEC_ALLOWANCE
from ..planning.frames import Frames, Rows, channels_in_place, of_channels
from ..planning.passes import Boxes, BoxPass, Cost, Scratch, Stage, scratch_bytes
from ..planning.problem import Resources, Result
from ..planning.spans import cut, overlap
from ..system.arrays import Array
from .digest import Digest
from .segment_panels import Piece, SegmentPanel
from .tape import Source, Tape, largest_chunk

_READ_POINTS = 1 << 21
_PANELS_A_READ = 4
"""A panel is then long enough to hide the overhead of Python, and short enough to stay in the cache."""
_LEAST_POINTS_FOR_WORKERS = 1 << 14
_VECTOR_COLUMNS = 16
_CHUNKS_A_PIECE = 16
"""Pieces do not end where chunks do, so each decodes one chunk again."""
CHUNK_COPIES = 3
_OVERLAP_SHARE = 1 / 32
"""Of a read, what is quicker to read again than to keep."""


def frames_slot(source: Source, frames: Frames) -> Scratch:
    """Where stages find a source's frames. They overlap, so no stage may change them."""
    return Scratch(source.name, frames.size, source.dtype, items=0)


@dataclass(frozen=True, kw_only=True)
class Segments(Boxes):
    array: str
    sources: tuple[Source, ...]
    frames: Frames
    rows: Rows
    stages: tuple[Stage, ...]
    ranks: int
    taps: Source | None = None
    """An input that each piece reads whole."""
    grid: Grid = field(default_factory=lambda: Grid((1, 1), (1, 1)))
    """Of the pieces, over the channels and then the rows."""
    stretch: int = 1
    """The frames in a read."""
    columns: int = 1
    """The frames in a panel, of all its channels."""
    work_bytes: int = 0
    names = ("decode", "segments")

    def __len__(self) -> int:
        return len(self.grid)

    @property
    def unit(self) -> str:
        return f"segments for {self.grid.box_shape}"

    @property
    def reads(self) -> dict[str, int]:
        frames, pieces = self.frames, -(-self.rows.count // self.grid.box_shape[-1])
        overlaps = (pieces - 1) * (frames.size - frames.hop)
        reads = {each.name: each.bytes_of(min(frames.covered, each.signal.length) + overlaps) for each in self.sources}
        reads |= {
            each.name: reads[each.name] * (len(self) // pieces) for each in self.sources if each.is_sieved(self._width)
        }
        if taps := self.taps:
            copies = len(self) if taps.is_shared else pieces * math.prod(taps.channels)
            reads[taps.name] = copies * taps.signal.length * taps.signal.chunking.itemsize
        return reads

    @property
    def nbytes(self) -> int:
        return sum(self.reads.values())

    @property
    def least_piece(self) -> str:
        own, of_chunks = self.fitted(0, 1)[0]._worker_bytes(Cost.of(stage.cost for stage in self.stages))
        if of_chunks - CODEC_ALLOWANCE > own:
            return largest_chunk(self.sources)
        return f"a rank must hold a segment of {self.frames.size} samples, with its tables and working copies"

    @property
    def _width(self) -> int:
        """The channels of a piece."""
        return math.prod(self.grid.box_shape[:-1])

    @property
    def _scratch(self) -> dict[str, int]:
        """But for the slots that are only views."""
        return {name: nbytes for name, nbytes in scratch_bytes(self.stages).items() if nbytes}

    def knowing(self, found: Mapping[str, Any]) -> Segments:
        sources = tuple(source.knowing(found) for source in self.sources)
        return replace(self, sources=sources, taps=self.taps and self.taps.knowing(found))

    def fitted(self, room: int, threads: int) -> tuple[Segments, int, int]:
        """Whole chunks of the input come first, then a worker for each thread, then the size of a read."""
        cost = Cost.of(stage.cost for stage in self.stages)
        for by_chunks in (True, False):
            for workers in range(threads + 1, 0, -1):
                points = _READ_POINTS
                while points >= (_LEAST_POINTS_FOR_WORKERS if workers > 1 else 1):
                    sized = self._sized(points, workers, by_chunks, cost)
                    own, of_chunks = sized._worker_bytes(cost)
                    used = min(workers, len(sized))
                    memory = cost.table_bytes + self.rows.kept_copies(self.ranks, used) + used * (own + of_chunks)
                    if workers == 1 and (2 * of_chunks > room or points == 1):
                        memory -= min(of_chunks, CODEC_ALLOWANCE)
                    if memory <= room:
                        return sized, used, memory
                    points //= 2
        return sized, 1, memory

    def _sized(self, points: int, workers: int, by_chunks: bool, cost: Cost) -> Segments:
        """For reads of about so many samples, of all their channels."""
        source, frames, rows = self.sources[0], self.frames, self.rows
        grain = of_channels(rows.shape, rows.axes, rows.packing.chunks) if rows.packing else (1,) * len(source.channels)
        if by_chunks:
            grain = tuple(-(-read // written) * written for read, written in zip(source.chunk[0], grain, strict=True))
        wanted = points // min(frames.covered, 4 * frames.size if source.is_interleaved else frames.covered)
        if rows.count == 1:  # only the channels can be shared out
            wanted = min(wanted, -(-math.prod(source.channels) // (self.ranks * workers)))
        channels = Chunking(source.channels, grain, 1).grid(wanted).box_shape
        width = math.prod(channels)
        stretch = min(len(frames), max(1, points // (width * frames.hop)))
        # A lone worker's pieces follow each other, so its tape keeps the chunk that they share.
        chunks = _CHUNKS_A_PIECE * max(each.chunk[1] for each in self.sources) // frames.hop if workers > 1 else 0
        count = max(1, math.floor(max(stretch, chunks) / rows.frames))
        count = min(rows.count, -(-count // rows.grain) * rows.grain)
        column = max([frames.hop, *(slot.rows for stage in self.stages for slot in stage.scratch if slot.items)])
        columns = max(points // _PANELS_A_READ // column, min(_VECTOR_COLUMNS, 16 * points // column), 1)
        columns = columns - columns % _VECTOR_COLUMNS or columns
        work_bytes = cost.best_work_bytes if columns > _VECTOR_COLUMNS else cost.least_work_bytes
        grid = Grid((*source.channels, rows.count), (*channels, count))
        return replace(self, grid=grid, stretch=stretch, columns=min(columns, stretch * width), work_bytes=work_bytes)

    def _worker_bytes(self, cost: Cost) -> tuple[int, int]:
        """Its own, and those that whole chunks force on it."""
        rows, width, length = self.rows, self._width, self.frames.length(self.stretch)
        reads = width * length * sum(each.sample_bytes for each in self.sources)
        reads += width * (self.taps.signal.length * self.taps.sample_bytes if self.taps else 0)
        panel = self.columns * (sum(self._scratch.values()) + cost.temporary_bytes)
        out = width * self.grid.box_shape[-1] * rows.width * rows.dtype.itemsize if rows.shape else 0
        chunks = sum(each.kept_bytes(width) for each in self.sources)
        own = reads + panel + self.work_bytes + width * rows.held_bytes
        return (own, CHUNK_COPIES * (chunks + out)) if rows.packing else (own + 2 * out, CHUNK_COPIES * chunks)

    def start(self, *reads: Read) -> Callable[[int], Iterator[SegmentPanel]]:
        return _Worker(self, reads, self._width, self._scratch).panels


class _Worker:
    def __init__(self, pattern: Segments, reads: tuple[Read, ...], width: int, scratch: dict[str, int]) -> None:
        self._pattern, taps, rows = pattern, pattern.taps, pattern.rows
        most = width * pattern.frames.length(pattern.stretch)
        keeps = pattern.frames.size - pattern.frames.hop > _OVERLAP_SHARE * pattern.frames.length(pattern.stretch)
        self._tapes = [Tape(source, read, most, keeps) for source, read in zip(pattern.sources, reads, strict=False)]
        self._taps = taps and Tape(taps, reads[-1], width * taps.signal.length)
        self._work = allocate(pattern.work_bytes)
        self._scratch = {name: allocate(pattern.columns * nbytes) for name, nbytes in scratch.items()}
        self._row_items = rows.width if rows.shape else 0
        self._out = allocate(width * pattern.grid.box_shape[-1] * self._row_items * rows.dtype.itemsize)

    def panels(self, number: int) -> Iterator[SegmentPanel]:
        pattern, frames = self._pattern, self._pattern.frames
        panel, first_own = self._begin(number)
        piece = panel.piece
        for stretch in frames.stretches(piece.frames, pattern.stretch):
            samples = frames.samples(stretch)
            own = overlap(stretch, range(first_own, stretch.stop))
            counted = frames.own_samples(own) if own else samples[:0]
            values = [tape.values(piece.channels, samples, counted, panel) for tape in self._tapes]
            down = max(1, pattern.columns // len(stretch))
            for top in range(0, len(piece.out), down):
                for some in cut(stretch, pattern.columns, 1):
                    start = (some.start - stretch.start) * frames.hop
                    parts = [each[top : top + down, start : start + frames.length(len(some))] for each in values]
                    panel.channels, panel.frames, panel.samples = slice(top, top + down), some, parts[0]
                    for source, part in zip(pattern.sources, parts, strict=True):
                        shape, strides = (frames.size, len(some), len(part)), (1, frames.hop, len(samples))
                        view = as_strided(part, shape, [stride * part.itemsize for stride in strides])
                        panel.views[frames_slot(source, frames)] = view
                    yield panel
                    panel = SegmentPanel(panel.box, panel.items, piece=piece, work=self._work, scratch=self._scratch)

    def _begin(self, number: int) -> tuple[SegmentPanel, int]:
        """A piece's first panel, yet to be filled, and the first frame that no earlier piece has."""
        pattern, layout = self._pattern, self._pattern.rows
        *sides, side = pattern.grid[number]
        channels, rows = tuple(sides), range(side.start, side.stop)
        frames, first_own = layout.frames_of(rows, len(pattern.frames))
        out: Array = np.ndarray((math.prod(box_shape(channels)), len(rows), self._row_items), layout.dtype, self._out)
        box, items = channels, out
        if layout.shape:
            box = layout.box(channels, rows)
            items = channels_in_place(out, box_shape(box), layout.axes)
        piece = Piece(channels, rows, frames, out)
        panel = SegmentPanel(box, items, piece=piece, work=self._work, scratch=self._scratch)
        if self._taps and pattern.taps:
            whole = range(pattern.taps.signal.length)
            those = (slice(0, 1),) * len(channels) if pattern.taps.is_shared else channels
            counted = range(0) if rows.start else whole
            piece.taps = self._taps.values(those, whole, counted, panel)
            panel.totals.gaps *= len(out) // len(piece.taps)
            if those != channels and any(side.start for side in channels):
                panel.fresh.clear()
        return panel, first_own


def segment_pass(
    does: str,
    sources: tuple[Source, ...],
    frames: Frames,
    rows: Rows,
    stages: tuple[Stage, ...],
    result: Result,
    resources: Resources,
    taps: Source | None = None,
) -> BoxPass:
    """It writes the result, if the rows have a shape."""
    rows = replace(rows, packing=result.packing if rows.shape else None)
    source = Segments(
        array=sources[0].name,
        sources=sources,
        frames=frames,
        rows=rows,
        stages=stages,
        ranks=resources.ranks,
        taps=taps,
    )
    seconds = Cost.of(stage.cost for stage in stages).seconds * len(frames) * math.prod(sources[0].channels)
    nbytes = sum(each.bytes_of(each.signal.length) for each in sources)
    fields: dict[str, Any] = {
        "does": does,
        "source": source,
        "stages": (Digest(), *stages),
        "nbytes": nbytes,
        "seconds": seconds,
    }
    return BoxPass.writing(result, rows.shape, **fields) if rows.shape else BoxPass(**fields)
