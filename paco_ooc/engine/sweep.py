"""Running workers of work on every rank, while the main threads keep in touch about progress, failure and signals."""

from __future__ import annotations

import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from ..errors import Abandoned, StoppedError
from ..system import errands, interrupts
from ..system.ranks import Ranks

T = TypeVar("T")

_PULSE_SECONDS = 0.1


class Turns:
    """Workers that take something in strict rotation. One that has left is passed over."""

    def __init__(self, workers: int) -> None:
        self._queue, self._changed = deque(range(workers)), threading.Condition()

    @contextmanager
    def joined(self, worker: int) -> Iterator[None]:
        try:
            yield
        finally:
            with self._changed:
                self._queue.remove(worker)
                self._changed.notify_all()

    @contextmanager
    def taken(self, worker: int) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: self._queue[0] == worker)
        try:
            yield
        finally:
            with self._changed:
                self._queue.rotate(-1)
                self._changed.notify_all()


class Sweep:
    """`report` is called on the main thread with the fraction of `total` that all ranks together have done."""

    def __init__(self, ranks: Ranks, total: int, report: Callable[[float], None] | None = None) -> None:
        self._ranks, self._total, self._report = ranks, total, report
        self._done = 0
        self._lock = threading.Lock()
        self._error: BaseException | None = None
        self._failed = False
        self._signal = 0

    @property
    def is_stopping(self) -> bool:
        return bool(self._signal or interrupts.requested())

    def dealt(self, work: Iterable[T]) -> Callable[[], Iterator[T]]:
        """Gives each worker an iterator; together they hand out the work once, and they end early on a signal."""
        shared = iter(work)

        def take() -> Iterator[T]:
            while not self.is_stopping:
                self.check()
                try:
                    with self._lock:
                        piece = next(shared)
                except StopIteration:
                    return
                yield piece

        return take

    def advance(self, amount: int) -> None:
        with self._lock:
            self._done += amount

    def check(self) -> None:
        if self._failed:
            raise Abandoned

    def run(self, worker: Callable[[int], None], workers: int, finish: Callable[[], None]) -> None:
        """Collective. Unless a worker fails, calls `finish`; then raises StoppedError if any rank had a signal."""
        with ThreadPoolExecutor(workers, "paco-worker") as pool, errands.serving() as serve:
            futures = [pool.submit(self._guarded, worker, number) for number in range(workers)]
            busy = True
            while busy:
                try:
                    running = serve(futures, _PULSE_SECONDS)
                except BaseException as error:  # the caller's own signal handler raised
                    running = True
                    self._fail(error)
                busy = self._pulse(running)
        self._ranks.raise_any(self._error)
        self._ranks.together(finish)
        if self._signal:
            raise StoppedError(f"stopped by {signal.Signals(self._signal).name}", self._signal)

    def _pulse(self, busy: bool) -> bool:
        counts = self._ranks.gather_counts(self._done, busy, self._failed, interrupts.requested())
        done, are_busy, have_failed, signals = counts.T
        self._failed |= bool(have_failed.any())
        self._signal = int(signals.max())
        if self._report and not self._failed:
            self._guarded(self._report, min(1.0, int(done.sum()) / max(1, self._total)))
        return bool(are_busy.any())

    def _guarded(self, action: Callable[[T], None], argument: T) -> None:
        try:
            action(argument)
        except Abandoned:
            pass
        except BaseException as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error
        self._failed = True
