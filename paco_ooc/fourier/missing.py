"""`--nan keep`, around any method.

A first read finds the channels that lack a sample. The method then reads those as zeros, so that its arithmetic and
its self-check are as ever, and their results are overwritten with NaN on the way out.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ..engine.chunks import Chunks
from ..errors import InputError
from ..planning.boxes import Chunking
from ..planning.passes import BoxPass, Pass, Survey
from ..planning.planner import Planner
from ..planning.plans import Choice, Family, Method, Placement, Recipe, only, room_for
from ..planning.problem import Operand, Problem, Result
from ..signals import channel_sets
from ..stream.missing import Blank, FindMissing, Places
from ..system.frozen import frozen


@frozen
class KeepingMissing(Method):
    searched: tuple[Operand, ...]
    """The inputs that can lack a sample."""
    channels: int
    places: Places
    plain: Planner
    """The planner of the same job on inputs that lack nothing."""

    @property
    def method(self) -> Method:
        return self.plain.method

    def choices(self, problem: Problem) -> Iterable[Family]:
        """The choice decides the bits, so the whole channels get those that they would have without the others."""
        try:
            return [only(self.plain.decide().choice)]
        except InputError:  # the budget is too small, and the last resorts will say by how much
            return []

    def last_resorts(self, problem: Problem) -> Iterable[Family]:
        return *self.method.choices(problem), *self.method.last_resorts(problem)

    def wants_margins(self, problem: Problem, choice: Choice) -> bool:
        return self.method.wants_margins(problem, choice)

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        if (recipe := self.method.recipe(problem, choice, placement)) is None:
            return None
        searches = (_search(operand, aside=number > 0) for number, operand in enumerate(self.searched))
        *earlier, last = recipe.passes
        passes = (*searches, *earlier, *self._blanking(last, problem.result))
        held = room_for("missing channels", len(self.searched) * channel_sets.bytes_for(self.channels))
        return replace(recipe, passes=passes) + held

    def _blanking(self, last: Pass, result: Result) -> tuple[Pass, ...]:
        """A box is blanked as it is written. Columns may be packed or mirrored, so they are left to one more pass."""
        assert last.target == result.name
        if isinstance(last, BoxPass):
            return (replace(last, before_writing=(Blank(self.places),)),)
        shape = self.places.shape
        boxes = Chunks.of(result.name, Chunking(shape, (1,) * len(shape), result.dtype.itemsize))
        return last, _Rewrite.writing(result, shape, does="blank", source=boxes, stages=(Blank(self.places),))


def _search(operand: Operand, aside: bool) -> Survey:
    assert operand.chunking
    source = Chunks.of(operand.name, operand.chunking)
    return Survey(
        does="search",
        source=source,
        stages=(),
        reducers=(FindMissing(operand.name),),
        nbytes=source.nbytes,
        aside=aside,
    )


@frozen(kw_only=True)
class _Rewrite(BoxPass):
    @property
    def in_place(self) -> bool:
        """It spends nothing that it needs: a box that a kill has torn comes right when it is done again."""
        return False
