"""Resampling by up/down, with the filter of scipy.signal.resample_poly, of which only the kept outputs are computed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..engine.checks import least_energy, out_of_range
from ..local import PolyphaseFilter
from ..planning.boxes import box_size, span_of, with_side
from ..planning.plans import Choice, Family, only
from ..planning.problem import Problem
from ..planning.spans import cut
from ..signals.ends import STATISTICS, Ends
from ..signals.filters import KaiserSinc
from ..signals.tapers import Taper
from ..system.arrays import Array, Box
from .checks import energy, judge
from .edges import extended
from .method import InBlocks
from .source import Source, rows_of

if TYPE_CHECKING:
    from .source import Puller

_CROSSINGS, _BETA = 10, 5.0
_TAPS_AT_ONCE = 4096
_LEAST_ENERGY = 1e-280
"""A sum of squares above this has lost nothing that matters to underflow."""


class Ratio(NamedTuple):
    """Each `down` samples make `up` outputs, one of each phase."""

    up: int
    down: int
    window: Taper | None = None
    """What the filter is designed with, in place of Kaiser's."""
    given: Array | None = None
    """Or the filter itself, which is centred on the earlier of its middle taps."""

    @property
    def reach(self) -> int:
        """The filter's taps on either side of its middle."""
        if self.up == self.down:
            return 0
        # The kernel needs some taps in each phase, so a short filter is padded with zeros.
        return _CROSSINGS * max(self.up, self.down) if self.given is None else max(len(self.given) // 2, 8 * self.up)

    @property
    def width(self) -> int:
        """The taps of one phase."""
        return 2 * self.reach // self.up + 1

    @property
    def samples_reached(self) -> int:
        """The most that an output needs beyond either end of the signal."""
        return -(-self.reach // self.up)

    def samples_of(self, outputs: range) -> range:
        """Return the samples that some outputs are made from, counted from the signal's first."""
        first, last = (-((self.reach - each * self.down) // self.up) for each in (outputs.start, outputs.stop - 1))
        return range(first, last + self.width)

    def padding_after(self, n: int, length: int) -> int:
        """Return how many samples past the last of `n` it takes to make `length` outputs."""
        return max(0, self.samples_of(range(length)).stop - n)

    def taps(self) -> Array:
        """Return the filter, which runs at `up` times the signal's rate."""
        if self.given is not None:
            before = self.reach - (len(self.given) - 1) // 2
            return np.pad(self.given * self.up, (before, 2 * self.reach + 1 - before - len(self.given)))
        edge = 0.5 / max(self.up, self.down)
        design, taps = KaiserSinc(self.reach, 0 if self.window else _BETA, -edge, edge), np.empty(2 * self.reach + 1)
        for part in cut(range(len(taps)), _TAPS_AT_ONCE, 1):
            taps[part.start : part.stop] = design.part(part).real * (self.window.part(part) if self.window else 1)
        return np.asarray(taps * (self.up / taps.sum()))


class Resampled(Source):
    """`padded` has `ratio.samples_reached` samples before the signal's first, and `ratio.padding_after` after its last.

    `levels`, of length 1 in time, are what SciPy takes off each channel before it filters, and puts back after.
    The check is that a block's outputs add up to what its samples do, each weighed by all the taps that meet it.
    """

    names = ("polyphase", "check sum")

    def __init__(self, padded: Source, ratio: Ratio, length: int, levels: Source | None = None) -> None:
        axis, taps = padded.along, ratio.up * ratio.width
        shape = (*padded.shape[:axis], length, *padded.shape[axis + 1 :])
        super().__init__([padded] if levels is None else [padded, levels], shape, padded.dtype, axis)
        self.ratio = ratio
        # The gains of several phases are not quite 1, and yet must leave a level alone.
        self._has_ripple = levels is not None and (ratio.up > 1 or ratio.given is not None)
        self.seconds = 1e-9 + ratio.width * self.dtype.itemsize * 8e-12
        self.table_bytes = 64 * taps + 40 * min(taps, _TAPS_AT_ONCE)  # most of it is let go again once they are made
        self.least_piece = f"a rank must hold a filter of {2 * ratio.reach + 1:,} taps"

    def needs(self, box: Box) -> Sequence[Box]:
        samples, before = self.ratio.samples_of(span_of(box[self.along])), self.ratio.samples_reached
        spans = range(samples.start + before, samples.stop + before), range(1)
        return [with_side(box, self.along, span) for span in spans[: len(self.inputs)]]

    def start(self, context: Any) -> None:
        if self.ratio.reach:
            self._filter = PolyphaseFilter(self.ratio.taps(), self.ratio.up, self.ratio.down, self.dtype)

    def working_bytes(self, box: Box, points: int) -> int:
        copied = 0 if self.inputs[0].is_in_rows else box_size(self.needs(box)[0]) * self.dtype.itemsize
        return copied + (box_size(box) * (8 + self.dtype.itemsize) if self._has_ripple else 0)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        padded, *levels = map(worker.pull, self.inputs, self.needs(box))
        if not self.ratio.reach:
            judge(worker.totals, 0.0, self.dtype)  # a copy is exact
            return padded
        span, samples, made = span_of(box[self.along]), rows_of(padded, self.along), np.moveaxis(out, self.along, -1)
        is_direct = made.strides[-1] == made.itemsize
        outputs = made.reshape(len(samples), -1) if is_direct else np.empty((len(samples), len(span)), self.dtype)
        gap, squares = self._filter(samples, outputs, span.start)
        if not math.isfinite(gap):
            raise out_of_range("overflows", self.dtype)
        size = Fraction(squares) if _LEAST_ENERGY < squares < math.inf else energy(samples)
        size = max(size, least_energy(self.dtype, samples.size * self.ratio.width**2))
        most = size * Fraction(self._filter.weights_energy(len(span)) * len(samples))
        judge(worker.totals, math.sqrt(Fraction(gap) ** 2 / most), self.dtype)
        if self._has_ripple:
            ripple = np.roll(1 - self._filter.gains, -span.start)[: len(span)].astype(np.finfo(self.dtype).dtype)
            outputs += (
                rows_of(levels[0], self.along).astype(self.dtype)
                * np.tile(ripple, -(-len(span) // len(ripple)))[: len(span)]
            )
        if not np.may_share_memory(made, outputs):
            made[...] = outputs.reshape(made.shape)
        return out


class Polyphase(InBlocks):
    does = "resample"

    def __init__(self, signal: Source, ratio: Ratio, ends: Ends | None) -> None:
        self._signal, self._ratio, self._ends = signal, ratio, ends

    def choices(self, problem: Problem) -> list[Family]:
        return [only(Choice(algorithm="polyphase"))]

    def source(self, problem: Problem, choice: Choice) -> Source:
        ratio, n, length = self._ratio, problem.n, problem.result.length
        padded = extended(self._signal, range(-ratio.samples_reached, n + ratio.padding_after(n, length)), self._ends)
        is_level = self._ends and self._ends.padtype in STATISTICS and padded is not self._signal
        return Resampled(padded, ratio, length, padded.inputs[1] if is_level else None)
