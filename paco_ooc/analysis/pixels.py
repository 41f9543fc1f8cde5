"""A band of any number of bins as a row of pixels, each of which keeps its highest power and its mean."""

from __future__ import annotations

import math
import threading

import numpy as np

from ..engine.panels import Context
from ..planning.passes import Reducer, Reduction
from ..planning.spans import overlap
from ..system.arrays import Array
from ..system.ranks import Ranks
from .leaders import Contest
from .powers import PowerPanel
from .sides import HEIGHT, LEAST_LOG_RATIO, MOST_TRACES, WIDTH, Side
from .spectrum import Spectrum

_MARKER_PIXELS = 10


class Pixels(Reducer, Reduction):
    """All channels go into the same pixels. Pixel i has the bins from edges[i] up to edges[i + 1]."""

    key = "pixels"
    names = ("fill pixels",)

    def __init__(self, spectrum: Spectrum, band: range, linear: bool = False) -> None:
        self._band, start = band, max(1, band.start)
        self.is_log = not (linear or spectrum.center) and band.start >= 0 and band.stop >= LEAST_LOG_RATIO * start
        """If so, DC has no place."""
        edges = (
            np.geomspace(start, band.stop, WIDTH + 1) if self.is_log else np.linspace(band.start, band.stop, WIDTH + 1)
        )
        self.edges: Array = np.unique(edges.round().astype(np.int64))
        self._skips_empty = bool(spectrum.history.missing_channels)
        """Whether some channels are missing. Those are read as zeros, and have no part in the mean."""
        self._highest, self._sums, self._counts = np.zeros((3, len(self.edges) - 1))
        self._signal = signal = spectrum.signal
        channels = Side.of_channels(signal.stored.meta, signal.shape, signal.own_axes, HEIGHT)
        self.channels = channels if len(channels) > MOST_TRACES else None
        """The rows of `image`, if the channels are so many that they are drawn as one too."""
        self.image: Array = np.zeros((len(self.channels or ()), len(self.edges) - 1))
        """The highest power in each pixel of each row."""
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

    def start(self, context: Context) -> Reduction:
        return self

    def __call__(self, panel: PowerPanel) -> None:
        bins = overlap(panel.bins, self._band)
        power = panel.power[:, bins.start - panel.bins.start : bins.stop - panel.bins.start]
        first = max(0, int(self.edges.searchsorted(bins.start, "right")) - 1)
        touched = slice(first, int(self.edges.searchsorted(bins.stop)))
        starts = np.maximum(0, self.edges[touched] - bins.start)
        highest = np.maximum.reduceat(power, starts, axis=1)
        sums = np.add.reduceat(power, starts, axis=1).sum(axis=0)
        channels = np.count_nonzero(power.any(axis=1)) if self._skips_empty else len(power)
        with self._lock:
            self._counts[touched] += channels * np.diff(starts, append=len(bins))
            np.maximum(self._highest[touched], highest.max(axis=0), out=self._highest[touched])
            self._sums[touched] += sums
            if self.channels:
                axis = self._signal.axis
                box = (*panel.channels[:axis], slice(0, 1), *panel.channels[axis:])
                firsts, rows = self.channels.runs(self._signal.shape, box)
                self.image[rows, touched] = np.maximum(self.image[rows, touched], np.maximum.reduceat(highest, firsts))

    def result(self, ranks: Ranks) -> tuple[Array, Array]:
        """Return the highest power, and the mean."""
        for rank in range(ranks.size if self.channels else 0):  # one at a time, as `Cells` does
            np.maximum(self.image, ranks.gather(self.image[: None if rank == ranks.rank else 0])[rank], out=self.image)
        self.image[~self.image.any(axis=1) & self._skips_empty] = np.nan
        highest, sums, counts = zip(*ranks.gather((self._highest, self._sums, self._counts)), strict=True)
        return np.max(highest, axis=0), np.sum(sums, axis=0) / np.maximum(1, np.sum(counts, axis=0))
