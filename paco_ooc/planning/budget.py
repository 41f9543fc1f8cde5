"""Memory: what a step holds, and the largest pieces that keep it within the budget."""

from __future__ import annotations

import math
from dataclasses import replace

from .. import kernel
from ..errors import InputError
from ..system.units import format_size
from .boxes import Chunking, Grid
from .layouts import PAGE, SECTOR
from .problem import Means
from .steps import LARGE_PAGE, Pass, Side, Sizes

MiB = 1 << 20

_PANEL_BYTES = 4 * MiB
"""Long enough to hide Python's overhead, short enough to stay in the CPU's cache from the check to the transform."""
_PANEL_GRAIN = 16
_WINDOW_BYTES = 16 * MiB
_LARGEST_WINDOW_BYTES = 256 * MiB
_SPARE_BYTES = 8 * MiB
_BOX_BYTES = 16 * MiB
_BOX_COPIES = 4
"""A box as stored, decoded, reordered and converted."""
_CODEC_ALLOWANCE = 48 * MiB
"""What a format's library holds of one chunk counts with the interpreter up to here, and with the budget beyond."""
_START_BYTES = 8
"""Where a run begins."""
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
    sizes = step.sizes
    lane = sizes.spare_bytes + _START_BYTES * (step.factor + sizes.window + sizes.tile // _narrowest_line(step))
    thread = sizes.panel * _numpy_column_bytes(step)
    return _tables(step) + arena_bytes(step, ranks) + sizes.lanes * lane + sizes.threads * thread


def _narrowest_line(step: Pass) -> int:
    return min((side.layout.width for side in step.sides if not side.permuted), default=step.fence + 1)


def _numpy_column_bytes(step: Pass) -> int:
    """What NumPy allocates for a column of a panel: two doubles a point for a window or a mask, more for a response."""
    point_bytes = 64 if _responds(step) else 16 if _panel_count(step) or step.chain.problem.kind == "correlation" else 0
    return step.factor * point_bytes + _INDEX_BYTES


def _responds(step: Pass) -> bool:
    chain = step.chain
    return chain.problem.kind == "response" and (step.level == 0 if chain.bluestein else step.is_last_level)


def _tables(step: Pass) -> int:
    chain, first, last = step.chain, step.level == 0, step.is_last_level
    transforms = len(step.operands) + step.backward
    chirps = 4 * first if chain.bluestein else transforms * (first + last * (1 + chain.real))
    chirps += _responds(step) * (1 + chain.problem.real)
    roots = kernel.table_bytes(step.factor, chain.problem.itemsize, first and chain.real)
    return roots + chirps * kernel.chirp_bytes(step.factor)


def least_memory(step: Pass, ranks: int) -> int:
    """With one lane and one thread, a column at a time."""
    return pass_memory(replace(step, sizes=_least_sizes(step)), ranks)


def _least_sizes(step: Pass, lanes: int = 1) -> Sizes:
    return Sizes(lanes=lanes, work_bytes=kernel.work_bytes(step.factor))


def fit(step: Pass, means: Means, room: int, lanes: int) -> Pass | None:
    """The pass with the best sizes that `room` allows.

    Threads, panels and windows each take what they can use of a small share of it. All the rest goes to the tiles,
    because their width is the length of the runs.
    """
    least = _least_sizes(step, lanes)
    slack = room - pass_memory(replace(step, sizes=least), means.ranks)
    if slack < 0:
        return None
    itemsize = step.chain.problem.itemsize
    column = step.factor * itemsize
    tile = _ideal_tile(step, means, lanes)

    panel_column = _panel_count(step) * column + _numpy_column_bytes(step)
    threads = min(means.threads, tile, 1 + slack // 4 // (least.work_bytes + panel_column))
    work = min(kernel.best_work_bytes(step.factor, itemsize), least.work_bytes + slack // 32 // threads)
    panel = min(tile, max(_PANEL_GRAIN, _PANEL_BYTES // column), 1 + slack // 8 // threads // panel_column)
    window_column = sum(side.layout.rows * itemsize for side in step.sides if side.permuted)
    if step.exchanges and means.ranks > 1:
        window_column += (step.chain.kept_rows + means.ranks * step.chain.widest_slab(means.ranks)) * itemsize
    window = min(tile, max(_WINDOW_BYTES // column, 2 * threads * panel), _LARGEST_WINDOW_BYTES // column)
    if step.permutes:
        window = _on_grain(min(window, 1 + slack // 16 // lanes // window_column), _PANEL_GRAIN, 4)
        panel = min(panel, max(window // threads, min(window, _PANEL_GRAIN)))
    spare = min(_SPARE_BYTES, 2 * tile * column, slack // 24 // lanes)
    sizes = Sizes(1, window if step.permutes else 1, _on_grain(panel, _PANEL_GRAIN, 4), lanes, threads, work, spare)

    left = room - pass_memory(replace(step, sizes=sizes), means.ranks)
    if left < 0:  # the slack was less than what `rounded` adds
        sizes, left = least, slack
    if wide := [side for side in buffered_sides(step) if not side.permuted]:
        for_rounding = len(wide) * min(PAGE, 64 + left // lanes // 16)
        tile = min(tile, _widest_tile(wide, left // lanes - for_rounding, _narrowest_line(step)))
    sizes = replace(sizes, tile=tile, window=min(sizes.window, tile), panel=min(sizes.panel, tile))
    return replace(step, sizes=sizes)


def _widest_tile(sides: list[Side], nbytes: int, line: int) -> int:
    """The most columns that `nbytes` more than one column's buy, in whole pages or sectors if there are enough."""
    column = sum(side.layout.rows * side.itemsize for side in sides) + -(-_START_BYTES // line)
    padding = sum(side.layout.rows * SECTOR for side in sides if (side.layout.width - 1) * side.itemsize >= PAGE)
    unpadded = (PAGE - 1) // max(side.itemsize for side in sides)
    columns = max(1, 1 + (nbytes - padding) // column, min(1 + nbytes // column, unpadded))
    narrowest = min(side.itemsize for side in sides)
    return _on_grain(columns, PAGE // narrowest, SECTOR // narrowest, 4)


def _on_grain(size: int, *grains: int) -> int:
    """Rounded down to the first grain that costs no more than a sixth of it."""
    return next((size - size % grain for grain in grains if 6 * (size % grain) <= size), size)


def _ideal_tile(step: Pass, means: Means, lanes: int) -> int:
    """Larger tiles mean fewer runs, but more pages to touch and longer waits at both ends of the pass."""
    mine = -(-step.columns // means.ranks)
    column = step.factor * step.chain.problem.itemsize
    narrowest = min(side.itemsize for side in step.sides)
    balance = math.isqrt(mine * means.run_bytes // narrowest)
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
