"""Writing an array whose boxes can be made one by one, and publishing it as a job does."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TypeVar

from .. import formats
from ..errors import InputError
from ..io import FileStore, MemoryStore, Sharing
from ..jobs.workspace import Workspace, workspace
from ..journal import Journal
from ..planning import budget
from ..planning.boxes import Chunking, box_starts
from ..planning.spans import share
from ..ranks import Ranks
from ..samples import Array
from ..stored import Box, Extents, Target, Wanted
from ..sweep import Sweep

T = TypeVar("T")


def write_array(
    dst: object,
    wanted: Wanted,
    make: Callable[[Box], Array],
    *,
    ranks: Ranks,
    memory: int,
    box_items: int,
    lanes: int,
    report: Callable[[float], None],
) -> str:
    """Collective. Returns the output's name.

    `make` is called from at most `lanes` threads, on boxes of at most `box_items`, or of one chunk of the output.
    `memory` is for those boxes and for encoding them.
    """
    target = ranks.together(lambda: formats.open_target(dst, wanted))
    writers = target.writers_among(ranks.size)
    chunking = Chunking(wanted.shape, target.chunks or (1,) * len(wanted.shape), wanted.dtype.itemsize)
    largest, most_lanes, needed = budget.fit_boxes(chunking, memory, lanes - 1)
    if needed > memory:
        raise InputError(f"a chunk of {target.name} does not fit in the budget; lower --out-chunk, or raise --memory")
    grid = max(largest, chunking.grid(box_items * chunking.itemsize), key=len)
    mine = share(len(grid), writers, ranks.rank) if ranks.rank < writers else range(0)
    sweep = Sweep(ranks, len(grid), report)
    numbers = sweep.dealt(mine)
    sharing: Sharing = "cluster" if ranks.span_nodes else "node"

    def lane(write: Callable[[Box, Array], None], _: int) -> None:
        for number in numbers():
            write(grid[number], make(grid[number]))
            sweep.advance(1)

    with _unfinished(ranks, target, wanted) as (space, extents), ExitStack() as stack:
        writer = _writer(target, wanted, space, extents, sharing)
        write = ranks.together(lambda: stack.enter_context(writer) if mine else lambda *_: None)
        sweep.run(partial(lane, write), most_lanes)
        ranks.together(stack.close)
    return target.name


@contextmanager
def _unfinished(ranks: Ranks, target: Target, wanted: Wanted) -> Iterator[tuple[Workspace, Extents | None]]:
    """Collective. The array is claimed and reserved on the way in; on the way out it is published, or is gone."""

    def without_inputs(action: Callable[[], T]) -> T:
        """The output may go into an input's file, which cannot be changed while it is open."""
        for source in wanted.sources:
            ranks.together(source.close)
        return ranks.first(action)

    with workspace(ranks, target) as space:
        ranks.first(target.check)
        try:
            ranks.first(Journal(space.work).erase)  # that of a killed job, whose array this one replaces
            yield space, without_inputs(lambda: target.create(space.work))
            without_inputs(lambda: target.publish(space.work, wanted.attrs))
        except Exception:
            with suppress(Exception):  # the error that led here is the one to report
                without_inputs(lambda: target.discard(space.work))
                space.clear()
            raise
        space.clear()


@contextmanager
def _writer(
    target: Target, wanted: Wanted, space: Workspace, extents: Extents | None, sharing: Sharing
) -> Iterator[Callable[[Box, Array], None]]:
    """All that it wrote is durable once the block ends."""
    store: FileStore | MemoryStore
    if extents is not None:
        store = FileStore(extents, "buffered", spare_bytes=0, sharing=sharing, write_back=True)
    elif target.memory is not None:
        store = MemoryStore(target.memory)
    else:
        with target.box_writer(space.work) as write_box:
            yield write_box
        return

    def write(box: Box, items: Array) -> None:
        starts = box_starts(wanted.shape, box)
        store.write(starts, items.reshape(len(starts), -1))

    yield write
    store.sync()
