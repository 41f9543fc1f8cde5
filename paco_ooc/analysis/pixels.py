"""A band of any number of bins as a row of pixels, each of which keeps its highest power and its mean."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import numpy as np

from ..engine.panels import Context
from ..planning.passes import Reducer, Reduction
from ..planning.spans import overlap
from ..system.arrays import Array
from ..system.ranks import Ranks
from .leaders import Candidate, Contest
from .powers import PowerPanel
from .spectrum import Spectrum

WIDTH = 1000
_LEAST_LOG_RATIO = 10
_MARKER_PIXELS = 10


class Pixels(Reducer, Reduction):
    """All channels go into the same pixels. Pixel i has the bins from edges[i] up to edges[i + 1]."""

    key = "pixels"
    names = ("fill pixels",)

    def __init__(self, spectrum: Spectrum, band: range, linear: bool = False) -> None:
        self._band, start = band, max(1, band.start)
        self.is_log = not (linear or spectrum.center) and band.start >= 0 and band.stop >= _LEAST_LOG_RATIO * start
        """If so, DC has no place."""
        edges = (
            np.geomspace(start, band.stop, WIDTH + 1) if self.is_log else np.linspace(band.start, band.stop, WIDTH + 1)
        )
        self.edges: Array = np.unique(edges.round().astype(np.int64))
        self._skips_empty = bool(spectrum.history.missing_channels)
        """Whether some channels are missing. Those are read as zeros, and have no part in the mean."""
        self._highest, self._sums, self._counts = np.zeros((3, len(self.edges) - 1))
        self._lock = threading.Lock()

    @property
    def contest(self) -> Contest:
        """The contest for the best peak in each strip of the picture that is about as wide as a marker."""
        strips, start, stop = WIDTH // _MARKER_PIXELS, int(self.edges[0]), int(self.edges[-1])

        def strip(bin: int) -> int:
            if self.is_log:
                return int(strips * math.log(max(bin, start) / start) / math.log(stop / start))
            return strips * (bin - start) // (stop - start)

        return Contest(strips, strip, by_channel=False)

    def features(self, winners: Sequence[Candidate]) -> list[Candidate]:
        """Keep the winners that no neighbouring strip betters, so that a broad line, a hump or a slope counts once."""
        strip = self.contest.cell
        merits = {strip(each.place): each.merit for each in winners}
        return [
            each
            for each in winners
            if all(merits.get(strip(each.place) + side, each.merit) <= each.merit for side in (-1, 1))
        ]

    def start(self, context: Context) -> Reduction:
        return self

    def __call__(self, panel: PowerPanel) -> None:
        bins = overlap(panel.bins, self._band)
        power = panel.power[:, bins.start - panel.bins.start : bins.stop - panel.bins.start]
        first = max(0, int(self.edges.searchsorted(bins.start, "right")) - 1)
        touched = slice(first, int(self.edges.searchsorted(bins.stop)))
        starts = np.maximum(0, self.edges[touched] - bins.start)
        highest = np.maximum.reduceat(power, starts, axis=1).max(axis=0)
        sums = np.add.reduceat(power, starts, axis=1).sum(axis=0)
        channels = np.count_nonzero(power.any(axis=1)) if self._skips_empty else len(power)
        with self._lock:
            self._counts[touched] += channels * np.diff(starts, append=len(bins))
            np.maximum(self._highest[touched], highest, out=self._highest[touched])
            self._sums[touched] += sums

    def result(self, ranks: Ranks) -> tuple[Array, Array]:
        """Return the highest power, and the mean."""
        highest, sums, counts = zip(*ranks.gather((self._highest, self._sums, self._counts)), strict=True)
        return np.max(highest, axis=0), np.sum(sums, axis=0) / np.maximum(1, np.sum(counts, axis=0))
