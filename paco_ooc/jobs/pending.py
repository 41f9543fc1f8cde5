"""The result of a task as the input of the next, before any of it has been computed."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ..formats.described import with_recorded_times
from ..model.samples import Samples
from ..model.times import TimeAxis
from ..signals.stored import Stored
from ..system.extents import PendingExtents
from .tasks import Task


class Maker(NamedTuple):
    """What a pending array knows of its making. A view of the array has the same."""

    task: Task
    extents: PendingExtents


def pending(task: Task) -> Stored:
    """Return the array that a task will make, as it would be found if it were written to a file and opened again.

    It can be described, but not read. A job either computes its blocks as they are needed, or stores it and then fills
    in its extents. So a task that reads it can be run once.
    """
    meta, given = replace(task.meta, dtype=task.problem.result.dtype), task.inputs[0].signal.stored
    time = TimeAxis(rate=meta.sample_rate, source=given.sample_rate_from)
    center = next((axis.source.center for axis in meta.frequencies.values()), None)
    name, nowhere = f"the result of {task.command}", PendingExtents.single("", 0, task.problem.result.nbytes)
    stored = Stored(name, "pending", meta.shape, Samples(meta.dtype), nowhere, time=time, units=meta.unit, meta=meta)
    stored = with_recorded_times(
        replace(stored, center_frequency=center, labels=meta.labels, made_by=Maker(task, nowhere))
    )
    return replace(stored, time=replace(stored.time, source=given.sample_rate_from))
