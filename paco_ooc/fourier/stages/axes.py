"""The stages of a pass whose columns are slabs of several axes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ... import kernel
from ...engine.panels import ColumnPanel, Context, Indexing, OnColumns
from ...local import Chirp, LocalFFT
from ...planning.boxes import unravelled
from ...planning.costs import COPY_RATE
from ...planning.passes import Cost, Slot, Stage
from ...signals.field_points import FieldPoints, channel_steps, sheets
from ...signals.modes import Modes
from ...system.arrays import Array
from ...system.frozen import frozen
from .fourier import Fourier


@frozen(eq=False, kw_only=True)
class FieldIndexing(Indexing):
    """The rows run over `axes`. What an Indexing calls the channel here counts through all the other axes."""

    modes: Modes
    shape: tuple[int, ...]
    """Of the array."""
    axes: range
    rolled: tuple[int, ...] = ()
    """The axes whose bins have been shifted."""

    @property
    def sizes(self) -> tuple[int, ...]:
        return (self.rows,) if len(self.axes) == 1 else self.shape[self.axes.start : self.axes.stop]

    @property
    def longest(self) -> int:
        return max(size for axis, size in zip(self.axes, self.sizes, strict=True) if axis in self.modes.axes)

    def points(self, columns: Array) -> FieldPoints:
        plain, shape = super().points(columns), self.shape
        place = unravelled(plain.channel, [1 if axis in self.axes else n for axis, n in enumerate(shape)])
        for axis in self.axes:
            place[axis] = plain.first
        for axis in self.rolled:
            place[axis] = place[axis] + (shape[axis] + 1) // 2
        return FieldPoints.at(place, self.axes, self.sizes, self.step, channel_steps(shape, self.modes.axes))

    def of(self, panel: ColumnPanel) -> FieldPoints:
        points = panel.points(self)
        assert isinstance(points, FieldPoints)
        return points


@frozen(eq=False)
class AxisFourier(Stage):
    """LocalFFT along one axis of each slab."""

    n: int
    dtype: np.dtype[Any]
    src: Slot
    dst: Slot
    sign: int
    scale: float
    around: tuple[int, int]
    """The lengths of a slab's earlier axes together, and of its later ones."""
    axis: int

    @property
    def names(self) -> tuple[str, ...]:
        return (f"LocalFFT on axis {self.axis}",)

    @property
    def cost(self) -> Cost:
        one = Fourier(self.n, self.dtype, self.src, self.dst, self.sign).cost
        return one._replace(seconds=one.seconds * math.prod(self.around))

    def start(self, context: Context) -> OnColumns:
        fft, (before, after) = LocalFFT(self.n, self.dtype), self.around
        apply = fft.synthesise if self.dst.dtype.kind == "f" else fft.analyse

        def transform(panel: ColumnPanel) -> None:
            views = [panel[slot].reshape(before, -1, after, *panel.columns.shape) for slot in (self.src, self.dst)]
            for src, dst in sheets(1, views):
                apply(src, dst, panel.work, sign=self.sign, scale=self.scale)

        return transform


@frozen(eq=False)
class Shift(Stage):
    """Turn each sample so that the transform along this axis comes out n//2 bins further on, as fftshift has it."""

    values: Slot
    points: FieldIndexing
    axis: int
    names = ("shift",)

    @property
    def _rows(self) -> int:
        return self.points.sizes[self.axis - self.points.axes.start]

    @property
    def cost(self) -> Cost:
        lines = self.values.rows // self._rows
        nbytes = self.values.rows * self.values.dtype.itemsize
        return Cost(nbytes / COPY_RATE, (lines - 1) * 16 * len(self.points.shape), kernel.chirp_bytes(self._rows))

    def start(self, context: Context) -> OnColumns:
        n = self.points.modes.shape[self.axis]
        turn = Chirp(n, 0, n // 2, self._rows, self.points.step)

        def shift(panel: ColumnPanel) -> None:
            for line, (view,) in self.points.of(panel).sheets(panel[self.values], axis=self.axis):
                turn.multiply(view, line.first)

        return shift
