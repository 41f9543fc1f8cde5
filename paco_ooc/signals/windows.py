"""Periodic windows, as scipy.signal.get_window defines them, for any part of a signal of any length."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..system.arrays import Array
from .points import Points

_COSINE_SUMS = {"hann": (0.5, -0.5, 0.0), "hamming": (0.54, -0.46, 0.0), "blackman": (0.42, -0.5, 0.08)}
_TUKEY_DEFAULT = 0.5
_SUMMED_DIRECTLY = 1 << 16


@dataclass(frozen=True)
class Window:
    """a0 + a1·cos θ + a2·cos 2θ, with θ going once round over the share `taper` of the length, half at each end."""

    length: int
    terms: tuple[float, float, float]
    taper: float = 1.0

    @classmethod
    def named(cls, name: str, length: int) -> Window | None:
        """None if it is flat."""
        kind, _, parameter = name.partition(":")
        if kind in _COSINE_SUMS and not parameter:
            window = cls(length, _COSINE_SUMS[kind])
        elif kind == "tukey" and parameter.replace(".", "", 1).isdecimal() == bool(parameter):
            window = cls(length, _COSINE_SUMS["hann"], min(1.0, float(parameter or _TUKEY_DEFAULT)))
        else:
            raise InputError(f"there is no window {name!r}; use hann, hamming, blackman, tukey or, say, tukey:0.25")
        return window if length > 1 and window.taper else None

    def values(self, points: Points) -> Array:
        turn = 2 * math.pi / (self.taper * self.length)
        cosine = _cosines(points, turn, 0)
        if self.taper < 1:
            index, edge = points.indices(), self.taper * self.length / 2
            np.copyto(cosine, _cosines(points, turn, self.length), where=index > self.length - edge)
            cosine[(edge <= index) & (index <= self.length - edge)] = -1
        a0, a1, a2 = self.terms
        values: Array = (a0 - a2) + cosine * (a1 + 2 * a2 * cosine if a2 else a1)
        return values

    def power(self) -> float:
        """The sum of its squares."""
        if self.length <= _SUMMED_DIRECTLY:
            origin = np.zeros((1, 1), np.int64)
            return float(np.square(self.values(Points(self.length, 1, origin, origin))).sum())
        a0, a1, a2 = self.terms
        if self.taper == 1:
            return self.length * (a0**2 + (a1**2 + a2**2) / 2)
        # The taper is sin²(θ/2), whose square is 3/8 − cos(θ)/2 + cos(2θ)/8, summed over both ends by Dirichlet.
        turn, reach = 2 * math.pi / (self.taper * self.length), math.ceil(self.taper * self.length / 2) - 1
        if reach <= _SUMMED_DIRECTLY:
            tapered = 2 * float((np.sin(np.arange(reach + 1) * turn / 2) ** 4).sum())
        else:
            once, twice = (math.sin((reach + 0.5) * angle) / math.sin(angle / 2) for angle in (turn, 2 * turn))
            tapered = 3 / 8 * (2 * reach + 1) - once / 2 + twice / 8
        return tapered + self.length - (2 * reach + 1)


def _cosines(points: Points, turn: float, origin: int) -> Array:
    """cos(turn·(index − origin)) by the sum of angles, which calls cos once a row and column, and not once a point."""
    down = (turn * (np.arange(points.rows) * points.step - origin))[:, None, None]
    across = turn * points.first
    cosines: Array = np.cos(down) * np.cos(across)
    cosines -= np.sin(down) * np.sin(across)
    return cosines
