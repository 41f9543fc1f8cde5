"""A pass is data: a read pattern, a list of stages, and sinks. docs/how-it-works.md defines the words."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..system.frozen import frozen
from .patterns import Columns
from .problem import Resources, Result
from .spans import share


@frozen
class Access:
    """An array as a pass reads or writes it by columns. To a stage it stands for the panel's part of the tile."""

    array: str
    pattern: Columns
    dtype: np.dtype[Any]
    permuted: bool = False
    """Whether this is Y as the first factor sees it. Its runs are long already, so it moves a window at a time."""

    @property
    def rows(self) -> int:
        return self.pattern.rows

    @property
    def item_bytes(self) -> int:
        """In each row of a column."""
        return self.pattern.items * self.dtype.itemsize


@frozen
class Scratch:
    """A panel of each thread's own. Those of one name share their memory."""

    name: str
    rows: int
    dtype: np.dtype[Any]
    items: int = 1
    """In each row of a column."""


Slot = Access | Scratch
"""Where a stage finds or leaves values."""


class Cost(NamedTuple):
    seconds: float = 0.0
    """One thread's, for each column of a panel or item of a box."""
    temporary_bytes: int = 0
    """What NumPy allocates for the same."""
    table_bytes: int = 0
    least_work_bytes: int = 0
    """The kernel's workspace, for each thread."""
    best_work_bytes: int = 0

    @classmethod
    def of(cls, costs: Iterable[Cost]) -> Cost:
        """Stages run one after another, so only their times and their tables add up."""
        seconds, temporary, tables, least, best = zip(cls(), *costs, strict=True)
        return cls(sum(seconds), max(temporary), sum(tables), max(least), max(best))


class Stage(ABC):
    """One small thing that is done to each panel. A stage is data until it is started."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """What `plan` prints."""

    @abstractmethod
    def start(self, context: Any) -> Callable[[Any], None]:
        """Make its tables, and return what many threads then call, each with a panel of its own."""

    @property
    def cost(self) -> Cost:
        return Cost()

    @property
    def parts(self) -> tuple[Stage, ...]:
        """Itself, and any stages that ride in its sweep over the panel."""
        return (self,)

    @property
    def scratch(self) -> list[Scratch]:
        return [slot for slot in vars(self).values() if isinstance(slot, Scratch)]


def scratch_bytes(stages: Iterable[Stage]) -> dict[str, int]:
    """What a column takes in each of a thread's panels, by name."""
    found: dict[str, int] = {}
    for slot in (slot for stage in stages for slot in stage.scratch):
        found[slot.name] = max(slot.rows * slot.items * slot.dtype.itemsize, found.get(slot.name, 0))
    return found


class Reduction(ABC):
    """What one rank has gathered so far. Many threads add to it."""

    @abstractmethod
    def __call__(self, panel: Any) -> None: ...

    @abstractmethod
    def result(self, ranks: Any) -> Any:
        """Collective."""


class Reducer(Stage):
    """A sink that keeps a summary of the panels, and writes nothing."""

    key: str
    """Where later passes, and the caller, find the result."""

    @property
    def held(self) -> str | None:
        """For a budget that is too small: its summary in words, if that grows with the job."""
        return None

    def is_settled(self, found: Any) -> bool:
        """Tell whether this result is final. Otherwise the pass is run again, and `start` finds it in the context."""
        return True

    @abstractmethod
    def start(self, context: Any) -> Reduction: ...


@frozen(kw_only=True)
class Pass(ABC):
    """One sweep over the data, in numbered pieces that ranks share out and the journal counts."""

    does: str
    stages: tuple[Stage, ...]
    reducers: tuple[Reducer, ...] = ()
    nbytes: int
    """Of the data that it works on."""
    aside: bool = False
    """Whether it only takes a second operand the way that the first goes. A report counts the two as one."""
    phases: int = 1
    """If more than one, its source is stored a phase further on than its result, so that it overwrites nothing live."""

    def phase(self, number: int) -> range:
        return share(self.pieces, self.phases, number)

    @property
    @abstractmethod
    def pieces(self) -> int: ...

    @property
    @abstractmethod
    def unit(self) -> str:
        """What its pieces are. Progress in one unit means nothing in another."""

    @property
    @abstractmethod
    def reads(self) -> dict[str, int]:
        """The bytes from each array."""

    @property
    @abstractmethod
    def writes(self) -> dict[str, int]: ...

    @property
    @abstractmethod
    def least_piece(self) -> str:
        """Why it cannot do with less memory, for a budget that is too small."""

    @property
    def target(self) -> str | None:
        return next(iter(self.writes), None)

    @property
    def in_place(self) -> bool:
        return self.target in self.reads

    @property
    def work(self) -> tuple[Stage, ...]:
        return self.stages + self.reducers

    @property
    def cost(self) -> Cost:
        return Cost.of(stage.cost for stage in self.work)

    @property
    def names(self) -> list[str]:
        return [name for stage in self.work for name in stage.names]


class Boxes(ABC):
    """A read pattern that takes its input a box at a time, whatever its format."""

    array: str
    names: tuple[str, ...] = ()
    """What it does to the items as it reads them."""

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """Read, with whatever lies between the items that are wanted."""

    @property
    def unit(self) -> str:
        return "boxes"

    @property
    def reads(self) -> dict[str, int]:
        """The bytes from each array. `start` is given a reader for each, in this order."""
        return {self.array: self.nbytes}

    @property
    def least_piece(self) -> str:
        """As its pass gives it."""
        return "a rank must hold the smallest piece of this work whole"

    @property
    def sinks(self) -> Mapping[str, Result]:
        """The arrays that its panels name, each in the shape that their boxes are of."""
        return {}

    @property
    def told(self) -> dict[str, Any]:
        """What a report says of it."""
        return {}

    def seconds(self, resources: Resources) -> float | None:
        """Return its own estimate of the pass's time, if it has one."""
        return None

    def prepare(self, context: Any) -> None:  # noqa: B027
        """Make any tables that all its workers share."""

    def cut_as(self, unit: str, room: int, threads: int) -> tuple[Boxes, int, int] | None:
        """As `fitted`, but with the pieces that a stopped job had. Return None if it cannot have those."""
        return None

    @abstractmethod
    def fitted(self, room: int, threads: int) -> tuple[Boxes, int, int]:
        """With boxes as large as pays, then the workers, and the memory: more than `room` if nothing fits."""

    @abstractmethod
    def start(self, *reads: Any, **named: Any) -> Callable[[int], Iterator[Any]]:
        """Returns what gives the panels of one piece, in order. Each worker starts its own."""


@frozen(kw_only=True)
class BoxPass(Pass):
    """Each worker reads a box, takes it through the stages, and writes the box that the last panel then holds."""

    source: Boxes
    sink: str | None = None
    sink_shape: tuple[int, ...] = ()
    sink_bytes: int = 0
    writers: int | None = None
    """How many ranks, from the first, take part. By default all."""
    before_writing: tuple[Stage, ...] = ()
    """What is done to a panel that has been through the stages and their checks, and is about to be written."""
    is_packed: bool = False
    """Whether a format's library writes a sink, which is then sound only once that has closed it."""
    workers: int = 1
    memory: int = 0

    @classmethod
    def writing(cls, result: Result, shape: tuple[int, ...], **fields: Any) -> BoxPass:
        """One that makes the whole of a result, which has this shape."""
        fields = {"nbytes": result.nbytes, "writers": result.writers, "is_packed": bool(result.packing), **fields}
        return cls(sink=result.name, sink_shape=shape, sink_bytes=result.nbytes, **fields)

    def fitted(self, room: int, threads: int) -> BoxPass:
        source, workers, memory = self.source.fitted(room, threads)
        return replace(self, source=source, workers=workers, memory=memory)

    @property
    def pieces(self) -> int:
        return len(self.source)

    @property
    def unit(self) -> str:
        return self.source.unit

    @property
    def least_piece(self) -> str:
        return self.source.least_piece

    @property
    def names(self) -> list[str]:
        return [*self.source.names, *super().names]

    @property
    def reads(self) -> dict[str, int]:
        return self.source.reads

    @property
    def writes(self) -> dict[str, int]:
        return (
            {self.sink: self.sink_bytes}
            if self.sink
            else {name: each.nbytes for name, each in self.source.sinks.items()}
        )


@frozen(kw_only=True)
class Survey(BoxPass):
    """A read of an input that writes nothing, and finds what later passes must know to read it."""
