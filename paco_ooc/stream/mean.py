"""Each channel's mean or least-squares line, gaps left out. The boxes' sums are added exactly, in any order."""

from __future__ import annotations

import threading
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.panels import BoxPanel, Context
from ..engine.sums import ExactSums
from ..planning.passes import Reducer, Reduction
from ..signals.points import Points
from ..signals.signal import Signal
from ..signals.values import Reading
from ..system.arrays import Array
from ..system.frozen import frozen
from ..system.ranks import Ranks

_CHANNELS_AT_ONCE = 1 << 14


@frozen(eq=False)
class Mean(Reducer):
    key: str
    """The input's name."""
    names = ("decode", "sum")

    def start(self, context: Context) -> Reduction:
        reading = context.reading(self.key)
        return (_Fitting if reading.has_slope else _Averaging)(context.signals[self.key], reading)


class _Summing(Reduction):
    """So many sums of each channel's values as they are stored."""

    def __init__(self, signal: Signal, reading: Reading, sums: int) -> None:
        self._signal, self._reading = signal, replace(reading, offsets=(0,), window=None, mean=None, fills_gaps=False)
        self._skips_gaps = reading.fills_gaps
        self._dtype = reading.samples.value_dtype(np.dtype(complex))
        self._sums = ExactSums((signal.groups * signal.channels, sums * self._dtype.itemsize // 8))
        self._lock = threading.Lock()

    def result(self, ranks: Ranks) -> Array:
        """Some channels at a time, as gathering and rounding take many times the memory of the sums."""
        trends, step = [], max(1, _CHANNELS_AT_ONCE // ranks.size)
        for some in (slice(start, start + step) for start in range(0, self._sums.shape[0], step)):
            own = [part[some] for part in self._sums.parts]
            total = ExactSums(own[0].shape)
            for part in (part for parts in ranks.gather(own) for part in parts):
                total.add(part)
            trends.append(self._trend(total, some, ranks))
        return np.concatenate(trends, axis=-1)

    @abstractmethod
    def _trend(self, total: ExactSums, channels: slice, ranks: Ranks) -> Array:
        """Collective. From all the ranks' sums of these channels."""


class _Averaging(_Summing):
    def __init__(self, signal: Signal, reading: Reading) -> None:
        super().__init__(signal, reading, sums=1)
        self._gaps = np.zeros(signal.groups * signal.channels, np.int64)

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
            if gaps.any():  # untouched zeros take no memory
                self._gaps[where] += gaps

    def _trend(self, total: ExactSums, channels: slice, ranks: Ranks) -> Array:
        samples = self._signal.length - self._reading.filled.filled_before(self._signal.length)
        counts = np.maximum(1, samples - sum(ranks.gather(self._gaps[channels])))
        return total.divided(counts[:, None]).view(self._dtype).ravel()


class _Fitting(_Summing):
    """Its result is a row of the lines' values at the middle of the signal, and a row of their slopes."""

    def __init__(self, signal: Signal, reading: Reading) -> None:
        super().__init__(signal, reading, sums=5)
        self._wide = np.result_type(self._dtype, np.longdouble)

    def __call__(self, panel: BoxPanel) -> None:
        for view, points in self._signal.pieces(panel.box, panel.items):
            if view.size:
                moments = self._moments(view, points)
                rounded = moments.astype(self._dtype)
                if not np.isfinite(rounded).all():
                    self._reading.refuse(np.zeros(1), points)
                with self._lock:
                    for terms in (rounded, (moments - rounded).astype(self._dtype)):
                        self._sums.add(terms.view(float), points.channel[0])

    def _moments(self, items: Array, points: Points) -> Array:
        """For each channel Σ1, Σt, Σt², Σx and Σtx, where t counts from the middle of the signal."""
        self._reading.load(items, points, x := np.empty(items.shape, self._dtype))
        index = points.first[:, :1] + (np.arange(points.rows) * points.step)[:, None, None]
        counts = ~self._reading.filled.cover(index, self._signal.length)
        if not (finite := np.isfinite(x)).all():
            if not self._skips_gaps:
                self._reading.refuse(x, points)
            x[~finite], counts = 0, counts & finite
        # Summed about the piece's own start, so that little is lost if all the samples lie far from the middle.
        t = (index - (start := int(index[0, 0, 0]))) * counts.astype(float)
        sums = (_total(terms, self._wide) for terms in (counts, t, t * t, x, t * x))
        n, st, stt, sx, stx = np.broadcast_arrays(*sums)
        shift = np.longdouble(start - self._reading.middle)
        return np.stack([n, st + shift * n, stt + shift * (2 * st + shift * n), sx, stx + shift * sx], axis=1)

    def _trend(self, total: ExactSums, channels: slice, ranks: Ranks) -> Array:
        # In two doubles that depend on the exact sums alone, and so not on the order of the boxes.
        ones = np.ones(total.shape, np.int64)
        high = total.divided(ones)
        total.add(-high)
        n, st, stt, sx, stx = (high.view(self._dtype).astype(self._wide) + total.divided(ones).view(self._dtype)).T
        n = np.maximum(n.real, 1)
        slope = np.divide(stx - st * sx / n, stt - st * st / n, out=np.zeros_like(sx), where=n > 1)
        return np.array([(sx - slope * st) / n, slope], self._dtype)


def _total(terms: Array, wide: np.dtype[Any]) -> Array:
    """Of each channel of a piece."""
    return np.asarray(terms.sum(axis=0).sum(axis=0, dtype=wide))
