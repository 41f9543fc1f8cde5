"""Bluestein: a transform of any length as a convolution with a chirp, at a longer length that is quick."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from .. import kernel
from ..local import Chirp
from ..planning.factors import padded_length
from ..planning.passes import Cost, Scratch, Slot, Stage
from ..planning.patterns import PAGE
from ..planning.plans import Family, Recipe
from ..planning.problem import Problem
from ..stages.decode import Copy, Crop
from ..stages.multiply import Multiply
from ..stages.panels import ColumnPanel, Context, Indexing, OnColumns
from ..stages.probe import Checked, Probe
from . import factorings
from .chain import Chain, Flow
from .real import RealBins

NAME = "bluestein"

_HANDICAP = 1.5
"""It needs more disk and rounds a little more, so it must win clearly."""
_SECONDS_A_POINT = 2e-9


def choices(problems: Iterable[Problem], handicap: float) -> Family:
    """Of one length that serves them all."""
    length = max(padded_length(_offset(problem) + problem.result.length) for problem in problems)
    return factorings.free(length, handicap * _HANDICAP, NAME)


def _offset(problem: Problem) -> int:
    """Where bin 0 falls in the convolution: past the input's length, and on a page if that costs little."""
    least = problem.operands[0].length - 1
    return -(-least // PAGE) * PAGE if least > 64 * PAGE else least


def transform(chain: Chain, given: Checked, made: Checked, edit: Callable[[Flow], Flow] = lambda flow: flow) -> Recipe:
    """`edit` adds stages that change the input's values first."""
    problem, (operand,), offset = chain.problem, chain.problem.operands, _offset(chain.problem)
    n, sign, from_half = problem.n, 1 if problem.inverse else -1, problem.real and problem.inverse
    samples, results = chain.samples, replace(chain.samples, origin=offset)
    values = Scratch("values", chain.factors[0], problem.dtype)

    decode = replace(chain.decode(operand, chain.signal(operand), samples, problem.dtype), values=values)
    edits = (*edit(Flow(0, values)).stages, *[RealBins(values, samples, n)] * from_half)
    flow = chain.begin(0, decode, given, *edits)
    flow = flow.then(*[_CountMirrors(values, samples, n)] * from_half, _Chirp(values, samples, n, sign))
    chirp = Flow(0, values, stages=(_Chirp(values, results, n, -sign, alone=True),))

    spectra = [Scratch(f"spectrum {number}", chain.bins.rows, problem.dtype) for number in range(2)]
    flow = chain.forward(flow, 0, spectra[0]).beside(chain.forward(chirp, 1, spectra[1]))
    flow = chain.backward(flow.then(Multiply(spectra[0], spectra[1])), 0, values, problem.scale / chain.length)

    result = chain.signal(replace(problem.result, offsets=(offset,)))
    flow = flow.then(_Chirp(values, results, n, sign), Crop(values, results, problem.result.length))
    if from_half:
        flow = flow.then(Copy(values, result), Probe(made, result, results))
    else:
        flow = flow.then(
            *[RealBins(values, results, n)] * problem.real, Probe(made, values, results), Copy(values, result)
        )
    return chain.recipe(chain.passes(flow.then(values=result)))


@dataclass(frozen=True, eq=False)
class _Chirp(Stage):
    """Multiply by exp(sign·πi·j²/n); or `alone`, make that chirp, which is then never read from anywhere."""

    values: Slot
    points: Indexing
    n: int
    sign: int
    alone: bool = False
    names = ("chirp",)

    @property
    def cost(self) -> Cost:
        return Cost(self.points.rows * _SECONDS_A_POINT, table_bytes=kernel.chirp_bytes(self.points.rows))

    def start(self, context: Context) -> OnColumns:
        chirp = Chirp(2 * self.n, self.sign, 0, self.points.rows, self.points.step)

        def multiply(panel: ColumnPanel) -> None:
            if self.alone:
                panel[self.values][...] = 1
            chirp.multiply(panel[self.values], panel.points(self.points).first)

        return multiply


@dataclass(frozen=True, eq=False)
class _CountMirrors(Stage):
    """A real signal is the real part of its half spectrum's sum, once the bins that have a mirror image count twice."""

    values: Slot
    bins: Indexing
    n: int
    names = ("double",)

    def start(self, context: Context) -> OnColumns:
        def double(panel: ColumnPanel) -> None:
            for where in panel.points(self.bins).between(1, (self.n + 1) // 2):
                panel[self.values][where] *= 2

        return double
