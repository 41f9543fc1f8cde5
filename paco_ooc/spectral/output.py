"""Writing an array whose boxes can be made one by one, and publishing it as a job does."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from .. import formats
from ..engine.sweep import Sweep
from ..errors import InputError
from ..formats.target import OutputSpec, Target
from ..io import FileStore, MemoryStore
from ..jobs.drafts import Draft
from ..jobs.workspace import Workspace, workspace
from ..planning import budget
from ..planning.boxes import Chunking, box_starts
from ..planning.spans import share
from ..system.arrays import Array, Box
from ..system.extents import Extents
from ..system.ranks import Ranks


def write_array(
    dst: object,
    wanted: OutputSpec,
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

    def lane(write: Callable[[Box, Array], None], _: int) -> None:
        for number in numbers():
            write(grid[number], make(grid[number]))
            sweep.advance(1)

    with workspace(ranks, target) as space:
        ranks.first(target.check)
        draft = Draft(target, space, wanted.sources)
        try:
            with ExitStack() as stack:
                writer = _writer(target, wanted, space, draft.create())
                write = ranks.together(lambda: stack.enter_context(writer) if mine else lambda *_: None)
                sweep.run(partial(lane, write), most_lanes)
                ranks.together(stack.close)
            draft.publish(wanted.attrs)
        except Exception:
            draft.discard()
            raise
    return target.name


@contextmanager
def _writer(
    target: Target, wanted: OutputSpec, space: Workspace, extents: Extents | None
) -> Iterator[Callable[[Box, Array], None]]:
    """All that it wrote is durable once the block ends."""
    store: FileStore | MemoryStore
    if extents is not None:
        store = FileStore(extents, "buffered", spare_bytes=0, across_nodes=space.ranks.span_nodes, write_back=True)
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
