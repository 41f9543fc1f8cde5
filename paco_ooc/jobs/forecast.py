"""A Plan in the terms of a Report: what it will move, and what it needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .. import kernel
from ..model.quantities import Pace
from ..planning import budget, costs
from ..planning.columns import ColumnPass
from ..planning.passes import Access, BoxPass, Pass
from ..planning.plans import Choice, Plan
from ..planning.problem import Problem
from ..system import warn
from ..system.ranks import Ranks
from .options import Options
from .outputs import open_outputs, parts_of, places
from .parts import Made, Part
from .report import Report
from .resources import budget_and_threads, resources_of
from .tasks import Task


def predict(
    task: Task,
    dst: object,
    options: Options,
    ranks: Ranks,
    count: int | None,
    rate: int,
    also: Sequence[tuple[Task, object]] = (),
) -> Report:
    """Collective. What `job.run` would do on `count` ranks, with storage that moves `rate` bytes a second."""
    memory, _ = budget_and_threads(options, ranks, count)
    outputs = open_outputs([(task, dst), *also], options, memory, ranks)
    # Whether a scratch folder is shared cannot be found without writing in it.
    scratch: Any = "none" if not options.scratch else "local" if options.exchange == "alltoall" else "shared"
    at_hand = resources_of(options, ranks, places(outputs, options), scratch, count)
    planned = [(part, part.planner.plan()) for part in parts_of(outputs, options, at_hand, ranks)[0]]
    seconds = sum(costs.plan_seconds(replace(plan, resources=replace(at_hand, disk_rate=rate))) for _, plan in planned)
    for target in (output.target for output in outputs):
        if target and target.path and not target.path.parent.is_dir():
            warn.later(f"there is no folder {target.path.parent} yet, and {target.name} cannot be written without it")
    report = combined(outputs, planned, [forecast(plan, options.io) for _, plan in planned])
    return replace(report, seconds=seconds, disk_rate=rate)


def method_of(problem: Problem, choice: Choice) -> dict[str, Any]:
    """As a report and a record both tell it. N1 and N2 are the user's, or the first factor of n and the rest."""
    n, factors, algorithm = problem.n, choice.factors, choice.algorithm
    n1 = factors[0] if factors and math.prod(factors) == n else n
    n1, n2 = problem.split or (n1, n // n1)
    return {"N1": n1, "N2": n2, "factors": list(factors), "bluestein": "bluestein" in algorithm, "algorithm": algorithm}


def combined(outputs: Sequence[Made], planned: Sequence[tuple[Part, Plan]], reports: Sequence[Report]) -> Report:
    """Add up the reports of a job's parts. What is said of an output, or of a method, is said of the first output."""
    task = outputs[0].task
    choice = next(choices[task] for part, plan in planned if task in (choices := part.choices(plan)))
    names = [output.target.name for output in outputs if output.target]
    sums: dict[str, Any] = {
        key: sum(report[key] for report in reports)
        for key in ("passes", "seconds", "bytes_read", "bytes_written", "redistributions", "team_bytes")
    }
    stored = sum(made.result.nbytes for part, _ in planned for made in part.made.values())
    return replace(
        max(reports, key=lambda report: report.bytes_read + report.bytes_written),
        **sums,
        **method_of(task.problem, choice),
        output=next(iter(names), None),
        outputs=names,
        shape=list(task.shape),
        sample_rate=task.meta.sample_rate,
        frequency_unit=Pace.of_array(task.meta).unit if task.meta.sample_rate else None,
        sample_rate_from=task.inputs[0].signal.stored.sample_rate_from if task.meta.sample_rate else None,
        n=task.problem.n,
        memory=max(report.memory for report in reports),
        disk=stored + max(report.disk for report in reports),
        items_sent=[sum(each) for each in zip(*(report.items_sent for report in reports), strict=True)],
        steps=[step for report in reports for step in report.steps],
    )


def forecast(plan: Plan, io: str) -> Report:
    """Return what `combined` needs of one part. Its `disk` is that of its own temporary files."""
    resources, steps = plan.resources, [_describe(plan, step) for step in plan.steps]
    permuting = [step for step in plan.column_passes if step.permutes]
    on_disk = [array for array in plan.temporaries.values() if array.place != "memory"]
    by_mpi = resources.exchange == "alltoall" or any(step.alltoall for step in permuting)
    return Report(
        output=None,
        n=plan.problem.n,
        **method_of(plan.problem, plan.choice),
        passes=sum(not (step.aside or all(map(plan.in_memory, step.reads))) for step in plan.steps),
        ranks=resources.ranks,
        threads=resources.threads,
        memory=plan.memory,
        disk=sum(each.nbytes * (resources.ranks if each.private else 1) for each in on_disk),
        io=io,
        exchange="alltoall" if by_mpi else "file",
        kernel=kernel.isa(),
        seconds=plan.seconds,
        bytes_read=sum(step["bytes_read"] for step in steps),
        bytes_written=sum(step["bytes_written"] for step in steps),
        redistributions=len(permuting),
        items_sent=[
            sum(_items_sent(each, rank, resources.ranks) for each in permuting) for rank in range(resources.ranks)
        ],
        team_bytes=sum(_team_bytes(plan, step) for step in plan.column_passes),
        steps=steps,
    )


def _items_sent(step: ColumnPass, rank: int, ranks: int) -> int:
    """In a team, if its members' parts of each tile come out equal."""
    assert step.slabs
    columns, rows = len(next(step.owned(rank, ranks))) // len(step.team_of(rank, ranks)), step.slabs.size(rank, ranks)
    gathered = sum(source.permuted for source in step.sources) if step.alltoall else 0
    scattered = sum(access.permuted for access in step.accesses) - gathered
    return gathered * (step.columns - columns) * rows + scattered * columns * (step.slabs.count - rows)


def _team_bytes(plan: Plan, step: ColumnPass) -> int:
    pooled = sum(step.bytes_of(each) for each in step.accesses if not (each.permuted or plan.in_memory(each.array)))
    return pooled - pooled // step.sizes.team


def _describe(plan: Plan, step: Pass) -> dict[str, Any]:
    def on_disk(moved: dict[str, int]) -> int:
        return sum(nbytes for array, nbytes in moved.items() if not plan.in_memory(array))

    told = {"does": step.does, "stages": step.names, "team": 1}
    told |= {"bytes_read": on_disk(step.reads), "bytes_written": on_disk(step.writes)}
    if not isinstance(step, ColumnPass):
        return told | (step.source.told if isinstance(step, BoxPass) else {})

    def shortest_run(accesses: tuple[Access, ...]) -> int | None:
        stored = (access for access in accesses if not plan.in_memory(access.array))
        return min((budget.run_bytes(step, access, plan.resources.ranks) for access in stored), default=None)

    return told | {
        "factor": step.factor,
        "tile_columns": step.sizes.tile,
        "team": step.sizes.team,
        "read_run_bytes": shortest_run(step.sources),
        "write_run_bytes": shortest_run(step.sinks),
    }
