"""The planner: integers in, a Plan out, no I/O. It weighs a few dozen factorisations with the cost model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter

from .. import kernel
from . import budget, costs
from .boxes import Chunking
from .chains import Keeping, bluestein_length, fits_in_result, passes_of
from .factors import LARGEST_FACTOR, balanced, factorisations, padded_length
from .problem import OUTPUT, Means, Operand, Problem, Result
from .steps import Chain, Copy, Pass, Place, Plan, Step, Temporary

SPECTRUM = "spectrum"
"""The temporary between the two halves of a response at a length that needs Bluestein."""

_BLUESTEIN_HANDICAP = 1.5
"""It needs more disk and rounds a little more, so it must win clearly."""
_UNASKED_HANDICAP = 4.0
"""The same for splitting the factors N1 and N2 that the user gave; and twice this for grouping the primes anew."""
_RESIDENT_COPY_SHARE = 3


def make_plan(problem: Problem, means: Means, like: tuple[Sequence[int], bool] | None = None) -> Plan:
    """The quickest plan within the budget. `like` fixes the factors and the use of Bluestein, and so every bit."""
    families = [[[(Chain(problem, tuple(like[0]), like[1]), 1.0)]]] if like else _families(problem)
    leaders: list[tuple[_Merit, Plan]] = []
    needs = []
    for family in families:
        previous = None
        for chains in family:  # one more factor each time, until that stops paying
            best = min(leaders, key=itemgetter(0))[0] if leaders else (math.inf, math.inf)
            if chains and best <= (0, costs.least_seconds(chains[0][0]) * chains[0][1]):
                break
            drafts = [
                (_Draft(chain, means, held), handicap)
                for chain, handicap in chains
                for held in _residences(chain, means)
            ]
            needs += [draft.least_memory for draft, _ in drafts]
            plans = [(draft.fitted(), handicap) for draft, handicap in drafts if draft.least_memory <= means.memory]
            if not plans:
                continue
            leaders.append(min(((_merit(*entry), entry[0]) for entry in plans), key=itemgetter(0)))
            if previous and previous <= leaders[-1][0]:
                break
            previous = leaders[-1][0]
    if not leaders:
        raise budget.too_small(means.memory, min(needs))
    return min(leaders, key=itemgetter(0))[1]


def _residences(chain: Chain, means: Means) -> tuple[bool, ...]:
    """Whether Y may stay in the ranks' memory, which only `alltoall` can reach."""
    allowed = means.scratch == "none" and (means.exchange != "file" or means.ranks == 1)
    fits = chain.items * chain.problem.itemsize <= means.ranks * means.memory
    return (True, False) if allowed and fits else (False,)


_Merit = tuple[int, float]
"""Less is better: first the bytes by which the shortest run misses the user's B, then the time."""


def _merit(plan: Plan, handicap: float) -> _Merit:
    least, ranks = plan.means.least_run_bytes, plan.means.ranks
    sides = ((step, side) for step in plan.passes for side in step.sides if least and not plan.in_memory(side.store))
    misses = (min(least, step.side_bytes(side) // ranks) - costs.run_bytes(step, side, ranks) for step, side in sides)
    return max([0, *misses]), plan.seconds * handicap


_Family = Iterator[list[tuple[Chain, float]]]
"""Chains with their handicaps, by rising number of factors."""


def _families(problem: Problem) -> Iterator[_Family]:
    if problem.kind in ("convolution", "correlation"):
        yield _free_chains(problem, problem.n if problem.circular else padded_length(problem.n), 1.0)
        return
    if problem.split:
        yield _split_chains(problem, *problem.split)
    handicap = 2 * _UNASKED_HANDICAP if problem.split else 1.0
    yield _free_chains(problem, problem.n, handicap)
    if not kernel.has_radices(problem.n):
        length = max(map(bluestein_length, _halves(problem)))
        yield _free_chains(problem, length, handicap * _BLUESTEIN_HANDICAP, bluestein=True)


def _free_chains(problem: Problem, length: int, handicap: float, bluestein: bool = False) -> _Family:
    for factor_count in range(1, max(1, length.bit_length() // 2) + 2):
        choices = [factors for factors in factorisations(length, factor_count) if max(factors) <= LARGEST_FACTOR]
        yield [(Chain(problem, factors, bluestein), handicap) for factors in choices]


def _split_chains(problem: Problem, n1: int, n2: int) -> _Family:
    """N1 and N2 themselves, then with more and more of the paper's transform splits inside them."""
    for splits in range(problem.n.bit_length() // 2 + 1):
        parts = [balanced(n1, 1 + left) + balanced(n2, 1 + splits - left) for left in range(splits + 1)]
        choices = sorted({tuple(factor for factor in factors if factor > 1) or (1,) for factors in parts}, key=max)
        handicap = _UNASKED_HANDICAP if splits else 1.0
        yield [(Chain(problem, factors), handicap) for factors in choices[:3] if max(factors) <= LARGEST_FACTOR]


def _halves(problem: Problem) -> list[Problem]:
    """The transforms that Bluestein does for a problem. A response needs two, and the spectrum between them."""
    if problem.kind != "response":
        return [problem]
    bins = problem.n // 2 + 1 if problem.real else problem.n
    spectrum = Operand(SPECTRUM, bins, bins, problem.itemsize, plain=False)
    return [
        replace(problem, scale=1.0, result=Result(bins, problem.itemsize, name=SPECTRUM)),
        replace(problem, inverse=True, operands=(spectrum,), scale=problem.scale / problem.n),
    ]


def staged_name(name: str) -> str:
    return f"staged-{name}"


class _Draft:
    """A chain with a place for each array, before its tiles have sizes."""

    def __init__(self, chain: Chain, means: Means, resident: bool) -> None:
        self.problem, self.means, self.resident = chain.problem, means, resident
        self.temporaries: dict[str, Temporary] = {}
        self.before: list[tuple[str, str | None, Chunking, bool]] = []
        self.after: list[tuple[str, str | None, Chunking, bool]] = []
        self.passes = self._place_passes(replace(chain, problem=self._place_ends()))
        self.in_memory = {name for name, array in self.temporaries.items() if array.place == "memory"}
        self.held = sum(self.temporaries[name].nbytes for name in self.in_memory)
        needs = [budget.least_memory(step, means.ranks) for step in self.passes]
        needs += [budget.fit_boxes(chunking, 0, 1)[2] for _, _, chunking, _ in self.before + self.after]
        self.least_memory = self.held + max(needs)

    def _shared(self, name: str, samples: int, itemsize: int) -> str:
        """Add a temporary that every rank reads or writes."""
        nbytes = self.problem.groups * samples * self.problem.channels * itemsize
        fits = self.resident and self.means.ranks == 1 and _RESIDENT_COPY_SHARE * nbytes <= self.means.memory
        on_disk: Place = "scratch" if self.means.scratch == "shared" else "beside the output"
        self.temporaries[name] = Temporary("memory" if fits else on_disk, nbytes)
        return name

    def _place_ends(self) -> Problem:
        """The problem as the passes see it, with flat temporaries in place of what cannot be moved by columns."""
        operands, result = [], self.problem.result
        for operand in self.problem.operands:
            copy = self._shared(staged_name(operand.name), operand.length, operand.itemsize) if operand.staged else None
            if operand.chunking and (copy or operand.averaged):
                self.before.append((operand.name, copy, operand.chunking, operand.averaged))
            operands.append(replace(operand, name=copy, stored_length=operand.length, first=0) if copy else operand)
        if result.packing:
            self.after.append((self._shared("unpacked", result.length, result.itemsize), OUTPUT, result.packing, False))
            result = replace(result, name="unpacked")
        return replace(self.problem, operands=tuple(operands), result=result)

    def _place_passes(self, chain: Chain) -> list[Pass]:
        means = self.means
        private = self.resident or means.scratch == "local"
        keeping: Keeping = "in turns" if means.scratch != "none" else "in place"
        if keeping == "in place" and not self.resident and fits_in_result(chain):
            keeping = "in the result"
        alltoall = means.exchange == "alltoall" or (private and means.exchange == "auto")

        problems = _halves(chain.problem) if chain.bluestein else [chain.problem]
        if len(problems) > 1:
            self._shared(SPECTRUM, problems[0].result.length, chain.problem.itemsize)
        passes = [step for part in problems for step in passes_of(replace(chain, problem=part), keeping, alltoall)]

        nbytes = chain.items * chain.problem.itemsize
        if private:
            nbytes = nbytes // chain.kept_rows * chain.widest_slab(means.ranks)
        for step in passes:
            if step.target.store.startswith("work-"):
                on_disk: Place = "beside the output" if means.scratch == "none" else "scratch"
                self.temporaries[step.target.store] = Temporary("memory" if self.resident else on_disk, nbytes, private)
        return passes

    def fitted(self) -> Plan:
        means = self.means
        timed = [*map(self._fit_copy, self.before), *map(self._fit_pass, self.passes), *map(self._fit_copy, self.after)]
        steps = tuple(step for _, step in timed)
        needs = [step.memory if isinstance(step, Copy) else budget.pass_memory(step, means.ranks) for step in steps]
        seconds = sum(seconds for seconds, _ in timed)
        return Plan(self.problem, means, steps, self.temporaries, self.held + max(needs), seconds)

    def _fit_pass(self, step: Pass) -> tuple[float, Step]:
        choices = filter(None, (budget.fit(step, self.means, self.means.memory - self.held, lanes) for lanes in (1, 2)))
        timed = [(costs.pass_seconds(choice, self.means, self.in_memory), choice) for choice in choices]
        return min(timed, key=lambda entry: entry[0])

    def _fit_copy(self, wanted: tuple[str, str | None, Chunking, bool]) -> tuple[float, Step]:
        source, target, chunking, averages = wanted
        grid, lanes, memory = budget.fit_boxes(chunking, self.means.memory - self.held, self.means.threads)
        nbytes = math.prod(chunking.shape) * chunking.itemsize
        written = self.temporaries[target].nbytes if target in self.temporaries else nbytes if target else 0
        step = Copy(source, target, grid, nbytes, written, lanes, memory, averages)
        return costs.copy_seconds(step, self.means, self.in_memory), step
