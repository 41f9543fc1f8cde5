"""Frozen dataclasses that are quick to define.

`dataclasses` compiles each method of each class anew, and the package's classes then take a quarter of a small job's
time. Here they share one `__repr__`, and get `__eq__` and `__hash__` with no compiling.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform, overload

T = TypeVar("T")


@overload
def frozen(cls: type[T], /) -> type[T]: ...
@overload
def frozen(*, kw_only: bool = False, eq: bool = True) -> Callable[[type[T]], type[T]]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: Any = None, /, *, kw_only: bool = False, eq: bool = True) -> Any:
    """Do as `dataclass(frozen=True)` does."""

    def define(cls: Any) -> Any:
        cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work out a signature to put there
        dataclass(cls, frozen=True, kw_only=kw_only, eq=False, repr=False)
        cls.__repr__ = vars(cls).get("__repr__", _repr)
        if eq:
            key = attrgetter("__class__", *(each.name for each in fields(cls) if each.compare))
            cls.__eq__ = lambda one, other: key(one) == key(other) if type(one) is type(other) else NotImplemented
            cls.__hash__ = lambda self: hash(key(self))
        return cls

    return define if cls is None else define(cls)


def _repr(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"
