"""The outputs of a job, and the places that it reads and writes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .. import formats
from ..formats.target import OutputSpec, combine
from ..planning import budget
from ..planning.problem import Resources
from ..signals.stored import Stored
from ..system.ranks import Ranks
from .options import Options
from .parts import Made, Part, tasks_behind
from .tasks import Task


def stored_inputs(tasks: Sequence[Task]) -> tuple[Stored, ...]:
    """Return the arrays that these tasks are made from, however many steps lie between."""
    inputs = (source.signal.stored for task in tasks_behind(tasks) for source in task.inputs)
    return tuple(stored for stored in inputs if not stored.made_by)


def open_outputs(wanted: Sequence[tuple[Task, object]], options: Options, memory: int, ranks: Ranks) -> list[Made]:
    """Collective. Nothing is touched. A plan may be for an output that has no place, which is then None."""
    tasks = [task for task, _ in wanted]
    storage: dict[str, Any] = {"compress": options.compress, "chunk_bytes": options.out_chunk}
    storage |= {"coords": bool(options.coords), "zarr_format": options.zarr_format}

    def opened(task: Task, dst: object) -> Made:
        spec = OutputSpec(replace(task.meta, dtype=task.problem.result.dtype), stored_inputs(tasks), options.overwrite)
        largest = budget.largest_chunk_bytes(int(memory * task.output_share / len(wanted)))
        return Made(
            task,
            None if dst is None else formats.open_target(dst, replace(spec, **storage, largest_chunk_bytes=largest)),
        )

    def open_all() -> list[Made]:
        outputs = [opened(*each) for each in wanted]
        combine([output.target for output in outputs if output.target])
        return outputs

    outputs = ranks.together(open_all)
    for task in tasks_behind(tasks):
        if task.advise:
            ranks.first(task.advise)
    return outputs


def places(outputs: Sequence[Made], options: Options) -> list[str]:
    """Return a path on each filesystem that the job uses."""
    read = (file for stored in stored_inputs([output.task for output in outputs]) for file in stored.files[:1])
    written = (output.target.path for output in outputs if output.target)
    return [str(path) for path in (*read, options.scratch, *written) if path] or ["."]


def parts_of(
    outputs: Sequence[Made], options: Options, at_hand: Resources, ranks: Ranks, earlier: Any = None
) -> tuple[list[Part], Any]:
    """Collective. Return the parts, and for a chain what was decided on the way, which a resumed job must have alike.

    `earlier` is what a stopped job decided.
    """
    if len(tasks_behind([each.task for each in outputs])) == len(outputs) == 1:
        return [Part.of(outputs[0].task, outputs[0], options, at_hand)], None
    from .chains import Chain  # which a job of one step should not wait to import

    chain = Chain(outputs, options, at_hand)
    decided = earlier or ranks.first(chain.decide)
    return chain.parts(decided), decided
