"""A Fourier transform along one axis."""

from __future__ import annotations

from collections.abc import Iterator

from .. import kernel
from ..planning.plans import Choice, Family, Placement, Recipe
from ..planning.problem import Problem
from ..stages.probe import Checked, Probe
from . import bluestein, factorings, real
from .chain import Chain
from .staging import OnFlatArrays


class Transform(OnFlatArrays):
    def choices(self, problem: Problem) -> Iterator[Family]:
        if problem.split:
            yield factorings.split(*problem.split)
        handicap = 2 * factorings.UNASKED_HANDICAP if problem.split else 1.0
        yield factorings.free(problem.n, handicap)
        if not kernel.has_radices(problem.n):
            yield bluestein.choices([problem], handicap)

    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        given, made = Checked.both(problem)
        if choice.algorithm == bluestein.NAME:
            return bluestein.transform(Chain(problem, choice.factors, placement), given, made)
        if problem.real:
            return real.transform(real.HalfChain(problem, choice.factors, placement), given, made)
        return _complex(Chain(problem, choice.factors, placement), given, made)


def _complex(chain: Chain, given: Checked, made: Checked) -> Recipe:
    """Y is as large as the result, and so lives in it."""
    problem = chain.problem
    work = problem.result if chain.placement.allows_result else 0
    spectrum = chain.spectrum(problem.result)
    flow = chain.forward(chain.read(problem.operands[0], given), work, spectrum, given.identity.sign, problem.scale)
    return chain.recipe(chain.passes(flow.then(Probe(made, spectrum, chain.bins))))
