"""A shell spectrum: a forward transform whose last pass sums the power and stores no spectrum."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..engine.chunks import Chunks
from ..engine.panels import BoxPanel, Context, OnBoxes, Read
from ..planning.boxes import Chunking
from ..planning.passes import BoxPass, Stage
from ..planning.plans import Placement, Recipe
from ..planning.problem import Problem
from ..system.frozen import frozen
from .axis_groups import AxisGroup, Chirped, Slab
from .fields import FieldPasses, OnAxes
from .stages.field_checks import FieldIdentity
from .stages.shells import Binning, SumShells


@frozen
class ShellSums(OnAxes):
    binning: Binning

    def along(self, problem: Problem, groups: list[AxisGroup], placement: Placement) -> Recipe:
        first, *second = (self._spectrum(problem, groups, placement, number) for number in range(len(problem.operands)))
        way, other = (first.beside(*second), *second) if second else (first, first)
        sums = SumShells(self.binning, first.flow.values, other.flow.values, way.group.after)
        return way.finish(sums) + Recipe((_tabulating(problem),))

    def _spectrum(self, problem: Problem, groups: list[AxisGroup], placement: Placement, number: int) -> FieldPasses:
        given, made = FieldIdentity.sides(problem.operands[number].signal, self.modes, False, problem.scale)
        own = [replace(group, operand=number, scale=problem.scale if group is groups[-1] else 1.0) for group in groups]
        way = FieldPasses.reading(problem, placement, own[0], given).through(own[1:])
        if not isinstance(way.group, Chirped):
            return way.transform(None).checked(made)
        # Bluestein's last pass is mostly padding, and has no room for a second operand. A plain read does the summing.
        between, end = way.between(), len(self.modes.shape)
        read = Slab(modes=self.modes, axes=range(end, end), dtype=problem.dtype)
        return way.transform(between).checked(made).hand_over(read, between)


def _tabulating(problem: Problem) -> BoxPass:
    result = problem.result
    chunking = Chunking(result.shape, (1,) * len(result.shape), result.dtype.itemsize)
    source, work = _Unread.of(problem.operands[0].signal, chunking), (_Tabulate(),)
    return BoxPass.writing(result, result.shape, does="tabulate", source=source, stages=work, writers=None, aside=True)


class _Unread(Chunks):
    """The boxes of a result that is in memory already."""

    @property
    def nbytes(self) -> int:
        return 0

    def start(self, read: Read) -> Callable[[int], Iterator[BoxPanel]]:
        return lambda number: iter([BoxPanel(self.grid[number], np.empty(0))])


class _Tabulate(Stage):
    names = ("tabulate",)

    def start(self, context: Context) -> OnBoxes:
        def fill(panel: BoxPanel) -> None:
            panel.items = context.found[SumShells.key][panel.box]

        return fill
