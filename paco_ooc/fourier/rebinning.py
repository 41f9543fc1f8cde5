"""Fourier resampling, as scipy.signal.resample: transform, cut or pad the spectrum, and transform back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ..engine.chunks import Chunks
from ..engine.panels import BoxPanel, Read
from ..planning.boxes import Chunking, box_shape
from ..planning.passes import BoxPass
from ..planning.plans import Choice, Family, Method, Placement, Recipe
from ..planning.problem import Operand, Problem, Result, along_time
from ..planning.spans import moved, overlap
from ..system.arrays import Array
from ..system.frozen import frozen
from .staging import readable
from .transform import Transform

_WEIGHED = 3
"""Of each transform's factorings with the same number of passes. Every pair is a candidate."""

_Move = tuple[range, int, float]
"""Some of the new bins, how much further on the old ones are that they gain, and with what weight."""


class Rebinning(Method):
    """A choice is two in one: both transforms' factors, and their algorithms with the first's count between them."""

    def __init__(self, gains: Callable[[range], Array] | None = None) -> None:
        """`gains` gives what a stretch of the old bins is multiplied by."""
        self._gains = gains

    def _gains_of(self, problem: Problem, bins: range) -> Array | float:
        """A real signal's bin has the mean of its own gain and its mirror image's."""
        if not self._gains:
            return 1.0
        mirrored = self._gains(range(1 - bins.stop, 1 - bins.start))[::-1] if problem.real else None
        return (self._gains(bins) if mirrored is None else (self._gains(bins) + mirrored) / 2)[:, None]

    def choices(self, problem: Problem) -> Iterator[Family]:
        there, back = _transforms(problem)
        for first, second in product(_levels(there), _levels(back)):
            yield _pairs(first, second)

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        (there, back), (first, count, second) = _transforms(problem), choice.algorithm.split(", ")
        forward = Transform().recipe(there, Choice(choice.factors[: int(count)], first), placement)
        inverse = Transform().recipe(back, Choice(choice.factors[int(count) :], second), placement)
        if not (forward and inverse):
            return None
        old, (new,) = there.result, back.operands
        chunking = Chunking(new.shape, (1, 1, 1), new.dtype.itemsize)
        moves = _moves(there.n, back.n, problem.real)
        source = _Moved(
            old.name, chunking, chunking.grid(0), old.name, new.dtype, moves, partial(self._gains_of, problem)
        )
        made = Result(name=new.name, dtype=new.dtype, shape=new.shape)
        step = BoxPass.writing(made, new.shape, does="rebin", source=source, stages=())
        return forward + Recipe((step,), readable(old, placement) | readable(made, placement)) + inverse


def _transforms(problem: Problem) -> tuple[Problem, Problem]:
    n, num, groups, channels = problem.n, problem.result.length, problem.groups, problem.channels
    held, kept = (n // 2 + 1, min(n, num) // 2 + 1) if problem.real else (n, num)
    spectrum = Result(name="spectrum", dtype=problem.dtype, shape=(groups, held, channels))
    rebinned = Operand(name="rebinned", signal="new spectrum", dtype=problem.dtype, shape=(groups, kept, channels))
    back = replace(problem, axes=along_time(groups, num, channels), operands=(rebinned,), inverse=True, scale=1 / n)
    return replace(problem, result=spectrum), back


def _levels(problem: Problem) -> list[list[list[tuple[Choice, float]]]]:
    """For each family, the first few choices with each number of passes."""
    families = [*Transform().choices(problem), *Transform().last_resorts(problem)]
    return list(filter(None, ([level[:_WEIGHED] for level in family if level] for family in families)))


def _pairs(first: list[list[tuple[Choice, float]]], second: list[list[tuple[Choice, float]]]) -> Family:
    for total in range(len(first) + len(second) - 1):
        yield [
            (Choice(a.factors + b.factors, f"{a.algorithm}, {len(a.factors)}, {b.algorithm}"), max(by, other))
            for at in range(max(0, total - len(second) + 1), min(len(first), total + 1))
            for (a, by), (b, other) in product(first[at], second[total - at])
        ]


def _moves(n: int, num: int, real: bool) -> tuple[_Move, ...]:
    """The shorter length's Nyquist bin is its own mirror image, and in the longer it is two."""
    shorter = min(n, num)
    half, weight = shorter // 2, 0.5 if num > n else 1.0
    nyquist = range(half, half + 1 - shorter % 2)
    moves = [(range((shorter + 1) // 2), 0, 1.0), (nyquist, 0, 2.0 if real and num < n else weight)]
    if not real:
        moves.append((range(num - (shorter - 1) // 2, num), n - num, 1.0))
        moves += [(moved(nyquist, num - 2 * half), n - num, weight)] * (num != n)
    return tuple(moves)


@frozen
class _Moved(Chunks):
    """Boxes of the new spectrum."""

    dtype: np.dtype[np.generic]
    moves: tuple[_Move, ...]
    gains: Callable[[range], Array | float]
    names = ("move bins",)

    def start(self, read: Read) -> Callable[[int], Iterator[BoxPanel]]:
        def panels(number: int) -> Iterator[BoxPanel]:
            groups, side, channels = box = self.grid[number]
            items = np.zeros(box_shape(box), self.dtype)
            for bins, further, weight in self.moves:
                if part := overlap(bins, range(side.start, side.stop)):
                    old = read((groups, slice(part.start + further, part.stop + further), channels), None)
                    items[:, part.start - side.start : part.stop - side.start] += old * np.asarray(
                        weight * self.gains(moved(part, further)), old.real.dtype
                    )
            yield BoxPanel(box, items)

        return panels
