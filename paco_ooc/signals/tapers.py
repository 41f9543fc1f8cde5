"""A segment's window, by any of SciPy's names. SciPy is slow to import, so the usual ones do without it."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..planning.spans import cut
from ..system.arrays import Array
from .windows import Window

_FLAT = ("none", "false", "boxcar")
_OWN = ("hann", "hamming", "blackman", "blackmanharris", "nuttall", "flattop", "tukey", "kaiser")
_PART = 1 << 14


@dataclass(frozen=True, eq=False)
class Taper:
    name: str
    length: int
    formula: Window | None = None
    table: Array | None = None
    margin: int = 0
    """With neither formula nor table it is flat, but for this many zeros at each end."""

    @classmethod
    def of(cls, given: object, length: int) -> Taper:
        """From a name such as "kaiser:8", SciPy's tuple, or the weights themselves."""
        if not isinstance(given, str | tuple | bool):
            return cls._of_weights(np.asarray(given), length)
        name = (":".join(map(str, given)) if isinstance(given, tuple) else str(given)).lower()
        if name in _FLAT:
            return cls("boxcar", length)
        if name.partition(":")[0] in _OWN:
            return cls(name, length, Window.named(name, length))
        from scipy.signal import get_window

        kind, *parameters = name.split(":")
        try:
            table = get_window((kind, *(int(p) if p.isdecimal() else float(p) for p in parameters)), length)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"there is no window {name!r} ({error}); use one of scipy.signal.get_window's, with any parameters "
                "after colons: hann, flattop or, say, chebwin:80"
            ) from None
        return cls(name, length, table=cls._of_weights(table, length).table)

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
        """Of the weights, and of their squares."""
        parts = map(self.part, cut(range(self.length), _PART, 1))
        plain, squared = zip(*((part.sum(), np.square(part).sum()) for part in parts), strict=True)
        return math.fsum(plain), math.fsum(squared)
