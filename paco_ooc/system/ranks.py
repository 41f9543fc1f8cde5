"""The ranks of a job: an MPI communicator, or this process alone. If one rank fails, all do, and none spins."""

from __future__ import annotations

import os
import pickle
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from ..errors import InputError, PacoError, StorageError
from . import interrupts
from .arrays import Array

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

T = TypeVar("T")

_SHORTEST_NAP, _LONGEST_NAP = 2e-5, 4e-3
_GRACE_SECONDS = 60.0
"""How long a rank that is asked to stop waits for another, which may be syncing or may never come."""


class Ranks:
    """The processes of one job. Every method is collective."""

    def __init__(self, comm: Intracomm | None = None) -> None:
        self._comm = comm if comm is not None and comm.size > 1 else None
        self.rank: int = self._comm.rank if self._comm else 0
        self.size: int = self._comm.size if self._comm else 1

    @contextmanager
    def private(self, group: int | None = None) -> Iterator[Ranks]:
        """Give the same ranks, or those that name the same group, a communicator whose messages meet nobody else's."""
        self.wait()
        comm = None
        if self._comm:
            comm = self._comm.Dup() if group is None else cast("Intracomm", self._comm.Split(group, self.rank))
        try:
            yield Ranks(comm)
        finally:
            if comm:
                comm.Free()

    @cached_property
    def on_node(self) -> int:
        """How many ranks share this one's memory and page cache."""
        return len(self.gather_on_node(None))

    def gather_on_node(self, value: T) -> list[T]:
        if not self._comm:
            return [value]
        from mpi4py import MPI

        self.wait()
        node = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        values = node.allgather(value)
        node.Free()
        return values

    @property
    def span_nodes(self) -> bool:
        return self.on_node < self.size

    @property
    def allow_threads(self) -> bool:
        """Whether several threads may call MPI at once."""
        if not self._comm:
            return True
        from mpi4py import MPI

        return MPI.Query_thread() == MPI.THREAD_MULTIPLE

    def wait(self) -> None:
        """Wait for all ranks, asleep. This goes before each blocking call, as those burn a core while they wait."""
        if self._comm:
            self._sleep_on(self._comm.Ibarrier())

    @staticmethod
    def _sleep_on(request: Request) -> None:
        start = time.monotonic()
        undisturbed = start
        while not request.Test():
            now = time.monotonic()
            if not interrupts.requested():
                undisturbed = now
            elif now - undisturbed > _GRACE_SECONDS:
                interrupts.give_up()
            time.sleep(min(_LONGEST_NAP, max(_SHORTEST_NAP, (now - start) / 8)))

    def gather(self, value: T) -> list[T]:
        self.wait()
        return self._comm.allgather(value) if self._comm else [value]

    def require_same(self, arguments: Mapping[str, object]) -> None:
        everyone = self.gather(arguments)
        for name in dict.fromkeys(name for theirs in everyone for name in theirs):
            if any(theirs.get(name) != everyone[0].get(name) for theirs in everyone):
                raise InputError(f"the call is collective, and every rank must give the same {name}")

    def gather_counts(self, *counts: int) -> Array:
        """Return every rank's integers, a row each."""
        mine = np.array(counts, np.int64)
        if not self._comm:
            return mine[None]
        everyone = np.empty((self.size, len(counts)), np.int64)
        self._sleep_on(self._comm.Iallgather(mine, everyone))
        return everyone

    def alltoall(self, send: Array, send_counts: Sequence[int], receive: Array, receive_counts: Sequence[int]) -> None:
        """Consecutive parts of `send` go to each other rank in turn. Call it right after another collective."""
        if self._comm:
            _drive([self._comm.Ialltoallv([send, send_counts], [receive, receive_counts])])

    def trade(self, sent: Mapping[int, Array], received: Mapping[int, Array]) -> None:
        """Send and receive blocks of three axes, contiguous along the last. Call it right after another collective."""
        if not self._comm:
            return
        from mpi4py import MPI

        requests, types = [], []
        for start, blocks in ((self._comm.Irecv, received), (self._comm.Isend, sent)):
            for rank, block in blocks.items():
                (outer, rows, places), (outer_pitch, pitch, _) = block.shape, block.strides
                types.append(plane := MPI.BYTE.Create_hvector(rows, places * block.itemsize, pitch))
                types.append(whole := plane.Create_hvector(outer, 1, outer_pitch).Commit())
                requests.append(start([MPI.buffer.fromaddress(block.ctypes.data, whole.extent), 1, whole], rank))
        _drive(requests)
        for made in types:
            made.Free()

    def together(self, action: Callable[[], T]) -> T:
        """Run `action`, which must not itself be collective, on every rank."""
        try:
            result = action()
        except Exception as error:
            self.raise_any(error)
            raise
        self.raise_any(None)
        return result

    def first(self, action: Callable[[], T]) -> T:
        """Run `action` on rank 0, and give its result to all."""
        try:
            result, error = (action() if self.rank == 0 else None), None
        except Exception as caught:
            result, error = None, caught
        self.raise_any(error, name_rank=False)
        return cast(T, self._comm.bcast(result) if self._comm else result)

    def raise_any(self, error: BaseException | None, name_rank: bool = True) -> None:
        """Raise on every rank the error of the first rank that has one."""
        failed = self.gather_counts(error is not None)[:, 0].nonzero()[0].tolist()
        if not failed:
            return
        if error is not None:
            error = _explained(error)
            if name_rank and len(failed) < self.size and isinstance(error, OSError):
                remedy = "; every rank must see the same files" if isinstance(error, FileNotFoundError) else ""
                error.add_note(f"(on rank {self.rank}, host {os.uname().nodename}{remedy})")
        first = self._comm.bcast(_portable(error), root=failed[0]) if self._comm else None
        raise cast(BaseException, error if self.rank == failed[0] else first)


def _drive(requests: list[Request]) -> None:
    """Data moves only while MPI is polled, so this cannot sleep. But a rank that shares the core gets its turn."""
    while requests and not requests[0].Testall(requests):
        os.sched_yield()


def _explained(error: BaseException) -> BaseException:
    """Failures of the system are ours to report. Any other error, or one noted as a callback's, is left as it is."""
    if isinstance(error, PacoError) or not isinstance(error, OSError | MemoryError) or hasattr(error, "__notes__"):
        return error
    explained = StorageError(str(error)) if isinstance(error, OSError) else PacoError("out of memory; lower --memory")
    explained.__cause__ = error
    return explained


def _portable(error: BaseException | None) -> BaseException | None:
    """Return a copy that can be sent to other ranks. An error that is not ours takes its traceback along, as a note."""
    if error is None:
        return None
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = PacoError(f"{type(error).__name__}: {error}")
    if not isinstance(error, PacoError):
        from traceback import format_exception

        copy.add_note("It was raised on another rank:\n" + "".join(format_exception(error)).rstrip())
    return copy
