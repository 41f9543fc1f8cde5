"""The stages of overlap-save that a transform does not have."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..engine.panels import Context
from ..engine.totals import Totals
from ..local import LocalFFT
from ..planning.costs import COPY_RATE
from ..planning.passes import Cost, Scratch, Stage
from ..system.arrays import Array
from .checks import energy, note_size
from .segment_panels import OnSegments, SegmentPanel


@dataclass(frozen=True, eq=False)
class Taps(Stage):
    """Puts the spectrum of the piece's taps at `gains`. It is made once for each piece."""

    n: int
    gains: Scratch
    spectrum: Scratch
    names = ()

    @property
    def cost(self) -> Cost:
        return Cost(table_bytes=2 * self.n * self.gains.dtype.itemsize)

    def start(self, context: Context) -> OnSegments:
        fft = LocalFFT(self.n, self.gains.dtype)

        def provide(panel: SegmentPanel) -> None:
            taps, held = panel.piece.taps, panel.piece.held
            assert taps is not None
            if self not in held:
                gains = np.empty((len(taps), 1, self.gains.rows), self.gains.dtype)
                padded = np.pad(taps[:, None], ((0, 0), (0, 0), (0, self.n - taps.shape[1])))
                fft.analyse(padded.T, gains.T, panel.work)
                held[self] = gains, energy(taps) / len(taps)
            gains, gain = held[self]
            panel.views[self.gains] = (gains[panel.channels] if len(gains) > 1 else gains).T
            note_size(panel.totals, "product", panel.energy * gain, panel.samples)

        return provide


@dataclass(frozen=True, eq=False)
class Keep(Stage):
    """The last `hop` values of each frame are the result's."""

    values: Scratch
    hop: int
    finds_peak: bool

    @property
    def names(self) -> tuple[str, ...]:
        return ("crop", *["find peak"] * self.finds_peak)

    @property
    def cost(self) -> Cost:
        nbytes = self.hop * self.values.dtype.itemsize
        return Cost(2 * nbytes / COPY_RATE, 2 * nbytes)

    def start(self, context: Context) -> OnSegments:
        def keep(panel: SegmentPanel) -> None:
            values, first = panel[self.values].T[..., -self.hop :], panel.frames.start * self.hop
            kept = panel.put(first, values[..., None])
            if self.finds_peak:
                note_peak(panel.totals, kept[..., 0], max(first, panel.piece.rows.start))

        return keep


def note_peak(totals: Totals, values: Array, first: int) -> None:
    """The last axis of `values` is the result's, from index `first`."""
    heights = np.abs(values).reshape(-1, values.shape[-1]).max(axis=0)
    if largest := float(heights[place := int(heights.argmax())]):
        totals.peak = max(totals.peak, (largest, -(first + place)))
