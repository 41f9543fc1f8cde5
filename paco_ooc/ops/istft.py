"""`istft`: a signal from the spectra of its segments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..jobs.arguments import as_given, option
from ..jobs.options import Options
from ..jobs.tasks import Task
from ..model.axes import Axis, FrequencyAxis
from ..model.history import History
from ..model.parts import part_of
from ..planning.boxes import box_shape, box_size
from ..planning.segments import channels_in_place
from ..planning.spans import moved, overlap
from ..signals.stored import Stored
from ..signals.tapers import Taper
from ..stream.checks import check_parseval
from ..stream.segmenting import Segmenting, panels_of
from ..stream.source import Source
from ..system import warn
from ..system.arrays import Array, Box
from .op import Op, Step
from .read import task_of, values_in
from .stft import root_of, weight_of

if TYPE_CHECKING:
    from ..stream.source import Puller

_LEAST_WEIGHT = 1e-10
"""As in SciPy, a sample whose squared weights add up to less is not divided by them."""


class Istft(Op):
    """Bring a signal back from an output of stft, as scipy.signal.istft.

    The segments are those of the record. The signal has its times again, and none of the padding after its end.
    """

    name = "istft"
    example_input = "stft"

    window: Any = option(None, as_given, "NAME", "the window of the stft (default: the one that its record names)")

    def looks_for(self, options: Options) -> tuple[str, ...]:
        return ("stft",)

    def lower(self, step: Step, stored: Stored) -> Task:
        array = values_in(step, stored)
        meta, name, made = array.meta, stored.name, array.meta.history or History()
        if meta.kind != "stft" or meta.dtype.kind != "c" or not made.nperseg or made.noverlap is None:
            raise InputError(f"{name} is not an output of stft, with its record and its phases; give one that is")
        axis, size, hop = meta.main or 0, made.nperseg, made.nperseg - made.noverlap
        bins, count = meta.frequencies.get(axis + 1), meta.main_axis.length
        if not bins or bins.is_band or not bins.is_whole or bins.order != ("rising" if bins.real else "fft"):
            raise InputError(f"{name} must have all its bins, in the order that stft gave them, on the axis after time")
        if self.window is None and str(made.window).startswith("weights"):
            raise InputError(f"{name} was made with weights that its record does not hold; give them as the window")
        window = Taper.of(made.window if self.window is None else self.window, size)
        if window.name != made.window:
            warn.later(f"{name} was made with the window {made.window}, and is brought back with {window.name}")
        margin = size // 2 * (made.boundary != "none")
        first = hop * _first_row(meta.main_axis, bins.source, 0 if margin else size / 2, hop, name)
        samples = overlap(range(first, first + size + (count - 1) * hop - 2 * margin), range(bins.source.length))
        if not samples:
            raise InputError(f"the rows of {name} reach over no sample; keep more of them")
        weight = weight_of(window, made.scaling, bins.source.rate)
        result = _Added(array.source, axis, bins, window, weight, hop, moved(samples, margin - first))
        if not result.is_invertible():
            warn.later(f"the windows of {name} give some samples no weight, so those cannot be brought back")
        meta = replace(meta, axes=(*meta.axes[:axis], bins.source, *meta.axes[axis + 2 :]), kind="signal", history=None)
        root = root_of(bins, made.scaling)
        meta = meta.with_unit(lambda unit, _: unit.removesuffix(root) * unit.endswith(root), meta)
        meta = meta if len(samples) == bins.source.length else part_of(meta, axis, samples)
        return task_of(self.name, [array], result, meta, window=window.name)


def _first_row(rows: Axis, samples: Axis, middle: float, hop: int, name: str) -> int:
    """Return how many rows have been cut off the start, as their times tell. The first lay at the sample `middle`."""
    rows, samples = rows.measured().counted(), samples.measured().counted()
    cut = (float(((rows.start or 0) - (samples.start or 0)) / (samples.step or 1)) - middle) / hop
    steps, is_even = rows.spacing / samples.spacing / hop, not (len(samples.gaps) or samples.stray)
    is_placed = (cut > 0 and abs(cut - round(cut)) < 0.01 and is_even) or abs(cut) < 0.25
    if not is_placed or (rows.length > 1 and abs(steps - 1) > 0.1) or len(rows.gaps) > len(samples.gaps):
        raise InputError(f"the times of {name} do not tell which segments it has; select after istft, and not before")
    return round(cut)


def _overlap_added(segments: Array, hop: int) -> Array:
    """Lay the segments of each row `hop` apart, and add them. Each sample takes its terms in their order."""
    rows, count, size = segments.shape
    sums = np.zeros((rows, count + (size - 1) // hop, hop), segments.dtype)
    for start in reversed(range(0, size, hop)):
        part = segments[..., start : start + hop]
        sums[:, start // hop : start // hop + count, : part.shape[-1]] += part
    return sums.reshape(rows, -1)


class _Added(Source):
    """These `samples` of the weighted sum of the segments, counted from the first segment's start."""

    names = ("LocalFFT", "Parseval", "taper", "overlap-add")

    def __init__(
        self, spectra: Source, axis: int, bins: FrequencyAxis, window: Taper, weight: float, hop: int, samples: range
    ) -> None:
        dtype = np.finfo(spectra.dtype).dtype if bins.real else spectra.dtype
        super().__init__([spectra], (*spectra.shape[:axis], len(samples), *spectra.shape[axis + 2 :]), dtype, axis)
        each = self._segmenting = Segmenting(bins.n, spectra.dtype, bins.real)
        self._weights, self._weight, self._hop, self._samples = window.part(range(window.length)), weight, hop, samples
        self.seconds, self.best_grain = (each.seconds + 4e-9 * each.n) / hop, hop
        self.table_bytes, self.best_points, self.least_piece = each.table_bytes, each.best_points, each.least_piece

    def _rows(self, samples: range) -> range:
        rows = range((samples.start - len(self._weights)) // self._hop + 1, (samples.stop - 1) // self._hop + 1)
        return overlap(rows, range(self.inputs[0].shape[self.along]))

    def _squares(self, count: int) -> Array:
        squares = np.broadcast_to(np.square(self._weights), (1, count, len(self._weights)))
        return _overlap_added(squares, self._hop).ravel()

    def is_invertible(self) -> bool:
        """Tell whether each sample has weight. A few rows have the same ends as all, and the same middle."""
        count = self.inputs[0].shape[self.along]
        few = min(count, 2 * math.ceil(len(self._weights) / self._hop) + 3)
        squares = self._squares(few)[self._samples.start : self._samples.stop - (count - few) * self._hop]
        return bool((squares > _LEAST_WEIGHT).all())

    def needs(self, box: Box) -> Sequence[Box]:
        axis, rows = self.along, self._rows(self._samples[box[self.along]])
        return [(*box[:axis], slice(rows.start, rows.stop), slice(0, self._segmenting.bins), *box[axis + 1 :])]

    def working_bytes(self, box: Box, points: int) -> int:
        each = self._segmenting
        segments = box_size(*self.needs(box)) // each.bins
        return segments * each.n * (4 * self.dtype.itemsize + 8) + each.working_bytes(segments, points, 0)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        each, axis, samples = self._segmenting, self.along, self._samples[box[self.along]]
        rows, given = self._rows(samples), worker.pull(self.inputs[0], *self.needs(box))
        spectra = np.array(np.moveaxis(given, (axis, axis + 1), (-2, -1)), order="C").reshape(-1, len(rows), each.bins)
        if self.dtype.kind == "f":  # a bin that is its own mirror image is real
            spectra.imag[..., :: each.n // 2 if each.n % 2 == 0 else each.n] = 0
        values = worker.scratch("values", (*spectra.shape[:2], each.n), self.dtype)
        for panel in panels_of(values, each.columns(worker.points)):
            each.fft.synthesise(spectra[panel].T, values[panel].T, each.work(worker, values[panel]), scale=1 / each.n)
            if np.isfinite(spectra[panel]).all():
                check_parseval(values[panel], spectra[panel], worker.totals)
        segments, part = values[..., : len(self._weights)], moved(samples, -rows.start * self._hop)
        segments *= (self._weights * self._weight).astype(values.real.dtype)
        squares = self._squares(len(rows))[part.start : part.stop]
        sums = _overlap_added(segments, self._hop)[:, part.start : part.stop]
        sums *= (1 / np.where(squares > _LEAST_WEIGHT, squares, 1)).astype(values.real.dtype)
        return channels_in_place(sums, box_shape(box), range(axis, axis + 1))
