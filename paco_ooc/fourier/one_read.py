"""Products that one read can make, as a choice beside the passes over the whole signals."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..engine.totals import Totals
from ..planning.boxes import whole_box, with_side
from ..planning.plans import Choice, Family, Method, Placement, Recipe
from ..planning.problem import Operand, Problem, Result, along_time
from ..planning.segments import Segments
from ..signals.ends import Ends
from ..signals.tapers import Taper
from ..stream.edges import extended
from ..stream.method import InBlocks, passes_for
from ..stream.overlap_save import Filtered, Gains, note_peak
from ..stream.source import Source
from ..stream.spectra import Finished, Products, summed
from ..stream.views import Cropped, reshaped
from ..system.arrays import Array
from ..system.frozen import frozen

_LEAST_SEGMENT = 512
_WIDEST_POINTS = 1 << 22
"""Of one segment of all the interleaved channels. Beyond that, shorter segments are quicker, as whole rows then fit."""
_HANDICAPS = 0.5, 0.8
"""Of the best length of segment, and of the least. They need no temporary, so they win unless clearly slower."""


@frozen(kw_only=True, eq=False)
class _InSegments(InBlocks):
    whole: Method
    overlap: int
    """The samples that a segment shares with the next."""

    algorithm = ""

    @abstractmethod
    def in_segments(self, problem: Problem, n: int) -> Source: ...

    def choices(self, problem: Problem) -> Iterator[Family]:
        best, least = max(_LEAST_SEGMENT, 1 << (8 * self.overlap).bit_length()), 2 << max(4, self.overlap.bit_length())
        while best > max(least, _LEAST_SEGMENT) and best * problem.channels > _WIDEST_POINTS:
            best //= 2
        yield iter([[(Choice((n,), self.algorithm), by) for n, by in zip((best, least), _HANDICAPS, strict=True)]])
        yield from self.whole.choices(problem)

    def last_resorts(self, problem: Problem) -> Iterable[Family]:
        return self.whole.last_resorts(problem)

    def source(self, problem: Problem, choice: Choice) -> Source | None:
        return self.in_segments(problem, choice.factors[0]) if choice.algorithm == self.algorithm else None

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        recipe = super().recipe if choice.algorithm == self.algorithm else self.whole.recipe
        return recipe(problem, choice, placement)


@frozen(kw_only=True, eq=False)
class OverlapSave(_InSegments):
    """A long signal through a short filter."""

    signal: Source
    taps: Source
    finds_peak: bool
    ends: Ends | None

    algorithm = "overlap-save"
    does = "filter"

    def in_segments(self, problem: Problem, n: int) -> Source:
        first = problem.result.offsets[0]
        gains = Gains(self.taps, n)
        return Filtered(self.signal, gains, range(first, first + problem.result.length), self.ends, self.finds_peak)


def first_channel(source: Source) -> Source:
    """Return one channel of a Source whose channels are all alike."""
    length = source.shape[source.along]
    return reshaped(
        Cropped(source, with_side(whole_box([1] * len(source.shape)), source.along, range(length))), (length,)
    )


@frozen(kw_only=True, eq=False)
class FewLags(_InSegments):
    """A correlation near lag 0: the sum of the cross spectra of segments, of which the second's ends are zeroed."""

    signals: tuple[Source, Source]
    lags: range

    algorithm = "block sums"
    does = "segments"

    def in_segments(self, problem: Problem, n: int) -> Source:
        reach, hop, (a, b), axis = self.overlap // 2, n - self.overlap, self.signals, self.signals[0].along

        def finish(sums: Array, bins: slice, totals: Totals) -> Array:
            cross = sums[..., 0, :] - 1j * sums[..., 1, :]
            values: Array = (np.fft.irfft(cross, n) if problem.real else np.fft.ifft(cross))[..., self.lags]
            note_peak(totals, values, 0)
            return values

        segments = Segments.even(n, hop, -reach, -(-min(a.shape[axis] + reach, b.shape[b.along]) // hop))
        windows = Taper("boxcar", n), Taper("middle", n, margin=reach)
        products = Products(
            self.signals, segments, windows, None, n, range(n // 2 + 1 if problem.real else n), planes=2
        )
        shape = (*a.shape[:axis], len(self.lags), *a.shape[axis + 1 :])
        return Finished(summed(products, None), shape, range(axis, axis + 1), problem.result.dtype, finish)


@frozen(eq=False)
class OfPaddedCopy(Method):
    """A filter by transforms of the whole signal, which is first stored with what lies beyond its ends."""

    convolution: Method
    signal: Source
    ends: Ends

    def _padded(self, problem: Problem) -> Problem:
        """The outputs that are kept reach no further than the padding, so none of them wraps around."""
        reach, (signal, taps) = self.ends.reach, problem.operands
        shape = (problem.groups, signal.length + 2 * reach, problem.channels)
        copy = Operand(name="padded", signal="padded", dtype=self.signal.dtype, shape=shape, real=signal.real)
        result = replace(problem.result, offsets=(2 * reach,))
        return replace(problem, axes=along_time(*shape), operands=(copy, taps), result=result)

    def choices(self, problem: Problem) -> Iterable[Family]:
        return self.convolution.choices(self._padded(problem))

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        padded, ends = self._padded(problem), self.ends
        copy = Result(name="padded", dtype=self.signal.dtype, shape=padded.operands[0].shape)
        source = extended(self.signal, range(-ends.reach, ends.length + ends.reach), ends)
        storing = passes_for("pad", [(source, copy)], Placement(placement.resources))
        convolving = self.convolution.recipe(padded, choice, placement)
        return storing and convolving and storing + Recipe((), {copy.name: placement.shared(copy.nbytes)}) + convolving
