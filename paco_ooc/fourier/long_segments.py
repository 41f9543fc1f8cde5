"""Segments that are too long for the budget: cut them out, transform them as any long signal, and average."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engine.checks import out_of_range
from ..engine.panels import BoxPanel, Context, OnBoxes, Read
from ..engine.sums import ExactSums, assembled, key_of
from ..planning import budget
from ..planning.boxes import Chunking, Grid, box_shape
from ..planning.frames import channels_in_place, of_channels
from ..planning.passes import Boxes, BoxPass, Stage
from ..planning.plans import Choice, Family, Method, Placement, Recipe
from ..planning.problem import Operand, Problem, Result, along_time
from ..planning.spans import overlap
from ..stream.averages import narrowed, square, unit_ramp
from ..stream.digest import Digest
from ..stream.segments import CHUNK_COPIES
from ..stream.tape import Tape, largest_chunk
from ..system.arrays import Array
from .averaging import Averaging
from .staging import readable
from .transform import Transform

_SEGMENTS, _SPECTRA, _TRENDS = "segments", "spectra", "trends"
_WORKING_BYTES = 32


@dataclass(frozen=True)
class LongSegments(Method):
    averaging: Averaging
    finish: Callable[[Array, range], Array]
    """From the sums of some bins."""

    def choices(self, problem: Problem) -> Iterable[Family]:
        middle = self._transform(problem)
        return *Transform().choices(middle), *Transform().last_resorts(middle)

    def _transform(self, problem: Problem) -> Problem:
        """Its groups are the segments, of each source in turn."""
        each, n = self.averaging, problem.n
        groups, channels = len(each.frames) * len(each.sources), each.channels
        shape = (groups, each.frames.size, channels)
        cut = Operand(name=_SEGMENTS, signal=_SEGMENTS, dtype=each.sources[0].dtype, shape=shape, real=problem.real)
        spectra = Result(
            name=_SPECTRA, dtype=problem.dtype, shape=(groups, n // 2 + 1 if problem.real else n, channels)
        )
        return Problem(along_time(groups, n, channels), problem.dtype, (cut,), spectra, problem.real)

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        each, middle, result = self.averaging, self._transform(problem), problem.result
        if (transforming := Transform().recipe(middle, choice, placement)) is None:
            return None
        (cut,), channels = middle.operands, each.sources[0].channels
        shape, spectra = (
            (*cut.shape[:2], *channels),
            replace(middle.result, shape=(*middle.result.shape[:2], *channels)),
        )
        itemsize = max(source.sample_bytes for source in each.sources) * len(each.sources) // 2 + _WORKING_BYTES // 2
        parts = _Parts(each, Chunking(shape, (1,) * len(shape), itemsize))
        trends = BoxPass(does="trends", source=parts, stages=(_Trends(each),), nbytes=cut.nbytes)
        cutting = replace(
            trends, does="cut", stages=(Digest(), _Taper(each)), sink=cut.name, sink_shape=shape, sink_bytes=cut.nbytes
        )
        trends = replace(trends, source=replace(parts, counts_gaps=False))
        chunks = result.packing.chunks if result.packing else (1,) * len(each.shape)
        outputs = Chunking(each.shape, chunks, each.planes * _WORKING_BYTES // 2)
        source = _Averages(each, outputs, method=self, spectra=spectra, dtype=result.dtype)
        averaging = BoxPass.writing(result, each.shape, does="average", source=source, stages=(), nbytes=spectra.nbytes)
        before = Recipe((*[trends] * bool(each.detrend), cutting), {cut.name: placement.shared(cut.nbytes)})
        return before + transforming + Recipe((averaging,), readable(spectra, placement))


@dataclass(frozen=True)
class _OnGrid(Boxes):
    averaging: Averaging
    chunking: Chunking
    box_bytes: int = 0

    @property
    def grid(self) -> Grid:
        return self.chunking.grid(self.box_bytes)

    def __len__(self) -> int:
        return len(self.grid)

    @property
    def nbytes(self) -> int:
        return sum(self.reads.values())

    @property
    def unit(self) -> str:
        return f"boxes of {self.grid.box_shape}"

    def fitted(self, room: int, threads: int) -> tuple[Boxes, int, int]:
        grid, workers, memory = budget.fit_boxes(self.chunking, room, threads)
        return replace(self, box_bytes=math.prod(grid.box_shape) * self.chunking.itemsize), workers, memory


@dataclass(frozen=True)
class _Parts(_OnGrid):
    """Boxes of the segments as one array, shaped (segments, samples, channels...)."""

    counts_gaps: bool = True
    names = ("decode",)

    @property
    def reads(self) -> dict[str, int]:
        frames = self.averaging.frames
        return {source.name: source.bytes_of(len(frames) * frames.size) for source in self.averaging.sources}

    @property
    def _chunk_bytes(self) -> int:
        """What a worker's tapes hold of the inputs' chunks."""
        width = math.prod(self.grid.box_shape[2:])
        return CHUNK_COPIES * sum(each.kept_bytes(width) for each in self.averaging.sources)

    @property
    def least_piece(self) -> str:
        if self._chunk_bytes <= budget.CODEC_ALLOWANCE:
            return super().least_piece
        return largest_chunk(self.averaging.sources)

    def knowing(self, found: Mapping[str, Any]) -> Boxes:
        sources = tuple(source.knowing(found) for source in self.averaging.sources)
        return replace(self, averaging=replace(self.averaging, sources=sources))

    def fitted(self, room: int, threads: int) -> tuple[Boxes, int, int]:
        share = room
        while True:
            sized, workers, memory = super().fitted(share, threads)
            assert isinstance(sized, _Parts)
            workers = max(1, min(workers, (room - memory + budget.CODEC_ALLOWANCE) // max(1, sized._chunk_bytes)))
            memory += max(0, workers * sized._chunk_bytes - budget.CODEC_ALLOWANCE)
            if memory <= room or share <= 0:
                return sized, workers, memory
            share //= 2

    def start(self, *reads: Read) -> Callable[[int], Iterator[BoxPanel]]:
        sources, frames, grid = self.averaging.sources, self.averaging.frames, self.grid
        tapes = [Tape(source, read, math.prod(grid.box_shape[1:])) for source, read in zip(sources, reads, strict=True)]

        def panels(number: int) -> Iterator[BoxPanel]:
            box = grid[number]
            panel = BoxPanel(box, np.empty(box_shape(box), sources[0].dtype))
            for items, group in zip(panel.items, range(box[0].start, box[0].stop), strict=True):
                frame, source = divmod(group, len(sources))
                samples = frames.samples(range(frame, frame + 1))[box[1]]
                own = frames.own_samples(range(frame, frame + 1))
                values = tapes[source].values(box[2:], samples, own if self.counts_gaps else own[:0], panel)
                items[...] = values.T.reshape(items.shape)
                name, channels, first, fresh = panel.fresh[-1]
                panel.fresh[-1] = (name, channels, first, fresh.copy())  # the tape's own are soon overwritten
            yield panel

        return panels


@dataclass(frozen=True, eq=False)
class _Trends(Stage):
    """Each segment's mean, and its part along the unit ramp."""

    averaging: Averaging
    names = ("sum",)

    def start(self, context: Context) -> OnBoxes:
        size = self.averaging.frames.size

        def add(panel: BoxPanel) -> None:
            box, values = panel.box, np.moveaxis(panel.items, 1, -1).astype(complex, order="C")
            terms = np.stack([values.sum(-1) / size, (values * unit_ramp(size, range(size)[box[1]])).sum(-1)], -1)
            if not np.isfinite(terms).all():
                raise out_of_range("overflows", terms.dtype)
            panel.totals.sums[key_of(_TRENDS, (box[0], *box[2:]))] = sums = ExactSums(terms.view(float).shape)
            sums.add(terms.view(float))

        return add


@dataclass(frozen=True, eq=False)
class _Taper(Stage):
    averaging: Averaging

    @property
    def names(self) -> tuple[str, ...]:
        return (*["detrend"] * bool(self.averaging.detrend), "taper")

    def start(self, context: Context) -> OnBoxes:
        each, size = self.averaging, self.averaging.frames.size
        shape = (len(each.frames) * len(each.sources), *each.sources[0].channels, 4)
        trends = assembled(context.found, _TRENDS, shape).view(complex)
        trends = trends if each.sources[0].dtype.kind == "c" else trends.real

        def taper(panel: BoxPanel) -> None:
            box, samples, values = panel.box, range(size)[panel.box[1]], np.moveaxis(panel.items, 1, -1)
            trend = trends[box[0], *box[2:]]
            line = trend[..., :1] + (trend[..., 1:] * unit_ramp(size, samples) if each.detrend == "linear" else 0)
            values[...] = (values - line) * each.tapers[0].part(samples)

        return taper


@dataclass(frozen=True, kw_only=True)
class _Averages(_OnGrid):
    """Boxes of the result, each summed over its segments."""

    method: LongSegments
    spectra: Result
    dtype: np.dtype[Any]
    names = ("square", "average")

    @property
    def reads(self) -> dict[str, int]:
        return {self.spectra.name: self.spectra.nbytes // self.spectra.length * len(self.averaging.bins)}

    def start(self, read: Read) -> Callable[[int], Iterator[BoxPanel]]:
        each, axes, grid, count = self.averaging, self.averaging.axes, self.grid, len(self.averaging.sources)
        group = each.group or len(each.frames)

        def spectrum(number: int, bins: range, channels: tuple[slice, ...]) -> Array:
            below, above = overlap(bins, range(-each.n, 0)), overlap(bins, range(each.n))
            sides = [slice(part.start % each.n, part[-1] % each.n + 1) for part in (below, above) if part]
            parts = [read((slice(number, number + 1), side, *channels), None)[0] for side in sides]
            return np.ascontiguousarray(np.concatenate(parts).reshape(len(bins), -1).T)

        def panels(number: int) -> Iterator[BoxPanel]:
            box, shape = grid[number], box_shape(grid[number])
            channels = (
                tuple(box[axis] for axis in of_channels(each.shape, axes, tuple(range(len(box)))))
                if each.channels > 1
                else (slice(0, 1),)
            )
            bins, rows = each.bins[box[axes[-1]]], range(len(each.frames))[box[axes[0]]] if each.group else range(1)
            sums = np.zeros((math.prod(box_shape(channels)), len(rows), each.planes, len(bins)))
            products, panel = np.empty_like(sums[:, 0]), BoxPanel(box, sums)
            with np.errstate(all="ignore"):
                for frame in range(rows.start * group, rows.stop * group):
                    spectra = [spectrum(frame * count + source, bins, channels) for source in range(count)]
                    square(spectra, products, panel.totals)
                    sums[:, frame // group - rows.start] += products
                values = narrowed(self.method.finish(sums, bins), self.dtype, panel.totals)
            panel.items = channels_in_place(values, shape, axes)
            yield panel

        return panels
