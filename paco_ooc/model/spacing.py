"""How evenly a coordinate's values lie: their step, the gaps in them, and what is left over. It knows no units."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import field

import numpy as np

from ..system import interrupts
from ..system.arrays import Array
from ..system.frozen import frozen
from .times import Gaps

READ_WHOLE = 1 << 21
"""Of more values than this, about so many are read, and those around each gap."""
MOST_GAPS = 1 << 18
BLOCK, _LARGEST_BLOCK = 1 << 15, 1 << 19
_LANDMARKS = 1 << 14
JITTER = 0.2
"""The share of a step by which even values may lie off their line, rounding aside."""
_SIGMAS = 6 * 1.48
"""Six standard deviations, in median deviations."""

Read = Callable[[int, int], Array]
"""The values from one index to before another, as integers or floats."""


@frozen
class Spacing:
    """The even grid that some values lie on or near, in their own unit."""

    step: float
    """The mean, gaps left out. Negative if the values fall."""
    gaps: Gaps = field(default_factory=Gaps)
    rounding: float = 0.0
    """The least difference that the values could have shown, if they are rounded."""
    stray: float = 0.0
    """How far they lie off a line of that step, gaps left out."""

    @property
    def is_even(self) -> bool:
        return self.stray <= JITTER * abs(self.step) + self.rounding


def spacing_of(read: Read, length: int, chunk: int = 1, expected: float | None = None) -> Spacing | None:
    """Measure the spacing of two or more values. Return None if one is not finite, or they do not advance.

    `chunk` is how many are decoded together, and `expected` the step that something else states.

    A gap moves every later value off the line, so in a long coordinate a stretch is passed over if the block after it
    lies where the step so far puts it. Only a gap and an overlap that cancel within such a stretch go unseen.
    """
    block = min(max(BLOCK, chunk), _LARGEST_BLOCK)
    longest_leap = 0 if length <= READ_WHOLE else length * block // READ_WHOLE
    head, last = read(0, min(block, length)), read(length - 1, length)
    span = float(_differences(np.concatenate([head[:1], last]))[0])
    if not (np.isfinite(head).all() and math.isfinite(span)):
        return None
    walk = _Walk(head, last, span, length, expected)
    walk.add(head)
    done, leap, previous = len(head), 0, head[-1:]
    while done < length and walk.gap_count <= MOST_GAPS:
        interrupts.check()
        leap = max(0, min(leap, longest_leap, length - done - 1)) // block * block
        values = read(done + leap, min(done + leap + block, length))
        if not np.isfinite(values).all():
            return None
        joined = np.concatenate([previous, values])
        if leap and not walk.leap(joined[:2], leap + 1):
            leap //= 4
            continue
        walk.add(values if leap else joined)
        done, leap, previous = done + leap + len(values), 2 * leap + block, values[-1:]
    spacing = walk.spacing()
    if walk.gap_count > min(MOST_GAPS, length // 2):  # then there is no step for them to be gaps in
        spacing = Spacing(span / (length - 1), stray=math.inf)
    return spacing if spacing.step else None


class _Walk:
    """Goes along the values, setting gaps aside and adding up the rest."""

    def __init__(self, head: Array, last: Array, span: float, length: int, expected: float | None) -> None:
        steps = _differences(head)
        typical = _median(steps)
        self._rounding = _rounding(head, last, steps, typical)
        # Whole numbers that mostly rise by 1 have gaps where they rise by 2, unless a stated step explains that.
        if expected and head.dtype.kind != "f" and expected % 1 and abs(expected * (length - 1) - abs(span)) <= 1:
            self._rounding = max(self._rounding, 1.0)
        self._tolerance = max(abs(typical) / 2, self._rounding, _SIGMAS * _median(np.abs(steps - typical)))
        self._guess = float(steps[np.abs(steps - typical) <= self._tolerance].mean()) or span / (length - 1)
        self._typical, self._every = typical, max(1, min(length, READ_WHOLE) // _LANDMARKS)
        self._index = self._steps = self.gap_count = 0
        self._distance = self._roughness = 0.0
        self._gaps: list[tuple[Array, Array]] = []
        self._landmarks: list[tuple[Array, Array]] = [(np.zeros(1), np.zeros(1))]
        """Pairs of a number of steps and the distance that they came to."""

    def add(self, values: Array) -> None:
        """Walk over consecutive values, the first of which is where the walk stands."""
        steps = _differences(values)
        if not len(steps):
            return
        if max(steps.max() - self._typical, self._typical - steps.min()) > self._tolerance:
            is_gap = np.abs(steps - self._typical) > self._tolerance
            self._gaps.append((self._index + 1 + np.flatnonzero(is_gap), steps[is_gap]))
            self.gap_count += int(is_gap.sum())
            steps = steps[~is_gap]
        self._index += len(values) - 1
        if len(steps):
            self._roughness = max(self._roughness, float(np.ptp(steps)))
            starts = np.arange(0, len(steps), self._every)
            self._advance(np.diff(starts, append=len(steps)), np.add.reduceat(steps, starts))

    def leap(self, ends: Array, count: int) -> bool:
        """Take `count` steps at once, if that is what lies between these two values."""
        distance = _differences(ends)
        step = self._distance / self._steps if self._distance else self._guess
        if abs(distance[0] - count * step) > self._tolerance:
            return False
        self._index += count
        self._advance(np.array([count]), distance)
        return True

    def _advance(self, counts: Array, distances: Array) -> None:
        self._landmarks.append((self._steps + np.cumsum(counts), self._distance + np.cumsum(distances)))
        self._steps += int(counts.sum())
        self._distance += float(distances.sum())

    def spacing(self) -> Spacing:
        step = self._distance / self._steps
        counts, distances = map(np.concatenate, zip(*self._landmarks, strict=True))
        stray = max(float(np.ptp(distances - counts * step)) / 2, self._roughness / 4)
        gaps = Gaps()
        if self._gaps and step:
            at, widths = map(np.concatenate, zip(*self._gaps, strict=True))
            missing = np.rint(np.clip(widths / step, -(2.0**60), 2.0**60)).astype(np.int64) - 1
            gaps = Gaps(at[missing != 0], missing[missing != 0])
            stray = max(stray, float(np.abs(widths - step)[missing == 0].max(initial=0)) / 2)
        return Spacing(step, gaps, self._rounding, stray)


def _differences(values: Array) -> Array:
    """Integers are subtracted as such: a double does not hold the nanoseconds since 1970."""
    wide = values.astype(np.float64 if values.dtype.kind == "f" else np.int64, copy=False)
    with np.errstate(all="ignore"):
        return np.diff(wide).astype(np.float64, copy=False)


def _median(values: Array) -> float:
    """Return a median that is one of the values. Of two in the middle, it is the one nearer to zero."""
    middles = [(len(values) - 1) // 2, len(values) // 2]
    return float(min(np.partition(values, middles)[middles], key=abs))


def _rounding(head: Array, last: Array, steps: Array, typical: float) -> float:
    moves = np.abs(steps[steps != 0])
    coarse = float(moves.min()) if len(moves) and not typical else 0.0  # several samples share each value
    if head.dtype.kind == "f":
        return max(1.01 * coarse, 1.5 * float(np.spacing(max(abs(head[0]), abs(last[0])))))
    unit = float(np.gcd.reduce(moves.astype(np.int64))) if len(moves) else 1.0
    return coarse or (0.0 if unit == abs(typical) else unit)
