"""A task's output, and what that means for the planner."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import formats
from ..formats.target import OutputSpec, Target
from ..model.labels import Labels
from ..planning import budget
from ..planning.boxes import Chunking
from ..planning.planner import Planner
from ..planning.problem import Problem, Resources
from .options import Options
from .tasks import Task


def open_target(task: Task, dst: object, options: Options, memory: int) -> Target:
    sources, dtype = tuple(source.signal.stored for source in task.inputs), task.problem.result.dtype
    spec = OutputSpec(task.shape, dtype, task.time_axis, task.record["kind"], task.record, sources, options.overwrite)
    storage: dict[str, Any] = {"compress": options.compress, "chunk_bytes": options.out_chunk}
    storage |= {"coords": bool(options.coords), "inherited": partial(_inherited, task, options)}
    largest = budget.largest_chunk_bytes(int(memory * task.output_share))
    return formats.open_target(
        dst, replace(spec, **storage, zarr_format=options.zarr_format, largest_chunk_bytes=largest)
    )


def _inherited(task: Task, options: Options) -> Labels:
    """If the output has no axes but the job's own, each coordinate of the others has just one value left."""
    signal = task.inputs[0].signal
    shape = signal.stored.shape
    used = task.record.get("axes") or (range(len(shape)) if signal.axis is None else [signal.axis])
    labels = signal.stored.labels()
    is_filtered_field = task.record["kind"] == "signal" and "axes" in task.record and "direction" not in task.record
    on_same_grid = is_filtered_field and task.shape == shape and not (options.spacing or options.sample_rate)
    if on_same_grid and labels.dimensions and all(labels.dimensions) and all(map(labels.of_dimension, used)):
        return labels  # to the last bit, and even where they are uneven
    labels = labels.without(used)
    if "axes" in task.record or signal.groups * signal.channels > 1:
        return labels
    return labels.at(list(map(int, np.unravel_index(signal.channel or 0, np.delete(shape, used).tolist() or [1]))))


def _problem_for(task: Task, target: Target | None) -> Problem:
    result = task.problem.result
    if target and target.chunks:
        packing = Chunking(task.shape, target.chunks, result.dtype.itemsize)
        result = replace(result, packing=packing, writers=None if target.writers == "all ranks" else 1)
    return replace(task.problem, result=result)


def places(task: Task, target: Target | None, options: Options) -> list[str]:
    """A path on each filesystem that the job uses."""
    paths = [*(file for source in task.inputs for file in source.signal.stored.files[:1]), options.scratch]
    return [str(path) for path in (*paths, target and target.path) if path] or ["."]


def planner_for(task: Task, target: Target | None, options: Options, at_hand: Resources) -> Planner:
    return Planner(_problem_for(task, target), task.method, at_hand, True if options.checkpoint is not None else None)
