"""Running a pass over boxes on one rank. Each worker takes a piece all the way from the source to the sink."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ..errors import Abandoned
from ..planning.passes import BoxPass
from ..planning.spans import share, subtract
from ..system.ranks import Ranks
from .ledger import Ledger
from .panels import BoxPanel, Context, OnBoxes
from .stores import BoxSink, Stores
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

    def check() -> None:
        sweep.check()
        if sweep.is_stopping:
            raise Abandoned

    def write(name: str, panel: BoxPanel) -> None:
        for stage in before_writing:
            stage(panel)
        sinks[name].write(panel.box, panel.items)

    def worker(numbers: Iterator[int]) -> None:
        panels, entries = step.source.start(*reads), ledger.worker()
        for number in numbers:
            totals = Totals()
            with np.errstate(all="ignore"):
                for earlier, panel in enumerate(panels(number)):
                    if earlier and sweep.is_stopping:  # a piece may be long, and counts for nothing until it is whole
                        return
                    for stage in work:
                        stage(panel)
                    totals.add(panel.totals)
                    sweep.check()
                    if panel.array:
                        write(panel.array, panel)
                    if not step.sink:
                        del panel  # before the next is made
            if step.sink:
                write(step.sink, panel)
                del panel
            entries.finish(range(number, number + 1), totals)
            if entries.are_due():
                for sink in sinks.values():
                    sink.sync()
                entries.log()
            sweep.advance(1)

    def open_sinks() -> dict[str, BoxSink]:
        step.source.prepare(replace(context, check=check))
        shapes = {step.sink: step.sink_shape} if step.sink else {k: v.shape for k, v in step.source.sinks.items()}
        return {name: writing.enter_context(stores.box_writer(name, shapes[name], spare)) for name in shapes if mine}

    with ExitStack() as reading, ExitStack() as writing:
        reads = [reading.enter_context(stores.box_reader(name, context.signals[name], spare)) for name in step.reads]
        sinks, before_writing = ranks.together(open_sinks), [stage.start(context) for stage in step.before_writing]
        workers = min(step.workers, _MOST_WORKERS, max(1, sum(map(len, mine))))
        sweep.run(lambda _: worker(dealt()), workers, writing.close)
