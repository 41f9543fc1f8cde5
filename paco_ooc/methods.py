"""An Array's methods for the operations. Each is made from its Op when it is first used."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from .ops import OPERATIONS, operation
from .ops.describing import bound, described
from .ops.op import Op


class Operations:
    """Has a method for each public operation, which returns what `_then` makes of it."""

    def _then(self, kind: type[Op], others: Sequence[object], keywords: Mapping[str, Any]) -> Self:
        """Return the result of an operation on this array and on any `others`."""
        raise NotImplementedError


def method_of(kind: type[Op]) -> Callable[..., Any]:
    """Make the method of an operation, with its real signature and its help."""

    def made(*arguments: Any, **keywords: Any) -> Any:
        given = bound(made, arguments, keywords)
        array, *others = (given.pop(name) for name in ("self", *kind.inputs[1:]))
        return array._then(kind, others, given)

    return described(made, kind, __name__, is_method=True)


class _Unmade:
    """Stands for a method until it is used, so that only the operations of a program are imported."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, array: object, owner: type) -> Any:
        setattr(Operations, self._name, method := method_of(operation(self._name)))
        return method.__get__(array, owner)


for _name in OPERATIONS:
    setattr(Operations, _name, _Unmade(_name))
