"""The axis groups of a transform over several axes. Each takes an array through some of its axes, into another."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.panels import Indexing
from ..planning.columns import ColumnPass
from ..planning.passes import Access, Reducer, Scratch, Slot
from ..planning.patterns import Columns, Loop
from ..planning.plans import Placement, Recipe
from ..planning.problem import Operand, Problem, Result, Strided, along_time
from ..signals.modes import Modes
from ..system.frozen import frozen
from . import bluestein
from .passes import Factored, Flow
from .real.folded import HalfFactored, RealBins
from .stages.axes import AxisFourier, FieldIndexing, Shift
from .stages.decode import Copy, Crop

_WIDE = 16
"""From this many columns side by side, a panel should take whole cache lines of them."""


@frozen(kw_only=True)
class AxisGroup(ABC):
    modes: Modes
    axes: range
    dtype: np.dtype[Any]
    inverse: bool = False
    scale: float = 1.0
    operand: int = 0
    """Which input it carries. Two that meet must share no temporary."""

    @property
    def halves(self) -> bool:
        return self.modes.half in self.axes

    @property
    def shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Of the array that it reads, and of the one that it makes."""
        signal, spectrum = self.modes.shape if self.halves else self.modes.spectrum_shape, self.modes.spectrum_shape
        return (spectrum, signal) if self.inverse else (signal, spectrum)

    @property
    def before(self) -> FieldIndexing:
        return self._in_field(self._indexings[0], self.shapes[0])

    @property
    def after(self) -> FieldIndexing:
        return self._in_field(self._indexings[1], self.shapes[1])

    def _in_field(self, plain: Indexing, shape: tuple[int, ...]) -> FieldIndexing:
        facts = plain.rows, plain.step, plain.first, plain.channel, plain.origin
        return FieldIndexing(*facts, modes=self.modes, shape=shape, axes=self.axes)

    def _folded(self, shape: tuple[int, ...]) -> tuple[int, int, int]:
        start, stop = self.axes.start, self.axes.stop
        return math.prod(shape[:start]), math.prod(shape[start:stop]), math.prod(shape[stop:])

    def _held(self) -> Scratch:
        return Scratch(f"spectrum {self.operand}", self.after.rows, self.dtype)

    @property
    @abstractmethod
    def _indexings(self) -> tuple[Indexing, Indexing]: ...

    @abstractmethod
    def open(self, array: Strided) -> Flow:
        """The start of its first pass."""

    @abstractmethod
    def transform(self, flow: Flow, into: Strided | None) -> Flow:
        """To a last pass that is not yet finished. With no array to go `into`, the spectrum stays in its panel."""

    @abstractmethod
    def finish(self, flow: Flow, *reducers: Reducer) -> Recipe:
        """The last pass writes the flow's values, unless it has reducers."""


@frozen(kw_only=True)
class Slab(AxisGroup):
    """Adjacent axes in one pass, whose column is a whole slab of them."""

    @property
    def _indexings(self) -> tuple[Indexing, Indexing]:
        (outer, given, width), (_, made, _) = map(self._folded, self.shapes)
        return Indexing(given, 1, (), (Loop(outer * width, 1),)), Indexing(made, 1, (), (Loop(outer * width, 1),))

    def _access(self, array: Strided) -> Access:
        outer, rows, width = self._folded(array.shape)
        return Access(array.name, Columns(rows, width, (Loop(outer, rows * width),), array.first), array.dtype)

    def open(self, array: Strided) -> Flow:
        return Flow(0, source := self._access(array), (source,))

    def transform(self, flow: Flow, into: Strided | None) -> Flow:
        """The halved axis is next to the real signal: first on the way there, and last on the way back."""
        modes, from_half = self.modes, self.halves and self.inverse
        order = sorted(set(self.axes) & set(modes.axes), key=lambda axis: ((axis == modes.half) == from_half, -axis))
        is_complex = flow.values.dtype.kind == "c"
        last: Slot = self._access(into) if into else flow.values if is_complex else self._held()
        for axis in order:
            if axis in modes.shifted:
                flow = flow.then(Shift(flow.values, self.after, axis))
            dst = flow.values if from_half and axis != modes.half else last
            shape, scale = modes.spectrum_shape, self.scale if axis == order[-1] else 1.0
            around = math.prod(shape[self.axes.start : axis]), math.prod(shape[axis + 1 : self.axes.stop])
            sign = 1 if self.inverse else -1
            step = AxisFourier(modes.shape[axis], self.dtype, flow.values, dst, sign, scale, around, axis)
            flow = flow.then(step, values=dst)
        return flow

    def finish(self, flow: Flow, *reducers: Reducer) -> Recipe:
        shape = self.modes.spectrum_shape
        outer, rows, width = self._folded(shape)
        sinks = () if reducers or not isinstance(flow.values, Access) else (flow.values,)
        step = ColumnPass(
            does="reduce" if reducers else "transform",
            sources=flow.sources,
            stages=tuple(stage for stage in flow.stages if stage.names),
            sinks=sinks,
            reducers=reducers,
            nbytes=math.prod(shape) * self.dtype.itemsize,
            factor=rows,
            itemsize=self.dtype.itemsize,
            columns=outer * width,
            width=width,
            section=outer * width,
            abreast=rows // max(shape[self.axes.start : self.axes.stop], default=1) if width < _WIDE else 1,
        )
        return Recipe((step,))


@frozen(kw_only=True)
class Split(AxisGroup):
    """One axis that is too long for a tile, in the paper's passes. To them all the other axes are loops."""

    factors: tuple[int, ...]
    placement: Placement

    @cached_property
    def factored(self) -> Factored:
        given, made = map(self._folded, self.shapes)
        source = Operand(name="", signal="", dtype=self.dtype, shape=given)
        axes = along_time(given[0], self.modes.shape[self.axes.start], given[2])
        result = Result(dtype=self.dtype, shape=made)
        problem = Problem(axes, self.dtype, (source,), result, self.halves, self.inverse, self.scale)
        return self._kind(problem, self.factors, self.placement)

    @property
    def _kind(self) -> type[Factored]:
        return HalfFactored if self.halves else Factored

    @property
    def _from_half(self) -> bool:
        return self.halves and self.inverse

    @property
    def _indexings(self) -> tuple[Indexing, Indexing]:
        factored = self.factored
        return (factored.bins, factored.samples) if self._from_half else (factored.samples, factored.bins)

    def _along_time(self, array: Strided) -> Strided:
        return replace(array, shape=self._folded(array.shape))

    def open(self, array: Strided) -> Flow:
        factored, array = self.factored, self._along_time(array)
        source = factored.spectrum(array) if self._from_half else factored.signal(array)
        return Flow(factored.last if self._from_half else 0, source, (source,))

    def transform(self, flow: Flow, into: Strided | None) -> Flow:
        factored, array, temporary = self.factored, into and self._along_time(into), 2 * self.operand
        if self._from_half:
            assert array
            return factored.backward(factored.symmetric(flow), temporary, factored.signal(array), self.scale)
        is_spare = array and array.name != flow.sources[0].array and self.placement.allows_result and not self.halves
        spectrum, sign = factored.spectrum(array) if array else self._held(), 1 if self.inverse else -1
        work = array if array and is_spare else temporary
        return factored.symmetric(factored.forward(self._shifted(flow), work, spectrum, sign, self.scale))

    def _shifted(self, flow: Flow) -> Flow:
        return flow.then(*(Shift(flow.values, self.before, axis) for axis in self.axes if axis in self.modes.shifted))

    def finish(self, flow: Flow, *reducers: Reducer) -> Recipe:
        if not reducers:
            return self.factored.recipe(self.factored.passes(flow))
        last = replace(self.factored.make_pass(flow, flow.sources[:1]), does="reduce", sinks=(), reducers=reducers)
        return self.factored.recipe((*flow.earlier, last))


@frozen(kw_only=True)
class Chirped(Split):
    """The same by Bluestein, for a length with a prime that is too long for a tile."""

    @property
    def _kind(self) -> type[Factored]:
        return Factored

    @property
    def _indexings(self) -> tuple[Indexing, Indexing]:
        return self.factored.samples, bluestein.results(self.factored)

    def open(self, array: Strided) -> Flow:
        return Flow(0, source := self.factored.signal(self._along_time(array)), (source,))

    def transform(self, flow: Flow, into: Strided | None) -> Flow:
        assert into
        factored, values = self.factored, bluestein.panel(self.factored)
        padding = Crop(values, factored.samples, factored.problem.operands[0].length)
        flow = self._shifted(flow.then(Copy(flow.values, values), padding, values=values))
        flow = flow.then(*[RealBins(values, factored.samples, factored.problem.n)] * self._from_half)
        result = bluestein.access(factored, self._along_time(into))
        return bluestein.convolved(factored, flow).then(Copy(values, result), values=result)
