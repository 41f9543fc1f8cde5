"""From Sources to passes. A result that can be pulled block by block shares its pass with the steps around it."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce

from ..model.labels import spellings
from ..planning.boxes import box_size, hull, whole_box
from ..planning.costs import pass_seconds
from ..planning.passes import BoxPass, Survey
from ..planning.plans import Choice, Method, Placement, Recipe, room_for
from ..planning.problem import Problem, Resources, Result
from ..system.arrays import Box
from .blocks import Blocks
from .levels import Level
from .middles import Medians, Searched
from .missing import Missing, Sought
from .needs import Boxes, needed
from .outlets import Collected, Found, Outlet, Summed, Written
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
        made, done = _passes(name, some, resources), [step.reducers for step in recipe.passes if step.reducers]
        recipe += replace(made, passes=tuple(step for step in made.passes if step.reducers not in done))  # one search
    return recipe if between and _HANDICAP * _seconds(recipe, resources) < seconds < math.inf else direct


def _seconds(recipe: Recipe, resources: Resources) -> float:
    fitted = [step.fitted(resources.memory, resources.threads) for step in recipe.passes if isinstance(step, BoxPass)]
    fits = all(step.memory <= resources.memory for step in fitted)
    return sum(pass_seconds(step, with_a_slow_disk(resources), ()) for step in fitted) if fits else math.inf


def _passes(does: str, results: Results, resources: Resources) -> Recipe:
    """Return the passes that write the results, after those that find the statistics which they need."""
    keys = set[str]()
    summaries: list[_Summary] = []
    stored: dict[Source, Written] = {}

    def key_for(name: str) -> str:
        keys.add(key := next(each for each in spellings(name) if each not in keys))
        return key

    def found_earlier(_: Source, source: Source) -> Source:
        if source.is_stored_first:
            array = Result(name=key_for(source.names[0]), dtype=source.dtype, shape=source.shape)
            stored[items := Items.of_temporary(array, source.along)] = Written(source, array)
            return items
        if isinstance(source, Level):
            summaries.append(
                Collected(source, key_for(f"{''.join(each.array for each in _leaves([source])[:1])} levels"))
            )
        elif isinstance(source, Missing):
            summaries.append(Sought(source))
        elif source.may_be_collected and 4 * source.held_bytes(whole_box(source.shape)) <= resources.memory:
            summaries.append(Collected(source, key_for(source.names[0])))
        elif isinstance(source, Total) and _is_worth_a_pass(source, resources):
            summaries.append(Summed(source, key_for(source.key)))
        elif isinstance(source, Medians) and (outlets := _for_medians(source, key_for("medians"), resources)):
            summaries.extend(outlets)
        else:
            return source
        return Found(source, summaries[-1])

    sources = rewritten([reshaped(source, source.shape or (1,)) for source, _ in results], found_earlier)
    outlets = [*summaries, *(Written(source, result) for source, (_, result) in zip(sources, results, strict=True))]
    arrays = (each.result for each in stored.values())
    recipe = Recipe((), {each.name: replace(Placement(resources).shared(each.nbytes), holds=each) for each in arrays})
    passes = list(_sharing_passes([*stored.values(), *outlets], stored))
    for together, counted in zip(passes, _counted_in(passes), strict=True):
        recipe += _pass(does, together, counted, resources)
    return recipe


def _counted_in(passes: Sequence[Sequence[Outlet]]) -> list[set[Source]]:
    """For each pass, choose the Sources that count gaps and digest: those whose samples no other has covered."""
    readers = [
        (reduce(hull, boxes), number, source)
        for number, outlets in enumerate(passes)
        if outlets[0].counts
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


def _for_medians(medians: Medians, key: str, resources: Resources) -> Sequence[Collected]:
    """Medians are searched for by time if that fits, or else by channels, and then kept if each block needs them."""
    shared = medians.shared(resources, key)
    if shared and all(Blocks([each], resources).fitted(0, 0)[2] <= resources.memory for each in shared):
        return shared
    kept = Collected(medians, key)
    return [kept] if medians.is_reused and 8 * kept.found_bytes <= resources.memory else []


def _sharing_passes(outlets: Sequence[Outlet], stored: Mapping[Source, Outlet]) -> Iterator[list[Outlet]]:
    """Group the outlets that read the same arrays and wait for equally many passes. Each follows what it needs.

    `stored` has the outlet that writes each temporary array.
    """

    @cache
    def depth(outlet: Outlet) -> int:
        found = [each.outlet if isinstance(each, Found) else stored.get(each) for each in upstream_of([outlet.source])]
        found += outlet.after if isinstance(outlet, Collected) else ()
        return max((depth(each) + 1 for each in found if each), default=0)

    def is_alone(outlet: Outlet) -> bool:
        return isinstance(outlet, Collected) or outlet.source.is_stored_first

    left = sorted(outlets, key=depth)
    while left:
        first = left.pop(0)
        read = set(_leaves([first.source]))
        others = [each for each in left if depth(each) == depth(first) and read & set(_leaves([each.source]))]
        others = [each for each in others if not (is_alone(first) or is_alone(each))]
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
        kind = BoxPass if isinstance(first, Searched) else Survey
        step = kind(does=first.does, source=blocks, stages=(), reducers=(first.reducer(),), nbytes=nbytes)
        return Recipe((step,)) + room_for(first.key, first.found_bytes)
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
