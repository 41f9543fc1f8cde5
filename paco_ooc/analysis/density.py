"""A power density from a stored spectrum: one pass that squares, averages and writes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Self

import numpy as np

from ..engine.checks import out_of_range
from ..engine.panels import Context
from ..errors import InputError
from ..planning import budget
from ..planning.boxes import Chunking, Grid, box_shape
from ..planning.passes import BoxPass, Stage
from ..planning.plans import Choice, Method, Placement, Recipe
from ..planning.problem import Problem
from ..stream.checks import note_size
from ..system.frozen import frozen
from .powers import Bands, PowerPanel, Powers
from .spectrum import Spectrum

OUTPUT_SHARE = 1 / 4
"""The share of the budget that goes to the output's boxes and to encoding them."""


@frozen
class PowerDensity(Method):
    spectrum: Spectrum
    bins: range
    group: int
    """How many bins make one of the density's."""
    scale: float

    def __post_init__(self) -> None:
        if not 0 < self.scale < math.inf:
            raise InputError("the sample rate puts the density out of a double's range; give it in another unit")

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe:
        result = problem.result
        shape, axis = self.spectrum.signal.result_shape(result.length)
        chunking = result.packing or Chunking(shape, (1,) * len(shape), result.dtype.itemsize)
        source = _OutputBoxes(
            array=problem.operands[0].name,
            spectrum=self.spectrum,
            density=self,
            chunking=chunking,
            axis=axis,
            grid=chunking.grid(0),
        )
        stages = (_Average(self, axis),)
        step = BoxPass.writing(result, shape, does="density", source=source, stages=stages, nbytes=source.nbytes)
        return Recipe((step,))


@frozen(kw_only=True)
class _OutputBoxes(Bands):
    """A piece is a box of the output. Its panels are the bins that go into it, and share its items."""

    density: PowerDensity
    chunking: Chunking
    axis: int
    grid: Grid

    def __len__(self) -> int:
        return len(self.grid)

    @property
    def unit(self) -> str:
        return f"boxes of {self.grid.box_shape}"

    @property
    def nbytes(self) -> int:
        return math.prod(self.chunking.shape) * self.density.group * self.spectrum.signal.chunking.itemsize

    def fitted(self, room: int, threads: int) -> tuple[Self, int, int]:
        for_output = int(room * OUTPUT_SHARE)
        bands, workers, reading = super().fitted(room - for_output, threads)
        largest, workers, writing = budget.fit_boxes(self.chunking, for_output, workers - 1)
        grid = max(largest, self.chunking.grid(bands.points // self.density.group * self.chunking.itemsize), key=len)
        return replace(bands, grid=grid), workers, math.ceil(max(reading / (1 - OUTPUT_SHARE), writing / OUTPUT_SHARE))

    def panels(self, number: int, powers: Powers) -> Iterator[PowerPanel]:
        box, axis, group = self.grid[number], self.axis, self.density.group
        channels = (*box[:axis], *box[axis + 1 :]) or tuple(slice(0, 1) for _ in self.spectrum.channel_shape)
        bins, shape = self.density.bins[box[axis].start * group : box[axis].stop * group], box_shape(box)
        items = np.moveaxis(np.zeros((*shape[:axis], *shape[axis + 1 :], shape[axis])), -1, axis)
        step = max(1, self.points // math.prod(box_shape(channels)))
        for part in (bins[start : start + step] for start in range(0, len(bins), step)):
            yield PowerPanel(box, items, channels=channels, bins=part, power=powers.read(channels, part), powers=powers)


@frozen(eq=False)
class _Average(Stage):
    density: PowerDensity
    axis: int
    names = ("average",)

    def start(self, context: Context) -> Callable[[PowerPanel], None]:
        density, axis, group = self.density, self.density.spectrum.axis, self.density.group

        def add(panel: PowerPanel) -> None:
            power, bins, side = panel.power, panel.bins, panel.box[self.axis]
            panel.powers.refuse_if_not_finite(power.max(), power, bins)
            if axis.real:  # each bin stands for its mirror image too, unless it is its own
                power[:, max(0, 1 - bins.start) : max(0, (axis.n + 1) // 2 - bins.start)] *= 2
            sums, first = np.moveaxis(panel.items, self.axis, -1).ravel(), bins.start - density.bins.start
            places = np.arange(first, first + len(bins)) // group - side.start
            # One by one, so that a sum is the same wherever the budget cuts its bins.
            np.add.at(sums, (np.arange(0, sums.size, side.stop - side.start)[:, None] + places).ravel(), power.ravel())
            if first + len(bins) == side.stop * group:
                if not math.isfinite((largest := float(sums.max())) * density.scale):
                    raise out_of_range("overflows", sums.dtype)
                note_size(panel.totals, "result", (Fraction(largest) * Fraction(density.scale)) ** 2, sums[:1])
                sums *= density.scale

        return add
