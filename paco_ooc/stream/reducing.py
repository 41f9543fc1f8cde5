"""Sums, means, spreads and extremes over some axes of a Source, in double precision and in one read.

Along each axis, runs of a fixed length are reduced first, and `Total` then joins those. The runs do not depend on the
plan, and so neither do the bits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..planning.boxes import box_size, whole_box, with_side
from ..system.arrays import Array, Box
from .levels import Level
from .source import Blockwise, Source
from .totals import Total
from .views import Cropped, reshaped

_SHORT = 1024
"""An axis of up to this length is one run."""
_RUN = 256
_RUNS_A_BLOCK = 256

_Terms = Callable[..., Sequence[Array]]
"""From a block of values, and one of each further input, to the real arrays that are reduced side by side."""


def reduced(source: Source, how: str, axes: Sequence[int], ddof: int = 0, is_double: bool = False) -> Source:
    """Return what NumPy's function of this name gives with `keepdims`."""
    count = math.prod(source.shape[axis] for axis in axes)
    dtype = getattr(np, how)(np.ones(1, np.result_type(source.dtype, float) if is_double else source.dtype)).dtype
    axes = sorted(axes, key=lambda axis: -source.shape[axis])
    if how in ("min", "max"):
        sign = 1 if how == "max" else -1
        largest = _over(axes, _Runs(source, axes[0], lambda values: [values if sign > 0 else -1.0 * values], 1, True))
        return _Finished(largest, how, dtype, lambda planes: sign * planes[0])
    parts = 1 + (source.dtype.kind == "c")
    if how != "std":
        divisor = count if how == "mean" else 1
        sums = _over(axes, _Runs(source, axes[0], _parts, parts))
        return _Finished(sums, how, dtype, lambda planes: _joined(planes / divisor))

    # The values are measured from the mean of the first run, or a large offset would round their spread away.
    corner, run = whole_box(source.shape), _run(source.shape[axes[0]])
    for axis in axes:
        corner = with_side(corner, axis, range(run if axis == axes[0] else 1))
    first, wide = Cropped(source, corner), np.result_type(source.dtype, float)
    if run < source.shape[axes[0]]:
        pivot: Source = Level(reshaped(first, first.shape, axes[0]), "mean")
    else:
        pivot = _Finished(_Runs(first, axes[0], _parts, parts), "mean", wide, lambda planes: _joined(planes / run))

    def moments(values: Array, pivots: Array) -> list[Array]:
        deviations = _parts(np.subtract(values, pivots, dtype=wide))
        return [sum(np.square(part) for part in deviations), *deviations]  # type: ignore[list-item]

    def spread(planes: Array) -> Array:
        return np.asarray(np.sqrt(np.maximum(planes[0] - np.square(planes[1:]).sum(0) / count, 0) / (count - ddof)))

    return _Finished(_over(axes, _Runs(source, axes[0], moments, parts + 1, pivot=pivot)), how, dtype, spread)


def mean_and_slope(source: Source, ramp: Source, squares: float) -> tuple[Source, Source]:
    """Fit a line along the Source's axis. `ramp` is the abscissa, which adds up to 0, and `squares` its energy."""
    axis, parts, dtype = source.along, 1 + (source.dtype.kind == "c"), np.result_type(source.dtype, float)

    def terms(values: Array, places: Array) -> list[Array]:
        return [*_parts(values), *(part * places for part in _parts(values))]

    sums = _over([axis], _Runs(source, axis, terms, 2 * parts, pivot=ramp))
    return (
        _Finished(sums, "mean", dtype, lambda planes: _joined(planes[:parts] / source.shape[axis])),
        _Finished(sums, "slope", dtype, lambda planes: _joined(planes[parts:] / squares)),
    )


def _over(axes: Sequence[int], runs: _Runs) -> Source:
    """Finish the first of the axes, whose runs these are, and then reduce each of the others."""
    source: Source = runs
    if runs.shape[axis := axes[0]] > 1:
        shape = (*runs.shape[:axis], 1, *runs.shape[axis + 1 :])
        source = reshaped(Total(runs, axis, _RUNS_A_BLOCK, runs.largest), shape, _along(shape, runs.along))
    return _over(axes[1:], _Runs(source, axes[1], None, largest=runs.largest)) if axes[1:] else source


def _run(length: int) -> int:
    return length if length <= _SHORT else _RUN


def _along(shape: Sequence[int], along: int) -> int:
    """Keep the axis to work along, unless it has been reduced. The last axis is that of the terms."""
    return along if shape[along] > 1 else next((axis for axis, size in enumerate(shape[:-1]) if size > 1), 0)


def _parts(values: Array) -> list[Array]:
    return [values.real, values.imag] if values.dtype.kind == "c" else [values]


def _joined(planes: Array) -> Array:
    """Undo `_parts`. Multiplying by 1j would make NaN of an infinity."""
    return np.stack(list(planes), axis=-1).view(complex)[..., 0] if len(planes) > 1 else planes[0]


class _Runs(Blockwise):
    """The sum, or the largest, of each run of places. With `terms`, a new last axis has a place for each of those."""

    is_kept = is_in_rows = False

    def __init__(
        self,
        source: Source,
        axis: int,
        terms: _Terms | None,
        count: int = 1,
        largest: bool = False,
        pivot: Source | None = None,
    ) -> None:
        self._axis, self._terms, self._run, self.largest = axis, terms, _run(source.shape[axis]), largest
        shape = (*source.shape[:axis], -(-source.shape[axis] // self._run), *source.shape[axis + 1 :])
        super().__init__([source, *filter(None, [pivot])], (*shape, count) if terms else shape, float, source.along)
        self.whole = (len(shape),) if terms else ()
        self.seconds = 2e-9 * self._run
        self._copies = 1 + largest + 2 * count * bool(pivot)

    def needs(self, box: Box) -> Sequence[Box]:
        source, side = self.inputs[0], box[self._axis]
        span = range(side.start * self._run, min(side.stop * self._run, source.shape[self._axis]))
        wanted = with_side(box[: len(source.shape)], self._axis, span)
        return [
            tuple(side if size > 1 else slice(0, 1) for side, size in zip(wanted, each.shape, strict=True))
            for each in self.inputs
        ]

    def working_bytes(self, box: Box, points: int) -> int:
        return 8 * (self._copies * box_size(self.needs(box)[0]) + 3 * box_size(box))

    def compute(self, box: Box, *blocks: Array) -> Array:
        with np.errstate(all="ignore"):
            if self._terms is None:
                return self._reduced(blocks[0])
            return np.stack([self._reduced(term) for term in self._terms(*blocks)], axis=-1)

    def _reduced(self, values: Array) -> Array:
        """NumPy adds in pairs only along adjacent values, so the runs are made rows."""
        rows = np.ascontiguousarray(np.moveaxis(values, self._axis, -1), dtype=float)
        end = rows.shape[-1] - rows.shape[-1] % self._run
        runs = (rows[..., :end].reshape(*rows.shape[:-1], -1, self._run), rows[..., None, end:])
        made = [each.max(-1) if self.largest else each.sum(-1) for each in runs if each.size]
        return np.moveaxis(np.concatenate(made, axis=-1), -1, self._axis)


class _Finished(Blockwise):
    """A function of the reduced terms, which it gets along its first axis."""

    is_in_rows = False
    seconds = 3e-9

    def __init__(self, terms: Source, name: str, dtype: Any, function: Callable[[Array], Array]) -> None:
        super().__init__([terms], terms.shape[:-1], dtype, _along(terms.shape, terms.along))
        self._function, self.names = function, (name,)

    def needs(self, box: Box) -> Sequence[Box]:
        return [(*box, slice(0, self.inputs[0].shape[-1]))]

    def working_bytes(self, box: Box, points: int) -> int:
        return 3 * 8 * box_size(self.needs(box)[0])

    def compute(self, box: Box, *blocks: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._function(np.moveaxis(blocks[0], -1, 0)).astype(self.dtype)
