"""Running a pass over boxes on one rank. Each worker takes a piece all the way from the source to the sink."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import numpy as np

from ..planning.passes import BoxPass
from ..planning.spans import share, subtract
from ..system.ranks import Ranks
from .ledger import Ledger
from .panels import Context, OnBoxes
from .stores import Stores
from .sweep import Sweep
from .totals import Totals

_MOST_WORKERS = 1024
"""Whatever --threads says, as the system may refuse more."""


def run_boxes(
    step: BoxPass,
    ranks: Ranks,
    stores: Stores,
    context: Context,
    work: Sequence[OnBoxes],
    sweep: Sweep,
    done: Sequence[range],
    ledger: Ledger,
) -> None:
    """Collective. After a stop too, what a format's own library wrote is durable."""
    writers, spare = step.writers or ranks.size, step.memory // (8 * step.workers)
    mine = list(subtract([share(step.pieces, writers, ranks.rank)], done)) if ranks.rank < writers else []
    dealt = sweep.dealt(number for span in mine for number in span)

    def worker(numbers: Iterator[int]) -> None:
        panels, entries = step.source.knowing(context.found).start(*reads), ledger.worker()
        for number in numbers:
            totals = Totals()
            for earlier, panel in enumerate(panels(number)):
                if earlier and sweep.is_stopping:  # a piece may be long, and has written nothing yet
                    return
                with np.errstate(all="ignore"):
                    for stage in work:
                        stage(panel)
                totals.add(panel.totals)
                sweep.check()
            if sink:
                sink.write(panel.box, panel.items)
            del panel  # before the next is read
            entries.finish(range(number, number + 1), totals)
            if entries.are_due():
                if sink:
                    sink.sync()
                entries.log()
            sweep.advance(1)

    with ExitStack() as reading, ExitStack() as writing:
        reads = [reading.enter_context(stores.box_reader(name, context.signals[name], spare)) for name in step.reads]
        writer = stores.box_writer(step.sink, step.sink_shape, spare) if step.sink and mine else None
        sink = ranks.together(lambda: writing.enter_context(writer) if writer else None)
        sweep.run(
            lambda _: worker(dealt()), min(step.workers, _MOST_WORKERS, max(1, sum(map(len, mine)))), writing.close
        )
