"""Products that one read can make, as a choice beside the passes over the whole signals."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np

from ..engine.totals import Totals
from ..planning.frames import Frames, Rows
from ..planning.passes import Scratch, Stage
from ..planning.plans import Choice, Family, Method, Placement, Recipe
from ..planning.problem import Problem, Resources
from ..signals.tapers import Taper
from ..stream.checks import Parseval
from ..stream.filtering import Keep, Taps, note_peak
from ..stream.segments import frames_slot, segment_pass
from ..stream.tape import Source
from ..system.arrays import Array
from .averaging import Averaging
from .padding import finding_levels
from .stages.fourier import Fourier
from .stages.multiply import Multiply

_LEAST_BLOCK = 512
_HANDICAPS = 0.5, 0.8
"""Of the best length of block, and of the least. They need no temporary, so they win unless they are clearly slower."""


@dataclass(frozen=True, kw_only=True)
class _InBlocks(Method):
    algorithm: ClassVar[str]
    whole: Method
    shape: tuple[int, ...]
    axis: int

    @property
    @abstractmethod
    def overlap(self) -> int:
        """The samples that a block shares with the next."""

    @abstractmethod
    def in_blocks(self, problem: Problem, n: int, resources: Resources) -> Recipe: ...

    def choices(self, problem: Problem) -> Iterator[Family]:
        best, least = max(_LEAST_BLOCK, 1 << (8 * self.overlap).bit_length()), 2 << max(4, self.overlap.bit_length())
        yield iter([[(Choice((n,), self.algorithm), by) for n, by in zip((best, least), _HANDICAPS, strict=True)]])
        yield from self.whole.choices(problem)

    def last_resorts(self, problem: Problem) -> Iterable[Family]:
        return self.whole.last_resorts(problem)

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        if choice.algorithm != self.algorithm:
            return self.whole.recipe(problem, choice, placement)
        return None if placement.resident else self.in_blocks(problem, choice.factors[0], placement.resources)


@dataclass(frozen=True, kw_only=True)
class OverlapSave(_InBlocks):
    """A long signal through a short filter. Each block's circular convolution is right but for its first samples."""

    algorithm = "overlap-save"
    signal: Source
    taps: Source
    finds_peak: bool

    @property
    def overlap(self) -> int:
        return self.taps.signal.length - 1

    def in_blocks(self, problem: Problem, n: int, resources: Resources) -> Recipe:
        result, dtype, hop = problem.result, problem.dtype, n - self.overlap
        frames = Frames.even(n, hop, result.offsets[0] - self.overlap, -(-result.length // hop))
        blocks, values = frames_slot(self.signal, frames), Scratch("values", n, result.dtype)
        spectrum = Scratch("spectrum", n // 2 + 1 if problem.real else n, dtype)
        gains = Scratch("gains", spectrum.rows, dtype, items=0)
        stages: tuple[Stage, ...] = (
            Fourier(n, dtype, blocks, spectrum, -1),
            Parseval(blocks, spectrum, Fraction(n)),
            Taps(n, gains, spectrum),
            Multiply(spectrum, gains),
            Fourier(n, dtype, spectrum, values, +1, 1 / n, backward=True),
            Parseval(values, spectrum, Fraction(n)),
            Keep(values, hop, self.finds_peak),
        )
        held, axes = 3 * n * dtype.itemsize, range(self.axis, self.axis + 1)
        rows = Rows(result.length, Fraction(1, hop), result.dtype, 1, held, self.shape, axes)
        step = segment_pass("filter", (self.signal,), frames, rows, stages, result, resources, self.taps)
        return finding_levels(self.signal) + Recipe((step,))


@dataclass(frozen=True, kw_only=True)
class FewLags(_InBlocks):
    """A correlation near lag 0: the sum of the cross spectra of blocks, of which the second's ends are zeroed."""

    algorithm = "block sums"
    sources: tuple[Source, Source]
    lags: range

    @property
    def overlap(self) -> int:
        return 2 * max(-self.lags[0], self.lags[-1])

    def in_blocks(self, problem: Problem, n: int, resources: Resources) -> Recipe:
        reach, hop, (a, b) = self.overlap // 2, n - self.overlap, self.sources

        def finish(sums: Array, totals: Totals) -> Array:
            cross = sums[..., 0, :] - 1j * sums[..., 1, :]
            values: Array = (np.fft.irfft(cross, n) if problem.real else np.fft.ifft(cross))[..., self.lags]
            note_peak(totals, values, 0)
            return values

        averaging = Averaging(
            sources=self.sources,
            frames=Frames.even(n, hop, -reach, -(-min(a.signal.length + reach, b.signal.length) // hop)),
            tapers=(Taper("boxcar", n), Taper("middle", n, margin=reach)),
            n=n,
            bins=range(n // 2 + 1 if problem.real else n),
            planes=2,
            finish=finish,
            shape=self.shape,
            axes=range(self.axis, self.axis + 1),
        )
        return averaging.recipe(problem, resources)
