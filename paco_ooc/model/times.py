"""What a file says of when its samples were taken, with the evidence and the warnings. An Axis is made from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..system.arrays import Array
from ..system.frozen import frozen


def _none() -> NDArray[np.int64]:
    return np.zeros(0, np.int64)


@frozen(eq=False)
class Gaps:
    """Before stored sample `at[i]`, time skips `missing[i]` samples, or goes back if that is negative. `at` ascends."""

    at: NDArray[np.int64] = field(default_factory=_none)
    missing: NDArray[np.int64] = field(default_factory=_none)
    between_files: str | None = None
    """The first that lies between two files which are meant to follow each other, in words."""

    @classmethod
    def among(cls, at: Sequence[int] | Array, missing: Sequence[int] | Array, length: int) -> Gaps:
        """Make gaps of those of these places that lie inside a signal of that length, and where time does skip."""
        places, counts = np.asarray(at, np.int64), np.asarray(missing, np.int64)
        kept = np.flatnonzero((counts != 0) & (places > 0) & (places < length))
        places, which = np.unique(places[kept], return_inverse=True)
        return cls(places, np.bincount(which, counts[kept]).astype(np.int64))

    def __len__(self) -> int:
        return len(self.at)

    def describe(self, index: int) -> str:
        return f"{in_words(int(self.missing[index]))} before sample {self.at[index]}"

    def summary(self) -> str | None:
        if len(self) > 1:
            return f"time has {len(self)} gaps; at the first, {self.describe(0)}"
        return f"time has a gap: {self.describe(0)}" if len(self) else None

    @property
    def total(self) -> int:
        return sum(self.missing.tolist())

    def skipped_up_to(self, samples: Array) -> NDArray[np.int64]:
        """Count the missing samples that lie before each of these stored ones."""
        return np.append(0, self.missing.cumsum())[self.at.searchsorted(samples, "right")]

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """Where each begins and ends, in turn, once all are filled."""
        ends = self.at + np.cumsum(self.missing)
        return np.stack([ends - self.missing, ends], axis=1).ravel()

    def cover(self, indices: Array, length: int) -> Array:
        """Return which of these indices lie in a filled gap, in the first `length` samples of the filled signal."""
        return np.asarray(np.searchsorted(np.minimum(self.edges, length), indices, "right") % 2 == 1)

    def filled_before(self, index: int) -> int:
        return int(np.diff(np.minimum(self.edges, index))[::2].sum())


def in_words(missing: int) -> str:
    if missing < 0:
        return f"time goes back by {-missing} sample{'s' * (missing < -1)}"
    return "1 sample is missing" if missing == 1 else f"{missing} samples are missing"


@frozen(eq=False)
class TimeAxis:
    """Each part is None where nothing says it."""

    axis: int | None = None
    rate: float | None = None
    """The sample rate in hertz, which is positive whichever way time runs."""
    source: str | None = None
    """Where the rate is from, as a phrase: "--sample-rate", "the coordinate /time"."""
    step: Fraction | None = field(default=None, kw_only=True)
    """The seconds from one sample to the next, where the times are whole ticks and so give that exactly."""
    start: Fraction | None = None
    """The time of the first sample, in seconds."""
    calendar: str | None = None
    """CF's name for the calendar in which `start` counts from 1970. None if it counts from something else."""
    backward: bool = False
    gaps: Gaps = field(default_factory=Gaps)
    """The gaps that lie between the samples as they are read."""
    filled: Gaps = field(default_factory=Gaps)
    """The gaps that zeros now stand in."""
    is_padded: bool = False
    """Whether the recorder writes NaN, or the samples' suspect item, for time that it missed."""
    span: float | None = None
    """The seconds from the first sample to the last, if each sample has a time of its own."""
    slack: float = 0.0
    """The seconds by which rounding and jitter may have moved a time."""
    binding: bool = False
    """Whether `start` is by the clock that took the samples, so that the next file must begin where this one ends."""
    uneven: str | None = None
    """How the times fail to be even, if no gaps explain it."""
    rate_warning: str | None = None
    """What was guessed or dropped on the way to the rate, or to having none."""
    if_named: Mapping[int, TimeAxis] = field(default_factory=dict)
    """For each axis that has times, but not such as show it to be time: what holds if the user names that axis."""
