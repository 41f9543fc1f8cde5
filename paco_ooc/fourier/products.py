"""Convolution, correlation and a response: the passes forward and back, where the two that meet are one.

The tile of the spectrum is in that pass and nowhere else: it never reaches the disk.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .. import kernel
from ..engine.checks import Identity
from ..engine.panels import ColumnPanel, Context, Indexing, OnColumns
from ..planning.factors import padded_length
from ..planning.passes import Cost, Scratch, Slot, Stage
from ..planning.plans import Choice, Family, Placement, Recipe
from ..planning.problem import Operand, Problem, Result
from ..signals.points import FAR, Points
from ..system.arrays import Array
from ..system.frozen import frozen
from . import bluestein, factorings
from .passes import Factored, Flow
from .real.folded import HalfFactored, RealBins
from .stages.checksums import Checked, TakeChecksum
from .stages.decode import Crop
from .stages.multiply import Multiply
from .staging import OnFlatArrays

RESPONSE = "response"

Gains = Callable[[Array], Array]
"""From bins, any of the n, to the factors that a response multiplies them by; a real signal's mirrored ones by their
mirror images'."""


@frozen
class Convolution(OnFlatArrays):
    """The problem's length is the least that will do, unless it is `circular`."""

    correlates: bool
    circular: bool

    def choices(self, problem: Problem) -> Iterator[Family]:
        yield factorings.free(problem.n if self.circular else padded_length(problem.n))

    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe:
        factored = _factored(problem, choice, placement)
        a, b = _spectrum(factored, 0), _spectrum(factored, 1)
        flow = _signal(factored, a.beside(b).then(Multiply(a.values, b.values, self.correlates)))
        if self.correlates:
            lags = replace(factored.samples, origin=problem.result.offsets[0])
            flow = flow.then(Crop(flow.values, lags, problem.result.length), _FindPeak(flow.values, lags))
        return factored.recipe(factored.passes(flow))


@frozen
class Response(OnFlatArrays):
    gains: Gains

    def choices(self, problem: Problem) -> Iterator[Family]:
        yield factorings.free(problem.n)
        if not kernel.has_small_primes_only(problem.n):
            yield bluestein.choices(_two_transforms(problem), 1.0)

    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe:
        if choice.algorithm == bluestein.NAME:
            return self._by_bluestein(problem, choice, placement)
        factored = _factored(problem, choice, placement)
        flow = self._respond(factored, _spectrum(factored, 0), factored.bins, FAR, factored.symmetric)
        return factored.recipe(factored.passes(_signal(factored, flow)))

    def _by_bluestein(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe:
        there, back = (Factored(half, choice.factors, placement) for half in _two_transforms(problem))
        spectrum = there.problem.result

        def symmetric(flow: Flow) -> Flow:
            return flow.then(*[RealBins(flow.values, back.samples, problem.n)] * problem.real)

        def respond(flow: Flow) -> Flow:
            return self._respond(back, flow, back.samples, spectrum.length, symmetric)

        return (
            bluestein.transform(there, *Checked.both(there.problem))
            + Recipe(temporaries={spectrum.name: placement.shared(spectrum.nbytes)})
            + bluestein.transform(back, *Checked.both(back.problem), respond)
        )

    def _respond(
        self, factored: Factored, flow: Flow, bins: Indexing, held: int, symmetric: Callable[[Flow], Flow]
    ) -> Flow:
        def put(view: Array, points: Points) -> None:
            """From `held` on there is only padding, which has no frequencies to ask about."""
            view[...] = self.gains(np.minimum(points.indices(), held - 1))
            points.clear(view, held, FAR)

        problem, gains = factored.problem, Scratch("gains", bins.rows, factored.problem.dtype)
        made = symmetric(Flow(flow.level, gains, stages=(PutGains(put, gains, bins),)))
        # The gains have no other side to be checked against. Their checksum only tells one response from another.
        checked = Checked(
            RESPONSE, Identity(problem.n, -1, 1.0, problem.real), "spectrum" if problem.real else "signal"
        )
        return flow.then(
            *made.stages, TakeChecksum(checked, gains, bins, signal=RESPONSE), Multiply(flow.values, gains)
        )


def _factored(problem: Problem, choice: Choice, placement: Placement) -> Factored:
    return (HalfFactored if problem.real else Factored)(problem, choice.factors, placement)


def _spectrum(factored: Factored, number: int) -> Flow:
    operand, identity = factored.problem.operands[number], Identity(factored.length, -1, 1.0, factored.problem.real)
    spectrum = Scratch(f"spectrum {number}", factored.bins.rows, factored.problem.dtype)
    flow = factored.forward(factored.read(operand, Checked(operand.name, identity, "signal")), number, spectrum)
    return flow.then(TakeChecksum(Checked(operand.name, identity, "spectrum"), spectrum, factored.bins))


def _signal(factored: Factored, flow: Flow) -> Flow:
    problem, result = factored.problem, factored.signal(factored.problem.result)
    identity = Identity(factored.length, -1, 1 / problem.scale, problem.real)
    flow = factored.symmetric(flow, mirrored=False)
    flow = flow.then(TakeChecksum(Checked(result.array, identity, "spectrum"), flow.values, factored.bins))
    flow = factored.backward(flow, 0, result, problem.scale / factored.length)
    return flow.then(TakeChecksum(Checked(result.array, identity, "signal"), result, factored.samples))


def _two_transforms(problem: Problem) -> tuple[Problem, Problem]:
    """A response at a length that needs Bluestein, with the spectrum stored between them."""
    shape = (problem.groups, problem.n // 2 + 1 if problem.real else problem.n, problem.channels)
    made = Result(name="spectrum", dtype=problem.dtype, shape=shape)
    read = Operand(name=made.name, signal="filtered spectrum", dtype=made.dtype, shape=shape)
    back = replace(problem, inverse=True, operands=(read,), scale=problem.scale / problem.n)
    return replace(problem, scale=1.0, result=made), back


@frozen(eq=False)
class PutGains(Stage):
    """A response's gains are computed for each panel, and never stored."""

    put: Callable[[Array, Any], None]
    """Fills a view, given its points."""
    values: Slot
    bins: Indexing

    names = ("gains",)

    @property
    def cost(self) -> Cost:
        return Cost(self.bins.rows * 2e-8, temporary_bytes=self.bins.rows * 56)

    def start(self, context: Context) -> OnColumns:
        return lambda panel: self.put(panel[self.values], panel.points(self.bins))


@frozen(eq=False)
class _FindPeak(Stage):
    values: Slot
    points: Indexing
    names = ("find peak",)

    @property
    def cost(self) -> Cost:
        return Cost(self.points.rows * 2e-9, temporary_bytes=self.points.rows * 16)

    def start(self, context: Context) -> OnColumns:
        def find(panel: ColumnPanel) -> None:
            magnitudes, points = np.abs(panel[self.values], order="C"), panel.points(self.points)
            row, *column = np.unravel_index(magnitudes.argmax(), magnitudes.shape)
            if largest := float(magnitudes[row, *column]):
                panel.totals.peak = (largest, -int(points.first[*column] + row * points.step))

        return find
