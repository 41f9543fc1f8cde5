"""Each channel's mean, gaps left out. The boxes' sums are added exactly, so their order makes no difference."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..planning.passes import Reducer, Reduction
from ..signals.signal import Signal
from ..signals.values import Reading
from ..system.arrays import Array
from ..system.ranks import Ranks
from .panels import BoxPanel, Context


@dataclass(frozen=True, eq=False)
class Mean(Reducer):
    key: str
    """The input's name."""
    names = ("decode", "sum")

    def start(self, context: Context) -> Reduction:
        return _Averaging(context.signals[self.key], context.readings[self.key])


class _Averaging(Reduction):
    def __init__(self, signal: Signal, reading: Reading) -> None:
        self._signal, self._reading = signal, replace(reading, offsets=(0,), window=None, mean=None, fills_gaps=False)
        self._skips_gaps = reading.fills_gaps
        self._dtype = reading.samples.value_dtype(np.dtype(complex))
        self._gaps = np.zeros(signal.groups * signal.channels, np.int64)
        self._sums = ExactSums((len(self._gaps), self._dtype.itemsize // 8))
        self._lock = threading.Lock()

    def __call__(self, panel: BoxPanel) -> None:
        channels = self._signal.channels_in(panel.box)
        sums, gaps = np.zeros(len(channels), self._dtype), np.zeros(len(channels), np.int64)
        for view, points in self._signal.pieces(panel.box, panel.items):
            at = int(channels.searchsorted(points.channel[0, 0]))
            places = slice(at, at + view.shape[2])
            self._reading.load(view, points, values := np.empty(view.shape, self._dtype))
            if not np.isfinite(columns := values.sum(axis=0)).all():
                if not self._skips_gaps:
                    self._reading.refuse(values, points)
                values[bad := ~np.isfinite(values)] = 0
                gaps[places] += bad.sum(axis=(0, 1))
                columns = values.sum(axis=0)
            sums[places] += columns.sum(axis=0, dtype=np.result_type(columns, np.longdouble))
            if not np.isfinite(sums[places]).all():
                self._reading.refuse(values, points)
        is_range = channels[-1] - channels[0] == len(channels) - 1
        where = slice(channels[0], channels[-1] + 1) if is_range else channels
        with self._lock:
            self._sums.add(sums.view(float).reshape(len(sums), -1), where)
            self._gaps[where] += gaps

    def result(self, ranks: Ranks) -> Array:
        everyones = ranks.gather((self._sums.parts, self._gaps))
        total = ExactSums(self._sums.shape)
        for part in (part for parts, _ in everyones for part in parts):
            total.add(part)
        samples = self._signal.length - self._reading.filled.filled_before(self._signal.length)
        counts = np.maximum(1, samples - sum(gaps for _, gaps in everyones))
        return total.divided(counts[:, None]).view(self._dtype).ravel()


class ExactSums:
    """An array of sums of doubles, each kept as a few doubles that add up to it with no rounding."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.parts: list[Array] = [np.zeros(shape)]

    def add(self, terms: Array, where: slice | Array = slice(None)) -> None:
        """Knuth's two-sum: each part takes what it can, and hands its rounding error to the next."""
        for part in self.parts:
            before = part[where].copy()
            part[where] = after = before + terms
            taken = after - before
            terms = (before - (after - taken)) + (terms - taken)
            if not terms.any():
                return
        self.parts.append(np.zeros(self.shape))
        self.parts[-1][where] = terms

    def divided(self, by: Array) -> Array:
        """Correctly rounded. Long doubles decide that for nearly all, and fractions for the rest."""
        if len(self.parts) == 1:
            return self.parts[0] / by
        wide, by = np.array(self.parts, np.longdouble), np.broadcast_to(by, self.shape)
        doubt = 4 * len(wide) * np.finfo(np.longdouble).eps * np.abs(wide).sum(axis=0)
        low, high = (((wide.sum(axis=0) + side * doubt) / by).astype(float) for side in (-1, 1))
        for place in map(tuple, np.argwhere((low != high) & np.isfinite(low))):
            low[place] = sum(Fraction(part[place]) for part in self.parts) / int(by[place])
        quotients: Array = low
        return quotients
