"""Work before a job's first step that may take long: it can be watched, and stopped."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from . import interrupts

T = TypeVar("T")

Watcher = Callable[[str, int, int], object]
"""A function that is told what is being done, how many are done, and of how many."""

_watcher: ContextVar[Watcher] = ContextVar("watcher")


def counted(doing: str, items: Sequence[T]) -> Iterator[T]:
    watcher = _watcher.get(lambda *_: None)
    for done, item in enumerate(items):
        interrupts.check()
        watcher(doing, done, len(items))
        yield item


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
