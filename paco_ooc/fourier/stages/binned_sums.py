"""A weighted histogram whose bits do not depend on the order of its terms, or on how they are cut into batches.

This is Demmel and Nguyen's reproducible summation. Each term is cut into digits at fixed powers of two, and the digits
are summed as integers. A bin keeps only the few places from the leading digit of its largest term down.
"""

from __future__ import annotations

import threading

import numpy as np

from ...system.arrays import Array
from ...system.ranks import Ranks

BATCH = 1 << 14
"""The most terms that are added at once. So few also keep NumPy's temporaries in the CPU's cache."""
_WIDEST_DIGIT = 54 - BATCH.bit_length()
"""A batch of such digits adds up exactly in a double."""
_GATHERED_BINS = 1 << 15


class BinnedSums:
    """Sums in `bins` bins, of `terms` terms in all, each kept to `bits` bits below the largest of its bin.

    With a `bound` on the terms, which is quicker, they are kept to `bits` bits below that. Many threads may add.
    """

    def __init__(self, bins: int, terms: int, bits: int, bound: float | None = None) -> None:
        self._width = min(_WIDEST_DIGIT, 63 - terms.bit_length())
        self._is_bounded = bound is not None
        self._digits = np.zeros((-(-bits // self._width) + (bound is None), bins), np.int64)
        self._lowest = -(1023 // self._width) * self._width
        unit = self._lowest if bound is None else np.frexp(bound)[1] + 1 - self._width
        self._units = np.full(bins, unit, np.int16)
        """The leading digit of each bin counts in units of two to this power."""
        self._lock = threading.Lock()

    def add(self, bins: slice | Array, places: Array, terms: Array, times: int = 1) -> None:
        """Add terms[i], so many `times`, to the bin bins[places[i]]. The terms are finite, and are overwritten."""
        units = self._units[bins]
        if self._is_bounded:
            terms *= 2.0 ** -int(units[0])
        else:
            np.maximum.at(largest := np.full(len(units), np.ldexp(1.0, self._lowest)), places, np.abs(terms))
            units = np.frexp(largest)[1] // self._width * self._width  # so a leading digit is under half its base
            terms *= np.ldexp(1.0, -units).take(places)
        digits, digit = np.empty((len(self._digits), len(units)), np.int64), np.empty_like(terms)
        for number, sums in enumerate(digits):
            if number:
                terms -= digit
                terms *= 2.0**self._width
            sums[:] = np.bincount(places, np.rint(terms, out=digit), len(units))
        with self._lock:
            self._merge(bins, units, digits * times)

    def _merge(self, bins: slice | Array, units: Array, digits: Array) -> None:
        own, higher = self._units[bins], np.maximum(self._units[bins], units)
        self._digits[:, bins] = self._moved(self._digits[:, bins], higher - own) + self._moved(digits, higher - units)
        self._units[bins] = higher

    def _moved(self, digits: Array, rise: Array) -> Array:
        """Return the digits as they stand under a leading unit that is `rise` bits higher. The lowest drop out."""
        if not rise.any():
            return digits
        source = np.arange(len(digits))[:, None] - rise // self._width
        return np.where(source < 0, 0, np.take_along_axis(digits, source.clip(0), axis=0))

    def total(self, ranks: Ranks, out: Array) -> None:
        """Collective. Put the sums over all ranks in `out`. One that is too large for a double is infinite."""
        step = max(1, _GATHERED_BINS // ranks.size)
        for bins in (slice(start, start + step) for start in range(0, len(out), step)):
            for rank, theirs in enumerate(ranks.gather((self._units[bins], self._digits[:, bins]))):
                if rank != ranks.rank:
                    self._merge(bins, *theirs)
            sums = np.zeros(len(out[bins]))
            for digit in self._digits[::-1, bins]:
                sums = sums * 2.0**-self._width + digit
            with np.errstate(over="ignore", under="ignore"):
                out[bins] = np.ldexp(sums, self._units[bins])
