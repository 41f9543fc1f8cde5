"""Sample types: how stored items become numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import local
from ..system.arrays import Array
from ..system.frozen import frozen

Interval = tuple[float, float]
"""The least and the greatest of some items."""


def pair_dtype(part: DTypeLike) -> np.dtype[Any]:
    """Return interleaved real and imaginary parts of a type that NumPy has no complex for (IQ integers, float16)."""
    return np.dtype([("r", part), ("i", part)])


def int24_dtype(big_endian: bool = False) -> np.dtype[Any]:
    """Return signed 24-bit integers."""
    return np.dtype([("high", "i1"), ("low", ">u2")] if big_endian else [("low", "<u2"), ("high", "i1")])


@frozen
class Samples:
    """A stored item means ``item * scale + offset``; an item equal to `missing` is a gap, and reads as NaN.

    `dtype` is any NumPy number in either byte order, `int24_dtype`, or a structure with the fields "r" and "i".
    """

    dtype: np.dtype[Any]
    scale: float = 1.0
    offset: float = 0.0
    missing: float | None = None
    suspect: float | None = None
    """An item that a recorder writes for a gap, but that is a valid count too. It is a gap only if the user says so."""
    invalid: tuple[Interval, ...] = ()
    """Items that are gaps too: netCDF's default fill, and what is outside a valid range. One part spoils a pair."""

    @property
    def is_pair(self) -> bool:
        return "r" in (self.dtype.names or ())

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or self.is_pair

    @property
    def is_single(self) -> bool:
        """Whether NumPy 2 would transform these in single precision."""
        parts = [self.dtype[name] for name in self.dtype.names or ()] or [self.dtype]
        return all(part.kind in "fc" and np.finfo(part).bits <= 32 for part in parts)

    @property
    def can_lack(self) -> bool:
        """Whether an item can stand for a missing sample: as NaN, as infinity or by a mark."""
        part = self.dtype[0] if self.dtype.names else self.dtype
        return part.kind in "fc" or self.missing is not None or bool(self.invalid)

    def value_dtype(self, complex_dtype: np.dtype[Any]) -> np.dtype[Any]:
        """Return this complex type, or that of its real part if the samples are real."""
        return complex_dtype if self.is_complex else np.finfo(complex_dtype).dtype

    def are_plain(self, dtype: np.dtype[Any]) -> bool:
        """Tell whether the stored items are values of `dtype` as they stand."""
        return self == Samples(dtype)

    def decode(self, items: Array, out: Array) -> None:
        """Write the values of `items` into `out`, which is complex if they are."""
        if self.is_pair:
            out.real, out.imag = items["r"], items["i"]
        elif self.dtype.names:
            out[...] = items["high"].astype(np.int32) << 16 | items["low"]
        else:
            local.copy(items, out)
        if self.scale != 1:
            out *= self.scale
        if self.offset:
            out += self.offset
        if (gaps := self.marked(items)) is not None:
            out[gaps] = np.nan

    def values(self, items: Array, dtype: DTypeLike | None = None) -> Array:
        """Return the values of `items` in a new array, which by default has their `natural_dtype`."""
        self.decode(items, values := np.empty(items.shape, natural_dtype(self) if dtype is None else dtype))
        return values

    def marked(self, items: Array) -> Array | None:
        """Return where the items stand for gaps, or None if no item can."""
        gaps = None if self.missing is None else self.equal(items, self.missing)
        for least, greatest in self.invalid:
            for part in self._parts(items):
                found = part == least if least == greatest else (least <= part) & (part <= greatest)
                gaps = found if gaps is None else gaps | found
        return gaps

    def _parts(self, items: Array) -> tuple[Array, ...]:
        return (items["r"], items["i"]) if self.is_pair else (items.real, items.imag) if self.is_complex else (items,)

    def equal(self, items: Array, mark: float) -> Array:
        """Return where the items, or both parts of them, are this value."""
        found: Array = (items["r"] == mark) & (items["i"] == mark) if self.is_pair else items == mark
        return found

    def __str__(self) -> str:
        if self.is_pair:
            part = self.dtype["r"]  # as SigMF and --dtype spell it
            return f"c{part.kind}{8 * part.itemsize}{ {'<': '_le', '>': '_be', '|': ''}[part.str[0]] }"
        return "int24" if self.dtype.names else self.dtype.name


def natural_dtype(*all_samples: Samples) -> np.dtype[Any]:
    """Return the type in which NumPy would transform all of these."""
    real = "f4" if all(samples.is_single for samples in all_samples) else "f8"
    return np.result_type(real, 1j if any(samples.is_complex for samples in all_samples) else 1)
