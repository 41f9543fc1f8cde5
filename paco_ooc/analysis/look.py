"""What is asked of a picture of any kind."""

from __future__ import annotations

import textwrap
from contextvars import ContextVar
from typing import Any

from ..errors import printable
from ..system.frozen import frozen

_TITLE_LETTERS, _NAME_LETTERS = 76, 44

FIGURES: ContextVar[list[Any]] = ContextVar("figures")
"""A caller that wants the Matplotlib figures themselves sets this to a list, which is given each as it is drawn."""
NAME: ContextVar[str] = ContextVar("name")
"""What the heading calls the input, if that is a temporary file whose own name would say nothing."""


@frozen
class Look:
    format: str
    db: bool
    linear: bool
    title: str | None

    def heading(self, name: str, contents: str) -> str:
        name = printable(NAME.get(name))
        name = name if len(name) <= _NAME_LETTERS else "…" + name[1 - _NAME_LETTERS :]
        title = f"{name}: {contents}" if self.title is None else printable(self.title)
        return textwrap.fill(title, _TITLE_LETTERS, max_lines=2, placeholder=" …")
