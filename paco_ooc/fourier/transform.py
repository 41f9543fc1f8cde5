"""A Fourier transform along one axis. An algorithm is imported only when it is weighed, so small jobs start sooner."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from .. import kernel
from ..planning.plans import Choice, Family, Placement, Recipe
from ..planning.problem import Operand, Problem, Result, along_time
from . import factorings
from .passes import Factored
from .stages.checksums import Checked, TakeChecksum
from .staging import OnFlatArrays


class Transform(OnFlatArrays):
    def choices(self, problem: Problem) -> Iterator[Family]:
        handicap = 2 * factorings.UNASKED_HANDICAP if problem.split else 1.0
        if _pairs_up(problem):  # only these need no temporary
            from .real import paired

            if problem.split:
                yield paired.split(*problem.split)
            yield islice(factorings.free(problem.n, handicap), 1)
            yield paired.choices(problem.n, handicap)
        else:
            yield from _direct(problem, handicap)
        if not kernel.has_small_primes_only(problem.n):
            from . import bluestein

            yield bluestein.choices([problem], handicap)

    def last_resorts(self, problem: Problem) -> Iterator[Family]:
        return _direct(problem, 1.0) if _pairs_up(problem) else iter(())

    def twin(self, problem: Problem) -> Problem | None:
        """A complex signal of the same bytes."""
        if not _pairs_up(problem):
            return None
        shape = (problem.groups, problem.n // 2, problem.channels)
        operand = Operand(name="twin", signal="twin", dtype=problem.dtype, shape=shape)
        return Problem(along_time(*shape), problem.dtype, (operand,), Result(dtype=problem.dtype, shape=shape))

    def wants_margins(self, problem: Problem, choice: Choice) -> bool:
        """An even real transform promises to take no disk but its output."""
        return choice.algorithm != "paired" and super().wants_margins(problem, choice)

    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        given, made = Checked.both(problem)
        if choice.algorithm == "direct" and not problem.real:
            return _complex(Factored(problem, choice.factors, placement), given, made)
        from . import bluestein
        from .real import folded, paired

        if choice.algorithm == bluestein.NAME:
            return bluestein.transform(Factored(problem, choice.factors, placement), given, made)
        if choice.algorithm == paired.NAME:
            return paired.transform(problem, choice, placement, given, made)
        return folded.transform(folded.HalfFactored(problem, choice.factors, placement), given, made)


def _pairs_up(problem: Problem) -> bool:
    return problem.real and problem.n % 2 == 0


def _direct(problem: Problem, handicap: float) -> Iterator[Family]:
    if problem.split:
        yield factorings.split(*problem.split)
    yield factorings.free(problem.n, handicap)


def _complex(factored: Factored, given: Checked, made: Checked) -> Recipe:
    """Y is as large as the result, and so lives in it."""
    problem = factored.problem
    spectrum, sign = factored.spectrum(problem.result), given.identity.sign
    flow = factored.forward(factored.read(problem.operands[0], given), factored.work, spectrum, sign, problem.scale)
    return factored.recipe(factored.passes(flow.then(TakeChecksum(made, spectrum, factored.bins))))
