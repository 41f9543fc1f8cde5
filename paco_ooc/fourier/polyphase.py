"""Resampling by up/down, with the filter of scipy.signal.resample_poly, of which only the kept outputs are computed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..engine.checks import least_energy, out_of_range
from ..engine.panels import Context
from ..planning.boxes import flat_indices
from ..planning.frames import Frames, Rows
from ..planning.passes import Cost, Scratch, Stage
from ..planning.plans import Choice, Family, Method, Placement, Recipe, only
from ..planning.problem import Problem
from ..signals.filters import KaiserSinc
from ..stream.checks import dot, energy, judge
from ..stream.segment_panels import OnSegments, SegmentPanel
from ..stream.segments import frames_slot, segment_pass
from ..stream.tape import Source
from ..system.arrays import Array
from .padding import finding_levels

_CROSSINGS, _BETA = 10, 5.0
_RUN = 4096
"""BLAS shares a longer dot product among its threads, and then their number shows in the last bit."""
_PHASES_A_FRAME = 32
"""With more than this for each frame of a panel, a call takes a frame, and not a phase."""


@dataclass(frozen=True)
class Ratio:
    """Each `down` samples make `up` outputs, one of each phase."""

    up: int
    down: int

    @property
    def reach(self) -> int:
        """The filter's taps on either side of its middle."""
        return 0 if self.up == self.down else _CROSSINGS * max(self.up, self.down)

    @property
    def width(self) -> int:
        """The taps of one phase."""
        return 2 * self.reach // self.up + 1

    @property
    def samples_reached(self) -> int:
        """The most that an output needs beyond either end of the signal."""
        return -(-self.reach // self.up)

    def first_sample(self, phase: Array) -> Array:
        return np.asarray(-((self.reach - phase * self.down) // self.up))

    def frames(self, outputs: int) -> Frames:
        first, last = self.first_sample(np.array([0, self.up - 1])).tolist()
        return Frames.even(last - first + self.width, self.down, first, -(-outputs // self.up))

    def bank(self) -> tuple[Array, Array]:
        """The taps of each phase, and where in a frame they begin."""
        edge = 0.5 / max(self.up, self.down)
        taps = KaiserSinc(self.reach, _BETA, -edge, edge).part(range(2 * self.reach + 1)).real
        phases = np.arange(self.up)
        first = self.first_sample(phases)
        index = (phases * self.down + self.reach - first * self.up)[:, None] - np.arange(self.width) * self.up
        return np.where(index >= 0, taps[index], 0) * (self.up / taps.sum()), first - first[0]


@dataclass(frozen=True)
class Polyphase(Method):
    source: Source
    ratio: Ratio
    shape: tuple[int, ...]
    axis: int

    def choices(self, problem: Problem) -> list[Family]:
        return [only(Choice(algorithm="polyphase"))]

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe:
        result, axes = problem.result, range(self.axis, self.axis + 1)
        frames = self.ratio.frames(result.length)
        outputs = Scratch("outputs", self.ratio.up, result.dtype)
        stage = _Phases(frames_slot(self.source, frames), outputs, self.ratio, self.source)
        rows = Rows(result.length, Fraction(1, self.ratio.up), result.dtype, shape=self.shape, axes=axes)
        step = segment_pass("resample", (self.source,), frames, rows, (stage,), result, placement.resources)
        return finding_levels(self.source) + Recipe((step,))


@dataclass(frozen=True, eq=False)
class _Phases(Stage):
    """Its check is that a panel's outputs add up to what its samples do, each weighed by all the taps that meet it."""

    frames: Scratch
    outputs: Scratch
    ratio: Ratio
    source: Source
    names = ("polyphase", "check sum")

    @property
    def cost(self) -> Cost:
        ratio, taps = self.ratio, self.ratio.up * self.ratio.width
        return Cost(ratio.up * 1e-8 + taps * 1e-10, 64 * ratio.down + 32 * ratio.up, 64 * taps + 48 * self.frames.rows)

    def start(self, context: Context) -> OnSegments:
        ratio, dtype, size = self.ratio, self.outputs.dtype, self.frames.rows
        exact, offsets = ratio.bank()
        bank, places = exact.astype(dtype), (offsets[:, None] + np.arange(ratio.width)).ravel()
        summed = [np.bincount(places, taps.ravel(), size + -size % ratio.down) for taps in (exact, abs(exact))]
        levels, ripple = self.source.knowing(context.found).levels, 1 - exact.sum(axis=1)

        @lru_cache(maxsize=2)
        def weights(count: int) -> tuple[Array, Fraction]:
            """Of the samples of so many frames; and the energy that they would have if no taps cancelled."""
            signed, unsigned = (_overlapped(each.reshape(-1, ratio.down), count).ravel() for each in summed)
            return signed[: (count - 1) * ratio.down + size].astype(dtype), energy(unsigned)

        def resample(panel: SegmentPanel) -> None:
            outputs, samples = panel[self.outputs].T, panel.samples
            windows = sliding_window_view(panel[self.frames].T, ratio.width, axis=-1)
            if math.prod(outputs.shape[:2]) * _PHASES_A_FRAME >= ratio.up:
                for phase, offset in enumerate(offsets):
                    outputs[..., phase] = _dots(bank[phase], windows[:, :, offset])
            else:
                for frame in np.ndindex(outputs.shape[:2]):
                    outputs[frame] = _dots(bank, windows[frame][offsets])
            weighed, weight = weights(len(panel.frames))
            gap = abs(
                outputs.sum(dtype=np.result_type(dtype, float)) - dot(np.broadcast_to(weighed, samples.shape), samples)
            )
            if not math.isfinite(gap):
                raise out_of_range("overflows", dtype)
            most = max(energy(samples), least_energy(dtype, samples.size * ratio.width**2)) * weight * len(samples)
            judge(panel.totals, math.sqrt(Fraction(gap) ** 2 / most), dtype)
            if levels is not None:  # SciPy takes the level off and puts it back, so the phases' gains leave it alone
                numbers = flat_indices(self.source.channels, panel.piece.channels)[panel.channels]
                outputs += levels[numbers, None, None] * ripple
            panel.put(panel.frames.start * ratio.up, outputs[..., None])

        return resample


def _dots(taps: Array, windows: Array) -> Array:
    runs = (slice(start, start + _RUN) for start in range(_RUN, taps.shape[-1], _RUN))
    dots: Array = np.vecdot(taps[..., :_RUN], windows[..., :_RUN])
    for run in runs:
        dots += np.vecdot(taps[..., run], windows[..., run])
    return dots


def _overlapped(rows: Array, count: int) -> Array:
    """The sum of `count` copies, each a row further down."""
    running = np.concatenate([np.zeros_like(rows[:1]), rows.cumsum(axis=0)])
    ends = np.arange(1, len(rows) + count)
    sums: Array = running[np.minimum(ends, len(rows))] - running[np.maximum(ends - count, 0)]
    return sums
