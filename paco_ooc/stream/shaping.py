"""The one place that shapes blocks, for every operation.

A *piece* is some channels over a stretch of time. Ranks and threads share the pieces out, and the journal counts them.
A worker goes through its piece a *block* at a time, and keeps the overlaps, so a piece's length takes no memory. The
budget limits only the channels and the points of a block. Of the shapes that fit, the one that should be quickest is
taken, which as a rule has whole rows of interleaved channels, since short runs are slow to read and write.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

from ..planning.boxes import Chunking, Grid, box_size, span_of, whole_box
from ..planning.budget import CODEC_ALLOWANCE
from ..planning.costs import COPY_RATE
from ..planning.problem import Resources
from ..system.arrays import Box
from .layout import Layout
from .needs import Boxes, needed, slice_length, stride
from .outlets import Outlet, Written
from .reading import Items
from .source import Source

_CHUNK_COPIES = 3
"""A chunk as it is stored, as its library decodes or encodes it, and as it is kept."""
_SHARED_COPIES = 3
"""Of a block that several Sources use: two for the one that lags behind, and one more while it is extended."""
_LEAST_POINTS_FOR_THREADS = 1 << 14
_BLOCKS_A_PIECE = 16
_OVERLAPS_A_PIECE, _LEAST_OVERLAPS_A_PIECE = 32, 8
_PIECES_A_WORKER = 8
_RUN_SECONDS = 4e-6
_SOURCE_SECONDS = 6e-5
"""Python's time for each block of each Source. The threads of a rank cannot share it."""
_DECODE_RATE = 5e8
_CLEARLY = 1.05


class Shape(NamedTuple):
    channels: tuple[int, ...]
    """Of a piece."""
    length: int
    """Of a piece, on the layout's clock."""
    points: int
    """What the largest of a worker's blocks should hold."""
    workers: int
    memory: int
    seconds: float


class Block(NamedTuple):
    """A typical block of a piece, and what it takes."""

    length: int
    """On the layout's clock."""
    written: dict[Outlet, Box]
    boxes: Boxes
    own_bytes: int
    chunk_bytes: int
    """What the whole chunks of inputs and outputs force on a worker, beside `own_bytes`."""


def with_a_slow_disk(resources: Resources) -> Resources:
    """Return the resources by which shapes are compared. A second read must pay on storage that is shared or slow."""
    return replace(resources, disk_rate=resources.disk_rate / 4)


class Shaper:
    def __init__(self, layout: Layout, resources: Resources) -> None:
        self._layout, self._resources = layout, with_a_slow_disk(resources)
        self.leaves = [source for source in layout.order if isinstance(source, Items)]
        self._users = Counter(each for source in layout.order for each in set(source.inputs))
        self._users.update(outlet.source for outlet in layout.outlets)
        self._tables = sum(source.table_bytes for source in layout.order)
        self.block, self._overlap = cache(self._block), cache(self._overlap_of)

    def fitted(self, room: int, threads: int, pieces: tuple[tuple[int, ...], int] | None = None) -> Shape:
        """Return the quickest shape that fits, or else the smallest. `pieces` fixes the channels and the length."""
        best: Shape | None = None
        widths = [pieces[0]] if pieces else list(self._widths())
        for channels in widths if room > 0 else ():
            if self._shape(channels, 1, room, 0, None).memory > room:
                continue
            shape = min(self._shapes(channels, room, threads, pieces and pieces[1]), key=lambda each: each.seconds)
            if best and _CLEARLY * best.seconds <= shape.seconds and best.workers >= shape.workers:
                break
            best = shape if best is None or shape.seconds < best.seconds else best
        return best or self._shape(widths[-1], 1, room, 0, pieces and pieces[1])

    def _widths(self) -> Iterator[tuple[int, ...]]:
        """Yield the channels of a piece, from all to the fewest, in whole chunks of the input while they can be."""
        layout, seen = self._layout, set()
        grains = by_chunks = layout.channel_grains
        for leaf in self.leaves:
            sides = [(size, chunk) for size, chunk in zip(leaf.shape, leaf.chunks or (), strict=False) if size > 1]
            del sides[(at := sum(size > 1 for size in leaf.shape[: leaf.along])) : at + (leaf.shape[leaf.along] > 1)]
            if tuple(size for size, _ in sides) == layout.channels:
                by_chunks = tuple(
                    -(-chunk // grain) * grain for (_, chunk), grain in zip(sides, by_chunks, strict=True)
                )
        total = math.prod(layout.channels)
        for each in dict.fromkeys((by_chunks, grains)):
            for parts in range(total.bit_length() + 1):
                channels = Chunking(layout.channels, each, 1).grid(-(-total >> parts)).box_shape
                if channels not in seen and (each is by_chunks or math.prod(channels) < math.prod(by_chunks)):
                    seen.add(channels)
                    yield channels

    def _shapes(self, channels: tuple[int, ...], room: int, threads: int, length: int | None) -> Iterator[Shape]:
        """Yield shapes that fit, with ever smaller blocks, until there is a worker for each thread and one to spare."""
        points = max(source.best_points for source in self._layout.order)
        while points:
            shape = self._shape(channels, points, room, threads * (points >= _LEAST_POINTS_FOR_THREADS), length)
            if shape.memory <= room:
                yield shape
                if self._workers(channels, points, room) > threads or points <= _LEAST_POINTS_FOR_THREADS:
                    return
            points //= 2

    def _memory(self, channels: tuple[int, ...], points: int) -> tuple[int, int]:
        """Return the bytes that all workers share, and those that each has of its own."""
        block, kept = self.block(channels, points), sum(outlet.kept_bytes for outlet in self._layout.outlets)
        # The totals are held by each worker since it last logged, for every rank at the end, and by the journal.
        return self._tables + (self._resources.ranks + 3) * kept, block.own_bytes + block.chunk_bytes + kept

    def _workers(self, channels: tuple[int, ...], points: int, room: int) -> int:
        shared, each = self._memory(channels, points)
        return (room - shared) // each

    def _shape(self, channels: tuple[int, ...], points: int, room: int, threads: int, length: int | None) -> Shape:
        block, ranks = self.block(channels, points), self._resources.ranks
        shared, each = self._memory(channels, points)
        workers = max(1, min(threads + 1, self._workers(channels, points, room)))
        shape = Shape(channels, length or self._length(channels, block, ranks * workers), points, workers, 0, 0.0)
        workers = min(workers, len(self.grid(shape)))
        memory = shared + workers * each
        if workers == 1 and (2 * block.chunk_bytes > room or points == 1):
            memory -= min(block.chunk_bytes, CODEC_ALLOWANCE)
        shape = shape._replace(workers=workers, memory=memory)
        return shape._replace(seconds=self.seconds(shape, self._resources)) if points > 1 or memory <= room else shape

    def grid(self, shape: Shape) -> Grid:
        """Return the pieces, over the channels and then the clock."""
        return Grid((*self._layout.channels, len(self._layout.span)), (*shape.channels, shape.length))

    def _length(self, channels: tuple[int, ...], block: Block, workers: int) -> int:
        """A piece is long against the overlaps that its neighbour computes again, unless that leaves workers idle."""
        layout, overlap = self._layout, self._overlap(channels)
        share = -(-len(layout.span) * len(Grid(layout.channels, channels)) // workers)
        length = max(_BLOCKS_A_PIECE * block.length, _OVERLAPS_A_PIECE * overlap)
        length = min(length, max(share // _PIECES_A_WORKER, _LEAST_OVERLAPS_A_PIECE * overlap), max(share, overlap))
        return -(-min(max(length, block.length), len(layout.span)) // layout.grain) * layout.grain

    def _middle(self, length: int) -> range:
        span, grain = self._layout.span, self._layout.grain
        start = span.start + max(0, len(span) - length) // 2 // grain * grain
        return range(start, min(span.stop, start + length))

    def _overlap_of(self, channels: tuple[int, ...]) -> int:
        """Return the most that any Source computes beyond a piece's own stretch, on the layout's clock."""
        layout, box = self._layout, whole_box(channels)
        whole, least = (_sizes(layout.hulls(box, times)) for times in (layout.span, self._middle(layout.grain)))
        if channels != layout.channels and any(
            each.sliced is not None and least[each.inputs[0]] == whole[each.inputs[0]] for each in least
        ):  # each piece would find the same statistic, from all of time
            return len(layout.span)
        beyond = (size * len(layout.span) // whole[each] for each, size in least.items() if size < whole[each])
        return max(0, max(beyond, default=0) - layout.grain)

    @cached_property
    def _best_grain(self) -> float:
        """The `best_grain` of the Source that has the most work, on the layout's clock."""
        layout = self._layout
        hulls = layout.hulls(whole_box(layout.channels), layout.span)
        having = (source for source in hulls if source.best_grain > 1)
        if not (source := max(having, key=lambda each: each.seconds * box_size(hulls[each][0]), default=None)):
            return 1
        return max(1, source.best_grain * len(layout.span) / len(span_of(hulls[source][0][source.along])))

    def _block(self, channels: tuple[int, ...], points: int) -> Block:
        layout, box = self._layout, whole_box(channels)
        wholes = layout.pieces(box, layout.span)
        lengths = [stride(each.source, whole, each.axis, points) / layout.rate(each) for each, whole in wholes.items()]
        length, leader = max(1, int(min(lengths))), layout.leader.source
        if length < len(layout.span):
            length = int(length // self._best_grain * self._best_grain) or length
            length = length - length % leader.grain or length
        written = {}
        for outlet, whole in wholes.items():
            rows, count = span_of(whole[outlet.axis]), math.ceil(length * layout.rate(outlet))
            first = layout.row(outlet, self._middle(length).start, outlet.source.grain)
            first = first if 0 < first <= len(rows) - count else max(0, len(rows) - count) // 2
            first -= first % outlet.source.grain
            written[outlet] = layout.box(outlet, box, rows[first : first + count])
        boxes = needed(layout.order, [(outlet.source, each) for outlet, each in written.items()], points)
        held = {source: max(map(source.held_bytes, each)) for source, each in boxes.items()}
        chunks = sum(held.pop(leaf, 0) for leaf in self.leaves if leaf.chunks)
        chunks += sum(outlet.chunk_bytes(each) for outlet, each in written.items())
        own = sum(nbytes * (_SHARED_COPIES if self._is_shared(source) else 1) for source, nbytes in held.items())
        own += sum(max(source.working_bytes(each, points) for each in boxes[source]) for source in boxes)
        own += sum(outlet.working_bytes(each) for outlet, each in written.items())
        # One kept block at a time is copied, as it moves on.
        own += max((nbytes for source, nbytes in held.items() if source.is_kept and source.inputs), default=0) // 2
        return Block(length, written, boxes, own + 1, _CHUNK_COPIES * chunks)

    def _is_shared(self, source: Source) -> bool:
        """Tell whether several Sources use its blocks, themselves or through one that keeps none."""
        users = (each for each in self._layout.order if source in each.inputs and not each.is_kept)
        return source.is_kept and (self._users[source] > 1 or any(self._is_used_twice(each) for each in users))

    def _is_used_twice(self, source: Source) -> bool:
        users = (each for each in self._layout.order if source in each.inputs and not each.is_kept)
        return self._users[source] > 1 or any(map(self._is_used_twice, users))

    def allowed(self, shape: Shape) -> dict[Source, int]:
        """Return the points that a worker may keep of each Source that several use."""
        boxes = self.block(shape.channels, shape.points).boxes
        return {each: _SHARED_COPIES * max(map(box_size, boxes[each])) for each in boxes if self._is_shared(each)}

    def reads(self, shape: Shape) -> tuple[dict[str, int], float]:
        """Return the bytes that are read from each array, and the share of them that is read twice as overlap."""
        layout, ranks, count = self._layout, self._resources.ranks, -(-len(self._layout.span) // shape.length)
        channels, middle = Grid(layout.channels, shape.channels), self._middle(2 * shape.length)
        first, last = channels[0], channels[len(channels) - 1]
        # A lone worker's pieces follow each other, so it keeps their overlaps.
        cuts = count - 1 if shape.workers > 1 else min(count - 1, (ranks - 1) / len(channels))
        halves = middle[: shape.length], middle[shape.length :]
        once, of_last, both, *apart = (
            self._bytes_read(((each.source, own) for each, own in layout.pieces(box, times).items()), shape)
            for box, times in [
                (first, layout.span),
                (last, layout.span),
                (first, middle),
                *((first, h) for h in halves),
            ]
        )
        reads, twice = dict.fromkeys((leaf.array for leaf in self.leaves), 0), 0.0
        for array in reads:
            copies = len(channels) if once[array] == of_last[array] else math.prod(layout.channels) / box_size(first)
            overlap = copies * cuts * max(0, sum(each[array] for each in apart) - both[array])
            if both[array] == once[array] == apart[0][array] and len(middle) < len(
                layout.span
            ):  # each worker reads it once
                overlap = min(overlap, (ranks * shape.workers - 1) * once[array])
            reads[array], twice = round(copies * once[array] + overlap), twice + overlap
        return reads, twice / max(1, sum(reads.values()))

    def _bytes_read(self, asked: Iterable[tuple[Source, Box]], shape: Shape) -> Counter[str]:
        """A Source that goes through its input in slices does so at its own pace, and so shares no reads."""
        order, points, asked = self._layout.order, shape.points, list(asked)
        everything, block = needed(order, asked), self.block(shape.channels, points).boxes
        apart = [each for each, boxes in everything.items() if _takes_slices(each, boxes[0], points)]
        boxes = needed([each for each in order if each not in apart], asked)
        found: Counter[str] = Counter()
        for leaf in self.leaves:
            # A narrow block is picked out of whole rows, even where its piece has all of them.
            each_item = min((leaf.bytes_read(box) / box_size(box) for box in block.get(leaf, ())), default=0)
            sizes = (max(leaf.bytes_read(box), round(each_item * box_size(box))) for box in boxes.get(leaf, ()))
            found[leaf.array] += sum(sizes)
        for source, box in [(each, box) for each in apart for box in boxes.get(each, ())]:
            own = self._bytes_read(zip(source.inputs, source.needs(box), strict=True), shape)
            found.update({array: nbytes * source.sweeps(box, points) for array, nbytes in own.items()})
        for leaf in (leaf for leaf in self.leaves if leaf in everything and everything[leaf] == block.get(leaf)):
            found[leaf.array] = sum(map(leaf.bytes_read, block[leaf]))  # one block has it all
        return found

    def run_bytes(self, shape: Shape) -> tuple[int | None, int | None]:
        """Return the shortest runs of a block's reads, and of its writes."""
        block = self.block(shape.channels, shape.points)
        flat = [leaf for leaf in self.leaves if leaf.signal.stored.format != "computed"]
        reads = (leaf.bytes_read(box) // leaf.runs(box) for leaf in flat for box in block.boxes.get(leaf, ()))
        written = ((outlet, box) for outlet, box in block.written.items() if isinstance(outlet, Written))
        writes = (
            (outlet.chunk_bytes(box) or box_size(box) * outlet.source.dtype.itemsize) // outlet.runs(box)
            for outlet, box in written
        )
        return min(reads, default=None), min(writes, default=None)

    def seconds(self, shape: Shape, resources: Resources) -> float:
        layout, block, pieces = self._layout, self.block(shape.channels, shape.points), len(self.grid(shape))
        piece = layout.hulls(whole_box(shape.channels), times := self._middle(shape.length))
        sizes, of_block = _sizes(piece), _sizes(block.boxes)
        repeats = {source: size / of_block.get(source, size) for source, size in sizes.items()}
        computing = sum(source.seconds * size for source, size in sizes.items())
        moved, runs = 0.0, 0.0
        for leaf in (leaf for leaf in self.leaves if leaf in piece):
            moved += (nbytes := sum(map(leaf.bytes_read, piece[leaf])))
            computing += nbytes / (_DECODE_RATE if leaf.chunks else COPY_RATE)
            runs += repeats[leaf] * sum(map(leaf.runs, block.boxes.get(leaf, ())))
        for outlet, box in block.written.items():
            if isinstance(outlet, Written):
                moved += box_size(box) * outlet.source.dtype.itemsize * len(times) / block.length
                runs += outlet.runs(box) * len(times) / block.length
        ranks = min(resources.ranks, pieces)
        threads = min(shape.workers, resources.threads, -(-pieces // ranks))
        python = _SOURCE_SECONDS * sum(repeats.values())
        cores = -(-pieces // ranks) * (python + (computing + runs * _RUN_SECONDS) / threads)
        disk = pieces * moved / resources.disk_rate
        return max(disk, cores) + min(disk, cores) / (2 * shape.workers - 1)


def _sizes(boxes: Boxes) -> dict[Source, int]:
    return {source: sum(map(box_size, each)) for source, each in boxes.items()}


def _takes_slices(source: Source, box: Box, points: int) -> bool:
    if source.sliced is None:
        return False
    need = source.needs(box)[0]
    return bool(box_size(need)) and slice_length(source, need, points) < len(span_of(need[source.sliced]))
