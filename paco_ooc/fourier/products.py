"""Convolution, correlation and a response: the passes forward and back, where the two that meet are one.

The tile of the spectrum is in that pass and nowhere else: it never reaches the disk.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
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
from . import bluestein, factorings
from .passes import Chain, Flow
from .real.folded import HalfChain, RealBins
from .stages.decode import Crop
from .stages.multiply import Multiply
from .stages.probe import Checked, Probe
from .staging import OnFlatArrays

RESPONSE = "response"

Gains = Callable[[Array], Array]
"""From bins, any of the n, to the factors that a response multiplies them by; a real signal's mirrored ones by their
mirror images'."""


@dataclass(frozen=True)
class Convolution(OnFlatArrays):
    """The problem's length is the least that will do, unless it is `circular`."""

    correlates: bool
    circular: bool

    def choices(self, problem: Problem) -> Iterator[Family]:
        yield factorings.free(problem.n if self.circular else padded_length(problem.n))

    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe:
        chain = _chain(problem, choice, placement)
        a, b = _spectrum(chain, 0), _spectrum(chain, 1)
        flow = _signal(chain, a.beside(b).then(Multiply(a.values, b.values, self.correlates)))
        if self.correlates:
            lags = replace(chain.samples, origin=problem.result.offsets[0])
            flow = flow.then(Crop(flow.values, lags, problem.result.length), _FindPeak(flow.values, lags))
        return chain.recipe(chain.passes(flow))


@dataclass(frozen=True)
class Response(OnFlatArrays):
    gains: Gains

    def choices(self, problem: Problem) -> Iterator[Family]:
        yield factorings.free(problem.n)
        if not kernel.has_small_primes_only(problem.n):
            yield bluestein.choices(_two_transforms(problem), 1.0)

    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe:
        if choice.algorithm == bluestein.NAME:
            return self._by_bluestein(problem, choice, placement)
        chain = _chain(problem, choice, placement)
        flow = self._respond(chain, _spectrum(chain, 0), chain.bins, FAR, chain.symmetric)
        return chain.recipe(chain.passes(_signal(chain, flow)))

    def _by_bluestein(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe:
        there, back = (Chain(half, choice.factors, placement) for half in _two_transforms(problem))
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

    def _respond(self, chain: Chain, flow: Flow, bins: Indexing, held: int, symmetric: Callable[[Flow], Flow]) -> Flow:
        def put(view: Array, points: Points) -> None:
            """From `held` on there is only padding, which has no frequencies to ask about."""
            view[...] = self.gains(np.minimum(points.indices(), held - 1))
            points.clear(view, held, FAR)

        problem, gains = chain.problem, Scratch("gains", bins.rows, chain.problem.dtype)
        made = symmetric(Flow(flow.level, gains, stages=(PutGains(put, gains, bins),)))
        # The gains have no other side to be checked against. Their tally only tells one response from another.
        checked = Checked(
            RESPONSE, Identity(problem.n, -1, 1.0, problem.real), "spectrum" if problem.real else "signal"
        )
        return flow.then(*made.stages, Probe(checked, gains, bins, signal=RESPONSE), Multiply(flow.values, gains))


def _chain(problem: Problem, choice: Choice, placement: Placement) -> Chain:
    return (HalfChain if problem.real else Chain)(problem, choice.factors, placement)


def _spectrum(chain: Chain, number: int) -> Flow:
    operand, identity = chain.problem.operands[number], Identity(chain.length, -1, 1.0, chain.problem.real)
    spectrum = Scratch(f"spectrum {number}", chain.bins.rows, chain.problem.dtype)
    flow = chain.forward(chain.read(operand, Checked(operand.name, identity, "signal")), number, spectrum)
    return flow.then(Probe(Checked(operand.name, identity, "spectrum"), spectrum, chain.bins))


def _signal(chain: Chain, flow: Flow) -> Flow:
    problem, result = chain.problem, chain.signal(chain.problem.result)
    identity = Identity(chain.length, -1, 1 / problem.scale, problem.real)
    flow = chain.symmetric(flow, mirrored=False)
    flow = flow.then(Probe(Checked(result.array, identity, "spectrum"), flow.values, chain.bins))
    flow = chain.backward(flow, 0, result, problem.scale / chain.length)
    return flow.then(Probe(Checked(result.array, identity, "signal"), result, chain.samples))


def _two_transforms(problem: Problem) -> tuple[Problem, Problem]:
    """A response at a length that needs Bluestein, with the spectrum stored between them."""
    shape = (problem.groups, problem.n // 2 + 1 if problem.real else problem.n, problem.channels)
    made = Result(name="spectrum", dtype=problem.dtype, shape=shape)
    read = Operand(name=made.name, signal="filtered spectrum", dtype=made.dtype, shape=shape)
    back = replace(problem, inverse=True, operands=(read,), scale=problem.scale / problem.n)
    return replace(problem, scale=1.0, result=made), back


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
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
