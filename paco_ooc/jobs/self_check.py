"""A job's verdict on its own result, from the tallies that its passes took."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..engine.arithmetic import RESPONSE, complex_dtype, identities, out_of_range, response_side
from ..engine.checks import Identity, Tally, tolerance
from ..engine.scans import Scanner
from ..errors import CheckError
from ..planning.planner import staged_name
from ..planning.problem import Domain
from ..planning.steps import Plan
from ..system.ranks import Ranks
from .inputs import Input


def check(plan: Plan, inputs: Sequence[Input], tallies: Mapping[str, Tally], ranks: Ranks) -> float:
    """Collective. The error, as a share of the norm; raises CheckError if it is more than rounding explains.

    `inputs` includes a response.
    """
    dtype = complex_dtype(plan.chain)
    if _underflows(plan, inputs, tallies, ranks):
        raise out_of_range("underflows", dtype)
    checked = {name: identity for step in plan.passes for name, identity in identities(step.chain).items()}
    error = max(
        identity.error(tallies[f"{name} signal"], tallies[f"{name} spectrum"], dtype)
        for name, identity in checked.items()
    )
    if not error <= tolerance(dtype):
        raise CheckError(
            f"the self-check failed: the result is off by {error:.1e} of its norm, where rounding explains "
            f"{tolerance(dtype):.1e}. Nothing was published; suspect the memory or the storage, and run it again"
        )
    return error


def _underflows(plan: Plan, inputs: Sequence[Input], tallies: Mapping[str, Tally], ranks: Ranks) -> bool:
    """The sums would agree on values that were rounded away: by a product, or on their way into single precision."""
    dtype = complex_dtype(plan.chain)
    least = Fraction(float(np.finfo(dtype).smallest_normal)) ** 2 * plan.chain.length
    energies = [tallies[tally_key(plan, source)].energy for source in inputs]
    bins = plan.problem.n if plan.problem.kind == "response" else 1  # gains count by their mean
    if len(inputs) > 1 and 0 < math.prod(energies) < least * bins:
        return True
    return dtype == np.complex64 and any(
        energy < least
        and not source.signal.stored.samples.is_single
        and tally_afresh(plan, source, ranks, np.dtype(complex)).energy > 0
        for source, energy in zip(inputs, energies, strict=True)
    )


def tally_key(plan: Plan, source: Input) -> str:
    """Where a job's totals hold the tally of this input."""
    name, _, domain = _side(plan, source)
    return f"{name} {domain}"


def tally_afresh(plan: Plan, source: Input, ranks: Ranks, dtype: np.dtype[Any]) -> Tally:
    """Collective. From a read of its own."""
    scanner, reading = Scanner(source.signal, ranks, plan.means.memory, plan.means.threads), source.reading
    if source.operand.averaged:
        reading = replace(reading, mean=scanner.mean(reading))
    _, identity, domain = _side(plan, source)
    return scanner.tally(reading, identity, domain, dtype, as_input=True)


def _side(plan: Plan, source: Input) -> tuple[str, Identity, Domain]:
    if source.operand.name == RESPONSE:
        return RESPONSE, *response_side(plan.problem)
    name = staged_name(source.operand.name) if source.operand.staged else source.operand.name
    return name, identities(plan.chain)[name], plan.chain.problem.input_domain
