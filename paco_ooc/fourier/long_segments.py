"""Segments that are too long for the budget: cut them out, transform them as any long signal, and average."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..engine.checks import out_of_range
from ..planning.boxes import box_shape, box_size, span_of, whole_box, with_side
from ..planning.plans import Placement, Recipe
from ..planning.problem import Operand, Problem, Result, along_time
from ..planning.segments import of_channels, with_channels
from ..planning.spans import overlap
from ..stream.averaging import Averaging
from ..stream.edges import extended
from ..stream.method import passes_for
from ..stream.middles import Medians
from ..stream.reading import Items
from ..stream.source import Source
from ..stream.spectra import square, unit_ramp
from ..stream.totals import Grouped, Total
from ..system.arrays import Array, Box
from .staging import readable

if TYPE_CHECKING:
    from ..stream.source import Puller

_RUN = 64
"""A trend is summed over runs of so many samples, and then over those."""


def transform_of(welch: Averaging, problem: Problem) -> Problem:
    """Return the problem whose groups are the segments, of each signal in turn."""
    groups, channels, n = len(welch.segments) * len(welch.signals), problem.groups * problem.channels, problem.n
    shape, dtype = (groups, welch.segments.size, channels), welch.signals[0].dtype
    cut = Operand(name="segments", signal="segments", dtype=dtype, shape=shape, real=problem.real)
    spectra = Result(name="spectra", dtype=problem.dtype, shape=(groups, n // 2 + 1 if problem.real else n, channels))
    return Problem(along_time(groups, n, channels), problem.dtype, (cut,), spectra, problem.real)


def around_the_transform(welch: Averaging, problem: Problem, placement: Placement) -> tuple[Recipe, Recipe]:
    """Return the passes that come before the segments' transform, and those that come after it."""
    middle, cut = transform_of(welch, problem), _Cut(welch)
    segments = Result(name="segments", dtype=cut.dtype, shape=cut.shape)
    spectra = replace(middle.result, shape=(*middle.result.shape[:2], *cut.shape[2:]))
    products = _Products(welch, Items.of_temporary(spectra, 1), problem.n)
    axis = len(products.shape) - 3
    sums = Medians(products, axis) if welch.is_median else Grouped(products, axis, welch.group or len(welch.segments))
    cutting = passes_for("cut", [(_Tapered(welch, cut), segments)], placement)
    averaging = passes_for("average", [(welch.finished(sums, problem), problem.result)], placement)
    between = Recipe((), {segments.name: placement.shared(segments.nbytes), **readable(spectra, placement)})
    assert cutting and averaging
    return cutting + between, averaging


class _Cut(Source):
    """The segments as one array, in the shape (segments, samples, channels...)."""

    is_kept = is_in_rows = False

    def __init__(self, welch: Averaging) -> None:
        first, segments = welch.signals[0], welch.segments
        length = segments.samples(range(len(segments) - 1, len(segments))).stop
        channels = of_channels(first.shape, range(first.along, first.along + 1))
        shape = (len(segments) * len(welch.signals), segments.size, *channels)
        super().__init__([extended(signal, range(length)) for signal in welch.signals], shape, first.dtype, 1)
        self._segments = segments

    def _box(self, signal: Source, box: Box, samples: range) -> Box:
        return with_channels(
            signal.shape, range(signal.along, signal.along + 1), box[2:], slice(samples.start, samples.stop)
        )

    def needs(self, box: Box) -> Sequence[Box]:
        """This is as much as it reads, though the segments that it reads may overlap."""
        count, first = len(self.inputs), self._segments.samples(range(box[0].start // len(self.inputs), box[0].stop))
        length = -(-len(span_of(box[0])) * len(span_of(box[1])) // count)
        return [self._box(signal, box, range(first.start, first.start + length)) for signal in self.inputs]

    def working_bytes(self, box: Box, points: int) -> int:
        """For a lone segment of two signals, `needs` has half of each, and a worker holds the items of both whole."""
        return 2 * self.held_bytes(box) * (len(span_of(box[0])) < len(self.inputs))

    def skim(self, box: Box, worker: Puller) -> None:
        worker.pull(self, box)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        for values, group in zip(out, span_of(box[0]), strict=True):
            number, signal = group // len(self.inputs), self.inputs[group % len(self.inputs)]
            own = self._box(signal, whole_box(self.shape), self._segments.own_samples(range(number, number + 1)))
            worker.begin(lambda _, own=own: own)  # type: ignore[misc]
            block = worker.pull(
                signal, self._box(signal, box, self._segments.samples(range(number, number + 1))[box[1]])
            )
            values[...] = np.moveaxis(block, signal.along, 0).reshape(values.shape)
        return out


class _TrendTerms(Source):
    """For each run of a segment: its share of the mean, and its part along the unit ramp, as two complex numbers."""

    is_kept = is_in_rows = False

    def __init__(self, cut: _Cut) -> None:
        super().__init__([cut], (cut.shape[0], -(-cut.shape[1] // _RUN), *cut.shape[2:], 4), float, 1)
        self.whole, self._size = (len(cut.shape),), cut.shape[1]

    def needs(self, box: Box) -> Sequence[Box]:
        return [with_side(box[:-1], 1, range(self._size)[box[1].start * _RUN : box[1].stop * _RUN])]

    def working_bytes(self, box: Box, points: int) -> int:
        return 32 * box_size(*self.needs(box))

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        (need,) = self.needs(box)
        values = np.moveaxis(worker.pull(self.inputs[0], need), 1, -1).astype(complex, order="C")
        terms, runs = np.moveaxis(out.view(complex), 1, -2), np.arange(0, values.shape[-1], _RUN)
        terms[..., 0] = np.add.reduceat(values, runs, -1) / self._size
        terms[..., 1] = np.add.reduceat(values * unit_ramp(self._size, span_of(need[1])), runs, -1)
        if not np.isfinite(out).all():
            raise out_of_range("overflows", out.dtype)
        return out


class _Tapered(Source):
    is_kept = is_in_rows = False

    def __init__(self, welch: Averaging, cut: _Cut) -> None:
        trends = [Total(_TrendTerms(cut), 1, 1, key="trends")] if welch.detrend else []
        super().__init__([cut, *trends], cut.shape, cut.dtype, 1)
        self._welch, self.names = welch, (*["detrend"] * bool(trends), "taper")

    def needs(self, box: Box) -> Sequence[Box]:
        return [box, (box[0], *box[2:], slice(0, 4))][: len(self.inputs)]

    def working_bytes(self, box: Box, points: int) -> int:
        return 32 * box_size(box)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        *trends, values = map(worker.pull, self.inputs[::-1], self.needs(box)[::-1])
        values, samples = np.moveaxis(values, 1, -1), span_of(box[1])
        for trend in (np.ascontiguousarray(each).view(complex) for each in trends):
            trend = trend if self.dtype.kind == "c" else trend.real
            rise = trend[..., 1:] * unit_ramp(self.shape[1], samples) if self._welch.detrend == "linear" else 0
            values = values - (trend[..., :1] + rise)
        np.moveaxis(out, 1, -1)[...] = values * self._welch.window.part(samples)
        return out


class _Products(Source):
    """As `spectra.Products`, from spectra that are stored, and for any part of the bins."""

    names = ("square",)
    is_kept = is_in_rows = False

    def __init__(self, welch: Averaging, spectra: Items, n: int) -> None:
        shape = (*spectra.shape[2:], len(welch.segments), welch.planes, len(welch.bins))
        super().__init__([spectra], shape, float, len(shape) - 1)
        self.whole, self._bins, self._count, self._n = (len(shape) - 2,), welch.bins, len(welch.signals), n

    def _box(self, box: Box, bins: range) -> Box:
        groups = slice(box[-3].start * self._count, box[-3].stop * self._count)
        return (groups, slice(bins.start, bins.stop), *box[:-3])

    def needs(self, box: Box) -> Sequence[Box]:
        """This is as much as it reads. The bins below 0 are stored last."""
        return [self._box(box, span_of(box[-1]))]

    def working_bytes(self, box: Box, points: int) -> int:
        return 2 * self.inputs[0].held_bytes(*self.needs(box)) + self.held_bytes(box)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        bins, n, shape = self._bins[box[-1]], self._n, box_shape(box)
        parts = (
            range(each.start % n, each[-1] % n + 1)
            for half in (range(-n, 0), range(n))
            if (each := overlap(bins, half))
        )
        stored = np.concatenate([worker.pull(self.inputs[0], self._box(box, part)) for part in parts], axis=1)
        spectra = stored.reshape(shape[-3], self._count, len(bins), math.prod(shape[:-3])).transpose(1, 3, 0, 2)
        square(list(np.ascontiguousarray(spectra)), out.reshape(-1, *shape[-3:]), worker.totals)
        return out
