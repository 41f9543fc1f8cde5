"""The calls that are no step of a chain, and the list of all that have a declaration."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from ..ops import OPERATIONS, operation

if TYPE_CHECKING:
    from ..jobs.command import Command

_TOOLS = {"plan": "tools", "info": "tools", "verify": "tools", "peaks": "analysis", "plot": "analysis"}
"""The folder of each. Its module has its name."""
CALLS = (*OPERATIONS, *_TOOLS)


def declaration(name: str) -> type[Command]:
    """Return the operation or the tool of this name."""
    if name not in _TOOLS:
        return operation(name)
    import_module(f"..{_TOOLS[name]}.{name}", __name__)
    from ..jobs.command import DEFINED

    return DEFINED[name]
