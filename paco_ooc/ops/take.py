"""`take`: the values that an index of NumPy's asks for, without their labels. It is how an Array is sliced."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..jobs.arguments import REQUIRED, as_given, option
from ..jobs.tasks import Task
from ..model.axes import Axis
from ..model.meta import Meta
from ..signals.stored import Stored
from ..stream.picking import picked
from ..system.arrays import Array
from .op import Op, Step
from .read import task_of, values_in


class Take(Op):
    """Take some places along each axis."""

    name = "take"
    has_command = False

    taken: list[range | Array] = option(REQUIRED, as_given, "PLACES", "for each axis, the places that are taken")

    def in_words(self) -> dict[str, str]:
        return {}  # it is never collective

    def lower(self, step: Step, stored: Stored) -> Task:
        array = values_in(step, stored)
        source = array.source
        for axis in sorted(range(len(self.taken)), key=lambda axis: not isinstance(self.taken[axis], range)):
            source = picked(source, axis, self.taken[axis])
        return task_of(self.name, [array], source, Meta(axes=tuple(Axis(length=size) for size in source.shape)))


def split_index(key: Any, shape: tuple[int, ...]) -> tuple[list[range | Array], tuple[Any, ...]]:
    """Return the rising places that an index needs on each axis, and the index that makes its result from those."""
    parts: list[Any] = [
        each if each is None or each is ... or isinstance(each, slice) else _indices(each) for each in _tuple(key)
    ]
    spanned = sum(0 if each is None or each is ... else each.ndim if _is_mask(each) else 1 for each in parts)
    if spanned > len(shape) or sum(each is ... for each in parts) > 1:
        raise IndexError(f"too many indices for an array of shape {shape}")
    places: list[range | Array] = []
    rest: list[Any] = []
    for part in parts:
        sizes = shape[len(places) :]
        if part is None or part is ...:
            places += map(range, sizes[: len(shape) - spanned] if part is ... else ())
            rest.append(part)
        elif isinstance(part, slice):
            span = range(sizes[0])[part]
            places.append(span if span.step > 0 else span[::-1])
            rest.append(slice(None, None, 1 if span.step > 0 else -1))
        elif _is_mask(part) and (part.shape != sizes[: part.ndim] or not part.ndim):
            raise IndexError(f"a mask of shape {part.shape} does not fit an array of shape {shape}")
        else:
            for indices, size in zip(part.nonzero() if _is_mask(part) else [part], sizes, strict=False):
                if (wrong := indices[(indices < -size) | (indices >= size)]).size:
                    raise IndexError(f"index {wrong[0]} is out of bounds for axis {len(places)} with size {size}")
                distinct, again = np.unique(indices % size, return_inverse=True)
                is_run = len(distinct) and distinct[-1] - distinct[0] == len(distinct) - 1
                places.append(range(distinct[0], distinct[-1] + 1) if is_run else distinct)
                rest.append(again.reshape(indices.shape) if indices.ndim else 0)
    return [*places, *map(range, shape[len(places) :])], tuple(rest)


def _tuple(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _is_mask(part: Any) -> bool:
    return isinstance(part, np.ndarray) and part.dtype.kind == "b"


def _indices(part: Any) -> Any:
    found = np.asarray(part)
    if found.dtype.kind not in "biu" and found.size:
        raise IndexError("only integers, slices, ..., None, and arrays of integers or truth values are indices")
    return found if found.dtype.kind == "b" else found.astype(np.int64)
