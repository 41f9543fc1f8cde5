"""Running a pass over boxes on one rank. Each lane takes a piece all the way from the source to the sink."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import numpy as np

from ..planning.passes import BoxPass
from ..planning.spans import share, subtract
from ..stages.panels import Context, OnBoxes
from ..stages.totals import Totals
from ..system.ranks import Ranks
from .ledger import Ledger
from .stores import Stores
from .sweep import Sweep

_MOST_LANES = 1024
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
    workers, spare = step.workers or ranks.size, step.memory // (8 * step.lanes)
    mine = list(subtract([share(step.pieces, workers, ranks.rank)], done)) if ranks.rank < workers else []
    dealt = sweep.dealt(number for span in mine for number in span)

    def lane(numbers: Iterator[int]) -> None:
        panels, entries = step.source.knowing(context.found).start(*reads), ledger.lane()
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
        sweep.run(lambda _: lane(dealt()), min(step.lanes, _MOST_LANES, max(1, sum(map(len, mine)))), writing.close)
