"""What a box of a Source takes from all the Sources before it. This is integers alone, for planning and for running."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..planning.boxes import box_size, hull, with_side
from ..system.arrays import Box
from .source import Source, upstream_of

Boxes = dict[Source, list[Box]]
"""For each Source the boxes that it computes. There are several only where its users ask for distant places."""

_NEAR = 3
"""Two boxes count as one if that is at most so many times as large as they are together."""


def needed(order: Sequence[Source], asked: Iterable[tuple[Source, Box]], points: int | None = None) -> Boxes:
    """`order` is from `upstream_of`. With `points`, only one slice counts of an input that is taken in slices."""
    found: Boxes = {}
    for source, box in asked:
        _add(found, source, box)
    for source in order:
        for box in found.get(source, ()):
            for number, (given, need) in enumerate(zip(source.inputs, source.needs(box), strict=True)):
                if points and source.sliced is not None and not number and box_size(need):
                    side, length = need[source.sliced], stride(given, need, source.sliced, points)
                    first = (side.start + side.stop - length) // 2
                    need = with_side(need, source.sliced, range(first, first + length))
                _add(found, given, need)
    return found


def _add(found: Boxes, source: Source, box: Box) -> None:
    if not box_size(box):
        return
    box, boxes = source.rounded(box), found.setdefault(source, [])
    for number, other in enumerate(boxes):
        if box_size(both := hull(box, other)) <= _NEAR * (box_size(box) + box_size(other)):
            boxes[number] = both
            return
    boxes.append(box)


def largest(boxes: Boxes) -> int:
    """Return the points in the largest of the boxes."""
    return max((box_size(box) for each in boxes.values() for box in each), default=1)


def stride(source: Source, box: Box, axis: int, points: int) -> int:
    """Return how far to go along an axis of the box at a time, so that no Source has a block of many more points."""
    length = box[axis].stop - box[axis].start
    return min(length, max(1, length * points // largest(needed(upstream_of([source]), [(source, box)]))))
