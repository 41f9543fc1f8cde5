"""A long signal through a short filter. Each segment's circular convolution is right but for its first samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import kernel
from ..engine.totals import Totals
from ..local import LocalFFT
from ..planning.boxes import box_size, span_of, whole_box, with_side
from ..signals.ends import Ends
from ..system.arrays import Array, Box
from .checks import check_parseval, energy, note_size
from .edges import extended
from .segmenting import VECTOR_COLUMNS, Segmenting, panels_of, segments_of
from .source import Blockwise, Source, rows_of

if TYPE_CHECKING:
    from .source import Puller


class Matched(Blockwise):
    """A signal backwards and conjugated, as a correlation takes its second input."""

    is_kept = False

    def __init__(self, signal: Source) -> None:
        super().__init__([signal], signal.shape, signal.dtype, signal.along)

    def needs(self, box: Box) -> Sequence[Box]:
        side, length = box[self.along], self.shape[self.along]
        return [with_side(box, self.along, range(length - side.stop, length - side.start))]

    def compute(self, box: Box, *blocks: Array) -> Array:
        return np.conjugate(np.flip(blocks[0], self.along))


class Gains(Source):
    """The spectrum of each channel's taps."""

    def __init__(self, taps: Source, n: int) -> None:
        shape, axis, dtype = taps.shape, taps.along, np.result_type(taps.dtype, np.complex64)
        bins = n // 2 + 1 if taps.dtype.kind == "f" else n
        super().__init__([taps], (*shape[:axis], bins, *shape[axis + 1 :]), dtype, axis)
        self.n, self.taps, self.whole = n, shape[axis], (axis,)

    def needs(self, box: Box) -> Sequence[Box]:
        return [with_side(box, self.along, range(self.taps))]

    def working_bytes(self, box: Box, points: int) -> int:
        return self.held_bytes(box) + kernel.work_bytes(self.n)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        taps = rows_of(worker.pull(self.inputs[0], *self.needs(box)), self.along)
        padded = np.pad(taps, ((0, 0), (0, self.n - self.taps)))
        work = worker.scratch("work", (kernel.work_bytes(self.n),), np.uint8)
        LocalFFT(self.n, self.dtype).analyse(padded[:, None].T, rows_of(out, self.along)[:, None].T, work)
        return out


class Filtered(Source):
    """The part `outputs` of a signal's full convolution with some taps. Gains of one axis serve every channel."""

    def __init__(self, signal: Source, gains: Gains, outputs: range, ends: Ends | None, finds_peak: bool) -> None:
        n, axis, overlap = gains.n, signal.along, gains.taps - 1
        self.grain = hop = n - overlap
        self.best_grain = VECTOR_COLUMNS * hop
        first, count = outputs.start - overlap, -(-len(outputs) // hop)
        padded = extended(signal, range(first, first + count * hop + overlap), ends)
        shape = (*signal.shape[:axis], len(outputs), *signal.shape[axis + 1 :])
        super().__init__([padded, gains], shape, signal.dtype, axis)
        self._segmenting, self._finds_peak = Segmenting(n, gains.dtype, signal.dtype.kind == "f"), finds_peak
        self.names = ("LocalFFT", "Parseval", "multiply", "LocalFFT", "Parseval", "crop", *["find peak"] * finds_peak)
        self.seconds = (2 * self._segmenting.seconds + n * 1e-9) / hop
        # A panel, not a block, is what must stay in the cache here, and longer blocks are read and written sooner.
        self.table_bytes, self.best_points = self._segmenting.table_bytes, max(self._segmenting.best_points, 1 << 21)
        self.least_piece = self._segmenting.least_piece

    def needs(self, box: Box) -> Sequence[Box]:
        gains, side, hop = self.inputs[1], box[self.along], self.grain
        samples = range(side.start, side.stop + -side.stop % hop + self._segmenting.n - hop)
        bins = (
            with_side(box, self.along, range(gains.shape[gains.along])) if gains.shape[1:] else whole_box(gains.shape)
        )
        return [with_side(box, self.along, samples), bins]

    def working_bytes(self, box: Box, points: int) -> int:
        channels, each = box_size(box) // len(side := span_of(box[self.along])), self._segmenting
        segments = channels * -(-len(side) // self.grain)
        return each.working_bytes(segments, points, each.bins * each.dtype.itemsize + each.n * self.dtype.itemsize)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        each, n, hop = self._segmenting, self._segmenting.n, self.grain
        samples, gains = (
            rows_of(worker.pull(source, need), source.along)
            for source, need in zip(self.inputs, self.needs(box), strict=True)
        )
        segments, rows, gain = segments_of(samples, n, hop), rows_of(out, self.along), energy(gains) / gains.size
        for channels, some in panels_of(segments, each.columns(worker.points)):
            given = segments[channels, some]
            spectra, work = (
                worker.scratch("spectra", (*given.shape[:2], each.bins), each.dtype),
                each.work(worker, given),
            )
            each.fft.analyse(given.T, spectra.T, work)
            note_size(worker.totals, "product", check_parseval(given, spectra, worker.totals) * gain, given)
            spectra *= gains[channels if len(gains) > 1 else slice(1), None]
            values = worker.scratch("values", given.shape, self.dtype)
            each.fft.synthesise(spectra.T, values.T, work, scale=1 / n)
            check_parseval(values, spectra, worker.totals)
            _keep(values[..., n - hop :], rows[channels, some.start * hop : some.stop * hop])
        if self._finds_peak:
            note_peak(worker.totals, rows, box[self.along].start)
        return out


def _keep(values: Array, out: Array) -> None:
    """Lay the segments' values end to end. The last may reach past the end of the result."""
    whole, rest = divmod(out.shape[1], hop := values.shape[2])
    out[:, : whole * hop].reshape(len(out), whole, hop)[...] = values[:, :whole]
    if rest:
        out[:, -rest:] = values[:, whole, :rest]


def note_peak(totals: Totals, values: Array, first: int) -> None:
    """The last axis of `values` is the result's, from index `first`."""
    heights = np.abs(values).reshape(-1, values.shape[-1]).max(axis=0)
    if largest := float(heights[place := int(heights.argmax())]):
        totals.peak = max(totals.peak, (largest, -(first + place)))
