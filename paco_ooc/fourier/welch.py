"""Welch's estimates and the spectrogram, scaled as scipy.signal has them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..planning.plans import Choice, Family, Method, Placement, Recipe, only
from ..planning.problem import Problem
from ..system.arrays import Array
from .averaging import Averaging
from .long_segments import LongSegments

NAME = "segments"
PLANES = {"psd": 1, "spectrogram": 1, "csd": 2, "coherence": 4}
_WIDEST_SCALE = 1e200


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Welch(Method):
    averaging: Averaging
    estimate: Estimate

    def choices(self, problem: Problem) -> Iterator[Family]:
        yield only(Choice((problem.n,), NAME))

    def last_resorts(self, problem: Problem) -> Iterable[Family]:
        """Segments that fit the budget are always transformed whole, so that the bits do not depend on it."""
        return self._long.choices(problem)

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        if placement.resident:
            return None
        if choice.algorithm == NAME:
            return self.averaging.recipe(problem, placement.resources)
        return self._long.recipe(problem, choice, placement)

    @property
    def _long(self) -> LongSegments:
        return LongSegments(self.averaging, self.estimate.of)
