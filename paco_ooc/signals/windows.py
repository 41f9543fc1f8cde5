"""Periodic windows, as scipy.signal.get_window defines them, for any part of a signal of any length."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..system.arrays import Array
from .points import Points

_COSINE_SUMS = {
    "boxcar": (1.0,),
    "hann": (0.5, -0.5),
    "hamming": (0.54, -0.46),
    "blackman": (0.42, -0.5, 0.08),
    "blackmanharris": (0.35875, -0.48829, 0.14128, -0.01168),
    "nuttall": (0.3635819, -0.4891775, 0.1365995, -0.0106411),
    "flattop": (0.21557895, -0.41663158, 0.277263158, -0.083578947, 0.006947368),
}
_TUKEY_DEFAULT = 0.5
_LARGEST_BETA = 700
"""Past this, I0(β) is too large for a double."""
_SUMMED_DIRECTLY = 1 << 16


@dataclass(frozen=True)
class Window(ABC):
    length: int

    @staticmethod
    def named(name: str, length: int) -> Window | None:
        """None if it is flat."""
        kind, _, parameter = name.partition(":")
        window: Window | None
        if kind in _COSINE_SUMS and not parameter:
            window = None if kind == "boxcar" else _CosineSum(length, _COSINE_SUMS[kind])
        elif kind == "tukey" and parameter.replace(".", "", 1).isdecimal() == bool(parameter):
            taper = min(1.0, float(parameter or _TUKEY_DEFAULT))
            window = _CosineSum(length, _COSINE_SUMS["hann"], taper) if taper else None
        elif kind == "kaiser":
            window = _Kaiser(length, _beta(parameter))
        else:
            raise InputError(
                f"there is no window {name!r}; use {', '.join(_COSINE_SUMS)}, tukey or, say, tukey:0.25 or kaiser:8.6"
            )
        return window if length > 1 else None

    @abstractmethod
    def values(self, points: Points) -> Array:
        """Those at points outside the window are finite, and mean nothing."""

    def part(self, samples: range) -> Array:
        zero = np.zeros((1, 1), np.int64)
        return self.values(Points(len(samples), 1, zero + samples.start, zero)).ravel()

    def power(self) -> float:
        """The sum of its squares."""
        if self.length > _SUMMED_DIRECTLY:
            return self._power_by_formula()
        return float(np.square(self.part(range(self.length))).sum())

    @abstractmethod
    def _power_by_formula(self) -> float: ...


@dataclass(frozen=True)
class _CosineSum(Window):
    """Σ terms[k]·cos kθ, with θ going once round over the share `taper` of the length, half at each end."""

    terms: tuple[float, ...]
    taper: float = 1.0

    @cached_property
    def _in_powers_of_cosine(self) -> list[float]:
        return [float(term) for term in np.polynomial.chebyshev.cheb2poly(self.terms)]

    def values(self, points: Points) -> Array:
        period = self.taper * self.length
        cosine = _cosines(points, period, 0)
        if self.taper < 1:
            index, edge = points.indices(), period / 2
            np.copyto(cosine, _cosines(points, period, self.length), where=index > self.length - edge)
            cosine[(edge <= index) & (index <= self.length - edge)] = -1
        return _polynomial(self._in_powers_of_cosine, cosine)

    def _power_by_formula(self) -> float:
        if self.taper == 1:
            return self.length * (self.terms[0] ** 2 + sum(term**2 for term in self.terms[1:]) / 2)
        # The taper is sin²(θ/2), whose square is 3/8 − cos(θ)/2 + cos(2θ)/8, summed over both ends by Dirichlet.
        turn, reach = 2 * math.pi / (self.taper * self.length), math.ceil(self.taper * self.length / 2) - 1
        if reach <= _SUMMED_DIRECTLY:
            tapered = 2 * float((np.sin(np.arange(reach + 1) * turn / 2) ** 4).sum())
        else:
            once, twice = (math.sin((reach + 0.5) * angle) / math.sin(angle / 2) for angle in (turn, 2 * turn))
            tapered = 3 / 8 * (2 * reach + 1) - once / 2 + twice / 8
        return tapered + self.length - (2 * reach + 1)


@dataclass(frozen=True)
class _Kaiser(Window):
    """I0(β·√u) / I0(β), where u = 1 − (2·index/length − 1)². In powers of u, every term of that is positive."""

    beta: float

    @cached_property
    def _series(self) -> list[float]:
        terms = [1.0]
        while terms[-1] > max(terms) * 2.0**-60:
            terms.append(terms[-1] * (self.beta / (2 * len(terms))) ** 2)
        total = math.fsum(terms)
        return [term / total for term in terms]

    def values(self, points: Points) -> Array:
        u = np.square((2 * points.indices() - self.length) / self.length)
        return _polynomial(self._series, np.subtract(1, u, out=u).clip(0, out=u))

    def _power_by_formula(self) -> float:
        """By Euler and Maclaurin: the integral of each power of u, and a term for the slope at the two ends."""
        squared = np.convolve(self._series, self._series)
        even = 2 * np.arange(1, len(squared))
        integral = math.fsum(squared * np.cumprod(np.r_[1, even / (even + 1)]))
        return self.length * integral - 2 * float(squared[1]) / (3 * self.length)


def _beta(text: str) -> float:
    with suppress(ValueError):
        if abs(beta := float(text)) <= _LARGEST_BETA:
            return beta
    raise InputError(f"the window kaiser needs its β, a number up to {_LARGEST_BETA}, as in kaiser:8.6")


def _polynomial(terms: Sequence[float], x: Array) -> Array:
    """Horner's rule, with one array beside x."""
    values = x * terms[-1]
    for term in terms[-2:0:-1]:
        values += term
        values *= x
    values += terms[0]
    return values


def _cosines(points: Points, period: float, origin: int) -> Array:
    """Of 2π·(index − origin)/period, by the sum of angles, which calls cos once a row and column, not once a point.

    A short signal may lie far into a long frame, so that both angles are large. Their whole turns come off exactly.
    """
    turn = 2 * math.pi / period
    down = turn * np.fmod(np.arange(points.rows) * points.step - origin, period)[:, None, None]
    across = turn * np.fmod(points.first, period)
    cosines: Array = np.cos(down) * np.cos(across)
    cosines -= np.sin(down) * np.sin(across)
    return cosines
