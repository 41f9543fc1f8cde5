"""The arrays of a running job by name: opening them for a step, counting their traffic, and making them durable."""

from __future__ import annotations

import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from itertools import takewhile
from typing import cast

import numpy as np

from ..io import FileStore, MemoryStore, Mode, allocate
from ..local import contiguous
from ..planning.boxes import box_shape, box_starts
from ..planning.plans import Temporary
from ..planning.problem import OUTPUT
from ..planning.spans import cut, share
from ..signals.signal import Signal
from ..system import interrupts
from ..system.arrays import Array, Box
from ..system.extents import Extents
from ..system.files import sync_path
from ..system.frozen import frozen
from .panels import Read

_ZEROS_BYTES, _ZEROS_AT_ONCE = 2 << 20, 8


Write = Callable[[Box, Array], None]


@frozen
class BoxSink:
    """The functions that write boxes of an array, and that make them durable."""

    write: Write
    sync: Callable[[], None]


class Stores:
    """`packers` write the outputs that are not among the `arrays`, each through its format's own library."""

    def __init__(
        self,
        arrays: Mapping[str, Extents | Array],
        modes: Mapping[str, Mode],
        temporaries: Mapping[str, Temporary] | None = None,
        across_nodes: bool = False,
        packers: Mapping[str, Callable[[], AbstractContextManager[Write]]] | None = None,
    ) -> None:
        self._arrays, self._modes, self._temporaries = arrays, modes, temporaries or {}
        self._across_nodes, self._packers = across_nodes, packers or {}
        self._unsynced: set[str] = set()
        self.bytes_read = self.bytes_written = 0
        self.bytes_by_mode: Counter[str] = Counter()

    def is_private(self, name: str) -> bool:
        return name in self._temporaries and self._temporaries[name].private

    def memory(self, name: str) -> Array | None:
        array = self._arrays[name]
        return None if isinstance(array, Extents) else array

    @contextmanager
    def opened(
        self, name: str, spare_bytes: int, threads: int, last: bool = False, held_bytes: int = 0
    ) -> Iterator[FileStore | MemoryStore]:
        """For one step. `last` says that what it writes will not be written again. What it holds must be flushed."""
        array = self._arrays[name]
        store: FileStore | MemoryStore
        if isinstance(array, Extents):
            store = FileStore(
                array,
                self._modes[name],
                spare_bytes=spare_bytes,
                threads=threads,
                across_nodes=self._across_nodes and not self.is_private(name),
                write_back=last and name.startswith(OUTPUT),
                held_bytes=held_bytes,
            )
        else:
            store = MemoryStore(array)
        try:
            yield store
        finally:
            if isinstance(store, FileStore):
                self.bytes_by_mode[store.mode] += store.bytes_read + store.bytes_written
                if store.bytes_written:
                    self._unsynced.add(name)
            if name not in self._temporaries or isinstance(array, Extents):
                self.bytes_read += store.bytes_read
                self.bytes_written += store.bytes_written

    @contextmanager
    def box_reader(self, name: str, signal: Signal, spare_bytes: int) -> Iterator[Read]:
        if name in self._arrays:
            with self.opened(name, spare_bytes, 1) as store:
                yield lambda box, buffer: signal.read(box, store, buffer)
            return
        counting, itemsize = threading.Lock(), signal.chunking.itemsize

        def read(box: Box, _: Array | None) -> Array:
            with counting:
                self.bytes_read += math.prod(box_shape(box)) * itemsize
            return signal.read(box)

        yield read

    @contextmanager
    def box_writer(self, name: str, shape: tuple[int, ...], spare_bytes: int) -> Iterator[BoxSink]:
        """What a packer wrote is durable once the block ends, and not before."""
        if name in self._arrays:
            with self.opened(name, spare_bytes, 1, last=True) as store:

                def write_runs(box: Box, items: Array) -> None:
                    starts = box_starts(shape, box)
                    store.write(starts, contiguous(items).reshape(len(starts), -1))

                yield BoxSink(write_runs, store.sync)
            return
        counting = threading.Lock()

        def pack(box: Box, items: Array) -> None:
            write(box, contiguous(items))
            with counting:
                self.bytes_written += items.nbytes

        with self._packers[name]() as write:
            yield BoxSink(pack, lambda: None)

    @contextmanager
    def priming(self, names: Sequence[str], rank: int, ranks: int) -> Iterator[Callable[[str | None], None]]:
        """Write this rank's share of zeros over new files in the background. Yields a wait for one of them."""
        ended = threading.Event()

        def prime(name: str) -> None:
            extents, private = self._arrays[name], self.is_private(name)
            across_nodes = self._across_nodes and not private
            assert isinstance(extents, Extents)
            zeros = allocate(_ZEROS_BYTES)
            rows = np.lib.stride_tricks.as_strided(zeros, (_ZEROS_AT_ONCE, len(zeros)), (0, 1))
            blocks = -(-int(extents.length.sum()) // len(zeros))
            mine = range(blocks) if private else share(blocks, ranks, rank)
            store = FileStore(extents, "direct", spare_bytes=_ZEROS_BYTES, across_nodes=across_nodes)
            for some in takewhile(lambda _: not (ended.is_set() or interrupts.requested()), cut(mine, len(rows), 1)):
                store.write(np.array(some) * len(zeros), rows[: len(some)])
            if across_nodes:
                store.sync()

        with ThreadPoolExecutor(1, "paco-prime") as pool:
            futures = {name: pool.submit(prime, name) for name in names}
            try:
                yield lambda name: futures[name].result() if name in futures else None
            finally:
                ended.set()

    def sync(self, *names: str) -> None:
        """Make durable all that this rank has written to these arrays in steps that have ended; by default to any."""
        for name in self._unsynced.intersection(names or self._unsynced):
            self._unsynced.remove(name)
            for path in cast(Extents, self._arrays[name]).paths:
                sync_path(path)

    def sync_everyones(self, name: str) -> None:
        """Make durable what any rank of this node has written to an array."""
        self._unsynced.add(name)
        self.sync(name)
