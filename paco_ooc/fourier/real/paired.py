"""Real signals of even length, in their own output.

N real samples, taken in pairs, are N/2 complex ones, whose Y fits in the N/2 + 1 bins. Their spectrum and the real
signal's differ by one butterfly between each bin k and its mirror image N/2 − k. So the pass that meets the spectrum
takes each tile together with its mirror image, and untangles the two in place.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...engine.panels import ColumnPanel, Indexing
from ...planning.columns import ColumnPass, Slabs
from ...planning.passes import Access, Scratch, Stage
from ...planning.patterns import Columns, Loop
from ...planning.plans import Choice, Family, Placement, Recipe
from ...planning.problem import Problem
from ...signals.points import Points
from ...system.arrays import Array
from ...system.frozen import frozen
from .. import factorings
from ..passes import Factored, Flow
from ..stages.checksums import Checked, TakeChecksum
from ..stages.fourier import Twiddle
from ..stages.pairs import ClearTwins, Pair, Unpair, Untangle
from .folded import RealBins
from .halves import HalfOfSpectrum, HalfOfY

NAME = "paired"


def choices(n: int, handicap: float) -> Family:
    """Their factors multiply to n. The last even one includes the butterfly that untangles."""
    for found in factorings.free(n // 2, handicap, NAME):
        several = (choice.factors for choice, _ in found if len(choice.factors) > 1)
        yield [(Choice((*factors[:-1], 2 * factors[-1]), NAME), handicap) for factors in several]


def split(n1: int, n2: int) -> Family:
    for found in factorings.split(n1, n2):
        yield [(replace(choice, algorithm=NAME) if len(choice.factors) > 1 else choice, by) for choice, by in found]


def transform(problem: Problem, choice: Choice, placement: Placement, given: Checked, made: Checked) -> Recipe:
    even = max(at for at, factor in enumerate(choice.factors) if factor % 2 == 0)
    factored = _PairedFactored(
        problem, tuple(f // (1 + (at == even)) for at, f in enumerate(choice.factors)), placement
    )
    return factored.recipe((_inverse if problem.inverse else _forward)(factored, given, made))


def _forward(factored: _PairedFactored, given: Checked, made: Checked) -> tuple[ColumnPass, ...]:
    problem, (operand,), last = factored.problem, factored.problem.operands, factored.last
    items, real = _in_pairs(factored.signal(operand)), np.finfo(problem.dtype).dtype
    decode = factored.decode(operand, items, _PairedIndexing.of(factored.samples), real)
    flow = factored.begin(0, replace(decode, padded=operand.length < problem.n), given)
    pairs = Scratch("pairs", factored.factors[0] * (problem.channels > 1), problem.dtype)
    flow = factored.forward(flow.then(Pair(flow.values, pairs), values=pairs), factored.work, pairs)
    first, *middle = flow.earlier

    (y,), halves = flow.sources, _Halves(factored, last)
    sources, sinks = halves.of(y), halves.of(factored.spectrum(problem.result))
    stages: list[Stage] = [
        factored.fourier(last, *each, -1, problem.scale / 2) for each in zip(sources, sinks, strict=True)
    ]
    stages += [Untangle(*sinks, halves.bins[0], problem.n, -1), ClearTwins(sinks[1], halves.bins[0])]
    for values, bins in zip(sinks, halves.bins, strict=True):
        stages += [RealBins(values, bins, problem.n), TakeChecksum(made, values, bins)]
    return replace(first, grain=problem.channels), *middle, halves.make_pass(sources, stages, sinks)


def _inverse(factored: _PairedFactored, given: Checked, made: Checked) -> tuple[ColumnPass, ...]:
    problem, (operand,), halves = factored.problem, factored.problem.operands, _Halves(factored, 0)
    sources, sinks = halves.of(factored.signal(operand)), halves.of(factored.y(factored.work, 0, turn=0))
    low, high = (
        replace(
            factored.decode(operand, items, bins, problem.dtype, f"half {at}"), padded=operand.length <= factored.length
        )
        for at, (items, bins) in enumerate(zip(sources, halves.bins, strict=True))
    )
    stages: list[Stage] = [ClearTwins(high.items, low.points), low, high, ClearTwins(high.values, low.points)]
    for half in (low, high):
        stages += [RealBins(half.values, half.points, problem.n), factored.check_input(half, given)]
    stages.append(Untangle(low.values, high.values, low.points, problem.n, +1))
    for half, y in zip((low, high), sinks, strict=True):
        twiddle = _BinsTwiddle(factored.length, (), half.points)
        stages.append(replace(factored.fourier(0, half.values, y, +1), twiddle=twiddle))

    y = factored.y(factored.work, 1, turn=0)
    flow = Flow(1, y, (y,), earlier=(halves.make_pass(sources, stages, sinks),))
    signal = _in_pairs(factored.spectrum(problem.result))
    # With one channel the pairs are the samples as they lie, and the result takes their place.
    pairs = (
        Scratch("pairs", signal.rows, problem.dtype)
        if problem.channels > 1
        else factored.y(factored.work, factored.last, factored.last - 1)
    )
    flow = factored.forward(flow, factored.work, pairs, +1, problem.scale)
    flow = flow.then(*[Unpair(pairs, signal)] * (problem.channels > 1))
    *earlier, last = factored.passes(
        flow.then(TakeChecksum(made, signal, _PairedIndexing.of(factored.bins)), values=signal)
    )
    section = min(last.section, signal.pattern.width)
    return *earlier, replace(last, width=problem.channels, section=section, grain=problem.channels)


@frozen
class _PairedFactored(Factored):
    @cached_property
    def slabs(self) -> Slabs:
        return replace(super().slabs, mirrored=self.placement.private and not self.problem.inverse)


@frozen
class _Halves:
    """The columns of one factor, of which those of the lower half each stand for their mirror image too."""

    factored: Factored
    level: int

    @property
    def lines(self) -> int:
        return self.factored.length // self.factored.factors[self.level]

    @cached_property
    def bins(self) -> tuple[Indexing, Indexing]:
        low = self.factored.indexing(self.factored.factors[self.level], self.lines, (Loop(self.lines // 2 + 1, 1),))
        return low, _MirroredIndexing(**vars(low))

    def of(self, whole: Access) -> tuple[Access, Access]:
        kind, channels = HalfOfY if whole.permuted else HalfOfSpectrum, self.factored.problem.channels
        low, high = (
            replace(whole, pattern=kind.of(whole.pattern, self.lines, channels, upper)) for upper in (False, True)
        )
        return low, high

    def make_pass(self, sources: tuple[Access, ...], stages: list[Stage], sinks: tuple[Access, ...]) -> ColumnPass:
        problem = self.factored.problem
        step = self.factored.make_pass(Flow(self.level, sinks[0], sources, tuple(stages)), sinks)
        section = (self.lines // 2 + 1) * problem.channels
        return replace(step, columns=problem.groups * section, width=problem.channels, section=section)


@frozen
class _Pairs(Columns):
    """Real samples, two to a point. A span is whole lines of channels, as each line has its pair's beside it."""

    @property
    def items(self) -> int:
        return 2


def _in_pairs(access: Access) -> Access:
    return replace(access, pattern=_Pairs(**vars(access.pattern)))


@frozen(eq=False)
class _PairedIndexing(Indexing):
    """Of the real samples in the points of another."""

    @classmethod
    def of(cls, points: Indexing) -> _PairedIndexing:
        return cls(points.rows, 2 * points.step, points.first, points.channel)

    def points(self, columns: Array) -> Points:
        points = super().points(columns.repeat(2, axis=0))
        return replace(points, first=2 * points.first + np.arange(len(points.first))[:, None] % 2)


@frozen(eq=False)
class _MirroredIndexing(Indexing):
    """Of an upper half, whose lines are in memory in rising order, and so in the reverse of the lower half's."""

    def points(self, columns: Array) -> Points:
        points = super().points(columns[::-1])
        return replace(points, first=self.step - points.first)


@frozen
class _BinsTwiddle(Twiddle):
    bins: Indexing

    def turns_of(self, panel: ColumnPanel) -> Array:
        return panel.points(self.bins).first
