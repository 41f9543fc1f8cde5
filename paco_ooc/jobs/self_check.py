"""A job's verdict on its own result, from the checksums that its passes took."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..engine.checks import Checksum, failed, least_energy, out_of_range, tolerance
from ..engine.panels import missing_key
from ..engine.totals import Totals
from ..fourier.stages.checksums import Checked, TakeChecksum
from ..planning.plans import Plan
from ..stream.checks import refuse_underflow
from ..system.ranks import Ranks
from .inputs import Input
from .tasks import Task


def check(plan: Plan, task: Task, totals: Totals, found: Mapping[str, Any], ranks: Ranks) -> float | None:
    """Collective. The error, as a share of the norm; raises CheckError if it is more than rounding explains.

    None if the plan has no transform to check.
    """
    checksums = totals.checksums
    dtype, sides = plan.problem.dtype, {check.checked.key: check.checked for check in _checks(plan)}
    pairs = [(side, f"{side.name} spectrum") for side in sides.values() if side.domain == "signal"]
    errors = [
        side.identity.error(checksums[side.key], checksums[other], dtype) for side, other in pairs if other in sides
    ]
    errors += [] if totals.error is None else [totals.error]
    refuse_underflow(totals)
    if not errors:
        return None
    if _underflows(plan, task, checksums, found, ranks) or _is_scaled_away(sides.values(), checksums, dtype):
        raise out_of_range("underflows", dtype)
    if not (error := max(errors)) <= tolerance(dtype):
        raise failed(error, dtype)
    return error


def _underflows(
    plan: Plan, task: Task, checksums: Mapping[str, Checksum], found: Mapping[str, Any], ranks: Ranks
) -> bool:
    """The sums would agree on values that were rounded away: by a product, or on their way into single precision."""
    dtype, sources = plan.problem.dtype, (*task.inputs, *task.computed)
    least = least_energy(dtype, math.prod(plan.choice.factors))
    energies = [(source, checksums[side.key].energy) for source in sources if (side := side_of(plan, source))]
    product = math.prod(energy for _, energy in energies) / plan.problem.n ** len(task.computed)  # gains, by their mean
    if len(energies) > 1 and 0 < product < least_energy(plan.problem.result.dtype, math.prod(plan.choice.factors)):
        return True
    return dtype == np.complex64 and any(
        energy < least
        and not source.signal.stored.samples.is_single
        and checksum_afresh(plan, source, ranks, np.dtype(complex), found).energy > 0
        for source, energy in energies
    )


def _is_scaled_away(sides: Iterable[Checked], checksums: Mapping[str, Checksum], dtype: np.dtype[Any]) -> bool:
    """Return whether a transform's norm takes its result below the normal numbers. `sides` are in the passes' order."""
    given: dict[str, Checked] = {}
    for side in sides:
        if (first := given.setdefault(side.name, side)).domain != side.domain:
            gain = (Fraction(first.identity.scale) ** 2 * first.identity.n) ** (1 if first.domain == "signal" else -1)
            if 2 * gain < 1 and 0 < gain * checksums[first.key].energy < least_energy(dtype, first.identity.n):
                return True
    return False


def side_of(plan: Plan, source: Input) -> Checked | None:
    """The side of a check that this input is, if a pass takes its checksum."""
    name = source.operand.signal
    return next((check.checked for check in _checks(plan) if check.signal == name), None)


def checksum_afresh(
    plan: Plan, source: Input, ranks: Ranks, dtype: np.dtype[Any], found: Mapping[str, Any]
) -> Checksum:
    """Collective. From a read of its own, given what the plan's surveys have found."""
    from .scans import Scanner  # which few jobs need

    scanner, side = Scanner(source.signal, ranks, plan.resources.memory, plan.resources.threads), side_of(plan, source)
    assert side
    reading = replace(source.reading, missing=found.get(missing_key(source.operand.name)))
    if "detrend" in source.operand.preparation:
        scanner.find_mean(reading)
    return scanner.checksum(reading, side, dtype, as_input=True)


def _checks(plan: Plan) -> list[TakeChecksum]:
    return [
        part for step in plan.steps for stage in step.stages for part in stage.parts if isinstance(part, TakeChecksum)
    ]
