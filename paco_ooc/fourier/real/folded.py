"""Real signals of any length, by half of Y.

The first pass keeps k1 <= N1/2, as the rest are mirror images. The last then holds the bins k1 + N1·k2 for every k2,
and stores those past n/2 as their mirror images. Y is a little larger than the spectrum, so it needs a temporary.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...engine.panels import ColumnPanel, Context, Indexing, OnColumns
from ...planning.columns import Slabs
from ...planning.passes import Access, Slot, Stage
from ...planning.patterns import Columns, Cropping, Runs
from ...planning.plans import Recipe
from ...planning.problem import Strided
from ...planning.spans import overlap
from ...signals.points import Points
from ...system.arrays import Array
from ...system.frozen import frozen
from ..passes import Factored, Flow
from ..stages.checksums import Checked, TakeChecksum


def transform(factored: HalfFactored, given: Checked, made: Checked) -> Recipe:
    problem, (operand,) = factored.problem, factored.problem.operands
    if not problem.inverse:
        spectrum = factored.spectrum(problem.result)
        flow = factored.forward(factored.read(operand, given), 0, spectrum, scale=problem.scale)
        return factored.recipe(
            factored.passes(factored.symmetric(flow.then(TakeChecksum(made, spectrum, factored.bins))))
        )
    decode = factored.decode(operand, factored.spectrum(operand), factored.bins, problem.dtype)
    decode = replace(decode, padded=operand.length <= problem.n // 2, mirror=problem.n if factored.last else None)
    flow = factored.begin(factored.last, decode, given, *factored.symmetric(Flow(factored.last, decode.values)).stages)
    signal = factored.signal(problem.result)
    flow = factored.backward(flow, 0, signal, problem.scale)
    return factored.recipe(factored.passes(flow.then(TakeChecksum(made, signal, factored.samples))))


@frozen
class HalfFactored(Factored):
    @cached_property
    def slabs(self) -> Slabs:
        return Slabs(self.factors[0] // 2 + 1, self.problem.channels, self.problem.dtype.itemsize)

    @cached_property
    def bins(self) -> Indexing:
        bins = super().bins
        return _FoldedBins(**vars(bins), n1=self.factors[0]) if self.last else bins

    def spectrum(self, array: Strided) -> Access:
        access = super().spectrum(array)
        if not self.last:
            return access
        n, n1, is_read = self.length, self.factors[0], self.problem.inverse
        pattern = Folded(**vars(access.pattern), n=n, n1=n1, channels=self.problem.channels, repeats=is_read)
        return replace(access, pattern=pattern)

    def symmetric(self, flow: Flow, mirrored: bool = True) -> Flow:
        flow = flow.then(RealBins(flow.values, self.bins, self.length))
        return flow.then(Mirror(flow.values, self.bins, self.length)) if mirrored and self.last else flow


@frozen(eq=False, kw_only=True)
class _FoldedBins(Indexing):
    n1: int

    def points(self, columns: Array) -> Points:
        points = super().points(columns)
        return replace(points, own_mirror=2 * points.first % self.n1 == 0)


@frozen(eq=False)
class RealBins(Stage):
    """DC and Nyquist have no imaginary part."""

    values: Slot
    bins: Indexing
    n: int
    names = ("real bins",)

    def start(self, context: Context) -> OnColumns:
        def make_real(panel: ColumnPanel) -> None:
            for _, where in panel.points(self.bins).real_bins(self.n):
                panel[self.values].imag[where] = 0

        return make_real


@frozen(eq=False)
class Mirror(Stage):
    """Turn the bins past n/2 into their mirror images, or back."""

    values: Slot
    bins: Indexing
    n: int
    names = ("mirror",)

    def start(self, context: Context) -> OnColumns:
        return lambda panel: panel.points(self.bins).conjugate_mirrored(panel[self.values], self.n)


@frozen(kw_only=True)
class Folded(Columns):
    """A half spectrum as the last pass sees it: past n/2 a row runs backwards, from n − k."""

    crop: Cropping
    n: int
    n1: int
    channels: int
    repeats: bool
    """Whether the columns that are their own mirror images (k1 = 0 and N1/2) move twice, as reading needs."""
    by_lines = True

    @property
    def line(self) -> int:
        return (self.n1 // 2 + 1) * self.channels

    def run_items(self, columns: int) -> int:
        return min(columns, self.line)

    def is_aligned(self, itemsize: int) -> bool:
        return False

    def stored_items(self, columns: int) -> int:
        bins = self.crop.length // self.channels
        if self.repeats:  # every bin from 1 to below n/2 whose k1 is its own negative is read a second time
            last = min(bins - 1, (self.n - 1) // 2)
            bins += last // (self.n1 if self.n1 % 2 else self.n1 // 2)
        return columns // self.width * bins * self.channels

    def runs(self, span: range, rows: range) -> list[Runs]:
        """The mirrored bins, then those up to n/2, which a read may put over them."""
        first, channels = int(self.begins(span)[0]), self.channels
        starts = first + self._bins(span, rows) * channels + span.start % channels
        straight = Runs(starts, (first, first + self.crop.length))
        line = span.start - span.start % self.line
        part = span if self.repeats else overlap(span, range(line + channels, line + (self.n1 + 1) // 2 * channels))
        upper = overlap(rows, range(self.rows // 2, self.rows))
        if not (part and upper):
            return [straight]
        last_bins = self._bins(part, upper) + max(0, len(part) // channels - 1)
        starts = first + (self.n - last_bins) * channels + part.start % channels
        bounds = (first, first + min(self.crop.length, (self.n + 1) // 2 * channels))
        places = slice(part.start - span.start, part.stop - span.start)
        return [Runs(starts, bounds, slice(upper.start - rows.start, None), places, channels), straight]

    def _bins(self, span: range, rows: range) -> Array:
        """Each row's, in the span's first column."""
        k2, k1 = divmod(span.start % self.width // self.channels, self.n1 // 2 + 1)
        return np.arange(rows.start, rows.stop) * (self.n // self.rows) + (k1 + k2 * self.n1)
