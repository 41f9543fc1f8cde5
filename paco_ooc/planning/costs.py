"""The cost model: how long a step takes. The planner needs only its ratios; docs/performance.md gives its error."""

from __future__ import annotations

import math
from collections.abc import Container

from .. import kernel
from .layouts import PAGE, Folded
from .problem import Means
from .steps import Chain, Copy, Pass, Plan, Side

_COPY_RATE = 4e9
"""Bytes a second that a core moves between buffers or to and from the page cache."""
_ALWAYS_CACHED_BYTES = 256 << 20
"""A file this small is in the page cache on any machine, where a run costs only a system call."""
_SYSTEM_CALL_BYTES = 1024
_NETWORK_RATE = 2e9
"""Bytes a second that each rank can send."""
_DECODE_RATE = 5e8
_BUTTERFLY_SECONDS = 5e-11
"""For each byte of a column and each doubling of its length."""
_NUMPY_SLOWDOWN = 12
_VECTOR_COLUMNS = 4
_CALL_SECONDS = 5e-5
"""Python's time for a tile, a window or a panel."""
_STEP_SECONDS = 0.05
"""Meeting the other ranks, and the journal."""


def run_bytes(step: Pass, side: Side, ranks: int) -> int:
    """The length of a full tile's runs on this side."""
    if side.permuted and step.alltoall and ranks > 1:
        items = step.chain.widest_slab(ranks) * min(step.chain.problem.channels, step.sizes.window)
    else:
        items = side.layout.run_items(step.sizes.window if side.permuted else step.sizes.tile)
    return min(items * side.itemsize, step.side_bytes(side))


def pass_seconds(step: Pass, means: Means, in_memory: Container[str]) -> float:
    sizes, ranks = step.sizes, min(means.ranks, step.columns)
    disk = copying = 0.0
    is_cached = step.chain.items * step.chain.problem.itemsize <= _ALWAYS_CACHED_BYTES and not means.least_run_bytes
    request_bytes = min(means.run_bytes, _SYSTEM_CALL_BYTES) if is_cached else means.run_bytes
    for side in step.sides:
        nbytes, run = step.side_bytes(side), run_bytes(step, side, means.ranks)
        copying += nbytes * (1 + 256 / run) / _COPY_RATE
        if side.store not in in_memory:
            # To be written, an unaligned run is read as well; and the first write to a block costs the filesystem more.
            is_unaligned = side.layout.width * side.itemsize % PAGE or isinstance(side.layout, Folded)
            trips = 2 if side is step.target and not is_cached and (is_unaligned or side.permuted) else 1
            disk += nbytes * math.hypot(1, trips * request_bytes / run) / means.disk_rate

    transforms = len(step.operands) + step.backward
    column = step.factor * step.chain.problem.itemsize * (2 + math.log2(step.factor)) * _BUTTERFLY_SECONDS
    if not kernel.has_radices(step.factor):
        column *= _NUMPY_SLOWDOWN
    elif sizes.panel < _VECTOR_COLUMNS:
        column *= _VECTOR_COLUMNS / sizes.panel
    calls = step.columns * (1 / sizes.tile + step.permutes / sizes.window + 1 / sizes.panel)
    computing = ((transforms * step.columns * column + copying) / sizes.threads + calls * _CALL_SECONDS) / ranks
    if step.exchanges and means.ranks > 1:
        computing += step.chain.items * step.chain.problem.itemsize / ranks / _NETWORK_RATE
    return _overlapped(disk, computing, sizes.lanes)


def copy_seconds(step: Copy, means: Means, in_memory: Container[str]) -> float:
    sides = sum(store is not None and store not in in_memory for store in (step.source, step.target))
    decoding = step.nbytes / (_DECODE_RATE * means.ranks * means.threads)
    return _overlapped(sides * step.nbytes / means.disk_rate, decoding, step.lanes)


def least_seconds(chain: Chain) -> float:
    """No plan with as many factors is quicker."""
    levels = len(chain.factors)
    return _STEP_SECONDS * (2 * levels - 1 if chain.has_product else levels)


def plan_seconds(plan: Plan) -> float:
    in_memory = set(filter(plan.in_memory, plan.temporaries))
    return sum(
        pass_seconds(step, plan.means, in_memory)
        if isinstance(step, Pass)
        else copy_seconds(step, plan.means, in_memory)
        for step in plan.steps
    )


def _overlapped(disk: float, computing: float, lanes: int) -> float:
    """Ranks keep in step, so only a rank's own lanes make the disk and the cores work at once."""
    return _STEP_SECONDS + max(disk, computing) + min(disk, computing) / (2 * lanes - 1)
