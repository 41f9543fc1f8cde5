"""Welch's stages: take off a segment's trend and taper it, square its spectrum, and sum over the segments.

A sum's bits depend on neither ranks nor budget: the segments of a row are added one by one, and the rows exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import local
from ..engine.checks import out_of_range
from ..engine.panels import Context
from ..engine.sums import ExactSums, key_of
from ..engine.totals import Totals
from ..planning.passes import Cost, Scratch, Stage
from ..planning.spans import cut
from ..signals.tapers import Taper
from ..system.arrays import Array
from .checks import energy, note_products, note_size
from .segment_panels import OnSegments, SegmentPanel

SUMS = "sums"
Finish = Callable[[Array, Totals], Array]
"""From sums, shaped (..., planes, bins), to a row of the result for each."""

_SWEEP_SECONDS = 2e-10


@dataclass(frozen=True, eq=False)
class Prepare(Stage):
    frames: Scratch
    values: Scratch
    detrend: str | None
    taper: Taper

    @property
    def names(self) -> tuple[str, ...]:
        return (*["detrend"] * bool(self.detrend), "taper", *["pad"] * (self.values.rows > self.frames.rows))

    @property
    def cost(self) -> Cost:
        n, itemsize = self.frames.rows, self.values.dtype.itemsize
        return Cost(n * _SWEEP_SECONDS * (4 if self.detrend else 1), n * itemsize, n * 16)

    def start(self, context: Context) -> OnSegments:
        n, real = self.frames.rows, np.finfo(self.values.dtype).dtype
        weights = self.taper.part(range(n)).astype(real)
        ramp = unit_ramp(n, range(n if self.detrend == "linear" else 0)).astype(real)

        def prepare(panel: SegmentPanel) -> None:
            frames, padded = panel[self.frames].T, panel[self.values].T
            values, padded[..., n:] = padded[..., :n], 0
            if self.detrend:
                # A sample is taken off first, so that a large offset does not round the mean's last digits away.
                frames = np.subtract(frames, frames[..., :1], out=values)
                values -= values.sum(axis=-1, keepdims=True) / n
            if self.detrend == "linear":
                values -= (values * ramp).sum(axis=-1, keepdims=True) * ramp
            np.multiply(frames, weights, out=values)

        return prepare


def unit_ramp(n: int, samples: range) -> Array:
    """Part of the straight line whose mean is 0 and whose norm is 1."""
    ramp: Array = (np.arange(samples.start, samples.stop) - (n - 1) / 2) / (np.sqrt((n**3 - n) / 12) or 1)
    return ramp


def square(spectra: Sequence[Array], out: Array, totals: Totals) -> None:
    """Fills the planes out[:, p]: with |X|², or for two spectra with the parts of conj(X)·Y, then |X|² and |Y|²."""
    if len(spectra) == 2:
        # Spelled out, because NumPy's complex product rounds differently from one layout to the next.
        x, y = spectra
        note_products(totals, "cross products", x, y)
        np.multiply(x.real, y.real, out=out[:, 0], dtype=float)
        np.multiply(x.real, y.imag, out=out[:, 1], dtype=float)
        out[:, 0] += np.multiply(x.imag, y.imag, dtype=float)
        out[:, 1] -= np.multiply(x.imag, y.real, dtype=float)
        out = out[:, 2:]
    for plane in range(out.shape[1]):
        local.power(spectra[plane], out[:, plane])
        note_products(totals, f"squares {plane}", spectra[plane], spectra[plane])


@dataclass(frozen=True, eq=False)
class Square(Stage):
    spectra: tuple[Scratch, ...]
    bins: range
    """Those below 0 are stored last."""
    products: Scratch
    names = ("square",)

    @property
    def cost(self) -> Cost:
        return Cost(self.products.rows * 5 * _SWEEP_SECONDS, len(self.bins) * 8 * (1 + 4 * (self.bins.start < 0)))

    def start(self, context: Context) -> OnSegments:
        bins = self.bins
        chosen = slice(bins.start, bins.stop) if bins.start >= 0 else np.arange(bins.start, bins.stop)

        def multiply(panel: SegmentPanel) -> None:
            spectra = [panel[each].T.reshape(-1, each.rows)[:, chosen] for each in self.spectra]
            square(spectra, panel[self.products].T.reshape(len(spectra[0]), -1, len(bins)), panel.totals)

        return multiply


def narrowed(values: Array, dtype: np.dtype[Any], totals: Totals) -> Array:
    """A result in the type that is stored, which must hold it."""
    kept = values.astype(dtype, copy=False)
    if not np.isfinite(kept).all():
        raise out_of_range("overflows", dtype)
    note_size(totals, "result", energy(values), kept)
    return kept


@dataclass(frozen=True, eq=False)
class Average(Stage):
    """Each `group` segments make a row of the result."""

    products: Scratch
    planes: int
    group: int
    finish: Finish
    names = ("average",)

    @property
    def cost(self) -> Cost:
        return Cost(self.products.rows * 2 * _SWEEP_SECONDS, self.products.rows * 8 * 3 // min(3, self.group))

    def start(self, context: Context) -> OnSegments:
        def average(panel: SegmentPanel) -> None:
            for first, sums in self._rows(panel):
                panel.put(first, self._finished(sums, panel)[:, :, None])

        return average

    def _finished(self, sums: Array, panel: SegmentPanel) -> Array:
        values = self.finish(sums.reshape(*sums.shape[:2], self.planes, -1), panel.totals)
        return narrowed(values, panel.piece.out.dtype, panel.totals)

    def _rows(self, panel: SegmentPanel) -> Iterator[tuple[int, Array]]:
        """The sums of the rows that this panel completes, each time with the number of the first."""
        products, piece, group, first = panel[self.products].T, panel.piece, self.group, panel.frames.start
        for part in cut(panel.frames, len(panel.frames), group):
            terms = products[:, part.start - first : part.stop - first]
            terms = terms.reshape(len(terms), -1, min(group, len(part)), self.products.rows)
            if part.start % group:
                terms[:, 0, 0] += piece.held[self][panel.channels]
            # NumPy adds one by one along any axis but the last that has a length.
            sums = terms.sum(axis=2) if self.products.rows > 1 else terms.cumsum(axis=2)[:, :, -1]
            if part.stop % group == 0 or part.stop == piece.frames.stop:
                yield part.start // group, sums
            else:
                if self not in piece.held:
                    piece.held[self] = np.empty((len(piece.out), self.products.rows))
                piece.held[self][panel.channels] = sums[:, 0]


@dataclass(frozen=True, eq=False)
class Total(Average):
    """All the segments make one row. A piece that has them all finishes it; any other leaves its sums in the totals."""

    is_whole: bool = False

    def start(self, context: Context) -> OnSegments:
        def add(panel: SegmentPanel) -> None:
            piece = panel.piece
            if SUMS not in piece.held:
                piece.held[SUMS] = ExactSums((len(piece.out), self.products.rows))
            total: ExactSums = piece.held[SUMS]
            for _, sums in self._rows(panel):
                if not np.isfinite(sums).all():
                    raise out_of_range("overflows", sums.dtype)
                for row in range(sums.shape[1]):
                    total.add(sums[:, row], panel.channels)
            if panel.is_last and self.is_whole:
                piece.out[...] = self._finished(total.rounded()[:, None], panel)
            elif panel.is_last:
                panel.totals.sums[key_of(SUMS, piece.channels)] = total

        return add
