"""The journal: what a job has durably done, so that `--resume` does only the rest.

state.json is replaced whole by rank 0, at a clean stop and before each step; or, while the saved one stays true, before
its first log. Within a step each rank appends the tiles that it has synced to a log of its own. Nothing is ever
recorded before the data that it speaks of is durable.
"""

from __future__ import annotations

import base64
import io
import json
import os
import shutil
import zlib
from dataclasses import field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.ledger import Done
from ..engine.totals import Totals
from ..errors import InputError
from ..planning.plans import Choice
from ..planning.spans import merge
from ..system.arrays import Array
from ..system.files import storage_errors, sync_path, write_atomically
from ..system.frozen import frozen

FORMAT = 3
"""A job of one step is still written in format 2, which lacks the keys of a chain."""
_OF_A_CHAIN = ("chain", "error", "is_closed")


@frozen
class State:
    """What a job was asked to do, which plan it chose, and how far it has durably come."""

    identity: dict[str, str]
    """The inputs and the options, by the names under which a change is refused."""
    factors: list[int]
    algorithm: str
    margins: bool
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
    untouched: list[range] = field(default_factory=list)
    """Columns that an in-place step had not begun to overwrite. Only the logs say so."""
    totals: list[Totals] = field(default_factory=list)
    """Of each step before `step`."""
    found: dict[str, Array] = field(default_factory=dict)
    """What those steps' reducers came to, such as the means for `--detrend`."""
    epoch: str = ""
    """Names the logs that belong to this state."""
    chain: Any = None
    """If this is one part of a chain: how that was cut into parts, and what its steps chose."""
    error: float | None = None
    """What the self-check found."""
    is_closed: bool = False
    """Whether a chain's part has passed that check. What it read may since have been removed."""

    @property
    def choice(self) -> Choice:
        return Choice(tuple(self.factors), self.algorithm)

    def in_new_epoch(self) -> State:
        return replace(self, epoch=os.urandom(6).hex(), untouched=[])


class Journal:
    def __init__(self, work: Path, part: int = 0) -> None:
        self._folder = work / (f"journal-{part}" if part else "journal")
        self._path = self._folder / "state.json"

    def load(self) -> State | None:
        """The last state, with the tiles that were logged since."""
        with storage_errors("read", self._path):
            if not self._path.exists():
                return None
            state, promises = self._saved(), []
            for log in self._folder.glob(f"{state.epoch}-*.log"):
                promise = range(0)
                for line in log.read_bytes().splitlines():
                    checksum, _, text = line.partition(b" ")
                    if checksum == _checksum(text):
                        state.done.add(Done.from_json(record := json.loads(text)))
                        promise = range(*record.get("untouched", [0]))
                    elif line:  # it was torn: its tiles are done again, and it may have taken back a promise
                        promise = range(0)
                promises.append(promise)
        return replace(state, untouched=merge(promises))

    def _saved(self) -> State:
        try:
            stored = json.loads(self._path.read_bytes())
            if (version := stored.pop("format")) not in range(1, FORMAT + 1):
                raise InputError(f"{self._path} was written by a later paco-ooc; use that, or leave out --resume")
            stored |= _from_format_1(stored) if version == 1 else {"found": _map(_unpacked, stored["found"])}
            totals = [Totals.from_json(part) for part in stored["totals"]]
            return State(**{**stored, "done": Done.from_json(stored["done"]), "totals": totals})
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, EOFError):
            raise InputError(f"the journal {self._path} is damaged; leave out --resume to start again") from None

    def save(self, state: State) -> None:
        """Rank 0 alone."""
        stored = {"format": FORMAT, **vars(state), "done": state.done.to_json(), "found": _map(_packed, state.found)}
        stored["totals"] = [part.to_json() for part in state.totals]
        del stored["untouched"]
        if not state.chain:
            stored = {key: value for key, value in stored.items() if key not in _OF_A_CHAIN} | {"format": 2}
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

    def log(self, state: State, rank: int, done: Done, untouched: range) -> None:
        promise = {"untouched": [untouched.start, untouched.stop]} if untouched else {}
        path, record = self._folder / f"{state.epoch}-{rank}.log", json.dumps(done.to_json() | promise).encode()
        with storage_errors("write", path):
            is_new = not path.exists()
            with open(path, "ab") as file:
                file.write(b"\n%s %s\n" % (_checksum(record), record))
                file.flush()
                os.fsync(file.fileno())
            if is_new:
                sync_path(self._folder)


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """The keys that format 2 has in place of those that this takes out."""
    means = {name: np.array(real) + 1j * np.array(imag) for name, (real, imag) in stored.pop("means").items()}
    return {"algorithm": "bluestein" if stored.pop("bluestein") else "direct", "margins": False, "found": means}


def _map(convert: Any, values: dict[str, Any]) -> dict[str, Any]:
    return {key: convert(value) for key, value in values.items()}


def _packed(array: Array) -> str:
    np.save(file := io.BytesIO(), array, allow_pickle=False)
    return base64.b64encode(file.getvalue()).decode()


def _unpacked(text: str) -> Any:
    return np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False)


def _checksum(record: bytes) -> bytes:
    return b"%08x" % zlib.crc32(record)
