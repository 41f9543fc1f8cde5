"""The paper's passes, one for each factor.

With factors f1, f2, … fk the first pass transforms the columns of X (f1 × n/f1) and writes each as a row of Y, the
rows in digit-reversed order. Every later pass then finds its factor's digit where its result belongs, so it can work
in place, and the last leaves natural order. The way back, from a spectrum, is the same passes in reverse.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.panels import Indexing
from ..planning.columns import ColumnPass, Slabs
from ..planning.passes import Access, Scratch, Slot, Stage
from ..planning.patterns import Columns, Cropping, Loop, Loops, nested
from ..planning.plans import Placement, Recipe
from ..planning.problem import Operand, Problem, Strided
from ..system.frozen import frozen
from .stages.checksums import Checked, TakeChecksum
from .stages.decode import Decode
from .stages.fourier import Fourier, Twiddle, fused


@frozen
class Flow:
    """A pass in the making: the stages so far, where they leave the values, and the passes that came before."""

    level: int
    """Which factor."""
    values: Slot
    sources: tuple[Access, ...] = ()
    stages: tuple[Stage, ...] = ()
    earlier: tuple[ColumnPass, ...] = ()

    def then(self, *stages: Stage, values: Slot | None = None) -> Flow:
        return replace(self, stages=self.stages + stages, values=values or self.values)

    def beside(self, other: Flow) -> Flow:
        """One pass for both. This one's passes go last, so that the one before can make again what that pass tears."""
        earlier = (*(replace(step, aside=True) for step in other.earlier), *self.earlier)
        return Flow(self.level, self.values, self.sources + other.sources, self.stages + other.stages, earlier)


@frozen
class Factored:
    """The paper's passes for one choice of factors."""

    problem: Problem
    factors: tuple[int, ...]
    placement: Placement

    @property
    def length(self) -> int:
        return math.prod(self.factors)

    @property
    def last(self) -> int:
        """The level of the last factor, and so 0 if there is only one pass."""
        return len(self.factors) - 1

    @cached_property
    def slabs(self) -> Slabs:
        """The values of k1 that go on from the first pass."""
        return Slabs(self.factors[0], self.problem.channels, self.problem.dtype.itemsize)

    @property
    def items(self) -> int:
        """In Y."""
        return self.problem.groups * math.prod(self.factors[1:]) * self.slabs.line

    @property
    def work(self) -> int | Strided:
        """Where a transform keeps a Y that fits its result: there if it may, or else in the first temporary."""
        return self.problem.result if self.placement.allows_result else 0

    @cached_property
    def samples(self) -> Indexing:
        """Of the first factor's columns."""
        lines = self.length // self.factors[0]
        return self.indexing(self.factors[0], lines, (Loop(lines, 1),))

    @cached_property
    def bins(self) -> Indexing:
        """Of the last factor's columns."""
        if not self.last:
            return self.indexing(self.slabs.count, 1, ())
        lines = (Loop(math.prod(self.factors[1:-1]), self.factors[0]), Loop(self.slabs.count, 1))
        return self.indexing(self.factors[-1], self.length // self.factors[-1], lines)

    def indexing(self, rows: int, step: int, lines: Loops) -> Indexing:
        groups, channels = self.problem.groups, self.problem.channels
        channel = (Loop(groups, channels), Loop(math.prod(loop.length for loop in lines), 0), Loop(channels, 1))
        return Indexing(rows, step, (Loop(groups, 0), *lines, Loop(channels, 0)), channel)

    def signal(self, array: Strided) -> Access:
        """An input or a result, by the first factor's columns."""
        return self._access(array, self.factors[0], self.length // self.factors[0] * self.problem.channels)

    def spectrum(self, array: Strided) -> Access:
        """The same, by the last factor's."""
        return self._access(array, self.bins.rows, self.items // (self.problem.groups * self.bins.rows))

    def _access(self, array: Strided, rows: int, width: int) -> Access:
        channels, groups = self.problem.channels, (Loop(self.problem.groups, array.strides[0]),)
        crop = Cropping(array.length * channels, tuple(offset * channels for offset in array.offsets))
        return Access(array.name, Columns(rows, width, groups, array.first, crop), array.dtype)

    def y(self, work: int | Strided, level: int, turn: int) -> Access:
        """Y by the columns of one factor: in the temporary of that number, or in an array that is given."""
        factors, line, groups = self.factors, self.slabs.line, self.problem.groups
        if isinstance(work, int):
            name, pitch = f"work-{work}-{turn % 2 if self.placement.in_turns else 0}", self.items // groups
        else:
            name, pitch = work.name, work.nbytes // (groups * self.problem.dtype.itemsize)
        if level == 0:
            digits = (Loop(factors[at], line * math.prod(factors[1:at])) for at in range(1, len(factors)))
            pattern = Columns(self.slabs.count, self.problem.channels, (Loop(groups, pitch), *digits))
        else:
            width = line * math.prod(factors[1:level])
            later = Loop(math.prod(factors[level + 1 :]), factors[level] * width)
            pattern = Columns(factors[level], width, (Loop(groups, pitch), later))
        return Access(name, pattern, self.problem.dtype, permuted=level == 0)

    def twiddle(self, level: int) -> Twiddle | None:
        if level == self.last:
            return None
        later = nested(*self.factors[level + 1 :])
        width = self.y(0, level, 0).pattern.width
        turns = (Loop(self.problem.groups, 0), *(later[::-1] if level else later), Loop(width, 0))
        return Twiddle(math.prod(self.factors[level:]), turns)

    def decode(
        self, operand: Operand, items: Access, points: Indexing, dtype: np.dtype[Any], name: str = "values"
    ) -> Decode:
        """Into values of this type, where they lie if they are that already."""
        is_plain = not operand.preparation and items.dtype == dtype
        values = items if is_plain else Scratch(name, items.rows, dtype, items.pattern.items)
        return Decode(operand, items, values, points, padded=operand.length < self.length)

    def read(self, operand: Operand, checked: Checked) -> Flow:
        """The start of the first pass."""
        dtype = np.finfo(self.problem.dtype).dtype if operand.real else self.problem.dtype
        return self.begin(0, self.decode(operand, self.signal(operand), self.samples, dtype), checked)

    def begin(self, level: int, decode: Decode, checked: Checked, *between: Stage) -> Flow:
        return Flow(level, decode.values, (decode.items,), (decode, *between, self.check_input(decode, checked)))

    def check_input(self, decode: Decode, checked: Checked) -> TakeChecksum:
        return TakeChecksum(checked, decode.values, decode.points, decode, decode.operand.signal)

    def forward(self, flow: Flow, work: int | Strided, into: Slot, sign: int = -1, scale: float = 1.0) -> Flow:
        """On through the later factors. The spectrum is then `into`, in a pass that is not yet finished."""
        for level in range(flow.level, self.last):
            y = self.y(work, level, turn=level)
            step = self.fourier(level, flow.values, y, sign)
            flow = self.next_pass(flow.then(step, values=y), self.y(work, level + 1, turn=level), level + 1)
        return flow.then(self.fourier(self.last, flow.values, into, sign, scale), values=into)

    def backward(self, flow: Flow, work: int, into: Slot, scale: float) -> Flow:
        """From the last factor's columns of a spectrum to the first factor's of its signal."""
        for level in range(self.last, 0, -1):
            y = self.y(work, level, turn=2 * self.last - level)
            step = replace(self.fourier(level, flow.values, y, +1), backward=True)
            flow = self.next_pass(flow.then(step, values=y), self.y(work, level - 1, 2 * self.last - level), level - 1)
        return flow.then(replace(self.fourier(0, flow.values, into, +1, scale), backward=True), values=into)

    def fourier(self, level: int, src: Slot, dst: Slot, sign: int, scale: float = 1.0) -> Fourier:
        return Fourier(self.factors[level], self.problem.dtype, src, dst, sign, scale, self.twiddle(level))

    def symmetric(self, flow: Flow, mirrored: bool = True) -> Flow:
        """With what a spectrum's symmetry asks of the values. A complex signal's has none."""
        return flow

    def next_pass(self, flow: Flow, source: Access, level: int) -> Flow:
        return Flow(level, source, (source,), earlier=self.passes(flow))

    def passes(self, flow: Flow) -> tuple[ColumnPass, ...]:
        """Those of the flow, whose values are now where they are to be written."""
        assert isinstance(flow.values, Access)
        return (*flow.earlier, self.make_pass(flow, (flow.values,)))

    def make_pass(self, flow: Flow, sinks: tuple[Access, ...]) -> ColumnPass:
        level, channels, factor = flow.level, self.problem.channels, self.factors[flow.level]
        columns = self.items // (factor if level else self.slabs.count)
        alltoall, on_slabs = self.placement.alltoall and self.last > 0, self.placement.private and level > 0
        if level == 0 and self.last:
            width, section = channels, self.length // factor * channels
        elif on_slabs or any(access.pattern.by_lines for access in (*flow.sources, *sinks)):
            width, section = channels, self.slabs.line
        else:
            width, section = sinks[0].pattern.width, columns
        directions = {stage.backward for stage in flow.stages if isinstance(stage, Fourier)}
        return ColumnPass(
            does="product" if len(directions) > 1 else "transform",
            sources=flow.sources,
            stages=fused([stage for stage in flow.stages if stage.names]),
            sinks=sinks,
            nbytes=self.items * self.problem.dtype.itemsize,
            factor=factor,
            itemsize=self.problem.dtype.itemsize,
            columns=columns,
            width=width,
            section=section,
            slabs=self.slabs,
            alltoall=alltoall,
            on_slabs=on_slabs,
        )

    def recipe(self, passes: tuple[ColumnPass, ...]) -> Recipe:
        """With a temporary for each Y that is not in the result."""
        nbytes, ranks = self.items * self.problem.dtype.itemsize, self.placement.resources.ranks
        y = self.placement.for_y(nbytes, nbytes // self.slabs.count * self.slabs.largest(ranks))
        return Recipe(
            passes, {sink.array: y for step in passes for sink in step.sinks if sink.array.startswith("work-")}
        )
