"""The time axis: when an array's samples were taken, and who says so."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray


def _none() -> NDArray[np.int64]:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Gaps:
    """Before sample `at[i]`, time skips `missing[i]` samples, or goes back if that is negative. `at` ascends."""

    at: NDArray[np.int64] = field(default_factory=_none)
    missing: NDArray[np.int64] = field(default_factory=_none)

    def __len__(self) -> int:
        return len(self.at)


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Each part is None where nothing says it."""

    axis: int | None = None
    rate: float | None = None
    """In Hz, and positive whichever way time runs."""
    source: str | None = None
    """Where the rate is from, as a phrase: "--sample-rate", "the coordinate /time"."""
    start: Fraction | None = None
    """The time of the first sample, in seconds."""
    calendar: str | None = None
    """CF's name for the calendar in which `start` counts from 1970. None if it counts from something else."""
    backward: bool = False
    gaps: Gaps = field(default_factory=Gaps)
    """Those that lie between the samples as they are read. Once they are filled with zeros, there are none."""
