"""An array's way through the axis groups of a job on several axes, and the arrays that lie between them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import field, replace

import numpy as np

from ..planning.passes import Access, Reducer, Scratch, Stage
from ..planning.plans import Choice, Family, Placement, Recipe
from ..planning.problem import Problem, Strided
from ..signals.modes import Modes
from ..system.frozen import frozen
from . import groupings
from .axis_groups import AxisGroup, Chirped
from .passes import Flow
from .stages.checksums import Checked
from .stages.decode import Decode
from .stages.field_checks import TakeFieldChecksum
from .staging import OnFlatArrays


@frozen
class OnAxes(OnFlatArrays):
    modes: Modes

    def choices(self, problem: Problem) -> Iterator[Family]:
        yield groupings.choices(self.modes)

    @abstractmethod
    def along(self, problem: Problem, groups: list[AxisGroup], placement: Placement) -> Recipe:
        """`groups` are those of a forward transform."""

    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        recipe = self.along(problem, groupings.groups(choice, self.modes, problem.dtype, placement), placement)
        # A kill goes back to the first array in memory, and only an input is sure to be still there to make it from.
        first = recipe.temporaries.get(recipe.passes[0].target or "")
        return None if placement.resident and not (first and first.place == "memory") else recipe


@frozen
class FieldPasses:
    """The groups that are finished, and the pass of `group` that is in the making."""

    problem: Problem
    placement: Placement
    group: AxisGroup
    flow: Flow
    done: Recipe = field(default_factory=Recipe)

    @classmethod
    def reading(cls, problem: Problem, placement: Placement, group: AxisGroup, checked: Checked) -> FieldPasses:
        """From the group's own operand."""
        operand = problem.operands[group.operand]
        flow, points = group.open(operand), group.before
        (items,), dtype = flow.sources, np.finfo(problem.dtype).dtype if operand.real else problem.dtype
        is_plain = not operand.preparation and items.dtype == dtype
        values = items if is_plain else Scratch(f"decoded {group.operand}", items.rows, dtype)
        decode = Decode(operand, items, values, points, padded=operand.is_padded or isinstance(group, Chirped))
        check = TakeFieldChecksum(checked, values, points, decode, operand.signal)
        return cls(problem, placement, group, flow.then(decode, check, values=values))

    def then(self, *stages: Stage) -> FieldPasses:
        return replace(self, flow=self.flow.then(*stages))

    def through(self, later: Sequence[AxisGroup]) -> FieldPasses:
        """Through its own group and all but the last of these, to the start of that."""
        way = self
        for group in later:
            between = way.between()
            way = way.transform(between).hand_over(group, between)
        return way

    def transform(self, into: Strided | None) -> FieldPasses:
        return replace(self, flow=self.group.transform(self.flow, into))

    def checked(self, checked: Checked) -> FieldPasses:
        """Of what the group has made."""
        return self.then(
            TakeFieldChecksum(checked, self.flow.values, replace(self.group.after, rolled=self.group.modes.shifted))
        )

    def between(self) -> Strided:
        """Where the group leaves a spectrum for the next: in the result if that can hold it."""
        result, shape = self.problem.result, self.group.modes.spectrum_shape
        in_turns = self.placement.resources.scratch == "shared"
        if (result.shape, result.dtype) == (shape, self.problem.dtype) and not in_turns:
            return result
        turns = [f"between-{self.group.operand}-{turn}" for turn in (0, 1)]
        name = turns[in_turns and self.flow.sources[0].array == turns[0]]
        return Strided(name=name, dtype=self.problem.dtype, shape=shape)

    def hand_over(self, group: AxisGroup, between: Strided) -> FieldPasses:
        """Write what there is, and take it up with another group."""
        assert isinstance(self.flow.values, Access)
        kept = {} if between is self.problem.result else {between.name: self.placement.shared(between.nbytes)}
        done = self.finish() + Recipe(temporaries=kept)
        return replace(self, group=group, flow=group.open(between), done=done)

    def beside(self, other: FieldPasses) -> FieldPasses:
        """One pass for both."""
        aside = replace(other.done, passes=tuple(replace(step, aside=True) for step in other.done.passes))
        return replace(self, flow=self.flow.beside(other.flow), done=aside + self.done)

    def finish(self, *reducers: Reducer) -> Recipe:
        return self.done + self.group.finish(self.flow, *reducers)
