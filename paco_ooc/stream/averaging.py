"""Welch's estimates and the spectrogram, scaled as scipy.signal has them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..engine.totals import Totals
from ..errors import InputError
from ..planning.problem import Problem
from ..planning.segments import Segments
from ..signals.tapers import Taper
from ..system.arrays import Array
from ..system.frozen import frozen
from .middles import Medians
from .source import Source
from .spectra import Finished, Products, summed

_PLANES = {"psd": 1, "spectrogram": 1, "csd": 2, "coherence": 4}
_WIDEST_SCALE = 1e200


def median_bias(count: int) -> float:
    """Return the expected median of so many periodograms of Gaussian noise, over their mean."""
    odd = count - 1 + count % 2
    if odd > 1 << 16:  # the alternating harmonic series, whose tail is known
        return math.log(2) + 1 / (2 * odd) - 1 / (4 * odd**2)
    return math.fsum((-1) ** (term + 1) / term for term in range(1, odd + 1))


@frozen
class Estimate:
    kind: str
    n: int
    real: bool
    scale: float
    """From a sum of squared magnitudes to a two-sided estimate."""

    def __post_init__(self) -> None:
        if self.kind != "coherence" and not 1 / _WIDEST_SCALE < self.scale < _WIDEST_SCALE:
            raise InputError(
                f"the sample rate and the window would scale the estimate by {self.scale:g}, which leaves a double "
                "no room; give the rate in another unit, or a window whose weights are nearer to 1"
            )

    def of(self, sums: Array, bins: range) -> Array:
        """`sums` is shaped (..., planes, bins)."""
        planes = np.moveaxis(sums, -2, 0)
        if self.kind == "coherence":
            coherence: Array = np.square(np.hypot(planes[0], planes[1]) / np.sqrt(planes[2]) / np.sqrt(planes[3]))
            return np.where((planes[2] > 0) & (planes[3] > 0), coherence, 0)
        number = np.arange(bins.start, bins.stop)
        # A real signal's bin stands for its mirror image too, unless it is its own.
        planes = planes * (self.scale * (1 + (self.real & (2 * number % self.n != 0))))
        values: Array = planes[0] + 1j * planes[1] if self.kind == "csd" else planes[0]
        return values


@frozen(kw_only=True, eq=False)
class Averaging:
    """An estimate of some signals, with every argument settled."""

    signals: Sequence[Source]
    segments: Segments
    window: Taper
    detrend: str | None
    bins: range
    estimate: Estimate
    group: int | None
    """How many segments make a row of the result. By default all make one."""
    shape: tuple[int, ...]
    axes: range
    """The result's shape, and the axes of it that are not channels."""
    is_median: bool = False
    """Whether the segments' median stands in for their sum."""

    @property
    def planes(self) -> int:
        return _PLANES[self.estimate.kind]

    def source(self, problem: Problem) -> Source:
        windows = [self.window] * len(self.signals)
        products = Products(self.signals, self.segments, windows, self.detrend, problem.n, self.bins, self.planes)
        sums = Medians(products, products.along) if self.is_median else summed(products, self.group)
        return self.finished(sums, problem)

    def finished(self, sums: Source, problem: Problem) -> Source:
        def finish(values: Array, bins: slice, totals: Totals) -> Array:
            return self.estimate.of(values, self.bins[bins])

        return Finished(sums, self.shape, self.axes, problem.result.dtype, finish)
