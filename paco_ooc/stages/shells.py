"""Summing a spectrum's power in shells of |k|."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass

import numpy as np

from ..planning.boxes import Chunking
from ..planning.passes import Cost, Reducer, Reduction, Slot
from ..signals.modes import Modes
from ..system.arrays import Array, Box
from ..system.ranks import Ranks
from ..system.units import format_size
from .axes import FieldIndexing
from .panels import ColumnPanel, Context

COLUMNS = ("k", "power", "count")

_POINTS_AT_ONCE = 1 << 14
"""So few that NumPy's temporaries stay in the CPU's cache."""


@dataclass(frozen=True)
class Binning:
    """Shell i holds the modes with round(|k|/width) = i."""

    modes: Modes
    width: float

    @property
    def count(self) -> int:
        """From 0 to the corner."""
        corner = [np.array(size // 2) for size in self.modes.shape]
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
        return Cost(
            self.bins.rows * 2e-8, min(self.bins.rows, _POINTS_AT_ONCE) * 64, 4 * 8 * math.prod(self.binning.shape)
        )

    @property
    def held(self) -> str:
        places = math.prod(self.binning.modes.looped_shape)
        each = f" for each of {places} places on the other axes" * (places > 1)
        size = format_size(self.cost.table_bytes)
        return f"the sums of {self.binning.count} shells{each} ({size}; a larger --width makes fewer)"

    def start(self, context: Context) -> Reduction:
        return _Summing(self)


class _Summing(Reduction):
    """Counts are whole numbers far under 2**53, so doubles add them exactly, in any order."""

    def __init__(self, stage: SumShells) -> None:
        self._stage, self._count = stage, stage.binning.count
        self._sums = np.zeros((math.prod(stage.binning.shape[:-1]), len(COLUMNS)))
        self._lock = threading.Lock()

    def __call__(self, panel: ColumnPanel) -> None:
        stage, points = self._stage, self._stage.bins.of(panel)
        values, others = (points.unfolded(panel[slot]) for slot in (stage.values, stage.others))
        bins = [points.along(axis) for axis in range(len(points.place))]
        boxes = Chunking(values.shape, (1,) * values.ndim, 1).grid(_POINTS_AT_ONCE)
        for box in map(boxes.__getitem__, range(len(boxes))):
            power = np.multiply(values[box].real, others[box].real, dtype=float, order="C")
            power += np.multiply(values[box].imag, others[box].imag, dtype=float)
            self._add(power, [_part(index, box) for index in bins], points.channel_steps)

    def _add(self, power: Array, bins: list[Array], channel_steps: tuple[int, ...]) -> None:
        modes, width = self._stage.binning.modes, self._stage.binning.width
        k = modes.wavenumbers(bins)
        rows = np.rint(k / width).astype(np.intp)
        if len(self._sums) > self._count:
            rows = rows + self._count * sum(
                index * step for index, step in zip(bins, channel_steps, strict=True) if step
            )
        rows -= (first := int(rows.min()))
        mirrored = 0 if modes.half is None else ~modes.is_own_mirror(bins[modes.half])
        places, copies = (np.broadcast_to(each, power.shape).ravel() for each in (rows, np.add(1.0, mirrored)))
        terms = np.broadcast_to(k, power.shape).ravel() * copies, power.ravel() * copies, copies
        sums = np.transpose([np.bincount(places, each) for each in terms])
        with self._lock:
            self._sums[first : first + len(sums)] += sums

    def result(self, ranks: Ranks) -> Array:
        table = np.zeros_like(self._sums)
        for start in range(0, len(table), rows := -(-len(table) // ranks.size)):  # everyone's part is one table
            table[start : start + rows] = sum(ranks.gather(self._sums[start : start + rows]))
        k, _, count = table[: self._count].T  # all channels get the first's, which the others equal but for rounding
        means = np.where(count > 0, k / np.maximum(count, 1), np.arange(self._count) * self._stage.binning.width)
        table.reshape(-1, self._count, len(COLUMNS))[..., 0] = means
        return table.reshape(self._stage.binning.shape)


def _part(index: Array, box: Box) -> Array:
    """What broadcasts against a box, of what broadcasts against the whole."""
    return index[
        *(side if size > 1 else slice(None) for side, size in zip(box[-index.ndim :], index.shape, strict=True))
    ]
