"""A Plan in the terms of a Report: what it will move, and what it needs."""

from __future__ import annotations

from typing import Any

from .. import kernel
from ..planning import costs
from ..planning.problem import OUTPUT
from ..planning.steps import Copy, Pass, Plan, Side, Step
from .report import Report


def step_bytes(step: Step) -> int:
    """A measure of a step's work, for the progress bar."""
    return step.nbytes if isinstance(step, Copy) else step.chain.items * step.chain.problem.itemsize


def forecast(plan: Plan, output: str | None, io: str) -> Report:
    problem, means, chain = plan.problem, plan.means, plan.chain
    steps = [_describe(plan, step) for step in plan.steps]
    permuting = [step for step in plan.passes if step.permutes]
    on_disk = [array for array in plan.temporaries.values() if array.place != "memory"]
    output_bytes = problem.groups * problem.result.length * problem.channels * problem.result.itemsize
    return Report(
        output=output,
        n=problem.n,
        N1=plan.split[0],
        N2=plan.split[1],
        factors=list(chain.factors),
        bluestein=chain.bluestein,
        passes=sum(_is_sweep_of_storage(plan, step) for step in plan.steps),
        ranks=means.ranks,
        threads=means.threads,
        memory=plan.memory,
        disk=output_bytes + sum(array.nbytes * (means.ranks if array.private else 1) for array in on_disk),
        io=io,
        exchange="alltoall" if means.exchange == "alltoall" or plan.passes[0].alltoall else "file",
        kernel=kernel.isa(),
        seconds=plan.seconds,
        bytes_read=sum(step["bytes_read"] for step in steps),
        bytes_written=sum(step["bytes_written"] for step in steps),
        redistributions=len(permuting),
        items_sent=[sum(_items_sent(step, rank, means.ranks) for step in permuting) for rank in range(means.ranks)],
        steps=steps,
    )


def _is_sweep_of_storage(plan: Plan, step: Step) -> bool:
    """The steps that take a second operand through the same factors count with the first operand's."""
    if isinstance(step, Copy):
        return step.source == plan.problem.operands[0].name or (
            step.target == OUTPUT and not plan.in_memory(step.source)
        )
    source = step.sources[0]
    is_first = not step.operands or step.operands[0] == step.chain.problem.operands[0]
    return is_first and source is not None and not plan.in_memory(source.store)


def _items_sent(step: Pass, rank: int, ranks: int) -> int:
    columns, rows = len(next(step.owned(rank, ranks))), len(step.chain.slab(rank, ranks))
    if step.backward and step.alltoall:
        return (step.columns - columns) * rows
    return columns * (step.chain.kept_rows - rows)


def _describe(plan: Plan, step: Step) -> dict[str, Any]:
    if isinstance(step, Copy):
        return {
            "does": "pack" if step.target == OUTPUT else "stage" if step.target else "average",
            "bytes_read": 0 if plan.in_memory(step.source) else step.nbytes,
            "bytes_written": 0 if plan.in_memory(step.target) else step.written_bytes,
        }

    def stored(sides: list[Side]) -> list[Side]:
        return [side for side in sides if not plan.in_memory(side.store)]

    def shortest_run(sides: list[Side]) -> int | None:
        return min((costs.run_bytes(step, side, plan.means.ranks) for side in sides), default=None)

    read, written = stored(step.sides[:-1]), stored([step.target])
    return {
        "does": "product" if step.operands and step.backward else "transform",
        "factor": step.factor,
        "tile_columns": step.sizes.tile,
        "read_run_bytes": shortest_run(read),
        "write_run_bytes": shortest_run(written),
        "bytes_read": sum(map(step.side_bytes, read)),
        "bytes_written": sum(map(step.side_bytes, written)),
    }
