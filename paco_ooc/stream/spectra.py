"""The spectra of a signal's segments, and what Welch's estimates make of them."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import local
from ..engine.checks import out_of_range
from ..engine.totals import Totals
from ..planning.boxes import box_shape, box_size, span_of, with_side
from ..planning.segments import Segments, channels_in_place, of_channels, with_channels
from ..planning.spans import cut
from ..signals.tapers import Taper
from ..system.arrays import Array, Box
from .checks import check_parseval, narrowed, note_products
from .edges import extended
from .segmenting import VECTOR_COLUMNS, Segmenting, panels_of, segments_of
from .source import Source, rows_of
from .totals import Grouped, Total

if TYPE_CHECKING:
    from .source import Puller

Finish = Callable[[Array, slice, Totals], Array]
"""From the sums of some of the bins, shaped (..., planes, bins), to the result's values."""

_WORTH_SKIPPING = 1 << 16
_BLOCK_POINTS = 1 << 19
_LEAST_BLOCK = 32
"""An exact addition costs as much as a few segments do. These two decide a result's last bits, and a journal's sums."""


class Products(Source):
    """What `square` makes of each segment's spectrum, in the shape (channels..., segments, planes, bins)."""

    is_kept = is_in_rows = False
    best_grain = VECTOR_COLUMNS
    last_step = "square"

    def __init__(
        self,
        signals: Sequence[Source],
        segments: Segments,
        windows: Sequence[Taper],
        detrend: str | None,
        n: int,
        bins: range,
        planes: int,
    ) -> None:
        """Each signal has its own window. The bins below 0 are those that a transform gives last."""
        first, dtype = signals[0], signals[0].dtype
        channels = of_channels(first.shape, range(first.along, first.along + 1))
        covered = range(segments.starts[0], segments.samples(range(len(segments) - 1, len(segments))).stop)
        padded = [extended(signal, covered) for signal in signals]
        super().__init__(padded, (*channels, len(segments), planes, len(bins)), float, len(channels))
        self.segments, self._windows, self._detrend, self.whole = (
            segments,
            windows,
            detrend,
            (self.along + 1, self.along + 2),
        )
        self._bins = slice(bins.start, bins.stop) if bins.start >= 0 else np.arange(bins.start, bins.stop)
        each = self._segmenting = Segmenting(n, np.result_type(dtype, np.complex64), dtype.kind == "f")
        steps = (*["detrend"] * bool(detrend), "taper", *["pad"] * (n > segments.size), "LocalFFT", "Parseval")
        self.names = (*steps * len(signals), self.last_step)
        self.seconds = 1e-9 + len(signals) * (each.seconds + n * 1e-9) / (planes * len(bins))
        self.table_bytes, self.best_points = each.table_bytes + 16 * segments.size * len(signals), each.best_points
        self.least_piece = each.least_piece.replace(str(n), str(segments.size))

    def every(self, stride: int) -> Products:
        """Return those of one segment in so many."""
        some = copy.copy(self)
        some.segments = self.segments.every(stride)
        some.shape = (*self.shape[: self.along], len(some.segments), *self.shape[self.along + 1 :])
        return some

    def start(self, context: Any) -> None:
        size, real = self.segments.size, np.finfo(self.inputs[0].dtype).dtype
        self._weights = [window.part(range(size)).astype(real) for window in self._windows]
        self._ramp = unit_ramp(size, range(size)).astype(real) if self._detrend == "linear" else None

    def needs(self, box: Box) -> Sequence[Box]:
        side, segments = box[self.along], self.segments
        first, last = (segments.samples(range(at, at + 1)) for at in (side.start, side.stop - 1))
        samples = slice(first.start - segments.starts[0], last.stop - segments.starts[0])
        return [with_channels(each.shape, range(each.along, each.along + 1), box, samples) for each in self.inputs]

    def _runs(self, box: Box) -> Iterator[Box]:
        """Cut a box at gaps in time, and between distant segments. The samples that are left out are never read."""
        side, are_apart = span_of(box[self.along]), self.segments.hop - self.segments.size > _WORTH_SKIPPING
        return (with_side(box, self.along, run) for run in (cut(side, 1, 1) if are_apart else self.segments.runs(side)))

    def skim(self, box: Box, worker: Puller) -> None:
        for run in self._runs(box):
            super().skim(run, worker)

    def working_bytes(self, box: Box, points: int) -> int:
        each, itemsize = self._segmenting, self.inputs[0].dtype.itemsize
        column = 2 * each.n * itemsize + (len(self.inputs) + 1) * each.bins * each.dtype.itemsize
        return each.working_bytes(box_size(box[: self.along + 1]), points, column)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        size, hop, table = self.segments.size, self.segments.hop, out.reshape(-1, *out.shape[self.along :])
        for run in self._runs(box):
            signals = [segments_of(rows, size, hop) for rows in self.rows(run, worker)]
            products = table[:, run[self.along].start - box[self.along].start :]
            for panel in panels_of(signals[0], self._segmenting.columns(worker.points)):
                spectra = [self.spectra(number, each[panel], worker) for number, each in enumerate(signals)]
                self.fill(spectra, products[panel], worker.totals)
        return out

    def rows(self, box: Box, worker: Puller) -> list[Array]:
        """Return each signal's samples for a box, with a row for each channel."""
        blocks = zip(self.inputs, self.needs(box), strict=True)
        return [rows_of(worker.pull(each, need), each.along) for each, need in blocks]

    def fill(self, spectra: Sequence[Array], out: Array, totals: Totals) -> None:
        square(spectra, out, totals)

    def spectra(self, number: int, segments: Array, worker: Puller) -> Array:
        each, size = self._segmenting, self.segments.size
        padded = worker.scratch("values", (*segments.shape[:2], each.n), segments.dtype)
        padded[..., size:] = 0
        local.taper(segments.T, padded[..., :size].T, self._weights[number], bool(self._detrend), self._ramp)
        spectra = worker.scratch(("spectra", "second spectra")[number], (*padded.shape[:2], each.bins), each.dtype)
        each.fft.analyse(padded.T, spectra.T, each.work(worker, padded))
        check_parseval(padded, spectra, worker.totals)
        return spectra[..., self._bins]


def unit_ramp(n: int, samples: range) -> Array:
    """Return part of the straight line whose mean is 0 and whose norm is 1."""
    ramp: Array = (np.arange(samples.start, samples.stop) - (n - 1) / 2) / (np.sqrt((n**3 - n) / 12) or 1)
    return ramp


def square(spectra: Sequence[Array], out: Array, totals: Totals) -> None:
    """Fill the planes out[:, :, p]: with |X|², or for two spectra with the parts of conj(X)·Y, then |X|² and |Y|²."""
    planes = np.moveaxis(out, 2, 0)
    if len(spectra) == 2:
        # Spelled out, because NumPy's complex product rounds differently from one layout to the next.
        x, y = spectra
        note_products(totals, "cross products", x, y)
        np.multiply(x.real, y.real, out=planes[0], dtype=float)
        np.multiply(x.real, y.imag, out=planes[1], dtype=float)
        planes[0] += np.multiply(x.imag, y.imag, dtype=float)
        planes[1] -= np.multiply(x.imag, y.real, dtype=float)
        planes = planes[2:]
    for number, (spectrum, plane) in enumerate(zip(spectra, planes, strict=False)):
        is_one_table = 1 in plane.shape[:2] or plane.strides[0] == plane.shape[1] * plane.strides[1]
        for some, powers in [(spectrum, plane)] if is_one_table else zip(spectrum, plane, strict=True):
            local.power(some.reshape(-1, some.shape[-1]), powers.reshape(-1, some.shape[-1]))
        note_products(totals, f"squares {number}", spectrum, spectrum)


class Finished(Source):
    """A result of this shape, from sums that have the channels first, then any rows, then the planes and the bins."""

    names = ("scale",)
    is_kept = is_in_rows = False

    def __init__(self, sums: Source, shape: tuple[int, ...], axes: range, dtype: Any, finish: Finish) -> None:
        """`axes` are those of the result that are not channels: its rows, if it has any, and its bins."""
        self._is_whole = len(sums.shape) - 1 in sums.whole
        super().__init__([sums], shape, dtype, axes[0] if self._is_whole else axes[-1])
        self._axes, self._finish, self.whole = axes, finish, (axes[-1],) * self._is_whole

    def needs(self, box: Box) -> Sequence[Box]:
        sums, axes = self.inputs[0].shape, self._axes
        channels = [box[axis] for axis, size in enumerate(self.shape) if size > 1 and axis not in axes] or [slice(0, 1)]
        rows = [box[axes[0]] if axes[1:] else slice(0, 1)] * (len(sums) - len(channels) - 2)
        return [(*channels, *rows, slice(0, sums[-2]), slice(0, sums[-1]) if self._is_whole else box[axes[-1]])]

    def held_bytes(self, box: Box) -> int:
        return 0

    def working_bytes(self, box: Box, points: int) -> int:
        return 3 * 8 * box_size(*self.needs(box))

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        (need,) = self.needs(box)
        if not np.isfinite(sums := worker.pull(self.inputs[0], need)).all():
            raise out_of_range("overflows", sums.dtype)
        values = narrowed(self._finish(sums, need[-1], worker.totals), self.dtype, worker.totals)
        return channels_in_place(values, box_shape(box), self._axes)


def summed(products: Products, group: int | None) -> Source:
    """Return the sums of each `group` segments, or by default of all."""
    axis = products.along
    if group:
        return products if group == 1 else Grouped(products, axis, group)
    points = products.segments.hop * math.prod(products.shape[:axis])
    return Total(products, axis, max(_LEAST_BLOCK, _BLOCK_POINTS // points))
