"""Summing a spectrum's power in shells of |k|."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass

import numpy as np

from ..planning.passes import Cost, Reducer, Reduction, Slot
from ..signals.modes import Modes
from ..system.arrays import Array
from ..system.ranks import Ranks
from .axes import FieldIndexing
from .panels import ColumnPanel, Context

COLUMNS = ("k", "power", "count")


@dataclass(frozen=True)
class Binning:
    """Shell i holds the modes with round(|k|/width) = i."""

    modes: Modes
    width: float

    @property
    def count(self) -> int:
        """From 0 to the corner."""
        corner = {axis: np.array(self.modes.shape[axis] // 2) for axis in self.modes.axes}
        return round(float(self.modes.wavenumbers(corner)) / self.width) + 1

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the table."""
        return (*self.modes.looped_shape, self.count, len(COLUMNS))


@dataclass(frozen=True, eq=False)
class SumShells(Reducer):
    """Of the real part of `values` times the conjugate of `others`. It comes to the table."""

    binning: Binning
    values: Slot
    others: Slot
    bins: FieldIndexing
    key = "shells"
    names = ("sum in shells",)

    @property
    def cost(self) -> Cost:
        """The table is held as one's own, another rank's, their sum, and a panel's part."""
        return Cost(self.bins.rows * 2e-8, self.bins.rows * 56, 4 * 8 * math.prod(self.binning.shape))

    def start(self, context: Context) -> Reduction:
        return _Summing(self)


class _Summing(Reduction):
    """Counts are whole numbers far under 2**53, so doubles add them exactly, in any order."""

    def __init__(self, stage: SumShells) -> None:
        self._stage, self._count = stage, stage.binning.count
        self._sums = np.zeros((math.prod(stage.binning.shape[:-1]), len(COLUMNS)))
        self._lock = threading.Lock()

    def __call__(self, panel: ColumnPanel) -> None:
        stage, modes, points = self._stage, self._stage.binning.modes, self._stage.bins.of(panel)
        values, others = (points.unfolded(panel[slot]) for slot in (stage.values, stage.others))
        power = np.multiply(values.real, others.real, dtype=float, order="C")
        power += np.multiply(values.imag, others.imag, dtype=float)
        bins = {axis: points.along(axis) for axis in range(len(modes.shape))}
        k = modes.wavenumbers(bins)
        channel = sum(bins[axis] * step for axis, step in enumerate(points.channel_steps) if step)
        rows = np.rint(k / stage.binning.width).astype(np.intp) + channel * self._count
        rows -= (first := int(rows.min()))
        copies = 1.0 if modes.half is None else 2.0 - modes.is_own_mirror(bins[modes.half])
        rows = np.broadcast_to(rows, power.shape).ravel()
        for column, terms in enumerate((k, power, 1.0)):
            sums = np.bincount(rows, np.broadcast_to(terms * copies, power.shape).ravel())
            with self._lock:
                self._sums[first : first + len(sums), column] += sums

    def result(self, ranks: Ranks) -> Array:
        table = np.zeros_like(self._sums)
        for start in range(0, len(table), rows := -(-len(table) // ranks.size)):  # everyone's part is one table
            table[start : start + rows] = sum(ranks.gather(self._sums[start : start + rows]))
        k, _, count = table.T
        middles = np.arange(len(table)) % self._count * self._stage.binning.width
        k[:] = np.where(count > 0, k / np.maximum(count, 1), middles)
        return table.reshape(self._stage.binning.shape)
