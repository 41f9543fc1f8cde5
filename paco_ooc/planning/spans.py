"""Dividing ranges of columns among ranks, tiles and threads. A span is a `range` with step 1."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence


def share(total: int, parts: int, part: int, grains: Sequence[int] = ()) -> range:
    """One of `parts` near-equal shares of range(total), cut on the first grain that keeps them within an eighth."""
    grain = next((grain for grain in grains if total >= 8 * parts * grain), 1)
    units = -(-total // grain)
    return range(min(total, -(-units * part // parts) * grain), min(total, -(-units * (part + 1) // parts) * grain))


def cut(span: range, size: int, width: int) -> Iterator[range]:
    """Pieces of at most `size` that are rectangles in a grid `width` wide: whole lines, or part of one line."""
    at = span.start
    while at < span.stop:
        room = min(size, span.stop - at)
        whole_lines = at % width == 0 and room >= width
        room = room - room % width if whole_lines else min(room, width - at % width)
        yield range(at, at + room)
        at += room


def rectangles(span: range, width: int, section: int) -> Iterator[range]:
    """The fewest pieces that are rectangles in a grid `width` wide, and cross no multiple of `section`."""
    for part in cut(span, section, section):
        yield from cut(part, len(part), width)


class Even:
    """`total` in the fewest pieces of at most `size`, as near equal as whole grains allow, so that none is a sliver."""

    def __init__(self, total: int, size: int, grain: int) -> None:
        self._total, self._grain, self._units = total, grain, -(-total // grain)
        self.count = -(-self._units // (size // grain))

    def __getitem__(self, number: int) -> range:
        start, stop = (self._units * at // self.count * self._grain for at in (number, number + 1))
        return range(start, min(self._total, stop))

    @property
    def least(self) -> int:
        return min(len(self[0]), len(self[self.count - 1]))


def moved(span: range, by: int) -> range:
    return range(span.start + by, span.stop + by)


def overlap(one: range, other: range) -> range:
    start = max(one.start, other.start)
    return range(start, max(start, min(one.stop, other.stop)))


def merge(spans: Iterable[range]) -> list[range]:
    """The union, sorted, in as few spans as hold it."""
    merged: list[range] = []
    for span in sorted(filter(None, spans), key=lambda span: span.start):
        if merged and span.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, span.stop))
        else:
            merged.append(span)
    return merged


def subtract(spans: Iterable[range], holes: Sequence[range]) -> Iterator[range]:
    """What is left of the rising `spans` outside the merged `holes`."""
    first = 0
    for span in spans:
        at = span.start
        while first < len(holes) and holes[first].start < span.stop:
            hole = holes[first]
            if hole.start > at:
                yield range(at, hole.start)
            at = max(at, hole.stop)
            if hole.stop > span.stop:
                break
            first += 1
        if at < span.stop:
            yield range(at, span.stop)
