"""Memory: what a pass holds, and the largest pieces that keep it within the budget."""

from __future__ import annotations

import math
from dataclasses import replace

from ..errors import BudgetError
from ..system.units import format_enough, format_size, parse_size
from ..transfer import best_held_bytes
from .boxes import Chunking, Grid
from .columns import LARGE_PAGE, ColumnPass, Sizes
from .passes import Access, scratch_bytes
from .patterns import PAGE, SECTOR
from .problem import Resources

MiB = 1 << 20

DIRECT_FROM_BYTES = 64 * MiB
"""A smaller file is left to the page cache, unless the user says otherwise."""

_PANEL_BYTES = 4 * MiB
"""Long enough to hide Python's overhead, short enough to stay in the CPU's cache from one stage to the next."""
_PANEL_GRAIN = 16
_WINDOW_BYTES = 16 * MiB
_LARGEST_WINDOW_BYTES = 256 * MiB
_SPARE_BYTES = 8 * MiB
_HELD_SHARE = 4
_TILE_TRIPS = 4
"""What a byte of a tile costs in trips to the disk: its first touch, and the waits at both ends of the pass."""
_BOX_BYTES = 16 * MiB
_BOX_COPIES = 4
"""A box as stored, decoded, reordered and converted."""
CODEC_ALLOWANCE = 48 * MiB
"""What a format's library holds of one chunk counts with the interpreter up to here, and with the budget beyond."""
_START_BYTES = 8
"""Where a run begins."""
_INDEX_BYTES = 64
"""The integers and sums kept for each column of a panel."""


def too_small(memory: int, least: int, cause: str) -> BudgetError:
    """`cause` is the `least_piece` of the pass that needs the most."""
    error = BudgetError(
        f"a budget of {format_size(memory)} is too small, because {cause}; "
        f"the least that works here is --memory {format_enough(least)}"
    )
    error.memory, error.least, error.cause = memory, parse_size(format_enough(least)), cause
    return error


def one_chunk(array: str, chunking: Chunking) -> str:
    return f"the {array} is stored in chunks of {format_size(chunking.chunk_bytes)}, and a rank must hold a whole one"


def rounded(nbytes: int) -> int:
    """Buffers are cut from one arena: large ones on pages, for direct I/O, and small ones on cache lines."""
    grain = PAGE if nbytes >= LARGE_PAGE else 64
    return -(-nbytes // grain) * grain


class Footprint:
    """The memory of a pass over columns, as a function of its sizes."""

    def __init__(self, step: ColumnPass, ranks: int, team: int) -> None:
        self.step, self.ranks, self.team, self.cost = step, ranks, team, step.cost
        self.borrows = step.on_slabs and team > 1
        """A pooled tile of slabs is all of Y, so it is worked on where it lies in memory."""
        unbuffered = step.accesses if self.borrows else [sink for sink in step.overwrites if sink not in step.sources]
        self.buffered = [access for access in dict.fromkeys(step.accesses) if access not in unbuffered]
        self.scratch = scratch_bytes(step.work)
        tiled = [access for access in step.accesses if not access.permuted]
        self._narrowest_line = min((access.pattern.width for access in tiled), default=step.section + 1)
        largest_team = -(-ranks // (ranks // team))
        self._pooled_bytes = largest_team * max(access.item_bytes for access in tiled) if team > 1 and tiled else 0
        """What a column of the tile adds to a row of the pooled tile."""
        slabs = step.slabs if step.exchanges and ranks > 1 else None
        self._exchanged = [slabs.count, (ranks - 1) * slabs.widest(ranks)] if slabs else []
        """The items for each column of a window: packed by owner, and one's own rows of everyone's."""

    def worker_buffers(self, sizes: Sizes) -> list[int]:
        """A block for each of `buffered`, then a team's rows, then the two of an exchange."""
        blocks = [
            access.pattern.block_bytes(sizes.window if access.permuted else sizes.tile, access.dtype.itemsize)
            for access in self.buffered
        ]
        pooled = [sizes.team_rows * sizes.tile * self._pooled_bytes] * (self.team > 1)
        exchanged = [sizes.window * items * self.step.itemsize for items in self._exchanged]
        return [rounded(nbytes) for nbytes in blocks + pooled + exchanged]

    def thread_buffers(self, sizes: Sizes) -> list[int]:
        """The kernel's workspace, then the panels of `scratch`."""
        return [rounded(sizes.work_bytes), *(rounded(sizes.panel * nbytes) for nbytes in self.scratch.values())]

    def arena_bytes(self, sizes: Sizes) -> int:
        """All that the engine allocates."""
        return sizes.workers * sum(self.worker_buffers(sizes)) + sizes.threads * sum(self.thread_buffers(sizes))

    def memory(self, sizes: Sizes) -> int:
        rows = self.step.factor if self.step.width > 1 or self.step.slabs else 1  # else a column is one run
        starts = _START_BYTES * (rows + sizes.window + sizes.tile // self._narrowest_line)
        temporaries = sizes.threads * sizes.panel * (self.cost.temporary_bytes + _INDEX_BYTES)
        workers = sizes.workers * (sizes.spare_bytes + starts)
        return self.cost.table_bytes + self.arena_bytes(sizes) + workers + temporaries + sizes.held_bytes

    def least_sizes(self, workers: int = 1) -> Sizes:
        grain = self.step.grain
        tile = self._widest_span() if self.borrows else grain
        return Sizes(tile, grain, grain, workers=workers, team=self.team, work_bytes=self.cost.least_work_bytes)

    def fit(self, resources: Resources, room: int, workers: int) -> Sizes | None:
        """The best sizes that `room` allows.

        Threads, panels, windows and a team's rows each take what they can use of a small share of it. All the rest
        goes to the tiles, because their width is the length of the runs.
        """
        step, least = self.step, self.least_sizes(workers)
        slack = room - self.memory(least)
        if slack < 0:
            return None
        column, tile = step.factor * step.itemsize, max(least.tile, self._ideal_tile(resources, workers))

        panel_column = sum(self.scratch.values()) + self.cost.temporary_bytes + _INDEX_BYTES
        threads = min(resources.threads, tile, 1 + slack // 4 // (least.work_bytes + panel_column))
        work = min(self.cost.best_work_bytes, least.work_bytes + slack // 32 // threads)
        grain = -(-_PANEL_GRAIN // step.abreast)
        panel = min(tile, max(grain, _PANEL_BYTES // column), 1 + slack // 8 // threads // panel_column)
        window = step.grain
        if step.permutes:
            items = sum(access.rows for access in step.accesses if access.permuted) + sum(self._exchanged)
            window = min(tile, max(_WINDOW_BYTES // column, 2 * threads * panel), _LARGEST_WINDOW_BYTES // column)
            window = _on_grain(
                min(max(1, window), 1 + slack // 16 // workers // (items * step.itemsize)), _PANEL_GRAIN, 4
            )
            panel = min(panel, max(window // threads, min(window, _PANEL_GRAIN)))
        panel, spare = _on_grain(panel, _PANEL_GRAIN, 4), min(_SPARE_BYTES, 2 * tile * column, slack // 24 // workers)
        window, panel = (max(step.grain, size - size % step.grain) for size in (window, panel))
        sizes = replace(least, window=window, panel=panel, threads=threads, work_bytes=work, spare_bytes=spare)

        left = room - self.memory(sizes)
        if left < 0:  # the slack was less than what `rounded` adds
            sizes, left = least, slack
        held = min(self._best_held_bytes(workers), left // _HELD_SHARE)
        sizes, left = replace(sizes, held_bytes=held), left - held
        for_team = min(_WINDOW_BYTES, left // workers // 16) if self.team > 1 else 0
        tile = min(tile, self._widest_tile(left // workers - for_team, least.tile))
        team_rows = min(step.factor, max(1, (for_team - PAGE) // (tile * self._pooled_bytes))) if for_team else 1
        return replace(
            sizes, tile=tile, window=min(sizes.window, tile), panel=min(sizes.panel, tile), team_rows=team_rows
        )

    def _best_held_bytes(self, workers: int) -> int:
        tiled = (sink for sink in self.step.sinks if not sink.permuted)
        runs = sum(sink.rows for sink in tiled if not sink.pattern.is_aligned(sink.dtype.itemsize))
        return best_held_bytes(-(-runs // self.team), workers) if self.step.nbytes >= DIRECT_FROM_BYTES else 0

    def _widest_span(self) -> int:
        step = self.step
        return step.slabs.widest(self.ranks) * step.slabs.channels if step.slabs and step.on_slabs else step.section

    def _ideal_tile(self, resources: Resources, workers: int) -> int:
        """Larger tiles mean fewer runs, but more pages to touch and longer waits at both ends of the pass."""
        step = self.step
        mine = -(-step.columns // (self.ranks * step.phases))
        pooled_bytes = self.team * min(each.pattern.run_items(1) * each.dtype.itemsize for each in step.accesses)
        balance = min(math.isqrt(mine * resources.run_bytes // (_TILE_TRIPS * pooled_bytes)), mine // (2 * workers))
        for_chunk = -(-2 * resources.least_run_bytes // pooled_bytes)  # as tiles are evened out, to as little as half
        wanted = max(balance, _WINDOW_BYTES // (step.factor * step.itemsize), for_chunk, 1)
        tile = min(1 << (wanted - 1).bit_length(), mine, self._widest_span())
        return -(-tile // step.grain) * step.grain

    def _widest_tile(self, nbytes: int, least: int) -> int:
        """The most columns that `nbytes` more than the `least` buy, in whole pages or sectors if there are enough."""
        tiled = [access for access in self.buffered if not access.permuted]
        if not tiled:
            return self._widest_span() if self.borrows else self.step.section
        nbytes -= (len(tiled) + (self.team > 1)) * min(PAGE, 64 + nbytes // 16)
        column = sum(access.rows * access.item_bytes for access in tiled) + self._pooled_bytes
        column += -(-_START_BYTES // self._narrowest_line)
        padding = sum(each.rows * SECTOR for each in tiled if (each.pattern.width - 1) * each.item_bytes >= PAGE)
        narrowest, widest = (extreme(access.item_bytes for access in tiled) for extreme in (min, max))
        columns = max(least + (nbytes - padding) // column, min(least + nbytes // column, (PAGE - 1) // widest))
        columns = _on_grain(max(1, columns), max(1, PAGE // narrowest), max(1, SECTOR // narrowest), 4)
        return max(least, columns - columns % self.step.grain)


def footprint(step: ColumnPass, ranks: int) -> Footprint:
    """Of a pass that has its sizes."""
    return Footprint(step, ranks, step.sizes.team)


def run_bytes(step: ColumnPass, access: Access, ranks: int, shortest: bool = True) -> int:
    """The length of the runs by which an array moves: the shortest of a pooled tile's, or else their mean."""
    sizes, slabs = step.sizes, step.slabs
    if slabs and access.permuted and step.alltoall and ranks > 1:
        items = slabs.widest(ranks) * min(slabs.channels, sizes.window)
    elif access.permuted:
        items = access.pattern.run_items(sizes.window)
    elif slabs and step.on_slabs:
        items = access.pattern.run_items(min(slabs.line, sizes.team * sizes.tile))
    else:
        owned = -(-step.columns * sizes.team // (ranks * step.phases * step.grain)) * step.grain
        stretch = min(owned, step.stretch(sizes.tile))
        tiles = step.pooled_tiles(stretch, sizes.tile, sizes.team)
        items = access.pattern.run_items(tiles.least if shortest else stretch // tiles.count)
    return max(1, min(items * access.dtype.itemsize, step.bytes_of(access)))


def _on_grain(size: int, *grains: int) -> int:
    """Rounded down to the first grain that costs no more than a sixth of it."""
    return next((size - size % grain for grain in grains if 6 * (size % grain) <= size), size)


def largest_chunk_bytes(memory: int) -> int:
    """The largest chunk that a budget lets a format's library encode."""
    return (memory // 4 + CODEC_ALLOWANCE // 8) // _BOX_COPIES


def fit_boxes(chunking: Chunking, room: int, threads: int) -> tuple[Grid, int, int]:
    """The boxes, the workers and the memory for a sweep over an array. The memory is over `room` if one chunk is."""
    # The boxes do not depend on `threads`, so neither does a sum over them.
    grid = chunking.grid(min(_BOX_BYTES, room // (4 * _BOX_COPIES)))
    worker = math.prod(grid.box_shape) * chunking.itemsize * _BOX_COPIES
    workers = max(1, min(threads + 1, room // worker, len(grid)))
    return grid, workers, workers * worker if worker <= room else max(0, worker - CODEC_ALLOWANCE)
