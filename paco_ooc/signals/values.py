"""From stored items to the values that are transformed: decoding, gaps, the trend, the window and the padding."""

from __future__ import annotations

import itertools
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ..errors import NotFiniteInputError
from ..model.samples import Samples
from ..model.times import Gaps
from ..planning.spans import subtract
from ..system.arrays import Array
from ..system.frozen import frozen
from . import channel_sets
from .points import FAR, Points

if TYPE_CHECKING:
    from .windows import Window


@frozen
class Reading:
    """All that is done to an input's items to make them the values that are transformed."""

    name: str
    """The input's name, for messages."""
    samples: Samples
    length: int
    offsets: tuple[int, ...] = (0,)
    """The points at which sample 0 stands."""
    fills_gaps: bool = False
    window: Window | None = None
    mean: Array | None = None
    """The mean of each channel, which is to be taken off."""
    filled: Gaps = field(default_factory=Gaps)
    """The zeros that stand in gaps of time. They have no part in the trend, and it is not taken off them."""
    has_slope: bool = False
    """Whether the trend is a line. `mean` is then its value at `middle`."""
    slope: Array | None = None
    """The rise of each channel from one sample to the next."""
    missing: Array | None = None
    """The set of channels that `--nan keep` has found to lack a sample. They are read as zeros."""

    @property
    def middle(self) -> float:
        return (self.length - 1) / 2

    def with_trend(self, trend: Array) -> Reading:
        """Return the reading that takes off each channel's mean, or a row of means and a row of slopes."""
        mean, *slope = np.atleast_2d(trend.astype(complex) if self.samples.is_complex else trend.real)
        return replace(self, mean=mean, slope=slope[0] if slope else None)

    def is_plain(self, dtype: np.dtype[Any]) -> bool:
        """Tell whether the stored items are the values already, in this type."""
        is_changed = self.window or self.fills_gaps or self.mean is not None or self.missing is not None
        return self.samples.are_plain(dtype) and not is_changed

    def are_missing(self, channels: Array) -> Array | None:
        """Return which of these channels are missing, or None if none is."""
        if self.missing is None:
            return None
        return found if (found := channel_sets.contains(self.missing, channels)).any() else None

    def load(self, items: Array, points: Points, out: Array, mirror: int | None = None) -> int:
        """Put the values in `out`, which may be `items` itself, and return how many gaps there were.

        With `mirror`, the points past mirror/2 are the items at mirror − point. Items beyond the signal may hold
        anything, and come out as zeros.
        """
        if self.mean is not None:
            self._decode_less_trend(items, points, out)
            for offset in self.offsets if len(self.filled) else ():
                out[self.filled.cover(points.indices() - offset, self.length)] = 0
        elif out is not items:
            self.samples.decode(items, out)
        if (missing := self.are_missing(points.channel)) is not None:
            np.copyto(out, 0, where=missing)
        for offset in self.offsets if self.window else ():
            self._taper(out, points.shifted(-offset))
        for hole in self._holes(mirror):
            points.clear(out, hole.start, hole.stop)
        gaps = self._fill_gaps(items, out)
        if gaps is None:
            return 0
        for hole in self._holes(mirror):
            points.clear(gaps, hole.start, hole.stop)
        seen_twice = points.indices() >= self.offsets[0] + self.length
        if mirror and points.own_mirror is not None:
            seen_twice = points.own_mirror & (points.indices() > mirror // 2)
        return int(np.count_nonzero(gaps & ~seen_twice))

    def decode(self, items: Array, channels: Array, out: Array) -> None:
        """Put the values in `out`, with no trend taken off and no window. `channels` broadcasts against the items."""
        self.samples.decode(items, out)
        if (missing := self.are_missing(channels)) is not None:
            np.copyto(out, 0, where=missing)
        if self.fills_gaps:
            self._fill_gaps(items, out)

    def count_gaps(self, items: Array, channels: Array) -> int:
        """Return how many of these items `decode` fills with zeros, or if it fills none, how many are suspect."""
        if not self.fills_gaps:
            gaps = self._fill_gaps(items, items)
        else:
            self.samples.decode(items, values := np.empty(items.shape, self.samples.value_dtype(np.dtype(complex))))
            gaps = self._fill_gaps(items, values)
        missing = self.are_missing(channels)
        return 0 if gaps is None else int(np.count_nonzero(gaps if missing is None else gaps & ~missing))

    def can_be_infinite(self) -> bool:
        """Tell whether an item can come out as NaN or infinity. A plain integer cannot."""
        is_scaled_far = not max(abs(self.samples.scale), abs(self.samples.offset)) < 1e15
        return self.samples.can_lack or is_scaled_far

    def _taper(self, values: Array, points: Points) -> None:
        assert self.window
        weights = self.window.values(points)
        for where in points.between(0, self.length):
            values[where] *= weights[where]

    def _decode_less_trend(self, items: Array, points: Points, out: Array) -> None:
        """Take the trend off in double precision, or a large mean would first round the rest away."""
        assert self.mean is not None
        mean = self.mean[points.channel]
        wide = out if out.real.itemsize == 8 else np.empty(out.shape, mean.dtype)
        self.samples.decode(items, wide)
        if self.slope is None:
            np.subtract(wide, mean, out=out, casting="same_kind")
            return
        wide -= mean
        index = points.indices()
        for earlier, offset in itertools.pairwise(self.offsets):  # each copy of the signal counts from its own start
            index[points.indices() >= offset] -= offset - earlier
        rise = (index - (self.offsets[0] + self.middle)) * self.slope[points.channel]
        np.subtract(wide, rise, out=out, casting="same_kind")

    def _fill_gaps(self, items: Array, values: Array) -> Array | None:
        """Fill the gaps and return where they were, or if they are not to be filled, where the suspect items are."""
        if not self.fills_gaps:
            return None if self.samples.suspect is None else self.samples.equal(items, self.samples.suspect)
        gaps: Array = ~np.isfinite(values)
        if not gaps.any():
            return None
        if values is not items and items.dtype.kind in "fc":  # a value that only overflowed is no gap
            marked = self.samples.marked(items)
            gaps &= ~np.isfinite(items) if marked is None else ~np.isfinite(items) | marked
        values[gaps] = 0
        return gaps

    def refuse(self, values: Array, points: Points, mirror: int | None = None) -> NoReturn:
        """Name the first value that is not finite."""
        bad = ~np.isfinite(values)
        if not bad.any():
            raise NotFiniteInputError(f"the values of {self.name} are too large to sum; scale them down")
        first, place = self._first_of(bad, points, mirror)
        if np.isnan(values[bad][first]):
            marks = " (netCDF's fill value, or a sample outside the valid range)" if self.samples.invalid else ""
            raise NotFiniteInputError(
                f"{self.name} has a NaN or a gap at {place}{marks}; use --nan zero to fill gaps with zeros, "
                "or --nan keep to let each channel that has one come out as NaN"
            )
        too_large = values.real.itemsize == 4 and not self.samples.is_single
        cause = "infinity, or a value too large for --precision single," if too_large else "infinity"
        raise NotFiniteInputError(f"{self.name} has {cause} at {place}; --nan zero replaces infinities with zeros")

    def _first_of(self, bad: Array, points: Points, mirror: int | None) -> tuple[int, str]:
        """Choose which of the bad values to name, and give its place in words."""
        index = points.indices()[bad]
        index = np.minimum(index, mirror - index) if mirror else index
        index -= np.array(self.offsets)[np.searchsorted(self.offsets, index, "right") - 1]
        first = int(index.argmin())
        channel = int(np.broadcast_to(points.channel, bad.shape)[bad][first])
        return first, f"index {index[first]}" + (f" of channel {channel}" if points.channel.any() else "")

    def _holes(self, mirror: int | None) -> list[range]:
        if mirror:
            return [range(self.length, mirror - self.length + 1)]
        return list(subtract([range(-FAR, FAR)], [range(at, at + self.length) for at in self.offsets]))
