"""Memory: what a step holds, and the largest pieces that keep it within the budget."""

from __future__ import annotations

import math
from dataclasses import replace

from . import kernel
from .boxes import Chunking, Grid
from .errors import InputError
from .layouts import PAGE, SECTOR
from .problem import Means
from .steps import LARGE_PAGE, Pass, Side, Sizes
from .units import format_size

MiB = 1 << 20

_PANEL_BYTES = 4 * MiB
"""Long enough to hide Python's overhead, short enough to stay in the CPU's cache from the check to the transform."""
_PANEL_GRAIN = 16
_WINDOW_BYTES = 16 * MiB
_LARGEST_WINDOW_BYTES = 256 * MiB
_SPARE_BYTES = 16 * MiB
_BOX_BYTES = 16 * MiB
_BOX_COPIES = 4
"""A box as stored, decoded, reordered and converted."""
_CODEC_ALLOWANCE = 48 * MiB
"""What a format's library holds of one chunk counts with the interpreter up to here, and with the budget beyond."""
_INDEX_BYTES = 64
"""The integers and sums kept for each column of a panel."""


def too_small(memory: int, least: int) -> InputError:
    enough = f"{-(-least // 1024)}KiB"
    return InputError(f"a budget of {format_size(memory)} is too small; the least that works here is --memory {enough}")


def rounded(nbytes: int) -> int:
    """Buffers are cut from one arena: large ones on pages, for direct I/O, and small ones on cache lines."""
    grain = PAGE if nbytes >= LARGE_PAGE else 64
    return -(-nbytes // grain) * grain


def buffered_sides(step: Pass) -> list[Side]:
    return step.sides[:-1] if step.reuses_buffer else step.sides


def lane_buffers(step: Pass, ranks: int) -> list[int]:
    """A block for each side; then for an exchange, a window packed by owner and one's own rows of everyone's."""
    sizes = step.sizes
    blocks = [
        s.layout.block_bytes(sizes.window if s.permuted else sizes.tile, s.itemsize) for s in buffered_sides(step)
    ]
    if step.exchanges and ranks > 1:
        row = sizes.window * step.chain.problem.itemsize
        blocks += [row * step.chain.kept_rows, row * (ranks - 1) * step.chain.widest_slab(ranks)]
    return [rounded(block) for block in blocks]


def thread_buffers(step: Pass) -> list[int]:
    """The kernel's workspace, then the panels."""
    panel = step.sizes.panel * step.factor * step.chain.problem.itemsize
    return [rounded(step.sizes.work_bytes), *[rounded(panel)] * _panel_count(step)]


def _panel_count(step: Pass) -> int:
    """How many panels of its own each thread needs: to convert an input, for a product's operands, to crop a result."""
    chain = step.chain
    if step.operands and step.backward:
        return len(step.operands) + (step.level == 0)
    if step.operands:
        return int(step.level == 0 and (chain.bluestein or not step.operands[0].plain))
    reads_spectrum = step.is_last_level and not chain.problem.operands[0].plain
    return int(reads_spectrum or (step.level == 0 and chain.bluestein))


def arena_bytes(step: Pass, ranks: int) -> int:
    """All that the engine allocates for a pass."""
    return step.sizes.lanes * sum(lane_buffers(step, ranks)) + step.sizes.threads * sum(thread_buffers(step))


def pass_memory(step: Pass, ranks: int) -> int:
    return _tables(step) + step.sizes.threads * _thread_memory(step) + step.sizes.lanes * _lane_memory(step, ranks)


def _lane_memory(step: Pass, ranks: int) -> int:
    lines = max(step.factor, step.sizes.window if step.permutes else step.sizes.tile // step.target.layout.width)
    return sum(lane_buffers(step, ranks)) + step.sizes.spare_bytes + 16 * lines


def _thread_memory(step: Pass) -> int:
    """Beside its buffers, NumPy's own: two arrays of doubles for a window or a mask, and more to call a response."""
    problem = step.chain.problem
    responds = problem.kind == "response" and (step.is_last_level or step.chain.bluestein)
    point_bytes = 64 if responds else 16 if _panel_count(step) or problem.kind == "correlation" else 0
    return sum(thread_buffers(step)) + step.sizes.panel * (step.factor * point_bytes + _INDEX_BYTES)


def _tables(step: Pass) -> int:
    chain = step.chain
    ends = (step.level == 0) + step.is_last_level
    chirps = (3 * (step.level == 0)) if chain.bluestein else ends + (chain.real and step.is_last_level)
    return kernel.table_bytes(step.factor, chain.length, chain.problem.itemsize) + chirps * kernel.chirp_bytes(
        step.factor, 2 * chain.length
    )


def smallest(step: Pass) -> Pass:
    return replace(step, sizes=Sizes(work_bytes=kernel.work_bytes(step.factor, step.chain.problem.itemsize)))


def fit(step: Pass, means: Means, room: int, lanes: int) -> Pass | None:
    """The pass with the best sizes that `room` allows. The strided side's tile gets all that the others do not need."""
    step = smallest(step)
    step = _resized(step, lanes=lanes)
    slack = room - pass_memory(step, means.ranks)
    if slack < 0:
        return None

    def grow(name: str, wanted: int, allowance: int, grains: tuple[int, ...] = ()) -> None:
        """Raise one size as far towards `wanted` as `allowance` more bytes pay for."""
        nonlocal step
        limit = min(room, pass_memory(step, means.ranks) + allowance)
        low, high = getattr(step.sizes, name), wanted
        if high > low and pass_memory(_resized(step, **{name: high}), means.ranks) > limit:
            while high - low > 1 + low // 64:
                middle = (low + high) // 2
                fits = pass_memory(_resized(step, **{name: middle}), means.ranks) <= limit
                low, high = (middle, high) if fits else (low, middle)
            high = next((low - low % grain for grain in grains if low >= 4 * grain), low)
        step = _resized(step, **{name: max(high, getattr(step.sizes, name))})

    itemsize = step.chain.problem.itemsize
    column = step.factor * itemsize
    tile = _ideal_tile(step, means, lanes)
    panel = min(tile, max(_PANEL_GRAIN, _PANEL_BYTES // column // _PANEL_GRAIN * _PANEL_GRAIN))
    grow("threads", min(means.threads, tile), slack // 4)
    grow("work_bytes", kernel.best_work_bytes(step.factor, itemsize), slack // 32)
    grow("spare_bytes", _SPARE_BYTES, slack // 64)
    grow("panel", panel, slack // 8, (_PANEL_GRAIN, 4))
    window = max(_WINDOW_BYTES // column, 2 * step.sizes.threads * step.sizes.panel)
    grow("window", min(tile, window, _LARGEST_WINDOW_BYTES // column), slack // 16, (_PANEL_GRAIN, 4))
    narrowest = min(side.itemsize for side in step.sides)
    grow("tile", tile, room, (max(1, PAGE // narrowest), max(1, SECTOR // narrowest), 4))

    sizes = step.sizes
    window = min(sizes.window, sizes.tile)
    return _resized(
        step, window=window, panel=min(sizes.panel, max(window // sizes.threads, min(window, _PANEL_GRAIN)))
    )


def _resized(step: Pass, **sizes: int) -> Pass:
    return replace(step, sizes=replace(step.sizes, **sizes))


def _ideal_tile(step: Pass, means: Means, lanes: int) -> int:
    """Larger tiles mean fewer runs, but more pages to touch and longer waits at both ends of the pass."""
    mine = -(-step.columns // means.ranks)
    column = step.factor * step.chain.problem.itemsize
    narrowest = min(side.itemsize for side in step.sides)
    balance = math.isqrt(2 * mine * means.run_bytes // narrowest)
    wanted = max(min(balance, mine // (2 * lanes)), _WINDOW_BYTES // column, -(-means.least_run_bytes // narrowest), 1)
    widest = step.chain.widest_slab(means.ranks) * step.chain.problem.channels if step.on_slabs else step.fence
    return min(1 << (wanted - 1).bit_length(), mine, widest)


def largest_chunk_bytes(memory: int) -> int:
    """The largest chunk that a budget lets a format's library encode."""
    return (memory // 4 + _CODEC_ALLOWANCE // 8) // _BOX_COPIES


def fit_boxes(chunking: Chunking, room: int, threads: int) -> tuple[Grid, int, int]:
    """The boxes, the lanes and the memory for a sweep over an array. The memory is over `room` if one chunk is."""
    # The boxes do not depend on `threads`, so neither does a sum over them.
    grid = chunking.grid(min(_BOX_BYTES, room // (4 * _BOX_COPIES)))
    lane = math.prod(grid.box_shape) * chunking.itemsize * _BOX_COPIES
    lanes = max(1, min(threads + 1, room // lane, len(grid)))
    return grid, lanes, lanes * lane if lane <= room else max(0, lane - _CODEC_ALLOWANCE)
