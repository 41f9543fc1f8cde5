"""Summing a spectrum's power in shells of |k|."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...engine.checks import out_of_range
from ...engine.panels import ColumnPanel, Context
from ...model.meta import SHELL_COLUMNS
from ...planning.boxes import Chunking
from ...planning.passes import Cost, Reducer, Reduction, Slot
from ...signals.modes import Modes
from ...system.arrays import Array, Box
from ...system.frozen import frozen
from ...system.ranks import Ranks
from ...system.units import format_size
from .axes import FieldIndexing
from .binned_sums import BATCH, BinnedSums

_SNAP = 2.0**12 + 1
"""Veltkamp's constant for rounding the last 12 bits of a double away."""
_ON_AN_EDGE = 2.0**-41
_SPARE_BITS = 4


@frozen
class Binning:
    """Shell i holds the modes with round(|k|/width) = i. One that lies between two shells is in the even one.

    With `edges` the shells are those of numpy.histogram instead, and `width` is that of the widest.
    """

    modes: Modes
    width: float
    edges: tuple[float, ...] | None = None

    @cached_property
    def _edges(self) -> Array:
        return np.asarray(np.divide(self.edges or (), self.unit))

    @cached_property
    def unit(self) -> float:
        """A power of two near the largest step of frequency. In this unit no |k|² overflows or vanishes."""
        steps = (abs(self.modes.step(axis)) for axis in self.modes.axes if self.modes.shape[axis] > 1)
        return 2.0 ** math.frexp(max(steps, default=1.0))[1]

    def wavenumbers(self, bins: Sequence[Array]) -> Array:
        """Return |k| in units of `unit`, from the bins on every axis, which broadcast."""
        squares = sum(np.square(self.modes.frequencies(axis, bins[axis]) / self.unit) for axis in self.modes.axes)
        return np.asarray(np.sqrt(squares))

    def shells(self, wavenumbers: Array) -> Array:
        """Return the shell of each, as floats, or -1 if it is in none.

        The last bits of |k|/width are rounding errors that change with the unit of length. They are dropped, or they
        would decide where a mode goes that lies exactly between two shells.
        """
        if self.edges:
            shells = self._edges[:-1].searchsorted(wavenumbers * (1 + _ON_AN_EDGE), "right") - 1.0
            return np.where(wavenumbers * (1 - _ON_AN_EDGE) > self._edges[-1], -1, shells)
        ratio = wavenumbers * (self.unit / self.width)
        split = ratio * _SNAP
        return np.asarray(np.rint(split - (split - ratio)))

    def bases(self, shells: Array) -> Array:
        """Return the |k| that the modes of these shells are measured from, in units of `unit`."""
        if self.edges:
            return np.minimum(self._edges, self.corner).take(shells.astype(np.intp))
        return shells * min(self.width / self.unit, 2 * float(self.corner))

    def middles(self, shells: Array) -> Array:
        return (self._edges[shells] + self._edges[shells + 1]) / 2 * self.unit if self.edges else shells * self.width

    @cached_property
    def corner(self) -> Array:
        """The largest |k|, in units of `unit`."""
        return self.wavenumbers([np.array(size // 2) for size in self.modes.shape])

    @property
    def count(self) -> int:
        """How many shells there are. Those of one width reach from 0 to the corner."""
        return len(self.edges) - 1 if self.edges else int(self.shells(self.corner)) + 1

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the table."""
        return (*self.modes.looped_shape, self.count, len(SHELL_COLUMNS))


@frozen(eq=False)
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
        """The table is held with the digits of its sums, which take less than three times its size."""
        return Cost(self.bins.rows * 2e-8, min(self.bins.rows, BATCH) * 64, 4 * 8 * math.prod(self.binning.shape))

    @property
    def held(self) -> str:
        places = math.prod(self.binning.modes.looped_shape)
        each = f" for each of {places} places on the other axes" * (places > 1)
        size = format_size(self.cost.table_bytes)
        return f"the sums of {self.binning.count} shells{each} ({size}; a larger --width makes fewer)"

    def start(self, context: Context) -> Reduction:
        return _Summing(self)


class _Summing(Reduction):
    """All channels have the same modes, so the counts and the sums of |k| are kept once, for all of them together."""

    def __init__(self, stage: SumShells) -> None:
        self._stage, self._binning, self._count = stage, stage.binning, stage.binning.count
        binning, modes = stage.binning, stage.binning.modes
        self._channels, bits = math.prod(modes.looped_shape), np.finfo(stage.values.dtype).nmant + _SPARE_BITS
        self._power = BinnedSums(self._channels * self._count, modes.n, bits)
        width = min(binning.width / binning.unit, 2 * float(binning.corner))
        self._offsets = BinnedSums(self._count, self._channels * modes.n, 52 + _SPARE_BITS, 2 * width)
        """Of each |k| from the base of its shell."""
        self._counts, self._lock = np.zeros(self._count, np.int64), threading.Lock()
        self._has_power = False

    def __call__(self, panel: ColumnPanel) -> None:
        stage, points = self._stage, self._stage.bins.of(panel)
        values, others = (points.unfolded(panel[slot]) for slot in (stage.values, stage.others))
        bins = [points.along(axis) for axis in range(len(points.place))]
        boxes = Chunking(values.shape, (1,) * values.ndim, 1).grid(BATCH)
        for box in map(boxes.__getitem__, range(len(boxes))):
            power = np.multiply(values[box].real, others[box].real, dtype=float, order="C")
            power += np.multiply(values[box].imag, others[box].imag, dtype=float)
            if not self._has_power and stage.others == stage.values and values[box].any():
                self._has_power = True
            self._add(power, [_part(index, box) for index in bins], points.channel_steps)

    def _add(self, power: Array, bins: list[Array], channel_steps: tuple[int, ...]) -> None:
        modes, k = self._binning.modes, self._binning.wavenumbers(bins)
        shells = self._binning.shells(k)
        copies: Any = 1.0 if modes.half is None else 2.0 - modes.is_own_mirror(bins[modes.half])
        if self._binning.edges:
            copies, shells = copies * (shells >= 0), np.maximum(shells, 0)
        k -= self._binning.bases(shells)
        k *= copies
        power *= copies
        if not math.isfinite(power.sum()):
            raise out_of_range("overflows", power.dtype)

        rows, times = shells.astype(np.intp), power.size // k.size
        touched, places = _touched(rows)
        self._offsets.add(touched, places, k.ravel(), times)
        counts = np.bincount(places, np.broadcast_to(copies, k.shape).ravel()).astype(np.int64) * times
        with self._lock:
            self._counts[touched] += counts
        if self._channels > 1 or times > 1:
            channel = sum(index * step for index, step in zip(bins, channel_steps, strict=True) if step)
            touched, places = _touched(np.broadcast_to(rows + self._count * channel, power.shape))
        self._power.add(touched, places, power.ravel())

    def result(self, ranks: Ranks) -> Array:
        table = np.empty((self._channels, self._count, len(SHELL_COLUMNS)))
        self._power.total(ranks, power := table.reshape(-1, len(SHELL_COLUMNS))[:, 1])
        if not np.isfinite(power).all():
            raise out_of_range("overflows", power.dtype)
        is_aside = self._binning.edges and not power.any()  # the power may all lie outside the edges
        if any(ranks.gather(self._has_power)) and power.max() < np.finfo(float).smallest_normal and not is_aside:
            raise out_of_range("underflows", power.dtype)
        k, _, count = table[0].T
        self._offsets.total(ranks, k)
        for start in range(0, self._count, step := -(-min(self._count, 16 * BATCH) // ranks.size)):
            part = slice(start, start + step)
            counts = sum(ranks.gather(self._counts[part]))
            binning, shells = self._binning, start + np.arange(len(count[part]))
            means = (binning.bases(shells) + k[part] / np.maximum(counts, 1)) * binning.unit
            k[part], count[part] = np.where(counts, means, binning.middles(shells)), counts // self._channels
        table[1:, :, ::2] = table[0, :, ::2].copy()
        return table.reshape(self._binning.shape)


def _touched(rows: Array) -> tuple[slice | Array, Array]:
    """Return some rows of a table that include these, a batch at most, and where each is among them."""
    first, last = int(rows.min()), int(rows.max())
    if last - first >= BATCH:
        return np.unique(rows.ravel(), return_inverse=True)
    return slice(first, last + 1), (rows - first).ravel()


def _part(index: Array, box: Box) -> Array:
    """What broadcasts against a box, of what broadcasts against the whole."""
    return index[
        *(side if size > 1 else slice(None) for side, size in zip(box[-index.ndim :], index.shape, strict=True))
    ]
