"""Work that only the thread that made a call may do. Workers hand it over, and that thread does it while it waits.

A caller's object may have a file position, share a library that has no locks, or be bound to its thread.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_one_at_a_time = threading.RLock()
_posting = threading.Lock()
_queues: dict[int, SimpleQueue[Callable[[], None]]] = {}
"""The errands that wait for each thread that is serving."""


def on_this_thread(action: Callable[P, T]) -> Callable[P, T]:
    """Wrap `action` so that this thread runs it, whichever calls it. No two such actions run at once.

    If this thread is not `serving`, it cannot be reached, and the action runs where it is called.
    """
    home = threading.get_ident()

    def alone(*arguments: P.args, **keywords: P.kwargs) -> T:
        with _one_at_a_time:
            return action(*arguments, **keywords)

    def handed_over(*arguments: P.args, **keywords: P.kwargs) -> T:
        errand, outcome = partial(alone, *arguments, **keywords), Future[T]()
        with _posting:
            queue = None if threading.get_ident() == home else _queues.get(home)
            if queue:
                queue.put(partial(_run, errand, outcome))
        return outcome.result() if queue else errand()

    return handed_over


def _run(errand: Callable[[], T], outcome: Future[T]) -> None:
    try:
        outcome.set_result(errand())
    except BaseException as error:
        outcome.set_exception(error)


@contextmanager
def serving() -> Iterator[Callable[[Collection[Future[Any]], float], bool]]:
    """Enter before workers start. Yields a function that runs errands until they end or some seconds have passed,
    and returns whether any worker still runs.
    """
    home, queue = threading.get_ident(), SimpleQueue[Callable[[], None]]()
    watched: set[Future[Any]] = set()

    def serve(workers: Collection[Future[Any]], seconds: float) -> bool:
        for worker in set(workers) - watched:
            worker.add_done_callback(lambda _: queue.put(lambda: None))
        watched.update(workers)
        deadline = time.monotonic() + seconds
        while (running := not all(worker.done() for worker in workers)) and (left := deadline - time.monotonic()) > 0:
            with suppress(Empty):
                queue.get(timeout=left)()
        return running

    outer, _queues[home] = _queues.get(home), queue
    try:
        yield serve
    finally:
        with _posting:
            del _queues[home]
            if outer:
                _queues[home] = outer
        while not queue.empty():  # or their workers would wait for ever
            queue.get()()
