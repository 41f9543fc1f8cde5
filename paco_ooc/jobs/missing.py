"""What `--nan keep` adds to a task, and what a finished job says of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ..fourier.missing import KeepingMissing
from ..model.meta import SHELL_COLUMNS
from ..planning.planner import Planner
from ..signals import channel_sets
from ..stream.missing import Places, missing_in_any
from ..system import warn
from ..system.arrays import Array
from .inputs import SKIP_MISSING
from .tasks import Task


def keeping_missing(task: Task, planner: Planner) -> Planner:
    """Return the task's planner, with the passes that find and blank the missing channels."""
    operands = tuple(
        replace(operand, preparation=tuple(step for step in operand.preparation if step != SKIP_MISSING))
        for operand in planner.problem.operands
    )
    plain = replace(planner, problem=replace(planner.problem, operands=operands))
    searched = tuple(source.operand for source in task.inputs if source.is_searched)
    return replace(planner, method=KeepingMissing(searched, task.channels, places_in(task), plain))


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
    if (count := 0 if missing is None else channel_sets.count(missing)) == task.channels:
        names = " or ".join(source.signal.stored.name for source in task.inputs if source.is_searched)
        warn.later(
            f"{'every channel of ' * (count > 1)}{names} has a sample that is NaN or marked as missing, "
            "so the whole result is NaN; --nan zero would fill those samples with zeros"
        )
    return count
