"""One pass over one input that writes nothing, and so needs no journal: for a command that only reduces."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..engine.checks import Checksum
from ..engine.chunks import Chunks
from ..engine.engine import Engine
from ..engine.ledger import Ledger
from ..engine.panels import Context
from ..engine.stores import Stores
from ..engine.totals import Totals
from ..fourier.stages.checksums import Checked, TakeBoxChecksum
from ..planning import budget
from ..planning.passes import Boxes, BoxPass, Reducer, Stage
from ..signals.signal import Signal
from ..signals.values import Reading
from ..stream.checks import refuse_underflow
from ..stream.mean import Mean
from ..system.arrays import Array
from ..system.ranks import Ranks
from . import resources
from .calls import Call

INPUT = "input"
"""What its stages call the signal."""


@dataclass
class Scanner:
    """Every method is collective."""

    signal: Signal
    ranks: Ranks
    memory: int
    threads: int
    io: str = "auto"
    report: Callable[[float], None] = lambda fraction: None
    found: dict[str, Any] = field(default_factory=dict)
    """What its reducers came to, by their keys."""
    bytes_read: int = 0

    @classmethod
    def of(cls, this: Call, signal: Signal, report: Callable[[float], None]) -> Scanner:
        this.warn()
        return cls(signal, this.ranks, *resources.budget_and_threads(this.options, this.ranks), this.options.io, report)

    def scan(self, source: Boxes, *work: Stage, reading: Reading | None = None) -> Totals:
        stages = tuple(stage for stage in work if not isinstance(stage, Reducer))
        reducers = tuple(stage for stage in work if isinstance(stage, Reducer))
        step = BoxPass(does="scan", source=source, stages=stages, reducers=reducers, nbytes=source.nbytes)
        step = step.fitted(self.memory, self.threads)
        if step.memory > self.memory:
            raise budget.too_small(self.memory, step.memory, step.least_piece)
        array = self.signal.stored.extents or self.signal.stored.memory
        stores = Stores(
            {} if array is None else {INPUT: array}, {INPUT: resources.scan_mode(self.signal.stored.extents, self.io)}
        )
        context, ledger = Context({INPUT: self.signal}, {INPUT: reading} if reading else {}, self.found), Ledger()
        Engine([step], self.ranks, stores, context, lambda _, fraction: self.report(fraction)).run(0, ledger)
        self.bytes_read += sum(self.ranks.gather(stores.bytes_read))
        refuse_underflow(totals := Totals.of(self.ranks.gather(ledger.done.totals)))
        return totals

    def find_mean(self, reading: Reading) -> None:
        """Later scans take it off."""
        self.scan(Chunks.of(INPUT, self.signal.chunking), Mean(INPUT), reading=reading)

    def find_missing(self, numbers_instead: bool = False) -> Array:
        """Return the set of channels that lack a sample, or of those that have anything but NaN."""
        from ..stream.missing import FindMissing

        self.scan(Chunks.of(INPUT, self.signal.chunking), search := FindMissing(INPUT, numbers_instead))
        channels: Array = self.found.pop(search.key)
        return channels

    def checksum(self, reading: Reading, checked: Checked, dtype: Any, as_input: bool) -> Checksum:
        check = TakeBoxChecksum(INPUT, checked, dtype, as_input)
        return self.scan(Chunks.of(INPUT, self.signal.chunking), check, reading=reading).checksums[checked.key]
