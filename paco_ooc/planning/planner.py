"""The planner: integers in, a Plan out, no I/O. It weighs a method's few dozen choices with the cost model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from operator import itemgetter
from typing import NamedTuple

from ..errors import InputError
from ..system.frozen import frozen
from . import budget, costs
from .budget import Footprint
from .columns import ColumnPass, Sizes
from .passes import BoxPass, Pass
from .plans import Choice, Family, Method, Placement, Plan, Recipe, Temporary, margin_name, only
from .problem import Problem, Resources

_PHASES = 16
"""More would need less margin, but the workers run dry at the end of each. A stopped job's array is laid out by it."""


@frozen
class Decision:
    """All that the planner weighed, in a few numbers. One rank decides, and each makes the same Plan of it."""

    choice: Choice
    resident: bool
    margins: bool
    sizes: tuple[Sizes, ...]


class _Merit(NamedTuple):
    """Less is better."""

    missed: float
    """The bytes by which the shortest run misses the user's B."""
    seconds: float


_WORST = _Merit(math.inf, math.inf)


@frozen
class Planner:
    problem: Problem
    method: Method
    resources: Resources
    margins: bool | None = None
    """Whether a pass whose torn tiles could not be made again gets a little more disk, so that it tears none.
    By default the method says."""
    may_reside: bool = True
    """Whether intermediates may be kept in memory."""

    def plan(self, like: Choice | None = None) -> Plan:
        return self.build(self.decide(like))

    def decide(self, like: Choice | None = None) -> Decision:
        """The quickest within the budget. `like` fixes the choice, and so every bit."""
        decision = self._quickest(like)
        if like is None and len(decision.sizes) > 2 and (twin := self.method.twin(self.problem)):
            with suppress(InputError):  # the budget is too small for one of them
                if len(replace(self, problem=twin).decide().sizes) <= 2:
                    return replace(self, method=_Limited(self.method, 2))._quickest(None)
        return decision

    def _quickest(self, like: Choice | None) -> Decision:
        best, decision, needs = _WORST, None, list[tuple[int, Pass]]()
        method, problem = self.method, self.problem
        for families in [[only(like)]] if like else (method.choices(problem), method.last_resorts(problem)):
            for family in families:
                for merit, leader in self._leaders(family, best, needs):
                    best, decision = (merit, leader) if merit < best else (best, decision)
            if decision:
                return decision
        least, step = min(needs, key=itemgetter(0))
        raise budget.too_small(self.resources.memory, least, step.least_piece)

    def build(self, decision: Decision) -> Plan:
        candidate = self._candidate(decision.choice, decision.resident)
        assert candidate
        return candidate.plan(iter(decision.sizes))

    def _leaders(
        self, family: Family, best: _Merit, needs: list[tuple[int, Pass]]
    ) -> Iterator[tuple[_Merit, Decision]]:
        """The best with each number of passes, until more stop paying. `needs` gains each candidate's least memory."""
        previous = _WORST
        for choices in family:
            weighed = []
            for candidate, handicap in self._candidates(choices):
                if min(best, previous) <= (0, costs.STEP_SECONDS * len(candidate.passes) * handicap):
                    return
                needs.append(candidate.least_memory())
                if needs[-1][0] <= self.resources.memory:
                    merit, decision = candidate.weigh()
                    weighed.append((merit._replace(seconds=merit.seconds * handicap), decision))
            if weighed:
                yield (leader := min(weighed, key=lambda entry: entry[0]))
                if previous <= leader[0]:
                    return
                previous = leader[0]

    def _candidates(self, choices: list[tuple[Choice, float]]) -> Iterator[tuple[_Candidate, float]]:
        resources = self.resources
        # Only `alltoall` can reach a Y that is in other ranks' memory.
        is_reachable = resources.scratch == "none" and (resources.exchange != "file" or resources.ranks == 1)
        may_fit = self.may_reside and self.problem.nbytes <= resources.ranks * resources.memory
        for choice, handicap in choices:
            for resident in (True, False) if is_reachable and may_fit else (False,):
                if candidate := self._candidate(choice, resident):
                    yield candidate, handicap

    def _candidate(self, choice: Choice, resident: bool) -> _Candidate | None:
        placement = Placement(self.resources, resident)
        if (recipe := self.method.recipe(self.problem, choice, placement)) is None:
            return None
        margins = self.method.wants_margins(self.problem, choice) if self.margins is None else self.margins
        recipe = _with_margins(recipe) if margins and not resident else recipe
        return _Candidate(self.problem, self.resources, Decision(choice, resident, margins, ()), recipe)


@frozen
class _Limited(Method):
    """Those of a method's choices that have few factors, and are not padded."""

    method: Method
    factors: int

    def choices(self, problem: Problem) -> Iterator[Family]:
        for family in self.method.choices(problem):
            yield (
                [
                    (choice, by)
                    for choice, by in found
                    if len(choice.factors) <= self.factors and math.prod(choice.factors) == problem.n
                ]
                for found in islice(family, self.factors)
            )

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        return self.method.recipe(problem, choice, placement)


def _with_margins(recipe: Recipe) -> Recipe:
    """A torn tile can be made again by the pass before, unless that too worked in place and so spent its source."""
    passes, temporaries = list(recipe.passes), dict(recipe.temporaries)
    for number, step in enumerate(passes):
        if isinstance(step, ColumnPass) and step.in_place:
            maker = next(each for each in reversed(passes[:number]) if each.target == step.target)
            if maker.in_place:
                passes[number] = step = replace(step, phases=min(_PHASES, step.columns // step.grain))
                temporaries[margin_name(number)] = Temporary("beside the output", _margin_bytes(step))
    return Recipe(tuple(passes), temporaries)


def _margin_bytes(step: ColumnPass) -> int:
    """Each phase's source lies where the next one's result will. The margin takes what does not fit there."""
    sources = [source for source in step.sources if source.array == step.target]
    edges = [0, *(step.phase(number).stop for number in range(step.phases))]
    before = [sum(each.pattern.stored_items(edge) * each.dtype.itemsize for each in sources) for edge in edges]
    sizes = [stop - start for start, stop in pairwise(before)]
    return sum(max(0, size - following) for size, following in pairwise([*sizes, 0]))


class _Candidate:
    """A recipe with a place for each array, before its tiles have sizes."""

    def __init__(self, problem: Problem, resources: Resources, decision: Decision, recipe: Recipe) -> None:
        self._problem, self._resources, self._decision = problem, resources, decision
        self.passes, self._temporaries = recipe.passes, recipe.temporaries
        self._in_memory = {name for name, array in recipe.temporaries.items() if array.place == "memory"}
        self._held = sum(recipe.temporaries[name].nbytes for name in self._in_memory)
        self._room = self._resources.memory - self._held

    def least_memory(self) -> tuple[int, Pass]:
        """And the pass that needs it."""

        def least(step: Pass) -> int:
            if isinstance(step, BoxPass):
                return step.source.fitted(0, 1)[2]
            assert isinstance(step, ColumnPass)
            alone = Footprint(step, self._resources.ranks, team=1)
            return alone.memory(alone.least_sizes())

        nbytes, step = max(((least(step), step) for step in self.passes), key=itemgetter(0))
        return self._held + nbytes, step

    def weigh(self) -> tuple[_Merit, Decision]:
        fitted = [self._best_sizes(step) for step in self.passes if isinstance(step, ColumnPass)]
        boxes = [step.fitted(self._room, self._resources.threads) for step in self.passes if isinstance(step, BoxPass)]
        merits = [merit for merit, _ in fitted] + [_Merit(0, self._seconds(step)) for step in boxes]
        merit = _Merit(max(merit.missed for merit in merits), sum(merit.seconds for merit in merits))
        return merit, replace(self._decision, sizes=tuple(sizes for _, sizes in fitted))

    def plan(self, sizes: Iterator[Sizes]) -> Plan:
        resources, steps, needs = self._resources, list[Pass](), []
        for step in self.passes:
            if isinstance(step, ColumnPass):
                steps.append(step := replace(step, sizes=next(sizes)))
                needs.append(budget.footprint(step, resources.ranks).memory(step.sizes))
            elif isinstance(step, BoxPass):
                steps.append(step := step.fitted(self._room, resources.threads))
                needs.append(step.memory)
        memory, seconds = self._held + max(needs), sum(map(self._seconds, steps))
        return Plan(self._problem, resources, self._decision.choice, tuple(steps), self._temporaries, memory, seconds)

    def _seconds(self, step: Pass) -> float:
        return costs.pass_seconds(step, self._resources, self._in_memory)

    def _best_sizes(self, step: ColumnPass) -> tuple[_Merit, Sizes]:
        """Teams, workers and the length of the runs, weighed together."""
        resources, weighed = self._resources, []
        stored = [access for access in step.accesses if access.array not in self._in_memory]
        for team in self._teams(step):
            footprint, runs = Footprint(step, resources.ranks, team), []
            for sizes in filter(None, (footprint.fit(resources, self._room, workers) for workers in (1, 2))):
                sized = replace(step, sizes=sizes)
                seconds = costs.columns_seconds(sized, footprint.cost.seconds, resources, self._in_memory)
                runs = [budget.run_bytes(sized, access, resources.ranks) for access in stored]
                wanted = (min(resources.least_run_bytes, step.bytes_of(each) // resources.ranks) for each in stored)
                missed = max([0, *(least - run for least, run in zip(wanted, runs, strict=True))])
                weighed.append((_Merit(missed, seconds), sizes))
            if runs and min(runs) >= 8 * resources.run_bytes:
                break
        return min(weighed, key=lambda entry: entry[0])

    def _teams(self, step: ColumnPass) -> list[int]:
        """The sizes that are worth weighing, rising."""
        ranks = self._resources.ranks
        stored = [access for access in step.accesses if not (access.permuted or access.array in self._in_memory)]
        can_borrow = self._decision.resident and len(step.accesses) == 2 and step.overwrites
        if not (self._resources.pools and stored) or (step.on_slabs and not can_borrow):
            return [1]
        return sorted({ranks, *(1 << power for power in range(ranks.bit_length() - 1))})
