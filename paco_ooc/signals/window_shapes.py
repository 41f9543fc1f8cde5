"""The formula of each of SciPy's windows, so that any part of one can be had without making the rest.

Each is the symmetric window of `size` points. SciPy's periodic window is the one of a point more, less its last.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from ..errors import InputError
from ..system.arrays import Array
from ..system.frozen import frozen
from .points import Points

PART = 1 << 14
"""How many weights are made at a time, so that a formula's temporaries stay small."""
SUMMED_DIRECTLY = 1 << 16
_LONGEST_TABLE = 1 << 19
"""The points of a window that has no formula. Its table then fits in the memory that is allowed beyond any budget."""
_MOST_IN_POWERS = 5
"""With more terms than this, a sum of cosines loses digits when it is written in powers of the cosine."""
_MOST_POLYNOMIALS = 1024
_NEGLIGIBLE = 2.0**-60


@frozen
class Shape(ABC):
    size: int

    @abstractmethod
    def at(self, index: Array) -> Array:
        """Return the weights at these indices, which are floats from 0 to size − 1."""

    def values(self, points: Points) -> Array:
        """Return the weights at these points. Those outside the window are finite, and mean nothing."""
        weights = points.indices().astype(float).clip(0, self.size - 1)
        flat = weights.reshape(-1)
        for start in range(0, flat.size, PART):
            flat[start : start + PART] = self.at(flat[start : start + PART])
        return flat.reshape(weights.shape)

    def periodic_sums(self) -> tuple[float, float] | None:
        """Return the sum of all weights but the last, and of their squares, if a long window has a formula for them."""
        return None


@frozen
class Plain(Shape):
    """A function of the distance from the middle, in samples, and of the size."""

    formula: Callable[[Array, int], Array]

    def at(self, index: Array) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            return self.formula(np.abs(index - (self.size - 1) / 2), self.size)


def bartlett(distance: Array, size: int) -> Array:
    return np.asarray(1 - 2 * distance / (size - 1))


def triangle(distance: Array, size: int) -> Array:
    return np.asarray(1 - 2 * distance / (size + size % 2))


def barthann(distance: Array, size: int) -> Array:
    share = distance / (size - 1)
    return np.asarray(0.62 - 0.48 * share + 0.38 * np.cos(2 * np.pi * share))


def bohman(distance: Array, size: int) -> Array:
    left = np.pi * bartlett(distance, size)
    return np.asarray((np.sin(left) - left * np.cos(left)) / np.pi)


def parzen(distance: Array, size: int) -> Array:
    share = 2 * distance / size
    return np.asarray(np.where(share <= 0.5, 1 - 6 * share**2 * (1 - share), 2 * (1 - share) ** 3))


def half_cosine(distance: Array, size: int) -> Array:
    return np.asarray(np.cos(np.pi * distance / size))


def lanczos(distance: Array, size: int) -> Array:
    return np.asarray(np.sinc(2 * distance / (size - 1)))


def gaussian(size: int, power: float, sigma: float) -> Shape:
    return Plain(size, lambda distance, _: np.exp(-0.5 * (distance / abs(sigma)) ** (2 * power)))


@frozen
class Exponential(Shape):
    center: float | None
    tau: float

    def at(self, index: Array) -> Array:
        center = (self.size - 1) / 2 if self.center is None else self.center
        with np.errstate(over="ignore", under="ignore"):
            return np.asarray(np.exp(-np.abs(index - center) / self.tau))


@frozen
class CosineSum(Shape):
    """Σ terms[k]·cos kθ, with θ going once round over the share `taper` of the window, half at each end."""

    terms: tuple[float, ...]
    taper: float = 1.0

    @classmethod
    def centred(cls, size: int, terms: Sequence[float]) -> CosineSum:
        """Return the window for SciPy's coefficients, whose θ is 0 in the middle."""
        return cls(size, tuple(term * (-1) ** k for k, term in enumerate(terms)))

    @cached_property
    def _series(self) -> Callable[[Array], Array]:
        if len(self.terms) > _MOST_IN_POWERS:
            return np.polynomial.Chebyshev(self.terms)
        powers = np.polynomial.chebyshev.cheb2poly(self.terms).tolist()
        return partial(_polynomial, powers + [0.0] * (len(powers) == 1))

    def at(self, index: Array) -> Array:
        span = self.size - 1
        half_turns = np.minimum(2 * np.minimum(index, span - index), self.taper * span) / (self.taper * span)
        return self._series(np.cos(np.pi * half_turns))

    def values(self, points: Points) -> Array:
        span = self.size - 1
        if (period := self.taper * span) < 1:
            return super().values(points)
        cosine = _cosines(points, period, 0)
        if self.taper < 1:
            index, edge = points.indices(), period / 2
            np.copyto(cosine, _cosines(points, period, span), where=index > span - edge)
            cosine[(edge <= index) & (index <= span - edge)] = -1
        return self._series(cosine)

    def periodic_sums(self) -> tuple[float, float]:
        span, (level, *waves) = self.size - 1, self.terms
        if self.taper == 1:
            return span * level, span * (level**2 + sum(term**2 for term in waves) / 2)
        # The taper is sin²(θ/2), whose square is 3/8 − cos(θ)/2 + cos(2θ)/8, summed over both ends by Dirichlet.
        reach = math.ceil(self.taper * span / 2) - 1
        if reach <= SUMMED_DIRECTLY:
            rising = self.at(np.arange(reach + 1.0))
            plain, squared = 2 * float(rising.sum()), 2 * float(np.square(rising).sum())
        else:
            turn = 2 * math.pi / (self.taper * span)
            once, twice = (math.sin((reach + 0.5) * angle) / math.sin(angle / 2) for angle in (turn, 2 * turn))
            plain, squared = (2 * reach + 1 - once) / 2, 3 / 8 * (2 * reach + 1) - once / 2 + twice / 8
        flat = span - (2 * max(reach, 0) + 1)
        return plain + flat, squared + flat


def taylor(size: int, nbar: int, level: float, is_normalised: bool) -> Shape:
    """Return the window whose first `nbar` sidelobes lie `level` decibels down."""
    a, m = math.acosh(10 ** (level / 20)) / math.pi, np.arange(1.0, nbar)
    zeros = nbar**2 * (a**2 + (m - 0.5) ** 2) / (a**2 + (nbar - 0.5) ** 2)
    ratios = ((1 - k**2 / zeros) / np.where(m == k, 1, 1 - (k / m) ** 2) for k in m)
    terms = np.array([1, *((-1) ** k * np.prod(each) for k, each in enumerate(ratios))])
    series = np.polynomial.Chebyshev(terms / terms.sum() if is_normalised else terms)
    return Plain(size, lambda distance, _: series(np.cos(2 * np.pi * distance / size)))


@frozen
class Kaiser(Shape):
    """I0(β·√u) / I0(β), where u falls as a parabola from 1 in the middle to 0. Its series in u is all positive."""

    beta: float

    @cached_property
    def _series(self) -> list[float]:
        terms = [1.0]
        while terms[-1] > max(terms) * _NEGLIGIBLE:
            terms.append(terms[-1] * (self.beta / (2 * len(terms))) ** 2)
        total = math.fsum(terms)
        return [term / total for term in terms]

    def at(self, index: Array) -> Array:
        u = np.square((2 * index - (self.size - 1)) / (self.size - 1))
        return _polynomial(self._series, np.subtract(1, u, out=u))

    def periodic_sums(self) -> tuple[float, float]:
        return self._sum_of(np.array(self._series)), self._sum_of(np.convolve(self._series, self._series))

    def _sum_of(self, series: Array) -> float:
        """Sum by Euler and Maclaurin: the integral of each power of u, and a term for the slope at the two ends."""
        span, even = self.size - 1, 2 * np.arange(1, len(series))
        integral = math.fsum(series * np.cumprod(np.r_[1, even / (even + 1)]))
        return span * integral - 2 * float(series[1]) / (3 * span)


@frozen
class DolphChebyshev(Shape):
    """Between its two end points it is a hypergeometric series, whose terms are all positive and soon negligible."""

    decibels: float

    def _unscaled(self, index: Array) -> Array:
        span = self.size - 1
        alpha = math.tanh(math.acosh(10 ** (abs(self.decibels) / 20)) / span) ** 2
        near = np.minimum(index, span - index)
        term = np.full(index.shape, span * alpha)
        total, largest, middle, j = term.copy(), 1.0, 1.0, 1
        while middle > largest * _NEGLIGIBLE:  # the series is slowest in the middle
            factor = alpha / (j * (j + 1))
            term *= (near - j).clip(0) * (span - near - j) * factor
            total += term
            middle *= max(span / 2 - j, 0) ** 2 * factor
            largest, j = max(largest, middle), j + 1
        return np.where(near == 0, 1, total)

    @cached_property
    def _peak(self) -> float:
        return float(self._unscaled(np.array([0.0, self.size // 2])).max())

    def at(self, index: Array) -> Array:
        return self._unscaled(index) / self._peak


@frozen(eq=False)
class Table(Shape):
    weights: Array

    def at(self, index: Array) -> Array:
        return np.asarray(self.weights[index.round().astype(np.intp)])


def kaiser_bessel_derived(size: int, beta: float) -> Shape:
    if size % 2:
        raise InputError(f"the window kaiser_bessel_derived needs an even number of samples, not {size}")
    _require_short("kaiser_bessel_derived", size)
    sums = Kaiser(size // 2 + 1, beta).at(np.arange(size // 2 + 1.0)).cumsum()
    half = np.sqrt(sums[:-1] / sums[-1])
    return Table(size, np.concatenate([half, half[::-1]]))


def slepian(size: int, bandwidth: float) -> Shape:
    """Return the first DPSS, which is the leading eigenvector of a tridiagonal matrix of `size` rows.

    In the basis of Gram's polynomials that matrix is nearly diagonal, and a few of them give the whole window. Their
    recurrence is stable only up to a degree of about √size, so a short window is found from the matrix itself.
    """
    if bandwidth >= size / 2:
        raise InputError(f"the window dpss:{bandwidth:g} needs more than {2 * bandwidth:g} samples; lower its NW")
    count, narrowing = 24 + 2 * math.ceil(9 * math.sqrt(bandwidth)), 2 * math.sin(math.pi * bandwidth / size) ** 2
    scale = 1 if size % 2 else size**2 / (size**2 + bandwidth)
    if count**2 > 4 * size or count > _MOST_POLYNOMIALS:
        _require_short(f"dpss:{bandwidth:g}", size)
        from scipy.linalg import eigh_tridiagonal

        index = np.arange(size, dtype=float)
        diagonal, beside = (index - (size - 1) / 2) ** 2 * (1 - narrowing), index[1:] * (size - index[1:]) / 2
        weights = np.abs(eigh_tridiagonal(diagonal, beside, select="i", select_range=(size - 1,) * 2)[1][:, 0])
        return Table(size, weights * (scale / weights.max()))

    degree = np.arange(count, dtype=float)
    steps = degree * np.sqrt((size**2 - degree**2) / np.abs(16 * degree**2 - 4))
    position = np.diag(steps[1:], 1) + np.diag(steps[1:], -1)
    matrix = np.diag(degree * (degree + 1) / 2) + narrowing * position @ position
    terms = np.linalg.eigh(matrix[::2, ::2])[1][:, 0]

    def unscaled(distance: Array) -> Array:
        before, now, total = np.zeros_like(distance), np.ones_like(distance), np.full_like(distance, terms[0])
        for k in range(1, count - 1):
            before, now = now, (distance * now - steps[k - 1] * before) / steps[k]
            if k % 2 == 0:
                total += terms[k // 2] * now
        return total

    scale /= unscaled(np.array([(size - 1) % 2 / 2]))[0]
    return Plain(size, lambda distance, _: scale * unscaled(distance))


def _require_short(name: str, size: int) -> None:
    if size > _LONGEST_TABLE + 1:
        raise InputError(
            f"the window {name} has to be made whole, which would break the budget beyond {_LONGEST_TABLE} samples; "
            "take fewer samples, or a window such as kaiser:8.6"
        )


def _polynomial(terms: Sequence[float], x: Array) -> Array:
    """Evaluate by Horner's rule, with one array beside x."""
    values = x * terms[-1]
    for term in terms[-2:0:-1]:
        values += term
        values *= x
    values += terms[0]
    return values


def _cosines(points: Points, period: float, origin: int) -> Array:
    """Return cos(2π·(index − origin)/period) by the sum of angles, which calls cos once a row and once a column.

    A short signal may lie far into a long transform, so that both angles are large. Whole turns come off exactly.
    """
    turn = 2 * math.pi / period
    down = turn * np.fmod(np.arange(points.rows) * points.step - origin, period)[:, None, None]
    across = turn * np.fmod(points.first, period)
    cosines: Array = np.cos(down) * np.cos(across)
    cosines -= np.sin(down) * np.sin(across)
    return cosines
