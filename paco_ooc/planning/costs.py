"""The cost model: how long a pass takes. The planner needs only its ratios; docs/performance.md gives its error."""

from __future__ import annotations

import math
from collections.abc import Container

from .budget import run_bytes
from .columns import ColumnPass
from .passes import BoxPass, Pass
from .patterns import PAGE
from .plans import Plan
from .problem import Resources

COPY_RATE = 4e9
"""Bytes a second that a core moves between buffers or to and from the page cache."""
STEP_SECONDS = 0.05
"""Meeting the other ranks, and the journal."""

_ALWAYS_CACHED_BYTES = 256 << 20
"""A file this small is in the page cache on any machine, where a run costs only a system call."""
_SYSTEM_CALL_BYTES = 1024
_BYTES_A_RUN = 256
"""A core could copy this much in the time that it spends on each run."""
_NETWORK_RATE = 2e9
"""Bytes a second that each rank can send."""
_ROUND_SECONDS = 3e-4
"""A meeting of ranks, and one trade."""
_FIRST_WRITE_TRIPS, _UNALIGNED_WRITE_TRIPS = 1.5, 2.0
"""The first write to a block costs the filesystem more, and an unaligned run has edges to mend."""
_CROWDING = 1.3
"""How much slower a stage is when all cores and the disk use the memory at once."""
_DECODE_RATE = 5e8
_VECTOR_COLUMNS = 4
_CALL_SECONDS = 5e-5
"""Python's time for a tile, a window or a panel."""


def pass_seconds(step: Pass, resources: Resources, in_memory: Container[str]) -> float:
    if isinstance(step, ColumnPass):
        return columns_seconds(step, step.cost.seconds, resources, in_memory)
    assert isinstance(step, BoxPass)
    if (own := step.source.seconds(resources)) is not None:
        return STEP_SECONDS + own
    moved = sum(nbytes for array, nbytes in (*step.reads.items(), *step.writes.items()) if array not in in_memory)
    computing = step.nbytes / _DECODE_RATE / (resources.ranks * resources.threads)
    return _overlapped(moved / resources.disk_rate, computing, step.workers)


def columns_seconds(step: ColumnPass, column_seconds: float, resources: Resources, in_memory: Container[str]) -> float:
    sizes, ranks = step.sizes, min(resources.ranks, step.columns)
    disk = moving = pooling = 0.0
    is_cached = _is_cached(step, resources)
    for number, access in enumerate(step.accesses):
        nbytes, run = step.bytes_of(access), run_bytes(step, access, resources.ranks, shortest=False)
        is_aligned = access.pattern.is_aligned(access.dtype.itemsize) and run >= PAGE
        is_copied = is_cached or access.array in in_memory or not is_aligned
        moving += nbytes * (is_copied + _BYTES_A_RUN / run) / COPY_RATE
        if access.array in in_memory:
            continue
        disk += _disk_seconds(step, resources, nbytes, run, is_aligned, is_written=number >= len(step.sources))
        if sizes.team > 1 and not access.permuted:  # a worker that trades is not moving its next rows
            rounds = step.columns / sizes.tile * math.ceil(access.rows / (sizes.team * sizes.team_rows))
            pooling += nbytes / _NETWORK_RATE + rounds * _ROUND_SECONDS

    arithmetic = _CROWDING * step.columns * column_seconds * max(1, _VECTOR_COLUMNS / (sizes.panel * step.abreast))
    calls = step.columns * (1 / sizes.tile + step.permutes / sizes.window + 1 / sizes.panel)
    exchanging = step.nbytes / _NETWORK_RATE if step.exchanges and resources.ranks > 1 else 0
    computing = (arithmetic + moving) / sizes.threads + calls * _CALL_SECONDS + exchanging
    return _overlapped(disk + pooling / ranks, computing / ranks, sizes.workers)


def plan_seconds(plan: Plan) -> float:
    in_memory = set(filter(plan.in_memory, plan.temporaries))
    return sum(pass_seconds(step, plan.resources, in_memory) for step in plan.steps)


def _is_cached(step: ColumnPass, resources: Resources) -> bool:
    return step.nbytes <= _ALWAYS_CACHED_BYTES and not resources.least_run_bytes


def _disk_seconds(
    step: ColumnPass, resources: Resources, nbytes: int, run: int, is_aligned: bool, is_written: bool
) -> float:
    """For one access, which moves `nbytes` in runs of this length."""
    trips, request_bytes = 1.0, resources.run_bytes
    if _is_cached(step, resources):
        request_bytes = min(request_bytes, _SYSTEM_CALL_BYTES)
    elif is_written:
        trips = _UNALIGNED_WRITE_TRIPS if not is_aligned else 1.0 if step.in_place else _FIRST_WRITE_TRIPS
    is_long_enough = 0 < resources.least_run_bytes <= run  # the user has said where full speed begins
    slowness = 1 if is_long_enough else max(1, 0.6 + 0.8 * trips * request_bytes / run)
    return nbytes * slowness / resources.disk_rate


def _overlapped(disk: float, computing: float, workers: int) -> float:
    """Ranks keep in step, so only a rank's own workers make the disk and the cores work at once."""
    return STEP_SECONDS + max(disk, computing) + min(disk, computing) / (2 * workers - 1)
