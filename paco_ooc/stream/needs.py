"""What a box of a Source takes from all the Sources before it. This is integers alone, for planning and for running."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..planning.boxes import box_size, hull, span_of, with_side
from ..system.arrays import Box
from .source import Source, upstream_of

Boxes = dict[Source, list[Box]]
"""For each Source the boxes that it computes. There are several only where its users ask for distant places."""

_NEAR = 3
"""Two boxes count as one if that is at most so many times as large as they are together."""


def needed(
    order: Sequence[Source], asked: Iterable[tuple[Source, Box]], points: int | None = None, rounds: bool = True
) -> Boxes:
    """`order` is from `upstream_of`. With `points`, only one slice counts of an input that is taken in slices."""
    found: Boxes = {}
    for source, box in asked:
        _add(found, source, box, rounds)
    for source in order:
        for box in found.get(source, ()):
            for number, (given, need) in enumerate(zip(source.inputs, source.needs(box), strict=True)):
                if points and source.sliced is not None and not number and box_size(need):
                    side, length = need[source.sliced], slice_length(source, need, points)
                    first = (side.start + side.stop - length) // 2
                    need = with_side(need, source.sliced, range(first, first + length))
                _add(found, given, need, rounds)
    return found


def _add(found: Boxes, source: Source, box: Box, rounds: bool) -> None:
    if not box_size(box):
        return
    box, boxes = source.rounded(box) if rounds else box, found.setdefault(source, [])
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
    sizes = needed(upstream_of([source]), [(source, box)], points)
    return min(length, max(1, length * points // max(largest(sizes), 1)))


def slice_length(source: Source, need: Box, points: int) -> int:
    """Return how much a Source takes at a time, of the input that it works through in slices."""
    assert source.sliced is not None
    length, most = stride(source.inputs[0], need, source.sliced, points), len(span_of(need[source.sliced]))
    return length if length == most else min(most, length - length % source.slice_grain or source.slice_grain)
