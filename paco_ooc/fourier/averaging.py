"""Sums over the spectra of segments, in one read: Welch's estimates, a spectrogram, or a few lags of a correlation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..engine.panels import BoxPanel, Context, OnBoxes
from ..engine.sums import assembled
from ..planning.frames import Frames, Rows
from ..planning.passes import Boxes, BoxPass, Scratch, Stage
from ..planning.plans import Recipe
from ..planning.problem import Problem, Resources
from ..signals.tapers import Taper
from ..stream.averages import SUMS, Average, Finish, Prepare, Square, Total, narrowed
from ..stream.checks import Parseval
from ..stream.segments import frames_slot, segment_pass
from ..stream.tape import Source
from .stages.fourier import Fourier

_BLOCK_POINTS = 1 << 19
_LEAST_BLOCK = 32
"""An exact addition costs as much as a few segments do."""
_EXACT_BYTES = 32
"""The parts of an exact sum, and what adding to it takes."""


@dataclass(frozen=True, kw_only=True)
class Averaging:
    sources: tuple[Source, ...]
    frames: Frames
    tapers: tuple[Taper, ...]
    """One for each source."""
    detrend: str | None = None
    n: int
    bins: range
    planes: int
    """As `square` makes them."""
    finish: Finish
    group: int | None = None
    """How many segments make a row of the result. By default all make one."""
    shape: tuple[int, ...]
    axes: range
    """The result's shape, and the axes of it that are not channels."""

    @property
    def channels(self) -> int:
        return math.prod(self.sources[0].channels)

    def recipe(self, problem: Problem, resources: Resources) -> Recipe:
        """A total is cut by time, unless the sums of all channels are too heavy to hold; then by channels."""
        frames, result, width = self.frames, problem.result, self.shape[self.axes[-1]]
        products = Scratch("products", self.planes * len(self.bins), np.dtype(float))

        def summing(rows: Rows, last: Stage) -> BoxPass:
            stages = (*self._stages(problem, products), last)
            return segment_pass("segments", self.sources, frames, rows, stages, result, resources)

        if group := self.group:
            rows = Rows(
                len(frames) // group, Fraction(group), result.dtype, width, products.rows * 8, self.shape, self.axes
            )
            return Recipe((summing(rows, Average(products, self.planes, group, self.finish)),))
        block, held = max(_LEAST_BLOCK, _BLOCK_POINTS // (frames.hop * self.channels)), products.rows * _EXACT_BYTES
        total = Total(products, self.planes, block, self.finish)
        rows = Rows(
            -(-len(frames) // block), Fraction(block), result.dtype, held_bytes=held, kept_bytes=self.channels * held
        )
        is_light = 2 * rows.kept_copies(resources.ranks, resources.threads + 1) <= resources.memory
        is_worth_it = rows.count > 1 and (is_light or self.channels <= resources.ranks * resources.threads)
        if is_worth_it and (step := summing(rows, total)).fitted(resources.memory, 1).memory <= resources.memory:
            source, stages = _Nothing(self.shape, 3 * rows.kept_bytes), (_Finish(self, result.dtype),)
            writing = BoxPass.writing(result, self.shape, does="write", source=source, stages=stages, writers=1)
            return Recipe((step, writing))
        rows = Rows(1, Fraction(len(frames)), result.dtype, width, 3 * held, self.shape, self.axes)
        return Recipe((summing(rows, replace(total, is_whole=True)),))

    def _stages(self, problem: Problem, products: Scratch) -> Iterator[Stage]:
        n, spectra = self.n, []
        for source, taper in zip(self.sources, self.tapers, strict=True):
            values = Scratch("values", n, source.dtype)
            spectrum = Scratch(f"spectrum of the {source.name}", n // 2 + 1 if problem.real else n, problem.dtype)
            spectra.append(spectrum)
            yield Prepare(frames_slot(source, self.frames), values, self.detrend, taper)
            yield Fourier(n, problem.dtype, values, spectrum, -1)
            yield Parseval(values, spectrum, Fraction(n))
        yield Square(tuple(spectra), self.bins, products)


@dataclass(frozen=True)
class _Nothing(Boxes):
    """One piece, the whole result, for which nothing is read."""

    shape: tuple[int, ...]
    memory: int

    def __len__(self) -> int:
        return 1

    @property
    def nbytes(self) -> int:
        return 0

    @property
    def reads(self) -> dict[str, int]:
        return {}

    def fitted(self, room: int, threads: int) -> tuple[Boxes, int, int]:
        return self, 1, self.memory

    def start(self) -> Callable[[int], Iterator[BoxPanel]]:
        return lambda _: iter([BoxPanel(tuple(slice(0, size) for size in self.shape), np.empty(0))])


@dataclass(frozen=True, eq=False)
class _Finish(Stage):
    averaging: Averaging
    dtype: np.dtype[Any]
    names = ("scale",)

    def start(self, context: Context) -> OnBoxes:
        each, shape, axis = self.averaging, self.averaging.shape, self.averaging.axes.start

        def finish(panel: BoxPanel) -> None:
            sums = assembled(context.found, SUMS, (*each.sources[0].channels, each.planes, len(each.bins)))
            values = each.finish(sums.reshape(each.channels, 1, each.planes, -1), panel.totals)
            values = values.reshape(*shape[:axis], *shape[axis + 1 :], -1)
            panel.items = np.moveaxis(narrowed(values, self.dtype, panel.totals), -1, axis)

        return finish
