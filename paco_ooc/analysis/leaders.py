"""The best of many candidates, which threads and ranks find in any order, and the choice of those that lie apart."""

from __future__ import annotations

import heapq
import math
import threading
from bisect import insort
from collections.abc import Callable, Iterable
from itertools import chain
from operator import attrgetter

from ..planning.passes import Reduction
from ..planning.spans import overlap
from ..system.frozen import frozen
from ..system.ranks import Ranks
from .sinusoids import Peak

_merit = attrgetter("merit")


@frozen
class Candidate:
    score: float
    place: int
    """Its place on the grid that was searched, where DC is 0."""
    channel: int
    peak: Peak

    @property
    def merit(self) -> tuple[float, int, int, int]:
        """Of equal scores, the place nearer to DC wins, then the positive one, then the first channel."""
        return self.score, -abs(self.place), self.place, -self.channel


@frozen
class Contest:
    """Only the best candidate of each cell counts, and only those of the `top` cells are kept."""

    top: int
    cell: Callable[[int], int] = lambda place: place
    """It never falls as the place rises."""
    by_channel: bool = True
    """Whether each channel has cells of its own."""


Find = Callable[[Contest, range, int | None], list[Candidate]]
"""Collective. A contest's winners, the best first, among some places of one channel or of all."""


class Leaders(Reduction):
    """It keeps a contest's winners. A subclass looks through each panel, and offers what it finds."""

    def __init__(self, contest: Contest) -> None:
        self._contest = contest
        self._best: dict[tuple[int, int], Candidate] = {}
        self.lowest_winner = 0.0 if contest.top else math.inf
        """No lower score can win anywhere."""
        self._lock = threading.Lock()

    def floor(self, channels: Iterable[int], places: range) -> float:
        """Return the score below which nothing in these channels and places can win."""
        cell, best, lowest = self._contest.cell, self._best, math.inf
        cells = range(cell(places[0]), cell(places[-1]) + 1)
        if len(cells) > len(best):
            return self.lowest_winner
        for key in ((channel, each) for channel in (channels if self._contest.by_channel else [0]) for each in cells):
            if (held := best.get(key)) is None:
                return self.lowest_winner
            lowest = min(lowest, held.score)
        return max(lowest, self.lowest_winner)

    def offer(self, candidate: Candidate) -> None:
        key = candidate.channel if self._contest.by_channel else 0, self._contest.cell(candidate.place)
        with self._lock:
            self._best[key] = max(candidate, self._best.get(key, candidate), key=_merit)
            if len(self._best) >= 2 * self._contest.top:
                kept = heapq.nlargest(self._contest.top, self._best.items(), key=lambda item: item[1].merit)
                self._best, self.lowest_winner = dict(kept), kept[-1][1].score

    def result(self, ranks: Ranks) -> list[Candidate]:
        for candidate in chain(*ranks.gather(list(self._best.values()))):
            self.offer(candidate)
        return heapq.nlargest(self._contest.top, self._best.values(), key=_merit)


def spaced(find: Find, places: range, top: int, distance: int) -> list[Candidate]:
    """Collective. Choose the best candidate, then the best `distance` or more from it in its channel, and so on.

    A cell is `distance` wide, so it has one of these at most, and each of these reaches into three cells at most.
    If a cell's best is too near to one, what is left of that cell alone is searched again.
    """
    waiting = find(Contest(top * min(3, distance), lambda place: place // distance), places, None)[::-1]
    chosen: dict[tuple[int, int], Candidate] = {}
    while waiting and len(chosen) < top:
        best = waiting.pop()
        channel, cell = best.channel, best.place // distance
        below, above = chosen.get((channel, cell - 1)), chosen.get((channel, cell + 1))
        start = below.place + distance if below else cell * distance
        stop = above.place - distance + 1 if above else (cell + 1) * distance
        if best.place in (free := overlap(range(start, stop), places)):
            chosen[channel, cell] = best
        elif free:
            for next_best in find(Contest(1), free, channel):
                insort(waiting, next_best, key=_merit)
    return list(chosen.values())
