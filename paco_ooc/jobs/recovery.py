"""Which steps must run again after a kill, given which arrays can be trusted.

A pass that writes another array than it reads tears nothing that matters, and nor does one that works in phases.
Otherwise a tile that is not logged may be half overwritten, and must be made again by the pass that made it first.
"""

from __future__ import annotations

from dataclasses import replace

from ..engine.ledger import Done
from ..errors import InputError
from ..planning.columns import ColumnPass
from ..planning.passes import BoxPass, Pass
from ..planning.planner import Planner
from ..planning.plans import Plan
from ..planning.spans import merge, subtract
from .journal import State


class MixedInputError(InputError):
    """An input changed while a job had read only part of it, so its work is of no use."""


def route(plan: Plan) -> str:
    """Equal for two plans whose steps leave the same things in the same places."""

    def place(step: Pass) -> str:
        array = plan.temporaries.get(step.target or "")
        slabs = f" in {plan.resources.ranks} slabs" if array and array.private and array.place != "memory" else ""
        phases = f" in {step.phases} phases" if step.phases > 1 else ""
        return (f"{step.target} ({array.place}{slabs})" if array else str(step.target)) + phases

    return ", ".join(map(place, plan.steps))


def planner_after(planner: Planner, state: State) -> Planner:
    """Work that is on the disk stays there, even if a plan in memory would now be quicker from the start."""
    resources = replace(planner.resources, may_regroup="by-channel" in state.route)
    return replace(planner, resources=resources, margins=state.margins, may_reside="(memory)" in state.route)


def cut_as_before(plan: Plan, state: State) -> Plan:
    """Give the step that was under way the pieces that it had, if it can have them, so that those done still count."""
    step = plan.steps[state.step] if state.step < len(plan.steps) else None
    if not isinstance(step, BoxPass) or step.unit == state.pieces or not state.done.spans:
        return plan
    room = plan.resources.memory - sum(
        plan.temporaries[name].nbytes for name in filter(plan.in_memory, plan.temporaries)
    )
    if not (cut := step.source.cut_as(state.pieces, room, plan.resources.threads)):
        return plan
    step = replace(step, source=cut[0], workers=cut[1], memory=cut[2])
    return replace(plan, steps=(*plan.steps[: state.step], step, *plan.steps[state.step + 1 :]))


def tears(step: Pass) -> bool:
    return step.in_place and step.phases == 1


def outlives_stop(plan: Plan, step: Pass) -> bool:
    """Whether the finished pieces of a step count after a clean stop. A Reducer's state is lost; Totals are kept."""
    return not (plan.in_memory(step.target) or step.reducers)


def outlives_kill(plan: Plan, step: Pass) -> bool:
    """A packed output is sound only once its writer has closed it."""
    return outlives_stop(plan, step) and not (isinstance(step, BoxPass) and step.is_packed)


def spoils_redo(plan: Plan, state: State) -> bool:
    """Whether the step under way writes over something that going back to `redo_from` would read."""
    made: set[str] = set()
    for step in plan.steps[state.redo_from : state.step + 1]:
        if plan.steps[state.step].target in set(step.reads) - made:
            return True
        made |= set(step.writes)
    return False


def redo_point(plan: Plan, state: State, synced: bool, idle: bool = False) -> int:
    """Where a job must go back to if it dies from now on, during `state.step`.

    `synced` says that all written so far is durable, and `idle` that nothing more will be written.
    """
    step, earlier = plan.steps[state.step], list(enumerate(plan.steps[: state.step]))
    points = [number for number, each in earlier if plan.in_memory(each.target)]
    if tears(step) and not idle:
        points.append(max(number for number, each in earlier if each.target == step.target and not each.in_place))
    return min(*points, state.step, state.step if synced else state.redo_from)


def resumed(plan: Plan, state: State) -> State:
    """`state`, less any progress that running its earlier steps again would destroy."""
    if state.step == len(plan.steps):
        return state
    step = plan.steps[state.step]
    overwriters = [earlier for earlier in plan.steps[state.redo_from : state.step] if earlier.target == step.target]
    can_spare = not overwriters or (len(overwriters) == 1 and tears(step) and not overwriters[0].in_place)
    if state.pieces == step.unit and (state.done.spans or state.untouched) and can_spare:
        return state
    return replace(state, step=state.redo_from, done=Done(), untouched=[], totals=state.totals[: state.redo_from])


def torn(plan: Plan, state: State) -> tuple[ColumnPass, list[range]] | None:
    """The step that was killed, and the columns that it may have left half written."""
    step = plan.steps[state.step]
    if not (isinstance(step, ColumnPass) and tears(step)):
        return None
    return step, list(subtract([range(step.columns)], merge(state.done.spans + state.untouched)))
