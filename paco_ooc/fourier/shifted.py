"""A transform along one axis whose bins come out in the order of fftshift."""

from __future__ import annotations

from dataclasses import replace

from ..planning.plans import Choice, Placement, Recipe
from ..planning.problem import Problem
from ..signals.modes import Modes
from . import bluestein
from .passes import Factored, Flow
from .stages.axes import FieldIndexing, Shift
from .stages.checksums import Checked, TakeChecksum
from .stages.decode import Copy
from .transform import Transform


class ShiftedTransform(Transform):
    """Along one axis, forward, of values that are complex."""

    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        factored, n = Factored(problem, choice.factors, placement), problem.n
        given, made = Checked.both(problem)
        modes = Modes(tuple(axis.length for axis in problem.axes), (1,), (1.0,))
        samples = FieldIndexing(**vars(factored.samples), modes=modes, shape=modes.shape, axes=range(1, 2))

        def shifted(flow: Flow) -> Flow:
            return flow.then(Shift(flow.values, samples, 1))

        if choice.algorithm == bluestein.NAME:
            values, result = bluestein.panel(factored), bluestein.access(factored, problem.result)
            bins = bluestein.results(factored)
            flow = bluestein.convolved(factored, shifted(factored.begin(0, bluestein.decode(factored), given)))
            flow = flow.then(Copy(values, result), values=result)
        else:
            bins = factored.bins
            flow = shifted(factored.read(problem.operands[0], given))
            flow = factored.forward(flow, factored.work, factored.spectrum(problem.result), scale=problem.scale)
        check = TakeChecksum(made, flow.values, replace(bins, origin=bins.origin + n // 2 - n))
        return factored.recipe(factored.passes(flow.then(check)))
