"""Reading through a library that is an extra: its import, its errors, and its one handle on a file."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from importlib import import_module
from typing import Any

from ...errors import InputError, PacoError


def imported(module: str, extra: str, path: str) -> Any:
    try:
        return import_module(module)
    except (ImportError, OSError) as error:  # the latter if its shared library is missing
        raise InputError(
            f"{path} is read through {module}, which cannot be imported ({error}); pip install 'paco-ooc[{extra}]'"
        ) from None


class Handle:
    """A library's handle on a file, which is opened when it is needed and used by one thread at a time."""

    def __init__(self, path: str, library: str, opened: Callable[[], AbstractContextManager[Any]]) -> None:
        self._path, self._library, self._opened = path, library, opened
        self._lock, self._stack = threading.Lock(), ExitStack()
        self._file: Any = None

    @contextmanager
    def using(self) -> Iterator[Any]:
        with self._lock:
            try:
                if self._file is None:
                    self._file = self._stack.enter_context(self._opened())
                yield self._file
            except Exception as error:  # damage shows as nearly any kind
                self._close()
                if isinstance(error, PacoError) or (isinstance(error, OSError) and error.errno):
                    raise
                raise InputError(
                    f"{self._path} is damaged, or of a kind that {self._library} does not read "
                    f"({str(error)[:200] or type(error).__name__}); copy it again, or convert it"
                ) from None

    def close(self) -> None:
        with self._lock:
            self._close()

    def _close(self) -> None:
        self._file = None
        self._stack.close()
