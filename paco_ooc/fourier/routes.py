"""An array's way through the legs of a job on several axes, and the arrays that lie between them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..planning.passes import Access, Reducer, Scratch, Stage
from ..planning.plans import Choice, Family, Placement, Recipe
from ..planning.problem import Problem, Strided
from ..signals.modes import Modes
from . import groupings
from .legs import Chirped, Leg
from .passes import Flow
from .stages.decode import Decode
from .stages.field_checks import FieldProbe
from .stages.probe import Checked
from .staging import OnFlatArrays


@dataclass(frozen=True)
class OnAxes(OnFlatArrays):
    modes: Modes

    def choices(self, problem: Problem) -> Iterator[Family]:
        yield groupings.choices(self.modes)

    @abstractmethod
    def along(self, problem: Problem, legs: list[Leg], placement: Placement) -> Recipe:
        """`legs` are those of a forward transform."""

    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        recipe = self.along(problem, groupings.legs(choice, self.modes, problem.dtype, placement), placement)
        # A kill goes back to the first array in memory, and only an input is sure to be still there to make it from.
        first = recipe.temporaries.get(recipe.passes[0].target or "")
        return None if placement.resident and not (first and first.place == "memory") else recipe


@dataclass(frozen=True)
class Route:
    """The legs that are finished, and the pass of `leg` that is in the making."""

    problem: Problem
    placement: Placement
    leg: Leg
    flow: Flow
    done: Recipe = field(default_factory=Recipe)

    @classmethod
    def reading(cls, problem: Problem, placement: Placement, leg: Leg, checked: Checked) -> Route:
        """From the leg's own operand."""
        operand = problem.operands[leg.operand]
        flow, points = leg.open(operand), leg.before
        (items,), dtype = flow.sources, np.finfo(problem.dtype).dtype if operand.real else problem.dtype
        is_plain = not operand.preparation and items.dtype == dtype
        values = items if is_plain else Scratch(f"decoded {leg.operand}", items.rows, dtype)
        decode = Decode(operand, items, values, points, padded=operand.is_padded or isinstance(leg, Chirped))
        probe = FieldProbe(checked, values, points, decode, operand.signal)
        return cls(problem, placement, leg, flow.then(decode, probe, values=values))

    def then(self, *stages: Stage) -> Route:
        return replace(self, flow=self.flow.then(*stages))

    def through(self, later: Sequence[Leg]) -> Route:
        """Through its own leg and all but the last of these, to the start of that."""
        route = self
        for leg in later:
            between = route.between()
            route = route.transform(between).hand_over(leg, between)
        return route

    def transform(self, into: Strided | None) -> Route:
        return replace(self, flow=self.leg.transform(self.flow, into))

    def probe(self, checked: Checked) -> Route:
        """Of what the leg has made."""
        return self.then(FieldProbe(checked, self.flow.values, replace(self.leg.after, rolled=self.leg.modes.shifted)))

    def between(self) -> Strided:
        """Where the leg leaves a spectrum for the next: in the result if that can hold it."""
        result, shape = self.problem.result, self.leg.modes.spectrum_shape
        in_turns = self.placement.resources.scratch == "shared"
        if (result.shape, result.dtype) == (shape, self.problem.dtype) and not in_turns:
            return result
        turns = [f"between-{self.leg.operand}-{turn}" for turn in (0, 1)]
        name = turns[in_turns and self.flow.sources[0].array == turns[0]]
        return Strided(name=name, dtype=self.problem.dtype, shape=shape)

    def hand_over(self, leg: Leg, between: Strided) -> Route:
        """Write what there is, and take it up with another leg."""
        assert isinstance(self.flow.values, Access)
        kept = {} if between is self.problem.result else {between.name: self.placement.shared(between.nbytes)}
        done = self.finish() + Recipe(temporaries=kept)
        return replace(self, leg=leg, flow=leg.open(between), done=done)

    def beside(self, other: Route) -> Route:
        """One pass for both."""
        aside = replace(other.done, passes=tuple(replace(step, aside=True) for step in other.done.passes))
        return replace(self, flow=self.flow.beside(other.flow), done=aside + self.done)

    def finish(self, *reducers: Reducer) -> Recipe:
        return self.done + self.leg.finish(self.flow, *reducers)
