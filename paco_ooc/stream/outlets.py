"""Where the blocks of a pass go: into an array, into a total, or into a result that every rank keeps."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..engine.panels import BoxPanel, Context
from ..engine.sums import assembled, combined, key_of
from ..planning.boxes import box_size, span_of, with_side
from ..planning.passes import Reducer, Reduction
from ..planning.problem import Result
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from ..system.ranks import Ranks
from .reading import count_runs
from .source import Source, part_of
from .totals import EXACT_BYTES, RunningTotal, Total

if TYPE_CHECKING:
    from .source import Puller

Take = Callable[[Box, Array], BoxPanel]
"""It is given the blocks of one piece in order, and returns a panel for the engine each time."""


class Outlet(ABC):
    """A pass works through `source` along `axis`. Each piece is whole multiples of `grains` on every axis."""

    kept_bytes = 0
    """Of what the pass leaves in its totals, all pieces together."""
    unit = 1
    """The places of `axis` that count as one, where a journal says how long the pieces are."""
    counts = True
    """Whether its pass may be the one that counts an input's gaps, and digests it."""

    def __init__(self, source: Source, axis: int) -> None:
        self.source, self.axis = source, axis
        self.grains = [size if at in source.whole else 1 for at, size in enumerate(source.shape)]
        if source.along not in source.whole and source.shape:
            self.grains[source.along] = source.grain

    @abstractmethod
    def taking(self, piece: Box) -> Take: ...

    def working_bytes(self, block: Box) -> int:
        return 0

    def chunk_bytes(self, block: Box) -> int:
        """Return the bytes of the whole chunks that it must gather before it can write."""
        return 0

    def runs(self, block: Box) -> int:
        """Return the number of requests that it takes to write a block."""
        return 0


class Written(Outlet):
    def __init__(self, source: Source, result: Result) -> None:
        super().__init__(source, source.along)
        self.result, self._chunks = result, result.packing and result.packing.chunks
        self.grains = list(map(min, self._chunks, source.shape)) if self._chunks else self.grains
        for axis in source.whole:
            self.grains[axis] = source.shape[axis]

    def working_bytes(self, block: Box) -> int:
        return box_size(block) * self.source.dtype.itemsize * (block[self.axis + 1 :] != ())

    def chunk_bytes(self, block: Box) -> int:
        length = -(-len(span_of(block[self.axis])) // self.grains[self.axis]) * self.grains[self.axis]
        return box_size(with_side(block, self.axis, range(length))) * self.source.dtype.itemsize if self._chunks else 0

    def runs(self, block: Box) -> int:
        return 1 if self._chunks else count_runs(self.source.shape, block)

    def taking(self, piece: Box) -> Take:
        axis, name = self.axis, self.result.name
        waiting: list[Array] = []

        def gather(box: Box, values: Array) -> BoxPanel:
            """Hand on whole chunks alone, and keep the rest for the next block."""
            side, chunk = box[axis], self.grains[axis]
            first = side.start - side.start % chunk
            stop = side.stop if side.stop == piece[axis].stop else side.stop - side.stop % chunk
            if stop <= first:
                waiting.append(values.copy())
                return BoxPanel(box, values)
            ready, rest = np.split(values, [stop - side.start], axis)
            items, waiting[:] = np.concatenate([*waiting, ready], axis), [rest.copy()]
            return BoxPanel(with_side(box, axis, range(first, stop)), items, array=name)

        return gather if self._chunks else lambda box, values: BoxPanel(box, values, array=name)


class Summed(Outlet):
    """The terms of a Total. Each piece leaves its sums in the totals, under `key`, and so in the journal."""

    def __init__(self, total: Total, key: str) -> None:
        super().__init__(total.inputs[0], total.axis)
        self._total, self.key, self.unit = total, key, total.block
        self.grains[self.axis], self.kept_bytes = total.block, math.prod(total.shape) * EXACT_BYTES

    def working_bytes(self, block: Box) -> int:
        return box_size(block) // len(span_of(block[self.axis])) * EXACT_BYTES

    def taking(self, piece: Box) -> Take:
        running = RunningTotal(self._total, piece)

        def add(box: Box, terms: Array) -> BoxPanel:
            running.add(box, terms)
            panel = BoxPanel(box, terms)
            if box[self.axis].stop == piece[self.axis].stop:
                panel.totals.sums[key_of(self.key, running.sides)] = running.sums
            return panel

        return add


class Collected(Outlet):
    """The one outlet of a pass whose reducer is a `Collect`."""

    counts = False
    after: Sequence[Collected] = ()
    """The outlets whose passes must come first, though it does not pull from them."""

    def __init__(self, source: Source, key: str) -> None:
        super().__init__(source, source.along)
        self.key, self.does = key, ", ".join(source.names[:1])
        self.found_bytes = math.prod(source.shape) * source.dtype.itemsize

    def reducer(self) -> Reducer:
        return Collect(self.source, self.key)

    def values_in(self, found: Array) -> Array:
        return found

    def taking(self, piece: Box) -> Take:
        return BoxPanel


@frozen(eq=False)
class Collect(Reducer):
    """Comes to the whole of a Source, flat."""

    source: Source
    key: str
    names = ()

    def start(self, context: Context) -> Reduction:
        return _Collecting(np.zeros(self.source.shape, self.source.dtype))


class _Collecting(Reduction):
    """Each place is in one piece, so no two threads write the same one, and the other ranks add zeros."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def __call__(self, panel: BoxPanel) -> None:
        self._values[panel.box] = panel.items

    def result(self, ranks: Ranks) -> Array:
        return combined(ranks, self._values.ravel(), np.add)


class Found(Source):
    """What an earlier pass has summed or collected. It stands in for the Source that that pass worked out."""

    is_kept = False

    def __init__(self, like: Source, outlet: Summed | Collected) -> None:
        super().__init__((), like.shape, like.dtype, like.along)
        self.outlet, self.whole = outlet, like.whole
        self.table_bytes = math.prod(like.shape) * like.dtype.itemsize * isinstance(outlet, Summed)

    def held_bytes(self, box: Box) -> int:
        return 0

    def start(self, context: Context) -> None:
        if isinstance(outlet := self.outlet, Summed):
            self._values = assembled(context.found, outlet.key, self.shape)
        else:
            self._values = outlet.values_in(context.found[outlet.key]).reshape(self.shape)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        return part_of(self._values, box)
