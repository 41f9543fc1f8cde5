"""The two ways to Welch's estimates: in one read, or if a segment does not fit the budget, by long transforms."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ..planning.plans import Choice, Family, Placement, Recipe, only
from ..planning.problem import Problem
from ..stream.averaging import Averaging
from ..stream.method import InBlocks
from ..stream.source import Source
from .transform import Transform


class Welch(InBlocks):
    does = algorithm = "segments"

    def __init__(self, averaging: Averaging) -> None:
        self._averaging = averaging
        self._around: dict[tuple[Problem, Placement], tuple[Recipe, Recipe]] = {}

    def choices(self, problem: Problem) -> Iterator[Family]:
        yield only(Choice((problem.n,), self.algorithm))

    def last_resorts(self, problem: Problem) -> Iterable[Family]:
        """Segments that fit the budget are always transformed whole, so that the bits do not depend on it."""
        from .long_segments import transform_of

        middle = transform_of(self._averaging, problem)
        return *Transform().choices(middle), *Transform().last_resorts(middle)

    def source(self, problem: Problem, choice: Choice) -> Source | None:
        return self._averaging.source(problem) if choice.algorithm == self.algorithm else None

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        if choice.algorithm == self.algorithm or placement.resident:
            return super().recipe(problem, choice, placement)
        from .long_segments import around_the_transform, transform_of

        if (key := (problem, placement)) not in self._around:
            self._around[key] = around_the_transform(self._averaging, problem, placement)
        before, after = self._around[key]
        transforming = Transform().recipe(transform_of(self._averaging, problem), choice, placement)
        return transforming and before + transforming + after
