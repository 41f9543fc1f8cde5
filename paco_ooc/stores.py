"""The arrays of a running job by name: opening them for a step, counting their traffic, and making them durable."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from .files import sync_path
from .io import FileStore, MemoryStore, Mode, Sharing
from .problem import OUTPUT
from .samples import Array
from .steps import Plan
from .stored import Extents


class Stores:
    def __init__(
        self, plan: Plan, arrays: Mapping[str, Extents | Array], modes: Mapping[str, Mode], sharing: Sharing
    ) -> None:
        self._plan, self._arrays, self._modes, self._sharing = plan, arrays, modes, sharing
        self._unsynced: dict[str, int] = {}
        self.bytes_read = self.bytes_written = 0
        self.bytes_by_mode: Counter[str] = Counter()

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    @contextmanager
    def opened(
        self, name: str, spare_bytes: int, threads: int, last: bool = False
    ) -> Iterator[FileStore | MemoryStore]:
        """For one step. `last` says that what it writes will not be written again."""
        array, temporary = self._arrays[name], self._plan.temporaries.get(name)
        store: FileStore | MemoryStore
        if isinstance(array, Extents):
            sharing = "process" if temporary and temporary.private else self._sharing
            options = {"spare_bytes": spare_bytes, "threads": threads}
            store = FileStore(array, self._modes[name], sharing=sharing, write_back=last and name == OUTPUT, **options)
            store.unsynced_bytes = self._unsynced.get(name, 0)
        else:
            store = MemoryStore(array)
        try:
            yield store
        finally:
            if isinstance(store, FileStore):
                self.bytes_by_mode[store.mode] += store.bytes_read + store.bytes_written
                if store.bytes_written:
                    self._unsynced[name] = store.unsynced_bytes
            if not self._plan.in_memory(name):
                self.bytes_read += store.bytes_read
                self.bytes_written += store.bytes_written

    @property
    def unsynced_bytes(self) -> int:
        """What `sync` would have to wait for."""
        return sum(self._unsynced.values())

    def sync(self, *names: str) -> None:
        """Make durable all that this rank has written to these arrays in steps that have ended; by default to any."""
        for name in names or list(self._unsynced):
            array = self._arrays.get(name)
            if self._unsynced.pop(name, None) is not None and isinstance(array, Extents):
                for path in array.paths:
                    sync_path(path)
