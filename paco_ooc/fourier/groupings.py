"""The ways to group axes into passes that are worth weighing, and how a Choice spells one.

Its factors are those of each axis group in turn, and its algorithm says whose they are: "axes 1+2; 0 in 2" is one pass
over slabs of axes 1 and 2, and then axis 0 in two factors.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count, groupby, islice
from typing import Any, NamedTuple

import numpy as np

from .. import kernel
from ..planning.factors import LARGEST_FACTOR, balanced, primes
from ..planning.plans import Choice, Family, Placement
from ..signals.modes import Modes
from . import bluestein
from .axis_groups import AxisGroup, Chirped, Slab, Split

_LEAST_COLUMN = 8
_LARGEST_SLAB = 1 << 32
_PASS_HANDICAP = 1.25
"""By which each further pass must win, as the storage may be much slower than the model supposes."""


class _Part(NamedTuple):
    axes: tuple[int, ...]
    factors: tuple[int, ...]
    is_chirped: bool = False

    @property
    def is_split(self) -> bool:
        return self.is_chirped or len(self.factors) > len(self.axes)

    @property
    def passes(self) -> int:
        return 2 * len(self.factors) - 1 if self.is_chirped else len(self.factors) if self.is_split else 1

    def __str__(self) -> str:
        how = f" in {len(self.factors)}" * self.is_split + f" by {bluestein.NAME}" * self.is_chirped
        return "+".join(map(str, self.axes)) + how


def choices(modes: Modes) -> Family:
    """For each power of two as the longest column, the fewest axis groups, gathered from either end."""
    longest = min(_LARGEST_SLAB, max(_LEAST_COLUMN, 4 * math.prod(modes.shape)))
    limits = [1 << power for power in range(_LEAST_COLUMN.bit_length() - 1, longest.bit_length())]
    groupings = {tuple(_grouping(modes, limit, backwards)) for limit in limits for backwards in (True, False)}

    def passes(grouping: tuple[_Part, ...]) -> int:
        return sum(part.passes for part in grouping)

    def handicap(grouping: tuple[_Part, ...]) -> float:
        return _PASS_HANDICAP ** passes(grouping) * (bluestein.HANDICAP if any(p.is_chirped for p in grouping) else 1.0)

    for _, alike in groupby(sorted(groupings, key=lambda grouping: (passes(grouping), grouping)), passes):
        yield [(_spelled(grouping), handicap(grouping)) for grouping in alike]


def groups(choice: Choice, modes: Modes, dtype: np.dtype[Any], placement: Placement) -> list[AxisGroup]:
    """In the order of a forward transform."""
    found, factors = list[AxisGroup](), iter(choice.factors)
    for part in choice.algorithm.removeprefix("axes ").split("; "):
        named, _, how = part.partition(" in ")
        axes = [int(axis) for axis in named.split("+")]
        own = tuple(islice(factors, int(how.split()[0]) if how else len(axes)))
        common: dict[str, Any] = {"modes": modes, "axes": range(axes[0], axes[-1] + 1), "dtype": dtype}
        kind = Chirped if bluestein.NAME in how else Split
        found.append(kind(**common, factors=own, placement=placement) if how else Slab(**common))
    return found


def _spelled(grouping: tuple[_Part, ...]) -> Choice:
    return Choice(
        tuple(factor for part in grouping for factor in part.factors), "axes " + "; ".join(map(str, grouping))
    )


def _grouping(modes: Modes, limit: int, backwards: bool) -> list[_Part]:
    """The halved axis must go first. Then a split one, whose Y can live in the result; then the longest runs."""
    parts = _parts(modes, limit, backwards)
    return sorted(parts, key=lambda part: (modes.half not in part.axes, not part.is_split, -part.axes[0]))


def _parts(modes: Modes, limit: int, backwards: bool) -> Iterator[_Part]:
    shape, left = modes.shape, sorted(modes.axes, reverse=backwards)
    while left:
        if shape[left[0]] > min(limit, LARGEST_FACTOR):
            yield _split(axis := left.pop(0), shape[axis], min(limit, LARGEST_FACTOR))
            continue
        group = [left.pop(0)]
        while left and shape[left[0]] <= LARGEST_FACTOR:
            if math.prod(shape[min(group[0], left[0]) : max(group[0], left[0]) + 1]) > limit:
                break
            group.append(left.pop(0))
        yield _Part(tuple(sorted(group)), tuple(shape[axis] for axis in sorted(group)))


def _split(axis: int, n: int, limit: int) -> _Part:
    is_chirped = primes(n)[-1] > limit and not kernel.has_small_primes_only(n)
    length = bluestein.length_for(n, n) if is_chirped else n
    limit = max(limit, primes(length)[-1])
    factors = next(factors for many in count(1) if (factors := balanced(length, many))[0] <= limit)
    return _Part((axis,), tuple(factor for factor in factors if factor > 1), is_chirped)
