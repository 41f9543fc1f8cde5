"""The arrays of a running job by name: opening them for a step, counting their traffic, and making them durable."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import takewhile

import numpy as np

from ..io import FileStore, MemoryStore, Mode, Sharing, allocate
from ..planning.problem import OUTPUT
from ..planning.spans import cut, share
from ..planning.steps import Plan
from ..samples import Array
from ..stored import Extents
from ..system.files import sync_path

_ZEROS_BYTES, _ZEROS_AT_ONCE = 2 << 20, 8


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

    @contextmanager
    def priming(self, names: Sequence[str], rank: int, ranks: int) -> Iterator[Callable[[str | None], None]]:
        """Write this rank's share of zeros over new files in the background. Yields a wait for one of them."""
        ended = threading.Event()

        def prime(name: str) -> int:
            extents, temporary = self._arrays[name], self._plan.temporaries.get(name)
            assert isinstance(extents, Extents)
            zeros = allocate(_ZEROS_BYTES)
            rows = np.lib.stride_tricks.as_strided(zeros, (_ZEROS_AT_ONCE, len(zeros)), (0, 1))
            blocks = -(-int(extents.length.sum()) // len(zeros))
            mine = range(blocks) if temporary and temporary.private else share(blocks, ranks, rank)
            store = FileStore(extents, "direct", spare_bytes=_ZEROS_BYTES, sharing=self._sharing)
            for some in takewhile(lambda _: not ended.is_set(), cut(mine, len(rows), 1)):
                store.write(np.array(some) * len(zeros), rows[: len(some)])
            if self._sharing == "cluster":
                store.sync()
            return store.unsynced_bytes

        def wait(name: str | None) -> None:
            if name and name in futures:
                self._unsynced[name] = futures.pop(name).result()

        with ThreadPoolExecutor(1, "paco-prime") as pool:
            futures = {name: pool.submit(prime, name) for name in names}
            try:
                yield wait
            finally:
                ended.set()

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
