"""What a stage is given: a context when it starts, and then panels."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..planning.passes import Access, Slot
from ..planning.patterns import Loops, offsets
from ..signals.points import Points
from ..signals.signal import Signal
from ..signals.values import Reading
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from .totals import Totals


@frozen
class Context:
    """What a stage may ask of its job when it starts."""

    signals: Mapping[str, Signal]
    readings: Mapping[str, Reading]
    found: dict[str, Any] = field(default_factory=dict)
    """What the reducers of earlier passes came to, by their keys. An input's own name is the key of its trend."""
    unstamped: Container[str] = ()
    """The inputs whose files cannot say that they are unchanged. A pass takes their checksums, or a digest."""

    check: Callable[[], None] = lambda: None
    """Long work calls this now and then. It raises if the pass has failed or is being stopped."""

    def reading(self, signal: str) -> Reading:
        reading, trend = self.readings[signal], self.found.get(signal)
        reading = replace(reading, missing=self.found.get(missing_key(signal), reading.missing))
        return reading if trend is None else reading.with_trend(trend)


def missing_key(signal: str) -> str:
    """Return the key of the channels that this input is found to be missing."""
    return f"{signal} missing"


@frozen(eq=False)
class Indexing:
    """Which sample or bin each item of a column is: row r of column q is point `first` at q, plus r·step."""

    rows: int
    step: int
    first: Loops
    channel: Loops
    origin: int = 0
    """The point that counts as 0."""

    def points(self, columns: Array) -> Points:
        first = offsets(self.first, columns) - self.origin
        return Points(self.rows, self.step, first, offsets(self.channel, columns))


class ColumnPanel:
    """The columns that one thread works on at once. `panel[slot]` is their view, shaped (rows, lines, places)."""

    def __init__(
        self, span: range, width: int, view: Callable[[Access], Array], work: Array, scratch: Mapping[str, Array]
    ) -> None:
        self.columns = np.arange(span.start, span.stop).reshape(-1, min(width, len(span)))
        self.work = work
        """The kernel's workspace."""
        self.totals = Totals()
        self._view, self._scratch = view, scratch
        self._views: dict[Slot, Array] = {}
        self._points: dict[Indexing, Points] = {}

    def __getitem__(self, slot: Slot) -> Array:
        if (found := self._views.get(slot)) is not None:
            return found
        if isinstance(slot, Access):
            return self._views.setdefault(slot, self._view(slot))
        lines, places = self.columns.shape
        shape = (slot.rows, lines * slot.items, places)
        return self._views.setdefault(slot, np.ndarray(shape, slot.dtype, self._scratch[slot.name]))

    def __setitem__(self, slot: Slot, view: Array) -> None:
        """For a stage that finds its result in memory already, and so need not copy it."""
        self._views[slot] = view

    def points(self, indexing: Indexing) -> Points:
        if indexing not in self._points:
            self._points[indexing] = indexing.points(self.columns)
        return self._points[indexing]


@dataclass
class BoxPanel:
    """A box, and its items. A stage may put others in their place, for the sink."""

    box: Box
    items: Array
    totals: Totals = field(default_factory=Totals)
    array: str | None = field(default=None, kw_only=True)
    """The array that it is to be written to at once, if its read pattern has several or writes as it goes."""


Read = Callable[[Box, Array | None], Array]
"""From a box of an input, and perhaps some bytes that it may use, to the items."""
OnColumns = Callable[[ColumnPanel], None]
OnBoxes = Callable[[BoxPanel], None]
