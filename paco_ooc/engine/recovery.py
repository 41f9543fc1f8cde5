"""Which steps must run again after a kill, given which arrays can be trusted."""

from __future__ import annotations

from dataclasses import replace

from ..planning.problem import OUTPUT
from ..planning.steps import Copy, Pass, Plan, Step
from .journal import Done, State


def target_of(step: Step) -> str | None:
    return step.target.store if isinstance(step, Pass) else step.target


def route(plan: Plan) -> str:
    """Equal for two plans whose steps leave the same things in the same places."""

    def place(name: str | None) -> str:
        array = plan.temporaries.get(name or "")
        slabs = f" in {plan.means.ranks} slabs" if array and array.private and array.place != "memory" else ""
        return f"{name} ({array.place}{slabs})" if array else str(name)

    return ", ".join(place(target_of(step)) for step in plan.steps)


def pieces(step: Step) -> str:
    return "columns" if isinstance(step, Pass) else f"boxes of {step.grid.box_shape}"


def outlives_stop(plan: Plan, step: Step) -> bool:
    """Whether the finished pieces of a step count after a clean stop. A mean's partial sums are not kept."""
    return not (plan.in_memory(target_of(step)) or (isinstance(step, Copy) and step.averages))


def outlives_kill(plan: Plan, step: Step) -> bool:
    """A packed output is sound only once its writer has closed it."""
    return outlives_stop(plan, step) and not (isinstance(step, Copy) and step.target == OUTPUT)


def redo_point(plan: Plan, state: State, synced: bool, idle: bool = False) -> int:
    """Where a job must go back to if it dies from now on, during `state.step`.

    `synced` says that all written so far is durable, and `idle` that nothing more will be written.
    """
    if state.step == len(plan.steps):
        return state.step
    step = plan.steps[state.step]
    held = (number for number in range(state.step) if plan.in_memory(target_of(plan.steps[number])))
    point = min(next(held, state.step), state.step if synced else state.redo_from)
    if isinstance(step, Pass) and step.in_place and not idle:
        # A tile that is not logged may be half overwritten, so it must be made again from what made it first.
        made = (n for n, made_by in enumerate(plan.steps[: state.step]) if _makes(made_by, step.target.store))
        point = min(point, max(made))
    return point


def _makes(step: Step, store: str) -> bool:
    return isinstance(step, Pass) and step.target.store == store and not step.in_place


def resumed(plan: Plan, state: State) -> State:
    """`state`, less any progress that running its earlier steps again would destroy."""
    if state.step == len(plan.steps):
        return state
    step = plan.steps[state.step]
    overwriters = [
        earlier for earlier in plan.steps[state.redo_from : state.step] if target_of(earlier) == target_of(step)
    ]
    can_spare = len(overwriters) == 1 and isinstance(step, Pass) and len(step.chain.factors) == 2
    if state.pieces == pieces(step) and state.done.spans and (can_spare or not overwriters):
        return state
    return replace(state, step=state.redo_from, done=Done(), totals=state.totals[: state.redo_from])
