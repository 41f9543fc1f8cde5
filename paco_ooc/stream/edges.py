"""A signal with what lies beyond its ends. This is written once, so that no filter needs to know of its edges."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..planning.boxes import box_size, span_of, with_side, within
from ..planning.spans import cut, moved, overlap, subtract
from ..signals.ends import STATISTICS, Ends
from ..system.arrays import Array, Box
from .levels import Level
from .source import Source

if TYPE_CHECKING:
    from .source import Puller

_POINTS_AT_ONCE = 1 << 15
"""Padding is worked out so much at a time, as its indices and terms take many times its own bytes."""


def extended(signal: Source, samples: range, ends: Ends | None = None) -> Source:
    """Return these samples of a signal, some of which may lie before 0 or past its end. By default those are zeros."""
    return signal if samples == range(signal.shape[signal.along]) else Extended(signal, samples, ends)


class Extended(Source):
    is_kept = False
    seconds = 0.0

    def __init__(self, signal: Source, samples: range, ends: Ends | None) -> None:
        shape, axis = signal.shape, signal.along
        levels = [Level(signal, ends.padtype)] if ends and ends.padtype in STATISTICS else []
        super().__init__([signal, *levels], (*shape[:axis], len(samples), *shape[axis + 1 :]), signal.dtype, axis)
        self._first, self._ends, self._inside = samples.start, ends, range(shape[axis])
        self.names = ("pad",) if ends else ()

    def needs(self, box: Box) -> Sequence[Box]:
        inside = overlap(moved(span_of(box[self.along]), self._first), self._inside)
        return [with_side(box, self.along, inside), with_side(box, self.along, range(1))][: len(self.inputs)]

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        axis, (need, *_) = self.along, self.needs(box)
        box = with_side(box, axis, samples := moved(span_of(box[axis]), self._first))
        if need == box:
            return worker.pull(self.inputs[0], need)
        for beyond in subtract([samples], [span_of(need[axis])] if box_size(need) else []):
            out[within(box, with_side(box, axis, beyond))] = 0
        if box_size(need):
            out[within(box, need)] = worker.pull(self.inputs[0], need)

        def read(span: range) -> Array:
            part = with_side(box, axis, span)
            is_at_hand = overlap(span, span_of(need[axis])) == span
            return np.moveaxis(
                out[within(box, part)] if is_at_hand else worker.pull_aside(self.inputs[0], part), axis, -1
            )

        for side in self._ends.outside if self._ends else ():
            if outside := overlap(side, samples):
                padding = out[within(box, with_side(box, axis, outside))]
                if self.inputs[1:]:
                    padding[...] = worker.pull(self.inputs[1], with_side(box, axis, range(1)))
                else:
                    self._pad(outside, np.moveaxis(padding, axis, -1), read)
        return out

    def _pad(self, outside: range, out: Array, read: Callable[[range], Array]) -> None:
        """Fill `out` with a stretch of what lies beyond one end. Time is its last axis, and that of what is read."""
        ends = self._ends
        assert ends
        if ends.padtype == "constant":
            out[...] = ends.cval
            return
        anchors = [read(range(at, at + 1)).astype(np.result_type(out, float)) for at in ends.anchors(outside.start < 0)]
        for run, samples in ends.runs(outside):
            given = read(samples)
            for part in cut(run, max(1, _POINTS_AT_ONCE * len(outside) // out.size), 1):
                sample, sign, firsts, rises = ends.terms(np.arange(part.start, part.stop))
                values = sign * given[..., sample - samples.start]
                if anchors:
                    values += firsts * anchors[0] + rises * (anchors[1] - anchors[0])
                out[..., part.start - outside.start : part.stop - outside.start] = values
