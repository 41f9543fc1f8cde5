"""The Sources of several tasks, joined so that each pulls from the one before it, and all from the same reads."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ..engine.panels import Context
from ..model.labels import spellings
from ..planning.boxes import whole_box
from ..planning.plans import Choice
from ..signals.signal import Signal
from ..stream.method import InBlocks
from ..stream.missing import Blanked
from ..stream.needs import largest, needed
from ..stream.reading import Decoded, Items
from ..stream.source import Source, rewritten, upstream_of
from ..stream.views import Cropped
from ..stream.worker import Worker
from ..system.arrays import Array, Box
from .inputs import Input
from .missing import Searches
from .parts import tasks_behind
from .tasks import Task

_MOST_POINTS_TO_PEEK = 1 << 20


def join(
    choices: Mapping[Task, Choice], searches: Searches | None = None
) -> tuple[dict[Task, Source], dict[str, Input]]:
    """Return the result of each task, and the arrays that they read, by names that are all different.

    Without `searches`, a missing sample is refused even by a task that would keep it.
    """
    sources: dict[Task, Source] = {}
    leaves: dict[object, Items] = {}
    inputs: dict[str, Input] = {}
    for task, choice in choices.items():

        def joined(_: Source, source: Source, task: Task = task) -> Source:
            if isinstance(source, Decoded):
                if searches:
                    searches.skip_in(source, task, source.array)
                source.array = getattr(source.inputs[0], "array", "")
            if not isinstance(source, Items):
                return source
            signal, stored = source.signal, source.signal.stored
            if stored.made_by and stored.made_by.task in choices:
                result, box = sources[stored.made_by.task], signal.stored_box(whole_box(signal.shape))
                # What is worked out in slices leaves no block behind, so each of its users would have it done again.
                made = result.inputs[-1] if isinstance(result, Blanked) else result
                made.is_kept |= any(each.sliced is not None for each in made.inputs)
                return result if box == whole_box(result.shape) else Cropped(result, box)
            if (key := (stored.place, signal.shape, signal.axis, signal.channel)) not in leaves:
                given = next(each for each in task.inputs if each.operand.name == source.array)
                name = next(each for each in spellings(source.array) if each not in inputs)
                inputs[name] = replace(given, operand=replace(given.operand, name=name, signal=name))
                leaves[key] = Items(name, signal)
            return leaves[key]

        assert isinstance(task.method, InBlocks)
        own = task.method.source(task.problem, choice)
        assert own
        (own,) = rewritten([own], joined)
        sources[task] = searches.blanked(task, own) if searches else own
    return sources, inputs


def peek(signal: Signal, box: Box) -> Array | None:
    """Compute a few items of a pending signal, outside any job. Return None if that would be much work."""
    maker, choices = signal.stored.made_by, {}
    if not signal.is_flat:
        return None
    for task in tasks_behind([maker.task]):
        if not isinstance(task.method, InBlocks) or any(
            each.signal.stored.made_by and not each.signal.is_flat for each in task.inputs
        ):
            return None
        choices[task] = next(next(iter(task.method.choices(task.problem))))[0][0]
    sources, inputs = join(choices)
    order, box = upstream_of([result := sources[maker.task]]), signal.stored_box(box)
    if max(largest(needed(order, [(result, box)])), *(each.table_bytes for each in order)) > _MOST_POINTS_TO_PEEK:
        return None
    for source in order:
        source.start(Context({}, {}))
    return Worker({name: partial(_read, each.signal) for name, each in inputs.items()}).pull(result, box)


def _read(signal: Signal, box: Box, buffer: Array | None) -> Array:
    return signal.read(box, None, buffer)
