"""A task's output, and what that means for the planner."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .. import formats
from ..formats.target import OutputSpec, Target
from ..planning import budget
from ..planning.boxes import Chunking
from ..planning.planner import Planner
from ..planning.problem import Problem, Resources
from .options import Options
from .tasks import Task


def open_target(task: Task, dst: object, options: Options, memory: int) -> Target:
    sources = tuple(source.signal.stored for source in task.inputs)
    spec = OutputSpec(replace(task.meta, dtype=task.problem.result.dtype), sources, options.overwrite)
    storage: dict[str, Any] = {"compress": options.compress, "chunk_bytes": options.out_chunk}
    storage |= {"coords": bool(options.coords)}
    largest = budget.largest_chunk_bytes(int(memory * task.output_share))
    return formats.open_target(
        dst, replace(spec, **storage, zarr_format=options.zarr_format, largest_chunk_bytes=largest)
    )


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
    margins = True if options.checkpoint is not None else None
    planner = Planner(_problem_for(task, target), task.method, at_hand, margins)
    if not any(source.is_searched for source in task.inputs):
        return planner
    from .missing import keeping_missing  # which a plain job should not wait to import

    return keeping_missing(task, planner)
