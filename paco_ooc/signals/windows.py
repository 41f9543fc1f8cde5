"""Windows, as scipy.signal.get_window defines them, for any part of a signal of any length."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..planning.spans import cut
from ..system.arrays import Array
from ..system.frozen import frozen
from .points import Points
from .window_kinds import Formula
from .window_shapes import PART, SUMMED_DIRECTLY, Exponential, Shape


def window_name(value: object) -> str:
    """Return the text that stands for a window in options and records, from any form that SciPy takes.

    ("taylor", 4, 30, False) is "taylor:4:30:false", ("general_cosine", [1, 0.5]) is "general_cosine:1,0.5", and a bare
    number is Kaiser's β. An alias is kept as it was spelled, since the text is part of a stopped job's identity.
    """
    if isinstance(value, list) or getattr(value, "ndim", 0) > 0:
        raise InputError(
            f"give a window's name, or a tuple such as ('kaiser', 8.6), not a {type(value).__name__}; "
            "only welch and its kin take weights"
        )
    name = ":".join(map(_as_text, value if isinstance(value, tuple) else (value,))).lower()
    if not isinstance(value, tuple):
        with suppress(ValueError):
            float(name)
            name = f"kaiser:{name}"
    Formula.named(name)
    return name


def _as_text(parameter: Any) -> str:
    is_several = isinstance(parameter, list | tuple) or np.ndim(parameter)
    return ",".join(map(str, parameter)) if is_several else str(parameter)


@frozen(eq=False)
class Window:
    name: str
    length: int
    shape: Shape

    @staticmethod
    def named(name: str, length: int) -> Window | None:
        """Return None if the window is flat."""
        if not (shape := Formula.named(name).shape(length)):
            return None
        if isinstance(shape, Exponential) and not np.isfinite(shape.at(np.array([0.0, length - 1]))).all():
            raise InputError(f"the window {name!r} overflows over {length} samples; give it a decay above 0")
        return Window(name, length, shape)

    def values(self, points: Points) -> Array:
        """Return the weights at these points. Those outside the window are finite, and mean nothing."""
        return self.shape.values(points)

    def part(self, samples: range) -> Array:
        weights, zero = np.empty(len(samples)), np.zeros((1, 1), np.int64)
        for start in range(0, len(samples), PART):
            part = weights[start : start + PART]
            part[:] = self.values(Points(len(part), 1, zero + samples.start + start, zero)).ravel()
        return weights

    @cached_property
    def sums(self) -> tuple[float, float]:
        """The sum of the weights, and the sum of their squares."""
        has_formula = self.length > SUMMED_DIRECTLY and self.shape.size > self.length
        sums = (has_formula and self.shape.periodic_sums()) or sums_of(self.part, self.length)
        if not sums[1]:
            raise InputError(f"the window {self.name!r} is zero at all of its {self.length} samples; choose another")
        return sums

    def outline(self, points: int) -> Array:
        """Return the window's shape in so many points at most, each of which stands for an equal share of it."""
        if self.length <= points:
            return self.part(range(self.length))
        weights = self.shape.at(np.maximum(np.arange(points) * (self.length / points), 1))
        # The first weight may be a spike, as chebwin's is, and that counts for one sample only.
        weights[0] += (self.part(range(1))[0] - weights[0]) * points / self.length
        return weights


def sums_of(part: Callable[[range], Array], length: int) -> tuple[float, float]:
    """Return the sum of some weights and the sum of their squares, which are made a part at a time."""
    parts = map(part, cut(range(length), PART, 1))
    with np.errstate(over="ignore", under="ignore"):
        plain, squared = np.fromiter(((each.sum(), np.square(each).sum()) for each in parts), (float, 2)).T
        if not np.isfinite(squared.sum()):
            raise InputError("the window's weights are too large to square; scale them down")
    return math.fsum(plain), math.fsum(squared)
