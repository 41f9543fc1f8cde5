"""A Plan and its steps: data that says what is read, computed and written, by whom and in what pieces."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from .boxes import Grid
from .layouts import PAGE, Columns
from .problem import Means, Operand, Problem
from .spans import cut, share, subtract

LARGE_PAGE = 1 << 16


@dataclass(frozen=True)
class Chain:
    """The passes of one transform, one for each factor, and for a product those of the way back."""

    problem: Problem
    factors: tuple[int, ...]
    bluestein: bool = False

    @property
    def length(self) -> int:
        return math.prod(self.factors)

    @property
    def real(self) -> bool:
        return self.problem.real and not self.bluestein

    @property
    def has_product(self) -> bool:
        return self.bluestein or self.problem.kind != "transform"

    @property
    def from_half_spectrum(self) -> bool:
        return self.problem.real and self.problem.inverse

    @property
    def kept_rows(self) -> int:
        """The values of k1 that go on from the first pass. Of a real signal's, the rest are mirror images."""
        return self.factors[0] // 2 + 1 if self.real else self.factors[0]

    @property
    def line(self) -> int:
        """Items in a row of Y."""
        return self.kept_rows * self.problem.channels

    @property
    def items(self) -> int:
        """Items in Y."""
        return self.problem.groups * math.prod(self.factors[1:]) * self.line

    def slab(self, rank: int, ranks: int) -> range:
        """The values of k1 that a rank owns after the exchange."""
        return share(self.kept_rows, ranks, rank, _page_grains(self.problem.itemsize))

    def widest_slab(self, ranks: int) -> int:
        """A bound on the size of any rank's slab."""
        grain = next((g for g in _page_grains(self.problem.itemsize) if self.kept_rows >= 8 * ranks * g), 1)
        return min(self.kept_rows, -(-self.kept_rows // (grain * ranks)) * grain)


@dataclass(frozen=True)
class Side:
    """An array that a pass reads or writes."""

    store: str
    layout: Columns
    itemsize: int
    permuted: bool = False
    """Whether this is Y as the first factor sees it. Its runs are long already, so it moves a window at a time."""


@dataclass(frozen=True)
class Sizes:
    """A tile is what a lane reads at a time, a window what it permutes, a panel what a thread computes: in columns."""

    tile: int = 1
    window: int = 1
    panel: int = 1
    lanes: int = 1
    """Tiles in flight. While one is computed, another is read or written."""
    threads: int = 1
    work_bytes: int = 0
    """The kernel's workspace, for each thread."""
    spare_bytes: int = 0
    """Bounce buffers or mapped pages, for each lane."""


@dataclass(frozen=True)
class Pass:
    """One sweep over all the data, for one factor."""

    chain: Chain
    level: int
    """Which factor."""
    operands: tuple[Operand, ...]
    """Those that it takes towards the spectrum. There are none on the way back."""
    sources: tuple[Side | None, ...]
    """None is Bluestein's chirp, which is computed and not read."""
    target: Side
    backward: bool
    """Whether it ends with a step from the spectrum towards the signal."""
    width: int
    """Any span is whole lines of this width or part of one, and so a rectangle on every side."""
    fence: int
    """No span crosses a multiple of this."""
    alltoall: bool = False
    sizes: Sizes = Sizes()

    @property
    def factor(self) -> int:
        return self.chain.factors[self.level]

    @property
    def is_last_level(self) -> bool:
        return self.level == len(self.chain.factors) - 1

    @property
    def columns(self) -> int:
        return self.chain.items // (self.factor if self.level else self.chain.kept_rows)

    @property
    def sides(self) -> list[Side]:
        return [*filter(None, self.sources), self.target]

    @property
    def permutes(self) -> bool:
        return any(side.permuted for side in self.sides)

    @property
    def exchanges(self) -> bool:
        return self.alltoall and self.permutes

    @property
    def in_place(self) -> bool:
        return any(side.store == self.target.store for side in self.sides[:-1])

    @property
    def reuses_buffer(self) -> bool:
        """Whether the result can overwrite the first source's tile."""
        source, target = self.sources[0], self.target
        shapes = {(side.layout.rows, side.layout.width, side.itemsize) for side in (source, target) if side}
        return source is not None and not self.permutes and len(shapes) == 1

    @property
    def on_slabs(self) -> bool:
        return self.alltoall and self.level > 0

    def owned(self, rank: int, ranks: int) -> Iterator[range]:
        """The rank's columns, rising."""
        if self.on_slabs:
            slab, channels = self.chain.slab(rank, ranks), self.chain.problem.channels
            for line in range(0, self.columns if slab else 0, self.chain.line):
                yield range(line + slab.start * channels, line + slab.stop * channels)
        else:
            yield share(self.columns, ranks, rank, _page_grains(min(side.itemsize for side in self.sides)))

    def tiles(self, rank: int, ranks: int, done: Sequence[range] = ()) -> Iterator[range]:
        for span in subtract(self.owned(rank, ranks), done):
            for field in cut(span, self.fence, self.fence):
                yield from cut(field, self.sizes.tile, self.width)

    def side_bytes(self, side: Side) -> int:
        return side.layout.stored_items(self.columns) * side.itemsize


@dataclass(frozen=True)
class Copy:
    """One sweep over an array in boxes: to stage or average an input, or to pack an output."""

    source: str
    target: str | None
    grid: Grid
    nbytes: int
    """Read, with the other channels that lie between the chosen one's samples."""
    written_bytes: int
    lanes: int
    memory: int
    averages: bool = False


Step = Pass | Copy
Place = Literal["memory", "scratch", "beside the output"]


@dataclass(frozen=True)
class Temporary:
    """An array that lives only as long as the job."""

    place: Place
    nbytes: int
    """For each rank if it is private, else in all."""
    private: bool = False
    """Whether each rank holds its own slab of it, and no more."""


@dataclass(frozen=True)
class Plan:
    problem: Problem
    means: Means
    steps: tuple[Step, ...]
    temporaries: Mapping[str, Temporary]
    memory: int
    """The most that any rank holds at once."""
    seconds: float

    @property
    def passes(self) -> list[Pass]:
        return [step for step in self.steps if isinstance(step, Pass)]

    @property
    def chain(self) -> Chain:
        return self.passes[0].chain

    @property
    def split(self) -> tuple[int, int]:
        """N1 and N2: the user's, or else the first factor and the rest, if the factors are those of n."""
        n = self.problem.n
        n1 = self.chain.factors[0] if self.chain.length == n else n
        return self.problem.split or (n1, n // n1)

    def in_memory(self, store: str | None) -> bool:
        return store is not None and store in self.temporaries and self.temporaries[store].place == "memory"

    def is_private(self, store: str) -> bool:
        return store in self.temporaries and self.temporaries[store].private


def _page_grains(itemsize: int) -> tuple[int, int]:
    """Columns that make whole pages: ranks that are cut apart on these share no page of a page-aligned row."""
    return math.lcm(LARGE_PAGE, itemsize) // itemsize, math.lcm(PAGE, itemsize) // itemsize
