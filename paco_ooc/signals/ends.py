"""What a filter takes to lie beyond the two ends of a signal: the `padtype`s of scipy.signal.resample_poly."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..planning.spans import cut
from ..system.arrays import Array
from ..system.frozen import frozen

STATISTICS = ("mean", "median", "maximum", "minimum")
"""The types whose level takes a read of the whole signal to find."""
_REPEATING = ("symmetric", "antisymmetric", "reflect", "antireflect", "wrap")


@frozen
class Ends:
    padtype: str
    length: int
    """The length of the signal."""
    reach: int
    """How many samples are needed beyond each end. Further out there are zeros."""
    cval: complex = 0

    @property
    def outside(self) -> tuple[range, range]:
        return range(-self.reach, 0), range(self.length, self.length + self.reach)

    def anchors(self, is_left: bool) -> tuple[int, ...]:
        """Return the two samples whose difference is the `rise` of `terms`, if this type has one."""
        last = self.length - 1
        if self.padtype == "smooth":
            return (0, min(1, last)) if is_left else (max(0, last - 1), last)
        return (0, last) if self.padtype in ("line", "antireflect") else ()

    def runs(self, outside: range) -> Iterator[tuple[range, range]]:
        """Cut a stretch beyond one end into parts, each with the samples that it is made from, which are no more."""
        if len(outside) >= self.length and self.padtype in _REPEATING:
            yield outside, range(self.length)
            return
        for part in cut(outside, len(outside), self._period) if self.padtype in _REPEATING else [outside]:
            sample = self.terms(np.array([part[0], part[-1]]))[0]
            yield part, range(sample.min(), sample.max() + 1)

    @property
    def _period(self) -> int:
        """The samples from one mirror, or one repeat, to the next."""
        return max(1, self.length - self.padtype.endswith("reflect"))

    def terms(self, index: Array) -> tuple[Array, Array, Array, Array]:
        """Return i, a, b and c, such that the value at each index is a·x[i] + b·x[0] + c·rise."""
        last, padtype = self.length - 1, self.padtype
        zeros, ones = np.zeros(len(index)), np.ones(len(index))
        if padtype not in _REPEATING or (padtype.endswith("reflect") and not last):
            nearest = index.clip(0, last)
            return nearest, ones, zeros, (index - nearest) / (max(1, last) if padtype == "line" else 1)
        copy, place = np.divmod(index, self._period)
        mirrored = copy % 2 * (padtype != "wrap")
        sample = np.where(mirrored, last - place, place)
        sign = 1.0 - 2 * mirrored if padtype.startswith("anti") else ones
        if padtype == "antireflect":  # each mirror turns the signal about its end, so the copies climb
            return sample, sign, 2.0 * mirrored, (copy + mirrored).astype(float)
        return sample, sign, zeros, zeros
