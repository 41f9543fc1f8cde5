"""What a method offers the planner, and the Plan that comes of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import field
from typing import Literal

from ..system.frozen import frozen
from .columns import ColumnPass
from .passes import Pass
from .problem import Problem, Resources, Strided

Place = Literal["memory", "scratch", "beside the output"]

_RESIDENT_COPY_SHARE = 3
_SLIGHT_BYTES = 4 << 20
"""A smaller result is left to the allowance for Python, so that the other passes are cut up as they are without it."""
_WORTH_MARGINS_BYTES = 64 << 20
"""A smaller job is over before its first checkpoint."""


@frozen
class Choice:
    """All that decides a result's bits."""

    factors: tuple[int, ...] = ()
    algorithm: str = "direct"


@frozen
class Temporary:
    """An array that lives only as long as the job."""

    place: Place
    nbytes: int
    """For each rank if it is private, else in all."""
    private: bool = False
    """Whether each rank holds its own slab of it, and no more."""
    holds: Strided | None = None
    """Its shape and type, if it is read in boxes and they are not the result's."""


@frozen
class Placement:
    """Where a candidate keeps what is between its passes."""

    resources: Resources
    resident: bool = False
    """Whether Y stays in the ranks' memory."""

    @property
    def private(self) -> bool:
        return self.resident or self.resources.scratch == "local"

    @property
    def in_turns(self) -> bool:
        """Whether Y goes to and fro between two arrays, so that no tile is ever torn."""
        return self.resources.scratch != "none"

    @property
    def allows_result(self) -> bool:
        """Whether Y may be kept in the result itself."""
        return not (self.resident or self.in_turns)

    @property
    def alltoall(self) -> bool:
        return self.resources.exchange == "alltoall" or (self.private and self.resources.exchange == "auto")

    def for_y(self, nbytes: int, slab_bytes: int) -> Temporary:
        place: Place = "memory" if self.resident else "scratch" if self.in_turns else "beside the output"
        return Temporary(place, slab_bytes if self.private else nbytes, self.private)

    def shared(self, nbytes: int) -> Temporary:
        """For an array that every rank reads or writes."""
        resources = self.resources
        if self.resident and resources.ranks == 1 and _RESIDENT_COPY_SHARE * nbytes <= resources.memory:
            return Temporary("memory", nbytes)
        return Temporary("scratch" if resources.scratch == "shared" else "beside the output", nbytes)


@frozen
class Recipe:
    """Passes whose tiles have no sizes yet, and the arrays between them."""

    passes: tuple[Pass, ...] = ()
    temporaries: Mapping[str, Temporary] = field(default_factory=dict)

    def __add__(self, later: Recipe) -> Recipe:
        """Temporaries of one name are one array, as large as either needs."""
        larger = {
            name: own for name, own in self.temporaries.items() if own.nbytes > later.temporaries.get(name, own).nbytes
        }
        return Recipe(self.passes + later.passes, {**self.temporaries, **later.temporaries, **larger})


def room_for(name: str, nbytes: int) -> Recipe:
    """Return a recipe that only sets budget aside, for what a reducer finds and every rank then keeps."""
    return Recipe(temporaries={name: Temporary("memory", nbytes)} if nbytes > _SLIGHT_BYTES else {})


Family = Iterator[list[tuple[Choice, float]]]
"""Choices by rising number of passes, each with a handicap by which it must win."""


def only(choice: Choice) -> Family:
    return iter([[(choice, 1.0)]])


class Method(ABC):
    """One kind of job, as the planner sees it."""

    def choices(self, problem: Problem) -> Iterable[Family]:
        return [only(Choice())]

    def last_resorts(self, problem: Problem) -> Iterable[Family]:
        """Weighed only if none of the `choices` fits the budget."""
        return ()

    def twin(self, problem: Problem) -> Problem | None:
        """Another problem, such that this one is promised two passes wherever that one takes two."""
        return None

    def wants_margins(self, problem: Problem, choice: Choice) -> bool:
        """Whether to take a little more disk unasked, so as to lose less to a kill."""
        return problem.nbytes >= _WORTH_MARGINS_BYTES

    @abstractmethod
    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        """None if that choice does not go with that placement."""


@frozen
class Plan:
    """The passes that solve a problem with some resources, with all their sizes chosen."""

    problem: Problem
    resources: Resources
    choice: Choice
    steps: tuple[Pass, ...]
    temporaries: Mapping[str, Temporary]
    memory: int
    """The most that any rank holds at once."""
    seconds: float

    @property
    def column_passes(self) -> list[ColumnPass]:
        return [step for step in self.steps if isinstance(step, ColumnPass)]

    def in_memory(self, array: str | None) -> bool:
        return array is not None and array in self.temporaries and self.temporaries[array].place == "memory"


def margin_name(step: int) -> str:
    return f"margin-{step}"
