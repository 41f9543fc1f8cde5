"""`map`: a user's own NumPy function, on blocks of time."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..jobs.arguments import REQUIRED, length_or_zero, option
from ..jobs.digests import digest
from ..jobs.tasks import Task
from ..model.arithmetic import distorted, without_unit
from ..model.parts import unfolded
from ..signals.stored import Stored
from ..stream.mapping import Mapped
from .op import Op, Step
from .read import task_of, values_in

_TYPES = ("bool", "int64", "float32", "float64", "complex64", "complex128")


def _function(value: Callable[[Any], Any]) -> Callable[[Any], Any]:
    if not callable(value):
        raise InputError(f"give a function of an array, not a {type(value).__name__}")
    return value


def _dtype(value: Any) -> np.dtype[Any]:
    with suppress(TypeError, ValueError):
        if (name := str(np.dtype(value).name)) in _TYPES:
            return np.dtype(name)
    raise InputError(f"give one of {', '.join(_TYPES)}, not {value!r}")


class Map(Op):
    """Apply a function to blocks of time, which have all the array's axes and all its channels.

    The result equals `func(whole)` if `func` looks no more than `margin` samples to either side. It gets a copy of each
    block with its margins, and returns an array of that shape. Several threads may call it at once, in any order.
    """

    name = "map"
    positional = ("func", "margin", "dtype")
    shared = tuple(name for name in Op.shared if name != "dtype")
    example = "func=lambda block: np.gradient(block, axis=0), margin=1"
    has_command = False

    func: Callable[[Any], Any] = option(REQUIRED, _function, "F", "a function from an array to one of the same shape")
    margin: int = option(0, length_or_zero, "LEN", "how many samples it looks at to either side (default: 0)")
    dtype: Any = option(None, _dtype, "TYPE", "the type of the result (default: the input's)", accepts="DTypeLike")
    units: str = option(
        "", lambda text: str(text), "UNIT", "the unit of the result (default: none is known)", accepts="str"
    )

    def lower(self, step: Step, stored: Stored) -> Task:
        array = values_in(step, stored)
        meta, dtype = unfolded(array.meta), array.meta.dtype if self.dtype is None else self.dtype
        if self.margin and meta.main is None and len(meta.axes) > 1:
            raise InputError(f"{stored.name} has shape {meta.shape}; for a margin, say which axis is time with --axis")
        result = Mapped(array.source, self.func, self.margin, dtype)
        meta = replace(without_unit(distorted(meta, dtype, self.name)), unit=self.units)
        told = {"func": digest(self.func), "margin": self.margin, "result type": dtype, "units": self.units}
        return task_of(self.name, [array], result, meta, **told)
