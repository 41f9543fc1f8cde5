"""The journal: what a job has durably done, so that `--resume` does only the rest.

state.json is replaced whole by rank 0, at a clean stop and before each step; or, while the saved one stays true, before
its first log. Within a step each rank appends the tiles that it has synced to a log of its own. Nothing is ever
recorded before the data that it speaks of is durable.
"""

from __future__ import annotations

import json
import os
import shutil
import threading
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..planning.spans import merge
from ..system.files import storage_errors, sync_path, write_atomically
from .totals import Totals

FORMAT = 1

_LONGEST_AT_RISK = 30.0
_SHORTEST_AT_RISK = 0.02
_SECONDS_A_BYTE = 8e-9


def sync_interval(nbytes: int) -> float:
    """How long a job on an array of this size works between syncs: eight times what syncing all of it would take.

    So a job that runs at the speed of the disk syncs only its result, until it has half a minute to lose.
    """
    return min(_LONGEST_AT_RISK, _SHORTEST_AT_RISK + nbytes * _SECONDS_A_BYTE)


@dataclass
class Done:
    """Columns of a pass, or boxes of a copy, and what they added up to."""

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


@dataclass(frozen=True)
class State:
    identity: dict[str, str]
    """The inputs and the options, by the names under which a change is refused."""
    factors: list[int]
    bluestein: bool
    route: str
    """Which step writes which array. Progress along one route means nothing on another."""
    attempt: str
    """Is in the name of each temporary file, so that none from an abandoned start is taken for one of these."""
    step: int = 0
    redo_from: int = 0
    """The steps from this one to before `step` must run again first: their results may be lost or torn."""
    pieces: str = ""
    """What the spans of `done` count."""
    done: Done = field(default_factory=Done)
    totals: list[Totals] = field(default_factory=list)
    """Of each step before `step`."""
    means: dict[str, list[list[float]]] = field(default_factory=dict)
    """Real and imaginary parts, for each input that is detrended."""
    epoch: str = ""
    """Names the logs that belong to this state."""

    def in_new_epoch(self) -> State:
        return replace(self, epoch=os.urandom(6).hex())


class Journal:
    def __init__(self, work: Path) -> None:
        self._folder = work / "journal"
        self._path = self._folder / "state.json"

    def load(self) -> State | None:
        """The last state, with the tiles that were logged since."""
        with storage_errors("read", self._path):
            if not self._path.exists():
                return None
            try:
                stored = json.loads(self._path.read_bytes())
                if stored.pop("format") != FORMAT:
                    raise InputError(f"{self._path} was written by a later paco-ooc; use that, or leave out --resume")
                totals = [Totals.from_json(part) for part in stored["totals"]]
                state = State(**{**stored, "done": Done.from_json(stored["done"]), "totals": totals})
            except InputError:
                raise
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(f"the journal {self._path} is damaged; leave out --resume to start again") from None
            for log in self._folder.glob(f"{state.epoch}-*.log"):
                for line in log.read_bytes().splitlines():
                    checksum, _, record = line.partition(b" ")
                    if checksum == _checksum(record):  # else the line was torn, and its tiles are done again
                        state.done.add(Done.from_json(json.loads(record)))
        return state

    def save(self, state: State) -> None:
        """Rank 0 alone."""
        totals = [part.to_json() for part in state.totals]
        stored = {"format": FORMAT, **vars(state), "done": state.done.to_json(), "totals": totals}
        with storage_errors("write", self._path):
            if not self._folder.exists():
                self._folder.mkdir()
                sync_path(self._folder.parent)
            write_atomically(self._path, json.dumps(stored).encode())
            for log in self._folder.glob("*.log"):
                if not log.name.startswith(state.epoch):
                    log.unlink(missing_ok=True)

    def erase(self) -> None:
        with storage_errors("remove", self._folder):
            if self._folder.exists():
                self._path.unlink(missing_ok=True)
                sync_path(self._folder)
                shutil.rmtree(self._folder, ignore_errors=True)

    def log(self, state: State, rank: int, done: Done) -> None:
        path, record = self._folder / f"{state.epoch}-{rank}.log", json.dumps(done.to_json()).encode()
        with storage_errors("write", path):
            is_new = not path.exists()
            with open(path, "ab") as file:
                file.write(b"\n%s %s\n" % (_checksum(record), record))
                file.flush()
                os.fsync(file.fileno())
            if is_new:
                sync_path(self._folder)


def _checksum(record: bytes) -> bytes:
    return b"%08x" % zlib.crc32(record)


class Ledger:
    """The pieces of one step that this rank has finished. Each lane syncs and logs its own every `interval` seconds."""

    def __init__(self, log: Callable[[Done], None] | None = None, since: float = 0, interval: float = 0) -> None:
        """`since` is when all was last durable, by time.monotonic."""
        self._log, self._since, self._interval = log, since, interval
        self._lock = threading.Lock()
        self.done = Done()

    def lane(self, sync: Callable[[], None]) -> Callable[[range, Totals], None]:
        """What one lane calls when it has written a piece. `sync` need cover only that lane's writes."""
        pending, since = Done(), self._since

        def finish(span: range, totals: Totals) -> None:
            nonlocal pending, since
            with self._lock:
                self.done.add(Done([span], totals))
            if self._log is None:
                return
            pending.add(Done([span], totals))
            if time.monotonic() - since >= self._interval:
                sync()
                with self._lock:
                    self._log(pending)
                pending, since = Done(), time.monotonic()

        return finish
