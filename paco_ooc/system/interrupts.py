"""Signals as a request to stop, which a job honours at its next tile boundary."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_requests: list[int] = []


def requested() -> int:
    """The signal that asked this process to stop, or 0."""
    return _requests[0] if _requests else 0


@contextmanager
def catching(*numbers: signal.Signals) -> Iterator[list[signal.Signals]]:
    """Catch those of the signals that nobody else handles or ignores, and yield them."""

    def note(number: int, _: FrameType | None) -> None:
        _requests.append(number)

    untouched = (signal.SIG_DFL, signal.default_int_handler)
    is_main = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, note) for number in numbers if is_main and signal.getsignal(number) in untouched
    }
    try:
        yield list(before)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if before:
            _requests.clear()
