"""The defaults that depend on the machine: the budget, the threads, and how each file is read and written."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal, cast

from ..errors import InputError
from ..io import Mode
from ..planning import budget
from ..planning.plans import Plan, margin_name
from ..planning.problem import Resources
from ..system import machine
from ..system.extents import Extents
from ..system.ranks import Ranks
from .options import Options

_DIRECT_FROM_BYTES = budget.DIRECT_FROM_BYTES
_DIRECT_FROM_RUN_BYTES = 2048
_PRIMED_FIRST_BELOW_RUN_BYTES = 64 << 10
"""For the first step, which has to wait for the zeros."""
_PRIMED_LATER_BELOW_RUN_BYTES = 256 << 10
_CACHE_SHARE = 0.6
"""Of the memory that the budgets leave, what files can count on."""


def budget_and_threads(options: Options, ranks: Ranks, on_node: int | None = None) -> tuple[int, int]:
    """Collective. Every rank gets what the poorest can have, so that all make the same plan."""
    on_node = on_node or ranks.on_node
    memory = options.memory or max(1, machine.available_memory() // (2 * on_node))
    cores = _share_of_cores(ranks, on_node)
    threads = options.threads or cores
    least = ranks.gather_counts(memory, threads).min(axis=0)
    return int(least[0]), int(least[1])


def _share_of_cores(ranks: Ranks, on_node: int) -> int:
    """A launcher may have bound each rank to its own cores, or several to the same ones."""
    mine = machine.own_cores()
    sharers = sum(1 for cores in ranks.gather_on_node(mine) if cores & mine) * on_node // ranks.on_node
    quota = machine.usable_cores()
    return max(1, len(mine) // sharers if quota == len(mine) else quota // on_node)


def resources_of(
    options: Options,
    ranks: Ranks,
    paths: Iterable[str | Path],
    scratch: Literal["none", "shared", "local"],
    planned_ranks: int | None = None,
) -> Resources:
    """Collective. `paths` are places on the filesystems that the job will use."""
    memory, threads = budget_and_threads(options, ranks, planned_ranks)
    run_bytes = options.chunk or ranks.first(lambda: max(machine.filesystem(path).run_bytes for path in paths))
    exchange = options.exchange
    if scratch == "local" and exchange == "file":
        raise InputError("--exchange file needs a --scratch that every rank sees; use --exchange alltoall")
    if not (pools := all(ranks.gather(ranks.allow_threads))):
        if exchange == "alltoall" or scratch == "local":
            raise InputError("the alltoall exchange needs MPI_THREAD_MULTIPLE; ask MPI for it, or use --exchange file")
        exchange = "file"
    return Resources(
        memory, planned_ranks or ranks.size, threads, run_bytes, options.chunk or 0, exchange, scratch, pools
    )


def io_modes(plan: Plan, files: Mapping[str, Extents], asked: str, on_node: int) -> dict[str, Mode]:
    """The page cache for what will be found there again, and direct I/O for what would only pass through it."""
    written = {name for step in plan.column_passes for name in step.writes}
    read = {name for step in plan.column_passes for name in step.reads}
    sizes = {name: int(extents.length.sum()) for name, extents in files.items()}
    room = (machine.available_memory() - on_node * plan.memory) * _CACHE_SHARE
    made_and_read = [name for name in files if name in read and (name in written or name in plan.temporaries)]
    cache_holds_all = sum(sizes[name] for name in made_and_read) <= room

    def mode(name: str, extents: Extents) -> Mode:
        if asked != "auto":
            return cast(Mode, asked)
        accesses = [(step, access) for step in plan.column_passes for access in step.accesses if access.array == name]
        if not accesses and any(name in step.reads for step in plan.steps):
            return scan_mode(extents, asked)
        run = min((budget.run_bytes(step, access, plan.resources.ranks) for step, access in accesses), default=0)
        if sizes[name] < _DIRECT_FROM_BYTES or run < _DIRECT_FROM_RUN_BYTES or not extents.paths:
            return "buffered"
        storage = machine.filesystem(extents.paths[0])
        if storage.kind == "memory":
            return "buffered"
        if name in made_and_read:  # filling the cache costs about as much as a solid-state disk's second trip
            return "buffered" if cache_holds_all and 3 * run < storage.run_bytes else "direct"
        return "buffered" if name not in written and _is_cached(extents) else "direct"

    modes = {name: mode(name, extents) for name, extents in files.items()}
    margins = ((number, step.target) for number, step in enumerate(plan.steps) if step.phases > 1)
    return modes | {margin_name(number): modes[array] for number, array in margins if array in modes}


def worth_priming(plan: Plan, files: Mapping[str, Extents], modes: Mapping[str, Mode]) -> list[str]:
    """The files whose first writes are short, scattered and direct.

    A local filesystem then splits a reserved extent for each run, which costs four times the write itself. Writing
    zeros from end to end first is quicker, and for longer runs too if an earlier step runs meanwhile.
    """
    first_writes = {sink.array: (step, sink) for step in reversed(plan.column_passes) for sink in step.sinks}
    return [
        name
        for name, (step, sink) in first_writes.items()
        if modes.get(name) == "direct"
        and step.writes[name] >= _DIRECT_FROM_BYTES
        and budget.run_bytes(step, sink, plan.resources.ranks)
        < (_PRIMED_FIRST_BELOW_RUN_BYTES if step is plan.steps[0] else _PRIMED_LATER_BELOW_RUN_BYTES)
        and machine.filesystem(files[name].paths[0]).kind == "local"
    ]


def scan_mode(extents: Extents | None, asked: str) -> Mode:
    """For reading an array once, from end to end."""
    if asked != "auto":
        return cast(Mode, asked)
    large = extents is not None and extents.paths and extents.length.sum() >= _DIRECT_FROM_BYTES
    return "direct" if extents and large and not _is_cached(extents) else "buffered"


def _is_cached(extents: Extents) -> bool:
    (stored,) = (extents.file >= 0).nonzero()
    sample = stored[:: max(1, len(stored) // 4)]
    shares = [
        machine.cached_fraction(extents.paths[extents.file[i]], int(extents.offset[i]), int(extents.length[i]))
        for i in sample
    ]
    return 2 * sum(shares) > len(shares)
