"""Resampling by up/down, with the filter of scipy.signal.resample_poly, of which only the kept outputs are computed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..engine.checks import least_energy, out_of_range
from ..planning.boxes import box_size, span_of, with_side
from ..signals.filters import KaiserSinc
from ..system.arrays import Array, Box
from .checks import dot, energy, judge
from .source import Source, rows_of

if TYPE_CHECKING:
    from .source import Puller

_CROSSINGS, _BETA = 10, 5.0


class Ratio(NamedTuple):
    """Each `down` samples make `up` outputs, one of each phase."""

    up: int
    down: int

    @property
    def reach(self) -> int:
        """The filter's taps on either side of its middle."""
        return 0 if self.up == self.down else _CROSSINGS * max(self.up, self.down)

    @property
    def width(self) -> int:
        """The taps of one phase."""
        return 2 * self.reach // self.up + 1

    @property
    def samples_reached(self) -> int:
        """The most that an output needs beyond either end of the signal."""
        return -(-self.reach // self.up)

    def samples_of(self, outputs: range) -> range:
        """Return the samples that some outputs are made from, counted from the signal's first."""
        first, last = (-((self.reach - each * self.down) // self.up) for each in (outputs.start, outputs.stop - 1))
        return range(first, last + self.width)

    def padding_after(self, n: int, length: int) -> int:
        """Return how many samples past the last of `n` it takes to make `length` outputs."""
        return max(0, self.samples_of(range(length)).stop - n)

    def taps(self) -> Array:
        """Return the filter, which runs at `up` times the signal's rate."""
        edge = 0.5 / max(self.up, self.down)
        taps = KaiserSinc(self.reach, _BETA, -edge, edge).part(range(2 * self.reach + 1)).real
        return np.asarray(taps * (self.up / taps.sum()))

    def bank(self, taps: Array) -> Array:
        """Return the taps of each phase, in the order of the samples that they meet."""
        last = 2 * self.reach - (self.reach - np.arange(self.up) * self.down) % self.up
        index = last[:, None] - np.arange(self.width) * self.up
        return np.where(index >= 0, taps[index], 0)


class Resampled(Source):
    """`padded` has `ratio.samples_reached` samples before the signal's first, and `ratio.padding_after` after its last.

    `levels`, of length 1 in time, are what SciPy takes off each channel before it filters, and puts back after.
    The check is that a block's outputs add up to what its samples do, each weighed by all the taps that meet it.
    """

    names = ("polyphase", "check sum")

    def __init__(self, padded: Source, ratio: Ratio, length: int, levels: Source | None = None) -> None:
        axis, taps = padded.along, ratio.up * ratio.width
        shape = (*padded.shape[:axis], length, *padded.shape[axis + 1 :])
        super().__init__([padded] if levels is None else [padded, levels], shape, padded.dtype, axis)
        self.ratio = ratio
        self.seconds = 1e-8 + ratio.width * 1e-10
        self.table_bytes = 80 * taps
        self.least_piece = f"a filter of {2 * ratio.reach + 1:,} taps"

    def needs(self, box: Box) -> Sequence[Box]:
        samples, before = self.ratio.samples_of(span_of(box[self.along])), self.ratio.samples_reached
        spans = range(samples.start + before, samples.stop + before), range(1)
        return [with_side(box, self.along, span) for span in spans[: len(self.inputs)]]

    def start(self, context: Any) -> None:
        ratio, taps = self.ratio, self.ratio.taps()
        bank = ratio.bank(taps)
        self._bank, self._ripple = bank.astype(self.dtype), 1 - bank.sum(axis=1)
        rows = np.append(taps, np.zeros(-len(taps) % ratio.down)).reshape(-1, ratio.down)
        self._running = rows.cumsum(axis=0).ravel()
        self._heaviest = float(abs(taps).max()), float(abs(rows).sum(axis=0).max()), float(abs(bank).sum(axis=1).max())

    def working_bytes(self, box: Box, points: int) -> int:
        return 2 * box_size(self.needs(box)[0]) * self.dtype.itemsize

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        padded, *levels = map(worker.pull, self.inputs, self.needs(box))
        ratio, span, samples = self.ratio, span_of(box[self.along]), rows_of(padded, self.along)
        made = np.moveaxis(out, self.along, -1)
        outputs = made.reshape(len(samples), -1)
        windows, first = sliding_window_view(samples, ratio.width, axis=-1), ratio.samples_of(span).start
        for place, output in enumerate(span[: ratio.up]):
            some = windows[:, ratio.samples_of(range(output, output + 1)).start - first :: ratio.down]
            outputs[:, place :: ratio.up] = np.vecdot(
                self._bank[output % ratio.up], some[:, : len(span[place :: ratio.up])]
            )
        lags = ratio.reach - ratio.down - np.arange(first, first + samples.shape[1]) * ratio.up
        weights = self._summed(lags + span.stop * ratio.down) - self._summed(lags + span.start * ratio.down)
        foreseen = dot(np.broadcast_to(weights.astype(self.dtype), samples.shape), samples)
        self._judge(worker, abs(outputs.sum(dtype=np.result_type(self.dtype, float)) - foreseen), samples, len(span))
        if levels:  # the phases' gains are not quite 1, and must leave the level alone
            outputs += rows_of(levels[0], self.along) * self._ripple[np.arange(span.start, span.stop) % ratio.up]
        if not np.may_share_memory(made, outputs):
            made[...] = outputs.reshape(made.shape)
        return out

    def _summed(self, taps: Array) -> Array:
        down = self.ratio.down
        return np.where(taps < 0, 0, self._running[np.clip(taps, 0, len(self._running) - down + taps % down)])

    def _judge(self, worker: Puller, gap: float, samples: Array, count: int) -> None:
        if not math.isfinite(gap):
            raise out_of_range("overflows", self.dtype)
        # If no taps cancelled, the weights' energy would be at most the largest of them times their sum.
        tap, of_a_sample, of_an_output = self._heaviest
        weight = Fraction(min(count * tap, of_a_sample) * count * of_an_output * len(samples))
        most = max(energy(samples), least_energy(self.dtype, samples.size * self.ratio.width**2)) * weight
        judge(worker.totals, math.sqrt(Fraction(gap) ** 2 / most), self.dtype)
