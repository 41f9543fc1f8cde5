"""A method whose result can be pulled block by block, and so can share a pass with the steps before and after it."""

from __future__ import annotations

from abc import abstractmethod

from ..planning.plans import Choice, Method, Placement, Recipe
from ..planning.problem import Problem
from .source import Source


class InBlocks(Method):
    @abstractmethod
    def source(self, problem: Problem, choice: Choice) -> Source | None:
        """Return the result as a Source. Return None for a choice that works on the whole signal instead."""

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        raise NotImplementedError


class Pulling(InBlocks):
    """The method that has nothing to choose."""

    def __init__(self, result: Source) -> None:
        self._result = result

    def source(self, problem: Problem, choice: Choice) -> Source:
        return self._result
