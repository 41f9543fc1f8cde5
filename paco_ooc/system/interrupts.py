"""Signals as a request to stop, which a job honours at its next tile boundary. A second one is not kept waiting."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

from .. import transfer
from ..errors import StoppedError

_requests: list[int] = []


def requested() -> int:
    """Return the signal that asked this process to stop, or 0."""
    return _requests[0] if _requests else 0


def check() -> None:
    """Raise StoppedError if a signal has come. It is for long work that has no tiles, and can be dropped anywhere."""
    if number := requested():
        raise StoppedError(f"stopped by {signal.Signals(number).name}", number)


def give_up() -> NoReturn:
    """Leave at once, as a second signal would. To the job that is a kill."""
    if _is_interactive():
        raise KeyboardInterrupt
    os._exit(128 + requested())


def _is_interactive() -> bool:
    """A prompt or a notebook holds work of the user's that no job is worth."""
    return hasattr(sys, "ps1") or bool(sys.flags.interactive)


@contextmanager
def catching(*numbers: signal.Signals) -> Iterator[list[signal.Signals]]:
    """Catch those of the signals that nobody else handles or ignores, and yield them."""

    def note(number: int, _: FrameType | None) -> None:
        if _requests and _is_interactive():
            give_up()
        _requests.append(number)

    untouched = (signal.SIG_DFL, signal.default_int_handler)
    is_main = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, note) for number in numbers if is_main and signal.getsignal(number) in untouched
    }
    for number in before:
        transfer.watch_signal(number, fatal=not _is_interactive())
    try:
        yield list(before)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if before:
            _requests.clear()
            transfer.forget_signals()
