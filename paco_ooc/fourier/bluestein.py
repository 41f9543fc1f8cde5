"""Bluestein: a transform of any length as a convolution with a chirp, at a longer length that is quick."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from .. import kernel
from ..engine.panels import ColumnPanel, Context, Indexing, OnColumns
from ..local import Chirp
from ..planning.factors import padded_length
from ..planning.passes import Access, Cost, Scratch, Slot, Stage
from ..planning.patterns import PAGE
from ..planning.plans import Family, Recipe
from ..planning.problem import Problem, Strided
from ..system.frozen import frozen
from . import factorings
from .passes import Factored, Flow
from .real.folded import RealBins
from .stages.checksums import Checked, TakeChecksum
from .stages.decode import Copy, Crop, Decode
from .stages.multiply import Multiply

NAME = "bluestein"

HANDICAP = 1.5
"""It needs more disk and rounds a little more, so it must win clearly."""
_SECONDS_A_POINT = 2e-9


def choices(problems: Iterable[Problem], handicap: float) -> Family:
    """Of one length that serves them all."""
    length = max(length_for(problem.operands[0].length, problem.result.length) for problem in problems)
    return factorings.free(length, handicap * HANDICAP, NAME)


def length_for(given: int, made: int) -> int:
    """Of the convolution, between so many points."""
    return padded_length(_offset(given) + made)


def _offset(given: int) -> int:
    """Where bin 0 falls in the convolution: past the input's length, and on a page if that costs little."""
    least = given - 1
    return -(-least // PAGE) * PAGE if least > 64 * PAGE else least


def panel(factored: Factored) -> Scratch:
    """Where the values are, on the way in and on the way out."""
    return Scratch("values", factored.factors[0], factored.problem.dtype)


def results(factored: Factored) -> Indexing:
    return replace(factored.samples, origin=_offset(factored.problem.operands[0].length))


def access(factored: Factored, result: Strided) -> Access:
    return factored.signal(replace(result, offsets=(results(factored).origin,)))


def decode(factored: Factored) -> Decode:
    """The input, into the `panel`."""
    problem, (operand,) = factored.problem, factored.problem.operands
    return replace(
        factored.decode(operand, factored.signal(operand), factored.samples, problem.dtype), values=panel(factored)
    )


def transform(
    factored: Factored, given: Checked, made: Checked, edit: Callable[[Flow], Flow] = lambda flow: flow
) -> Recipe:
    """`edit` adds stages that change the input's values first."""
    problem, values = factored.problem, panel(factored)
    from_half, result = problem.real and problem.inverse, access(factored, problem.result)
    edits = (*edit(Flow(0, values)).stages, *[RealBins(values, factored.samples, problem.n)] * from_half)
    flow = convolved(factored, factored.begin(0, decode(factored), given, *edits))
    if from_half:
        flow = flow.then(Copy(values, result), TakeChecksum(made, result, results(factored)))
    else:
        flow = flow.then(TakeChecksum(made, values, results(factored)), Copy(values, result))
    return factored.recipe(factored.passes(flow.then(values=result)))


def convolved(factored: Factored, flow: Flow) -> Flow:
    """From the padded input in the `panel` to the result there, in a pass that is not yet finished."""
    problem, values, samples, made = factored.problem, panel(factored), factored.samples, results(factored)
    n, sign, from_half = problem.n, 1 if problem.inverse else -1, problem.real and problem.inverse
    flow = flow.then(*[_CountMirrors(values, samples, n)] * from_half, _Chirp(values, samples, n, sign))
    chirp = Flow(0, values, stages=(_Chirp(values, made, n, -sign, alone=True),))

    spectra = [Scratch(f"spectrum {number}", factored.bins.rows, problem.dtype) for number in range(2)]
    flow = factored.forward(flow, 0, spectra[0]).beside(factored.forward(chirp, 1, spectra[1]))
    flow = factored.backward(flow.then(Multiply(spectra[0], spectra[1])), 0, values, problem.scale / factored.length)
    flow = flow.then(_Chirp(values, made, n, sign), Crop(values, made, problem.result.length))
    return flow.then(*[RealBins(values, made, n)] * (problem.real and not from_half))


@frozen(eq=False)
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


@frozen(eq=False)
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
