"""A transform along one axis whose bins come out in the order of fftshift."""

from __future__ import annotations

from dataclasses import replace

from ..planning.plans import Choice, Placement, Recipe
from ..planning.problem import Problem
from ..signals.modes import Modes
from . import bluestein
from .passes import Chain, Flow
from .stages.axes import FieldIndexing, Shift
from .stages.decode import Copy
from .stages.probe import Checked, Probe
from .transform import Transform


class ShiftedTransform(Transform):
    """Along one axis, forward, of values that are complex."""

    def flat_recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        chain, n = Chain(problem, choice.factors, placement), problem.n
        given, made = Checked.both(problem)
        modes = Modes(tuple(axis.length for axis in problem.axes), (1,), (1.0,))
        samples = FieldIndexing(**vars(chain.samples), modes=modes, shape=modes.shape, axes=range(1, 2))

        def shifted(flow: Flow) -> Flow:
            return flow.then(Shift(flow.values, samples, 1))

        if choice.algorithm == bluestein.NAME:
            values, result = bluestein.panel(chain), bluestein.access(chain, problem.result)
            bins = bluestein.results(chain)
            flow = bluestein.convolved(chain, shifted(chain.begin(0, bluestein.decode(chain), given)))
            flow = flow.then(Copy(values, result), values=result)
        else:
            bins = chain.bins
            flow = shifted(chain.read(problem.operands[0], given))
            flow = chain.forward(flow, chain.work, chain.spectrum(problem.result), scale=problem.scale)
        probe = Probe(made, flow.values, replace(bins, origin=bins.origin + n // 2 - n))
        return chain.recipe(chain.passes(flow.then(probe)))
