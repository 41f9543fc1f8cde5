"""The pieces of a pass that this rank has finished, and when to make them durable."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..planning.spans import merge
from .totals import Totals


@dataclass
class Done:
    """Pieces of a pass, and what they added up to."""

    spans: list[range] = field(default_factory=list)
    totals: Totals = field(default_factory=Totals)

    def add(self, other: Done) -> None:
        self.spans = merge(self.spans + other.spans)
        self.totals.add(other.totals)

    def to_json(self) -> dict[str, Any]:
        return {"spans": [[span.start, span.stop] for span in self.spans], "totals": self.totals.to_json()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Done:
        return cls([range(*span) for span in stored["spans"]], Totals.from_json(stored["totals"]))


Log = Callable[[Done, range], None]
"""Durably notes pieces that are synced, and promises that some columns will not be written before the next call."""


class Ledger:
    """`since` is when all was last durable, by time.monotonic; each worker logs again `interval` seconds later.

    In a pass that works in place, `owned` is the team's columns. They are written in rising order, so a promise about
    the rest of them tells a resumed job that few can be torn.
    """

    def __init__(self, log: Log | None = None, since: float = 0, interval: float = 0, owned: range = range(0)) -> None:
        self._log, self._since, self._interval, self._owned = log, since, interval, owned
        self._reached = self._reached_when_logged = owned.start
        self._untouched: range | None = None
        self._ahead = 0
        self._lock = threading.Lock()
        self.logs = log is not None
        self.done = Done()

    def claim(self, stop: int) -> None:
        """Returns once the columns before `stop` may be written."""
        with self._lock:
            self._reached = max(self._reached, stop)
            if self._untouched is None and self._owned and self._is_due(self._since):
                self._record(Done())
            if self._untouched and stop > self._untouched.start:
                self._record(Done())

    def worker(self) -> Entries:
        return Entries(self, self._since)

    def _is_due(self, since: float) -> bool:
        return self.logs and time.monotonic() - since >= self._interval

    def _checkpoint(self, done: Done) -> None:
        with self._lock:
            if self._interval:  # leave room for as much again, so that a claim seldom has to wait for the disk
                self._ahead, self._reached_when_logged = self._reached - self._reached_when_logged, self._reached
            self._record(done)

    def _record(self, done: Done) -> None:
        assert self._log
        self._untouched = range(min(self._reached + self._ahead, self._owned.stop), self._owned.stop)
        self._log(done, self._untouched)


class Entries:
    """What one worker has written since it last logged."""

    def __init__(self, ledger: Ledger, since: float) -> None:
        self._ledger, self._since, self._pending = ledger, since, Done()

    def finish(self, span: range, totals: Totals) -> None:
        self._pending.add(Done([span], totals))
        with self._ledger._lock:
            self._ledger.done.add(Done([span], totals))

    def are_due(self) -> bool:
        return self._ledger._is_due(self._since)

    def log(self) -> None:
        """Once they are synced."""
        self._ledger._checkpoint(self._pending)
        self._pending, self._since = Done(), time.monotonic()
