"""A Source is an array that can be asked for a box of its values: a file, or an operation on other Sources."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..planning.boxes import box_size
from ..system.arrays import Array, Box

if TYPE_CHECKING:
    from typing import Protocol

    from ..engine.totals import Totals

    class Puller(Protocol):
        """What a Source may ask of the thread that computes it. See `worker.Worker`."""

        points: int
        totals: Totals

        def pull(self, source: Source, box: Box) -> Array: ...
        def pull_aside(self, source: Source, box: Box) -> Array: ...
        def skim(self, source: Source, box: Box) -> None: ...
        def slices(self, source: Source, need: Box) -> Iterator[Box]: ...
        def scratch(self, name: str, shape: tuple[int, ...], dtype: Any) -> Array: ...
        def begin(self, own: Callable[[Source], Box | None]) -> None: ...
        def fresh(self, source: Source, box: Box) -> list[Box]: ...
        def read(self, array: str, box: Box, buffer: Array | None) -> Array: ...


BLOCK_POINTS = 1 << 19
"""A block of this size hides the overhead of Python, and stays in the CPU's cache from one operation to the next."""


class Source(ABC):
    """It holds no values and no state, so that many threads can compute it at once, each for boxes of its own."""

    names: tuple[str, ...] = ()
    """What it does, as `plan` prints it."""
    is_kept = True
    """Whether a worker keeps its last block, so that what two boxes share is computed once. Cheap work is not."""
    is_stored_first = False
    """Whether an earlier pass writes all of it to a temporary file, since any part of it takes all of its input."""
    is_in_rows = True
    """Whether the values of a block are adjacent in memory along `along`. Otherwise they are in C order."""
    sliced: int | None = None
    """If it works through its first input a slice at a time, by `Worker.slices`, the axis that it cuts."""
    slice_grain = 1
    """Those slices are whole multiples of this many places."""
    whole: tuple[int, ...] = ()
    """The axes that it computes from end to end, however little of them is asked for."""
    grain = 1
    """It computes whole multiples of this many places of `along`, so that its bits do not depend on who asks."""
    best_grain = 1
    """A block whose length is a multiple of this leaves none of the kernel's lanes idle."""
    best_points = BLOCK_POINTS
    """The size of block from which it runs at full speed."""
    seconds = 3e-10
    """One thread's time for each of its values."""
    table_bytes = 0
    """What `start` allocates, once for all threads."""
    may_be_collected = False
    """Whether an earlier pass should find all of it, if every rank can then hold it."""
    least_piece = ""
    """For a budget that is too small: what it must hold at the least, in words."""

    def __init__(self, inputs: Sequence[Source], shape: Sequence[int], dtype: Any, along: int) -> None:
        """`along` is the axis along which it is best worked through, which as a rule is time."""
        self.inputs, self.shape, self.along = tuple(inputs), tuple(shape), along
        self.dtype: np.dtype[Any] = np.dtype(dtype)

    def needs(self, box: Box) -> Sequence[Box]:
        """Return the box of each input that this box is made from. None of them reaches beyond its input."""
        return [box] * len(self.inputs)

    @abstractmethod
    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        """Return the values in a box that `rounded` has given. They may be put in `out`, which has the box's shape.

        What `worker.pull` returns may be shared with other Sources, and must not be changed.
        """

    def start(self, context: Any) -> None:  # noqa: B027
        """Make its tables, before any thread calls `make`."""

    def skim(self, box: Box, worker: Puller) -> None:
        """Read the samples that `make` would, and compute nothing. That is how a resumed job digests its inputs."""
        for number, (given, need) in enumerate(zip(self.inputs, self.needs(box), strict=True)):
            for part in [need] if number or self.sliced is None else worker.slices(self, need):
                worker.skim(given, part)

    def sweeps(self, box: Box, points: int) -> int:
        """Return how many times it goes through its inputs for a box."""
        return 1

    def working_bytes(self, box: Box, points: int) -> int:
        """Return what `make` allocates beside `out`, where the worker aims at panels of so many points."""
        return 0

    def held_bytes(self, box: Box) -> int:
        """Return the memory that the values of a box take. A view of an input takes none."""
        return box_size(box) * self.dtype.itemsize

    def rounded(self, box: Box) -> Box:
        """Return the box that it computes when it is asked for this one."""
        if self.grain == 1 and not self.whole:
            return box
        sides, side = list(box), box[self.along]
        stop = min(self.shape[self.along], side.stop + -side.stop % self.grain)
        sides[self.along] = slice(side.start - side.start % self.grain, stop)
        for axis in self.whole:
            sides[axis] = slice(0, self.shape[axis])
        return tuple(sides)


class Blockwise(Source):
    """A Source that computes a box from one block of each input: the one that it `needs`."""

    @abstractmethod
    def compute(self, box: Box, *blocks: Array) -> Array:
        """Return the values in the box. The blocks must not be changed."""

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        return self.compute(box, *map(worker.pull, self.inputs, self.needs(box)))


def part_of(values: Array, box: Box) -> Array:
    """Return a box of some values. It is an array even if it has no axes."""
    return values[box] if box else np.asarray(values)


def rows_of(values: Array, axis: int) -> Array:
    """Return a block as a matrix with a row of adjacent values for each channel. That is a view if it can be."""
    rows = np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])
    return rows if rows.strides[1] == rows.itemsize and rows.flags.aligned else np.array(rows, order="C")


def upstream_of(sources: Sequence[Source]) -> list[Source]:
    """List these Sources and all that they are made from, each before its own inputs."""
    found: dict[Source, None] = {}

    def visit(source: Source) -> None:
        if source not in found:
            for each in source.inputs:
                visit(each)
            found[source] = None

    for source in sources:
        visit(source)
    return list(found)[::-1]


def rewritten(sources: Sequence[Source], change: Callable[[Source, Source], Source]) -> list[Source]:
    """Copy these Sources and all before them. `change` is given each and its copy, and returns what takes its place."""
    made: dict[Source, Source] = {}
    for source in reversed(upstream_of(sources)):
        own = copy.copy(source)
        own.inputs = tuple(made[each] for each in source.inputs)
        made[source] = change(source, own)
    return [made[source] for source in sources]
