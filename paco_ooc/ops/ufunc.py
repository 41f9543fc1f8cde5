"""`ufunc`, `combine` and `abs`: NumPy's functions of single values, which is all arithmetic."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import InputError
from ..jobs.arguments import REQUIRED, each, option, toggle
from ..jobs.digests import digest
from ..jobs.tasks import Task
from ..model.arithmetic import after_ufunc
from ..model.meta import Meta
from ..model.parts import part_of, unfolded
from ..signals.stored import Stored
from ..stream.elementwise import Broadcast, Elementwise
from ..stream.picking import picked
from ..system.arrays import Array
from .aligning import aligned, by_its_index, reorderings
from .op import Op, Step
from .read import Values, task_of, values_in

_PARTS: dict[str, Callable[..., Any]] = {"real": np.real, "imag": np.imag, "angle": np.angle}
"""Functions of single values that NumPy has not made ufuncs."""


def _function(value: str | np.ufunc) -> str | np.ufunc:
    """Return the name of one of NumPy's own functions, or else the ufunc itself."""
    if isinstance(value, str) and value in _PARTS:
        return value
    found: Any = getattr(np, value, None) if isinstance(value, str) else value
    if not isinstance(found, np.ufunc) or found.nin > 2 or found.nout > 1 or found.signature:
        raise InputError(f"{value!r} is no ufunc from one or two values to one, such as sqrt, log10, multiply or real")
    name: str = found.__name__
    return name if vars(np).get(name) == found else found


def _operand(value: complex | str | Sequence[Any] | Array) -> Any:
    """Python's own numbers stay as they are, because they do not widen a result's type. `float64(1)` does."""
    if isinstance(value, str) and "," in value:
        return np.array(each(_operand)(value.strip("[]").split(",")))
    if isinstance(value, str) and (typed := re.fullmatch(r"(bool|(?:u?int|float|complex)\d+)\((.+)\)", value)):
        with suppress(TypeError, OverflowError):
            return np.dtype(typed[1]).type(_operand(typed[2]))
    if hasattr(value, "coords"):
        raise InputError("an array of xarray's is matched by its labels; give it to combine, or give its values")
    for kind in (int, float, complex) if isinstance(value, str) else ():
        with suppress(ValueError):
            return kind(str(value))
    with suppress(ValueError):
        if type(value) in (bool, int, float, complex):
            return value
        if (values := np.array(value)).dtype.kind in "biufc":
            return np.where(np.ma.getmask(value), np.nan, values) if np.ma.is_masked(value) else values[()]
    raise InputError(f"give a number or an array of numbers, not {value!r}")


class Ufunc(Op):
    """Apply one of NumPy's ufuncs to each value, such as sqrt, or multiply with a number.

    The result has the type that NumPy gives it. NaN and infinity pass through, and may arise, without a warning.
    """

    name = "ufunc"
    positional = ("function", "by")
    example = 'function="multiply", by=2'

    function: str | np.ufunc = option(REQUIRED, _function, "NAME", "any of NumPy's ufuncs, or real, imag or angle")
    by: Any = option(None, _operand, "X", "the second operand: a number, or an array that broadcasts, like 1,2,4")
    reflected: bool = toggle("make --by the first operand, as in 1/x")

    def lower(self, step: Step, stored: Stored) -> Task:
        array = values_in(step, stored)
        shape, by = array.meta.shape, self.by
        if np.ndim(by):
            by = by_its_index(by, getattr(self.given["by"], "axes", ()), unfolded(array.meta), stored.name)
            fits = by.ndim <= len(shape) and all(a in (1, b) for a, b in zip(by.shape[::-1], shape[::-1], strict=False))
            if not fits:
                raise InputError(
                    f"an array of shape {by.shape} does not broadcast to {stored.name}, whose shape is {shape}"
                )
            by = by.reshape((1,) * (len(shape) - by.ndim) + by.shape)
        meta, order = unfolded(array.meta) if np.ndim(by) else array.meta, -1 if self.reflected else 1
        operands = [(array.source, meta), *[(by, by)] * (by is not None)][::order]
        told = {"by": digest(by) if np.ndim(by) else repr(by), "reflected": self.reflected}
        return _applied(self.name, self.function, [array], operands, meta, **told)


class Combine(Op):
    """Apply one of NumPy's ufuncs to two arrays, value by value, such as subtract or divide.

    Their axes are matched by name, and must have the same coordinates, though channels may be in another order. One of
    them may lack some of the other's axes, or have only one place on them.
    """

    name, selects = "combine", 2
    inputs = ("src", "other")
    positional = ("function",)
    example = 'function="subtract"'

    function: str | np.ufunc = option(REQUIRED, _function, "NAME", "any of NumPy's ufuncs of two values")

    def lower(self, step: Step, stored: Stored, other: Stored) -> Task:
        arrays = [values_in(step, stored), values_in(step, other, "second input")]
        for number, order in reorderings(arrays[1].meta, arrays[0].meta).items():
            given, source, meta = arrays[1]
            arrays[1] = Values(given, picked(source, number, order), part_of(meta, number, order))
        meta, placed = aligned([array.meta for array in arrays], [stored.name, other.name])
        along = next(array.source.along for array in arrays if len(array.source.shape) == len(meta.shape))
        along = along if meta.main is None else meta.main
        operands = [
            (Broadcast(array.source, places, meta.shape, along), own)
            for array, (places, own) in zip(arrays, placed, strict=True)
        ]
        return _applied(self.name, self.function, arrays, operands, meta)


class Abs(Op):
    """Take the magnitude of each value."""

    name = "abs"

    def lower(self, step: Step, stored: Stored) -> Task:
        array = values_in(step, stored)
        return _applied(self.name, "absolute", [array], [(array.source, array.meta)], array.meta)


def _applied(
    command: str,
    function: str | np.ufunc,
    arrays: Sequence[Values],
    operands: Sequence[tuple[Any, Any]],
    meta: Meta,
    **arguments: object,
) -> Task:
    """Each operand is a Source and its Meta, or else a constant twice."""
    name, (values, meanings) = function if isinstance(function, str) else function.__name__, zip(*operands, strict=True)
    work: Any = _part(name) if function in _PARTS else getattr(np, name) if isinstance(function, str) else function
    if len(operands) != getattr(work, "nin", 1):
        cure = "give the second as --by" if len(operands) < 2 else "leave out the second"
        raise InputError(f"{name} takes {'two values' if len(operands) < 2 else 'one value'}; {cure}")
    probes = [np.ones(1, its.dtype) if isinstance(its, Meta) or np.ndim(its) else its for its in meanings]
    try:
        with np.errstate(all="ignore"):
            dtype = work(*probes).dtype
    except (TypeError, ValueError, OverflowError) as error:
        types = " and ".join(str(np.result_type(probe)) for probe in probes)
        raise InputError(f"{name} cannot be applied to {types}: {str(error).partition(',')[0]}") from None
    if dtype.kind not in "biufc" or dtype.itemsize > (16 if dtype.kind == "c" else 8):
        raise InputError(f"{name} gives {dtype} here, which no output holds; use float64 or complex128")
    result = Elementwise(work, name, values, dtype)
    meta = after_ufunc(name if isinstance(function, str) else f"the ufunc {name}", meanings, meta, dtype)
    return task_of(command, arrays, result, meta, function=name, **arguments)


def _part(name: str) -> Callable[..., Array]:
    def work(values: Array, out: Array | None = None) -> Array:
        made: Array = _PARTS[name](values)
        if out is not None:
            out[...] = made
        return made if out is None else out

    return work
