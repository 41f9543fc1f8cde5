"""What `--nan keep` adds to a task, and what a finished job says of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..fourier.missing import KeepingMissing
from ..model.axes import Axis
from ..model.meta import SHELL_COLUMNS, Meta
from ..planning.planner import Planner
from ..planning.problem import Problem
from ..signals import channel_sets
from ..stream.missing import Blanked, Missing, Places, missing_in_any
from ..stream.reading import Decoded
from ..stream.source import Source
from ..system import warn
from ..system.arrays import Array
from .inputs import SKIP_MISSING
from .tasks import Task


def keeping_missing(task: Task, planner: Planner) -> Planner:
    """Return the task's planner, with the passes that find and blank the missing channels."""
    plain = replace(planner, problem=lacking_nothing(planner.problem))
    searched = tuple(source.operand for source in task.inputs if source.is_searched)
    return replace(planner, method=KeepingMissing(searched, task.channels, places_in(task), plain))


def lacking_nothing(problem: Problem) -> Problem:
    """Return the problem that the choices are made for, so that `--nan keep` changes no bit of a whole channel."""
    operands = tuple(
        replace(operand, preparation=tuple(step for step in operand.preparation if step != SKIP_MISSING))
        for operand in problem.operands
    )
    return replace(problem, operands=operands)


class Searches:
    """The missing channels of tasks that share their passes. A step that reads a blanked result needs no new search."""

    def __init__(self) -> None:
        self._sets: dict[Task, dict[str, Sequence[Missing]]] = {}
        self.keys: dict[Task, list[str]] = {}
        """Under which the missing channels of each task are found."""

    def skip_in(self, values: Decoded, task: Task, name: str) -> None:
        """Have the missing channels of a task's input read as zeros, if it is one that is searched."""
        if not (given := next((each for each in task.inputs if each.operand.name == name and each.is_searched), None)):
            return
        items, sets = values.inputs[0], self._sets.setdefault(task, {})
        if isinstance(items, Blanked) and items.places.own_axes == tuple(given.signal.own_axes):
            values.inputs, sets[name] = items.inputs[-1:], items.sets
        found = sets.setdefault(name, [Missing(items, f"{name} {len(self._sets)}", given.signal)])
        values.skip({each.search.key: each for each in found})

    def blanked(self, task: Task, result: Source) -> Source:
        """Return a task's result, once `skip_in` has been called for all that it decodes."""
        sets = [each for some in self._sets.get(task, {}).values() for each in some]
        assert len(self._sets.get(task, ())) == sum(each.is_searched for each in task.inputs)
        self.keys[task] = [each.search.key for each in sets]
        if not sets and (maker := task.inputs[0].signal.stored.made_by) and _has_the_channels_of(task, maker.task):
            self.keys[task] = self.keys.get(maker.task, [])
        return Blanked(result, places_in(task), sets) if sets else result


def _has_the_channels_of(task: Task, earlier: Task) -> bool:
    def channels(meta: Meta) -> list[Axis]:
        return [axis for number, axis in enumerate(meta.axes) if number != meta.main]

    return channels(task.meta) == channels(earlier.meta)


def places_in(task: Task) -> Places:
    """Return where each channel lies in the task's result."""
    signal, count = task.inputs[0].signal, len(task.shape)
    if task.meta.kind == "shells":
        return Places(task.shape, (count - 2, count - 1), SHELL_COLUMNS.index("power"))
    if task.channels == 1:
        return Places(task.shape, tuple(range(count)))
    last, gained = max(signal.own_axes), count - len(signal.shape)  # a spectrogram has two axes for the signal's one
    return Places(task.shape, (*signal.own_axes, *range(last + 1, last + 1 + gained)))


def count_missing(task: Task, found: Mapping[str, Array]) -> int:
    """Return how many channels have come out as NaN, with a warning if that is all of them."""
    missing = missing_in_any(found)
    names = " or ".join(source.signal.stored.name for source in task.inputs if source.is_searched)
    if (count := 0 if missing is None else channel_sets.count(missing)) == task.channels and names:
        warn.later(
            f"{'every channel of ' * (count > 1)}{names} has a sample that is NaN or marked as missing, "
            "so the whole result is NaN; --nan zero would fill those samples with zeros"
        )
    return count
