"""From Sources to passes. A result that can be pulled block by block shares its pass with the steps around it."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

from ..model.labels import spellings
from ..planning.boxes import box_size, hull, whole_box
from ..planning.costs import pass_seconds
from ..planning.passes import BoxPass, Survey
from ..planning.plans import Choice, Method, Placement, Recipe, room_for
from ..planning.problem import Problem, Resources
from ..system.arrays import Box
from .blocks import Blocks
from .levels import Level
from .needs import Boxes, needed
from .outlets import Collect, Collected, Found, Outlet, Summed, Written
from .reading import Decoded, Items
from .regrouping import Results, regrouped
from .shaping import with_a_slow_disk
from .source import Source, rewritten, upstream_of
from .totals import Total
from .views import reshaped

_Summary = Summed | Collected
_LEAST_SECONDS_TO_REGROUP = 1.0
_HANDICAP = 1.3
"""By which regrouping must win, as it takes disk."""


class InBlocks(Method):
    does = "compute"
    """What `plan` calls its pass."""

    @abstractmethod
    def source(self, problem: Problem, choice: Choice) -> Source | None:
        """Return the result as a Source. Return None for a choice that works on the whole signal instead."""

    def recipe(self, problem: Problem, choice: Choice, placement: Placement) -> Recipe | None:
        source = self.source(problem, choice)
        return passes_for(self.does, [(source, problem.result)], placement) if source else None


class Pulling(InBlocks):
    """The method that has nothing to choose."""

    def __init__(self, result: Source) -> None:
        self._result = result

    def source(self, problem: Problem, choice: Choice) -> Source:
        return self._result


def passes_for(does: str, results: Results, placement: Placement) -> Recipe | None:
    """Return the passes that write each Source to its result, and those that must come before or after them."""
    if placement.resident:
        return None
    resources = placement.resources
    direct = _passes(does, results, resources)
    if not (resources.may_regroup and (seconds := _seconds(direct, resources)) > _LEAST_SECONDS_TO_REGROUP):
        return direct
    rounds, between = regrouped(results)
    recipe = Recipe((), {each.name: replace(placement.shared(each.nbytes), holds=each) for each in between})
    for name, some in zip(("regroup", does, "interleave"), rounds, strict=True):
        recipe += _passes(name, some, resources)
    return recipe if between and _HANDICAP * _seconds(recipe, resources) < seconds < math.inf else direct


def _seconds(recipe: Recipe, resources: Resources) -> float:
    fitted = [step.fitted(resources.memory, resources.threads) for step in recipe.passes if isinstance(step, BoxPass)]
    fits = all(step.memory <= resources.memory for step in fitted)
    return sum(pass_seconds(step, with_a_slow_disk(resources), ()) for step in fitted) if fits else math.inf


def _passes(does: str, results: Results, resources: Resources) -> Recipe:
    """Return the passes that write the results, after those that find the statistics which they need."""
    keys = set[str]()
    summaries: list[_Summary] = []

    def key_for(name: str) -> str:
        keys.add(key := next(each for each in spellings(name) if each not in keys))
        return key

    def found_earlier(_: Source, source: Source) -> Source:
        if isinstance(source, Level):
            summaries.append(
                Collected(source, key_for(f"{''.join(each.array for each in _leaves([source])[:1])} levels"))
            )
        elif isinstance(source, Total) and _is_worth_a_pass(source, resources):
            summaries.append(Summed(source, key_for(source.key)))
        else:
            return source
        return Found(source, summaries[-1])

    sources = rewritten([reshaped(source, source.shape or (1,)) for source, _ in results], found_earlier)
    outlets = [*summaries, *(Written(source, result) for source, (_, result) in zip(sources, results, strict=True))]
    recipe, passes = Recipe(), list(_sharing_passes(outlets))
    for together, counted in zip(passes, _counted_in(passes), strict=True):
        recipe += _pass(does, together, counted, resources)
    return recipe


def _counted_in(passes: Sequence[Sequence[Outlet]]) -> list[set[Source]]:
    """For each pass, choose the Sources that count gaps and digest: those whose samples no other has covered."""
    readers = [
        (reduce(hull, boxes), number, source)
        for number, outlets in enumerate(passes)
        if not isinstance(outlets[0], Collected)
        for source, boxes in _needed_by(outlets).items()
        if isinstance(source, Decoded) and source.is_counted
    ]
    counted, covered = [set[Source]() for _ in passes], dict[object, list[Box]]()
    for box, number, source in sorted(readers, key=lambda each: -box_size(each[0])):
        others = covered.setdefault((source.inputs[0], source.fills_gaps), [])
        if not any(hull(box, other) == other for other in others):
            others.append(box)
            counted[number].add(source)
    return counted


def _needed_by(outlets: Sequence[Outlet]) -> Boxes:
    sources = [outlet.source for outlet in outlets]
    return needed(upstream_of(sources), [(source, whole_box(source.shape)) for source in sources])


def _leaves(sources: Sequence[Source]) -> list[Items]:
    return [source for source in upstream_of(sources) if isinstance(source, Items)]


def _is_worth_a_pass(total: Total, resources: Resources) -> bool:
    """A total is cut by time, unless its sums are too heavy for every rank to hold. Then it is cut by channels."""
    outlet, terms = Summed(total, ""), total.inputs[0]
    if terms.shape[total.axis] <= total.block:
        return False
    is_light = 2 * (resources.threads + resources.ranks + 4) * outlet.kept_bytes <= resources.memory
    channels = math.prod(size for axis, size in enumerate(total.shape) if axis not in total.whole)
    if not (is_light or channels <= resources.ranks * resources.threads):
        return False
    return Blocks([outlet], resources).fitted(0, 0)[2] <= resources.memory


def _sharing_passes(outlets: Sequence[Outlet]) -> Iterator[list[Outlet]]:
    """Group the outlets that read the same arrays and wait for equally many passes. Each follows what it needs."""
    depths: dict[Outlet, int] = {}
    for outlet in outlets:
        found = (source.outlet for source in upstream_of([outlet.source]) if isinstance(source, Found))
        depths[outlet] = max((depths[each] + 1 for each in found), default=0)
    left = sorted(outlets, key=depths.__getitem__)
    while left:
        first = left.pop(0)
        read = set(_leaves([first.source]))
        others = [each for each in left if depths[each] == depths[first] and read & set(_leaves([each.source]))]
        others = [each for each in others if not any(isinstance(one, Collected) for one in (first, each))]
        left = [each for each in left if each not in others]
        yield [first, *others]


def _pass(does: str, outlets: list[Outlet], counted: set[Source], resources: Resources) -> Recipe:
    """`counted` has the Sources that count their gaps in this pass."""
    first = outlets[0]

    def counting_once(original: Source, source: Source) -> Source:
        if isinstance(source, Decoded):
            source.is_counted = original in counted
        return source

    outlets = list(map(copy.copy, outlets))
    for outlet, source in zip(outlets, rewritten([each.source for each in outlets], counting_once), strict=True):
        outlet.source = source
    blocks, leaves = Blocks(outlets, resources), _leaves([outlet.source for outlet in outlets])
    nbytes = sum(math.prod(leaf.shape) * leaf.chunking.itemsize for leaf in leaves)
    if isinstance(first, Collected):
        reducers, held = (
            (Collect(first.source, first.key),),
            math.prod(first.source.shape) * first.source.dtype.itemsize,
        )
        step = Survey(does=first.source.names[0], source=blocks, stages=(), reducers=reducers, nbytes=nbytes)
        return Recipe((step,)) + room_for(first.key, held)
    results = blocks.sinks.values()
    step_ = BoxPass(
        does=does if leaves else "write",
        source=blocks,
        stages=(),
        nbytes=nbytes or sum(result.nbytes for result in results),
        writers=min((result.writers for result in results if result.writers), default=None),
        is_packed=any(result.packing for result in results),
    )
    return Recipe((step_,))
