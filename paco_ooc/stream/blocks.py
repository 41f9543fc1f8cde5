"""The read pattern of a chain: each worker pulls the blocks of a piece through the Sources, and into the outlets."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial, reduce
from typing import Any

from ..engine.panels import BoxPanel, Context, Read
from ..engine.totals import Totals
from ..planning.boxes import box_size, hull, span_of, with_side
from ..planning.budget import CODEC_ALLOWANCE
from ..planning.passes import Boxes
from ..planning.problem import Resources, Result
from ..planning.spans import moved
from ..system.arrays import Box
from .layout import Layout
from .outlets import Outlet, Written
from .reading import Decoded
from .shaping import Shape, Shaper
from .source import Source
from .worker import Worker


class Blocks(Boxes):
    def __init__(self, outlets: Sequence[Outlet], resources: Resources) -> None:
        self._layout = Layout(outlets)
        self._shaper = Shaper(self._layout, resources)
        self._fitted = cache(self._shaper.fitted)
        self._skims = False
        self.names = tuple(name for source in reversed(self._layout.order) for name in source.names)
        self.counted = [
            source.array for source in self._layout.order if isinstance(source, Decoded) and source.is_counted
        ]
        """The arrays whose gaps it counts, and which it digests if their files cannot tell that they are unchanged."""

    @cached_property
    def _shape(self) -> Shape:
        return self._fitted(0, 0)

    def fitted(self, room: int, threads: int) -> tuple[Blocks, int, int]:
        return self._shaped(self._fitted(room, threads))

    def _shaped(self, shape: Shape) -> tuple[Blocks, int, int]:
        shaped = copy.copy(self)
        vars(shaped).pop("_reads", None)
        shaped._shape = shape
        return shaped, shape.workers, shape.memory

    @property
    def unit(self) -> str:
        """It is worded as in the journals of release 1.1, whose pieces lie on the same kind of grid."""
        layout = self._layout
        is_one_row = layout.leader.axis in layout.leader.source.whole
        length = 1 if is_one_row else min(self._shape.length, len(layout.span))
        return f"segments for {(*self._shape.channels, -(-length // layout.leader.unit))}"

    def cut_as(self, unit: str, room: int, threads: int) -> tuple[Blocks, int, int] | None:
        layout, sides = self._layout, tuple(map(int, re.findall(r"\d+", unit)))
        if not unit.startswith("segments for") or len(sides) != len(layout.channels) + 1:
            return None
        length = -(-sides[-1] * layout.leader.unit // layout.grain) * layout.grain
        shaped = self._shaped(self._fitted(room, threads, (sides[:-1], length)))
        return shaped if shaped[2] <= room and shaped[0].unit == unit else None

    def skimming(self) -> Blocks:
        """Return the pattern that reads and digests the same samples, and computes and writes nothing."""
        skimming = copy.copy(self)
        skimming._skims = True
        return skimming

    def __len__(self) -> int:
        return len(self._shaper.grid(self._shape))

    @cached_property
    def _reads(self) -> tuple[dict[str, int], float]:
        return self._shaper.reads(self._shape)

    @property
    def reads(self) -> dict[str, int]:
        return {name: nbytes for name, nbytes in self._reads[0].items() if name in self.counted or not self._skims}

    @property
    def nbytes(self) -> int:
        return sum(self.reads.values())

    @property
    def sinks(self) -> Mapping[str, Result]:
        written = (outlet for outlet in self._layout.outlets if isinstance(outlet, Written) and not self._skims)
        return {each.result.name: replace(each.result, shape=each.source.shape) for each in written}

    @property
    def told(self) -> dict[str, Any]:
        read, written = self._shaper.run_bytes(self._shape)
        return {"read_run_bytes": read, "write_run_bytes": written, "overlap": self._reads[1]}

    def seconds(self, resources: Resources) -> float:
        return self._shaper.seconds(self._shape, resources)

    @property
    def least_piece(self) -> str:
        block = self._shaper.block(self._fitted(0, 0).channels, 1)
        is_by_chunks = block.chunk_bytes - CODEC_ALLOWANCE > block.own_bytes
        sources = [each for each in block.boxes if each.least_piece and bool(each.inputs) != is_by_chunks]
        largest = max(sources, key=lambda each: each.table_bytes + each.held_bytes(block.boxes[each][0]), default=None)
        return largest.least_piece if largest else super().least_piece

    def prepare(self, context: Context) -> None:
        self._check = context.check
        for source in self._layout.order:
            if isinstance(source, Decoded) or not self._skims:
                source.start(context)

    def start(self, *reads: Read) -> Callable[[int], Iterator[BoxPanel]]:
        shape = self._shape
        worker = Worker(
            dict(zip(self.reads, reads, strict=True)), shape.points, self._shaper.allowed(shape), self._check
        )
        return partial(self._panels, worker)

    def _piece(self, number: int) -> tuple[Box, range]:
        *channels, side = self._shaper.grid(self._shape)[number]
        return tuple(channels), moved(span_of(side), self._layout.span.start)

    def _panels(self, worker: Worker, number: int) -> Iterator[BoxPanel]:
        layout, (channels, times) = self._layout, self._piece(number)
        pieces = {outlet: box for outlet, box in layout.pieces(channels, times).items() if box_size(box)}
        takes = {outlet: outlet.taking(box) for outlet, box in pieces.items()}
        reached = {outlet: box[outlet.axis].start for outlet, box in pieces.items()}
        length = self._shaper.block(self._shape.channels, self._shape.points).length
        worker.begin(cache(partial(self._own, number)))
        for stop in (*times[length::length], None):
            for outlet, piece in pieces.items():
                source, end = outlet.source, piece[outlet.axis].stop
                # A Source that keeps its block can hand it out in parts. Any other would compute it again for each.
                grain = source.shape[outlet.axis] if outlet.axis in source.whole else source.grain
                grain = 1 if source.is_kept and length * layout.rate(outlet) < grain else grain
                rows = range(reached[outlet], end if stop is None else min(end, layout.row(outlet, stop, grain)))
                if rows:
                    box, reached[outlet] = with_side(piece, outlet.axis, rows), rows.stop
                    yield self._panel(worker, source, box, takes[outlet])

    def _panel(self, worker: Worker, source: Source, box: Box, take: Callable[[Box, Any], BoxPanel]) -> BoxPanel:
        if self._skims:
            worker.skim(source, box)
        panel = (
            BoxPanel(box, worker.scratch("none", (0,), bool)) if self._skims else take(box, worker.pull(source, box))
        )
        panel.totals.add(worker.totals)
        worker.totals = Totals()
        return panel

    def _own(self, number: int, source: Source) -> Box | None:
        """Return the part of a Source that a piece counts: what it needs, up to where each next piece's needs begin."""

        def of(piece: int) -> Box | None:
            boxes = self._layout.hulls(*self._piece(piece)).get(source)
            return reduce(hull, boxes) if boxes else None

        grid, own, apart = self._shaper.grid(self._shape), of(number), 1
        for count in reversed(grid.counts):
            place = number // apart % count
            first = number - place * apart
            if own and count > 1 and of(first) == of(first + (count - 1) * apart) is not None:
                own = None if place else own  # all these pieces need the same
            elif own and place + 1 < count and (after := of(number + apart)):
                own = _before(own, of(number) or own, after, source.along)
            apart *= count
        return own


def _before(own: Box, here: Box, after: Box, along: int) -> Box:
    """Cut `own` off where `after` begins, on the axis on which that has moved from `here`, in either direction."""
    axis = next((axis for axis, side in enumerate(after) if side.start != here[axis].start), along)
    side = own[axis]
    if after[axis].stop < here[axis].stop:
        return with_side(own, axis, range(max(side.start, after[axis].stop), side.stop))
    return with_side(own, axis, range(side.start, min(side.stop, after[axis].start)))
