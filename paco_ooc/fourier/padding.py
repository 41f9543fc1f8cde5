"""The passes that a `padtype` adds to a filter: finding a level to pad with, and storing the padded signal."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

from ..engine.panels import Context
from ..planning.frames import Frames, Rows
from ..planning.passes import Scratch, Stage, Survey
from ..planning.plans import Choice, Family, Method, Placement, Recipe, room_for
from ..planning.problem import Operand, Problem, Result, along_time
from ..signals.ends import STATISTICS
from ..stream.levels import Levels, WholeChannels
from ..stream.segment_panels import OnSegments, SegmentPanel
from ..stream.segments import frames_slot, segment_pass
from ..stream.tape import Source

_PADDED = "padded"
_FRAME = 256


def finding_levels(source: Source) -> Recipe:
    """Return the pass that must come before any read beyond the source's ends, if its `padtype` needs one."""
    if not (source.ends and source.ends.padtype in STATISTICS):
        return Recipe()
    statistic, plain = source.ends.padtype, replace(source, ends=None)
    levels, nbytes = Levels(plain, statistic), source.bytes_of(source.signal.length)
    step = Survey(does=statistic, source=WholeChannels(plain, statistic), stages=(), reducers=(levels,), nbytes=nbytes)
    return Recipe((step,)) + room_for("levels", source.level_bytes)


@dataclass(frozen=True)
class OfPaddedCopy(Method):
    """A filter by transforms of the whole signal, which is first stored with its padding."""

    convolution: Method
    source: Source

    def _padded(self, problem: Problem) -> Problem:
        """The outputs that are kept reach no further than the padding, so none of them wraps around."""
        assert self.source.ends
        reach, (signal, taps) = self.source.ends.reach, problem.operands
        shape = (problem.groups, signal.length + 2 * reach, problem.channels)
        copy = Operand(name=_PADDED, signal=_PADDED, dtype=self.source.dtype, shape=shape, real=signal.real)
        result = replace(problem.result, offsets=(2 * reach,))
        return replace(problem, axes=along_time(*shape), operands=(copy, taps), result=result)

    def choices(self, problem: Problem) -> Iterable[Family]:
        return self.convolution.choices(self._padded(problem))

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        padded, source = self._padded(problem), self.source
        if (convolving := self.convolution.recipe(padded, choice, placement)) is None:
            return None
        assert source.ends
        copy = Result(name=_PADDED, dtype=source.dtype, shape=padded.operands[0].shape)
        shape, axis = source.signal.result_shape(copy.length)
        frames = Frames.even(_FRAME, _FRAME, -source.ends.reach, -(-copy.length // _FRAME))
        rows = Rows(copy.length, Fraction(1, _FRAME), copy.dtype, shape=shape, axes=range(axis, axis + 1))
        stages = (_Copy(frames_slot(source, frames)),)
        step = segment_pass("pad", (source,), frames, rows, stages, copy, placement.resources)
        return finding_levels(source) + Recipe((step,), {copy.name: placement.shared(copy.nbytes)}) + convolving


@dataclass(frozen=True, eq=False)
class _Copy(Stage):
    frames: Scratch
    names = ("pad",)

    def start(self, context: Context) -> OnSegments:
        def copy(panel: SegmentPanel) -> None:
            panel.put(panel.frames.start * _FRAME, panel[self.frames].T[..., None])

        return copy
