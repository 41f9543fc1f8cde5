"""The analytic signal, and its magnitude."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ..engine.chunks import Chunks
from ..engine.panels import BoxPanel, Context, OnBoxes
from ..planning.boxes import Chunking
from ..planning.passes import BoxPass, Stage
from ..planning.plans import Choice, Family, Method, Placement, Recipe
from ..planning.problem import Problem, Result
from ..stream.checks import narrowed
from ..system.arrays import Array
from ..system.frozen import frozen
from .products import Response
from .staging import readable


def analytic(n: int) -> Response:
    return Response(partial(_gains, n))


def _gains(n: int, bins: Array) -> Array:
    return np.where(2 * bins % n == 0, 1.0, 2.0 * (2 * bins < n))


@frozen
class Envelope(Method):
    shape: tuple[int, ...]

    def choices(self, problem: Problem) -> Iterable[Family]:
        return analytic(problem.n).choices(_complex(problem))

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        first, result = _complex(problem), problem.result
        recipe, signal = analytic(problem.n).recipe(first, choice, placement), replace(first.result, shape=self.shape)
        chunks = result.packing.chunks if result.packing else (1,) * len(self.shape)
        source = Chunks.of(signal.name, Chunking(self.shape, chunks, signal.dtype.itemsize))
        step = BoxPass.writing(result, self.shape, does="envelope", source=source, stages=(_Magnitude(),))
        return recipe and recipe + Recipe((step,), readable(signal, placement))


def _complex(problem: Problem) -> Problem:
    return replace(problem, result=Result(name="analytic", dtype=problem.dtype, shape=problem.result.shape))


class _Magnitude(Stage):
    names = ("magnitude",)

    def start(self, context: Context) -> OnBoxes:
        def take(panel: BoxPanel) -> None:
            panel.items = narrowed(magnitudes := np.abs(panel.items), magnitudes.dtype, panel.totals)

        return take
