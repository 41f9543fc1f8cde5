"""A segment's weights: a window that has a name, or the user's own."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..system.arrays import Array
from ..system.frozen import frozen
from .windows import Window, sums_of, window_name


@frozen(eq=False)
class Taper:
    name: str
    length: int
    formula: Window | None = None
    table: Array | None = None
    margin: int = 0
    """With neither formula nor table it is flat, but for this many zeros at each end."""

    @classmethod
    def of(cls, given: object, length: int) -> Taper:
        """Return the taper for any window that SciPy takes, or for the weights themselves."""
        if not isinstance(given, str | tuple) and (isinstance(given, Sequence) or getattr(given, "ndim", 0) > 0):
            return cls._of_weights(np.asarray(given), length)
        if str(given).lower() in ("none", "false"):
            return cls("boxcar", length)
        name = window_name(given)
        return cls(name, length, Window.named(name, length))

    @classmethod
    def _of_weights(cls, weights: Array, length: int) -> Taper:
        if weights.shape != (length,) or weights.dtype.kind not in "fiu" or not np.isfinite(weights).all():
            raise InputError(
                f"a window must be a name, or {length} finite real weights: one for each sample of a segment"
            )
        table = weights.astype(float)
        return cls(f"weights {hashlib.sha256(table.tobytes()).hexdigest()[:12]}", length, table=table)

    def part(self, samples: range) -> Array:
        if self.table is not None:
            return self.table[samples.start : samples.stop]
        if self.formula is None:
            index = np.arange(samples.start, samples.stop)
            return 1.0 * ((self.margin <= index) & (index < self.length - self.margin))
        return self.formula.part(samples)

    @cached_property
    def sums(self) -> tuple[float, float]:
        """The sum of the weights, and the sum of their squares."""
        return sums_of(self.part, self.length)
