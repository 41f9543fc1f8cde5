"""What a call has guessed, dropped or found uneven. Any layer may note it; the call tells its user, once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_noted: ContextVar[list[str]] = ContextVar("warnings")


def later(message: str) -> None:
    """Note a warning. Call this from the thread that made the call, on any of the ranks."""
    _noted.get([]).append(message)


@contextmanager
def collected() -> Iterator[list[str]]:
    """What is noted within the block goes to this list alone, which begins with what was noted outside it."""
    noted = list(_noted.get([]))
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)
