"""How the outlets of one pass lie against each other, so that one piece is the same stretch of time for them all."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..planning.boxes import whole_box, with_side
from ..system.arrays import Box
from .needs import needed
from .outlets import Outlet
from .source import Source, upstream_of


class Layout:
    """A pass covers `channels`, and the places `span` of a clock. That counts the rows of the coarsest outlet."""

    def __init__(self, outlets: Sequence[Outlet]) -> None:
        self.outlets, self.order = tuple(outlets), upstream_of([outlet.source for outlet in outlets])
        self._split = {outlet: _split_axes(outlet) for outlet in outlets}
        if len({tuple(outlet.source.shape[axis] for axis in axes) for outlet, axes in self._split.items()}) > 1:
            self._split = {outlet: [] for outlet in outlets}
        self.channels = tuple(outlets[0].source.shape[axis] for axis in self._split[outlets[0]]) or (1,)
        grains = zip(*([outlet.grains[axis] for axis in axes] for outlet, axes in self._split.items()), strict=True)
        self.channel_grains = tuple(math.lcm(*each) for each in grains) or (1,)
        rates = {outlet: _clock(outlet, outlets[0])[1] for outlet in outlets}
        self.leader = leader = max(outlets, key=lambda outlet: outlet.grains[outlet.axis] / rates[outlet])
        self._clocks = {outlet: _clock(outlet, leader) for outlet in outlets}
        self.grain = leader.grains[leader.axis]
        spans = [(first, first + _length(outlet) / rate) for outlet, (first, rate) in self._clocks.items()]
        start = math.floor(min(first for first, _ in spans) / self.grain + 0.5) * self.grain
        self.span = range(start, max(_length(leader), math.floor(max(last for _, last in spans))))

    def rate(self, outlet: Outlet) -> float:
        """Return the outlet's rows for each place of the clock."""
        return self._clocks[outlet][1]

    def row(self, outlet: Outlet, time: int, grain: int) -> int:
        """Return the last multiple of `grain` among the outlet's rows that is not later than this."""
        (first, rate), length = self._clocks[outlet], _length(outlet)
        if not self.span.start < time < self.span.stop:
            return 0 if time <= self.span.start else length
        row = max(0, math.floor((time - first) * rate))
        return length if row >= length else row - row % grain

    def box(self, outlet: Outlet, channels: Box, rows: range) -> Box:
        sides = list(whole_box(outlet.source.shape))
        for axis, side in zip(self._split[outlet], channels, strict=False):
            sides[axis] = side
        return with_side(tuple(sides), outlet.axis, rows)

    def pieces(self, channels: Box, times: range) -> dict[Outlet, Box]:
        """Return each outlet's part of a piece. It may be empty."""
        ends = {
            each: [self.row(each, at, each.grains[each.axis]) for at in (times.start, times.stop)]
            for each in self.outlets
        }
        return {outlet: self.box(outlet, channels, range(*rows)) for outlet, rows in ends.items()}

    def hulls(self, channels: Box, times: range) -> dict[Source, list[Box]]:
        """Return what each Source computes for a piece."""
        return needed(self.order, [(outlet.source, box) for outlet, box in self.pieces(channels, times).items()])


def _length(outlet: Outlet) -> int:
    return outlet.source.shape[outlet.axis]


def _split_axes(outlet: Outlet) -> list[int]:
    source = outlet.source
    return [axis for axis, size in enumerate(source.shape) if size > 1 and axis not in (outlet.axis, *source.whole)]


def _clock(outlet: Outlet, other: Outlet) -> tuple[float, float]:
    """Return the other's row at which this one begins, and its rows for each of the other's."""
    if outlet is other:
        return 0, 1
    theirs = upstream_of([other.source])
    shared = next((source for source in upstream_of([outlet.source]) if source in theirs), None)
    if shared and (own := _line(outlet, shared)) and (their := _line(other, shared)):
        return (own[0] - their[0]) / their[1], their[1] / own[1]
    return 0, _length(outlet) / _length(other)


def _line(outlet: Outlet, shared: Source) -> tuple[float, float] | None:
    """Return where an outlet's first row begins in a Source before it, and how much further on each next row does."""
    order, rows, starts = upstream_of([outlet.source]), (_length(outlet) // 4, 3 * _length(outlet) // 4), []
    for row in rows:
        box = with_side(whole_box(outlet.source.shape), outlet.axis, range(row, row + 1))
        if not shared.shape or not (boxes := needed(order, [(outlet.source, box)], rounds=False).get(shared)):
            return None
        starts.append(boxes[0][shared.along].start)
    slope = (starts[1] - starts[0]) / max(1, rows[1] - rows[0])
    return (starts[0] - slope * rows[0], slope) if slope > 0 else None
