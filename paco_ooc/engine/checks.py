"""The self-check: two sums that a signal and its spectrum must agree on.

If F = scale·DFT(T), then for any q, Σ F[k]·q(k) = scale·Σ T[j]·Q(j), where Q is the transform of q. For a Zadoff-Chu
chirp q, Q is a chirp too, times a Gauss sum, so every sample and every bin weighs the same, and neither is stored.
The other sum is Parseval's. Both are added up as exact fractions, so they depend on no order and never overflow.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..errors import CheckError
from ..local import Chirp, Sums
from ..signals.points import Points
from ..system.arrays import Array
from ..system.frozen import frozen

Domain = Literal["signal", "spectrum"]
"""The two sides of the check. A complex inverse is a transform with the other sign."""

TOLERANCE_IN_EPSILONS = 48

_GOLDEN = (math.sqrt(5) - 1) / 2
_ZERO = Fraction(0)


class NotFiniteError(ArithmeticError):
    """A view holds NaN or infinity."""


@frozen
class Checksum:
    """The exact sums that the self-check takes of one side of a transform."""

    real: Fraction = _ZERO
    imag: Fraction = _ZERO
    energy: Fraction = _ZERO

    @classmethod
    def of(cls, dots: Array, norms: Array, copies: Array | int = 1) -> Checksum:
        """Of some columns' sums, where each column's energy counts `copies` times."""
        dot, largest = complex(dots.sum()), float(norms.max(initial=0))
        if not (cmath.isfinite(dot) and math.isfinite(largest)):
            raise NotFiniteError
        energy = (
            Fraction(largest) ** 2 * Fraction(float((copies * np.square(norms / largest)).sum())) if largest else _ZERO
        )
        return cls(Fraction(dot.real), Fraction(dot.imag), energy)

    def __add__(self, other: Checksum) -> Checksum:
        return Checksum(self.real + other.real, self.imag + other.imag, self.energy + other.energy)

    def is_close(self, other: Checksum, share: float) -> bool:
        """Whether two checksums of the same array differ by no more than this share of its norm."""
        gap = (self.real - other.real) ** 2 + (self.imag - other.imag) ** 2
        return gap <= Fraction(share) ** 2 * (self.energy + self.real**2 + self.imag**2)


@frozen
class Identity:
    """spectrum[k] = scale · Σ signal[j]·exp(sign·2πi·jk/n). If `half`, the signal is real and only half is held."""

    n: int
    sign: int
    scale: float
    half: bool
    has_norm: bool = True
    """Whether the spectrum's checksum gives its norm, and not just a bound."""

    @classmethod
    def of(cls, n: int, real: bool, inverse: bool, scale: float) -> Identity:
        """For a transform. The result of an inverse real one is the signal here; any other's is the spectrum."""
        return cls(n, -1, 1 / (scale * n), True) if real and inverse else cls(n, 1 if inverse else -1, scale, real)

    @cached_property
    def _parameters(self) -> tuple[int, int]:
        """u and v of q(k) = exp(πi(uk² + vk)/n). A large u tells neighbours apart, and v tells k from −k."""
        u = next(u for u in range(max(1, int(self.n * _GOLDEN)), 2 * self.n + 1) if math.gcd(u, self.n) == 1)
        return u, 2 * int(self.n * (math.sqrt(2) - 1)) + u * self.n % 2

    @property
    def phase(self) -> complex:
        """Of the Gauss sum."""
        return gauss_phase(*self._parameters, self.n)

    def chirp(self, domain: Domain) -> tuple[int, int]:
        """a and b of the exp(πi(aj² + bj)/n) that this side is summed against."""
        u, v = self._parameters
        root = pow(u, -1, self.n)
        return (u, v) if domain == "spectrum" else (-u * root**2, -v * root * self.sign)

    def meter(self, domain: Domain, rows: int, step: int) -> Meter:
        return Meter(self.n, *self.chirp(domain), self.half and domain == "spectrum", rows, step)

    def error(self, signal: Checksum, spectrum: Checksum, dtype: np.dtype[Any]) -> float:
        """How far apart the two sides are, as a share of the spectrum's norm. Rounding makes a few epsilons of it."""
        gain = Fraction(self.scale) ** 2 * self.n
        floor = least_energy(dtype, self.n) * max(Fraction(1), gain)
        unit = _near_root(max(spectrum.energy, gain * signal.energy, floor))
        seen = complex(spectrum.real / unit, spectrum.imag / unit)
        foreseen = complex(signal.real * Fraction(self.scale) / unit, signal.imag * Fraction(self.scale) / unit)
        foreseen *= math.sqrt(self.n) * self.phase
        norm, foreseen_norm = math.sqrt(spectrum.energy / unit**2), math.sqrt(gain * signal.energy / unit**2)
        size = max(norm, foreseen_norm, math.sqrt(floor / unit**2))
        surplus = abs(norm - foreseen_norm) if self.has_norm else foreseen_norm - norm
        return max(abs(seen - foreseen) / (size + min(abs(seen), abs(foreseen))), surplus / size)


def tolerance(dtype: np.dtype[Any]) -> float:
    return TOLERANCE_IN_EPSILONS * float(np.finfo(dtype).eps)


def failed(error: float, dtype: np.dtype[Any]) -> CheckError:
    return CheckError(
        f"the self-check failed: the result is off by {error:.1e} of its norm, where rounding explains "
        f"{tolerance(dtype):.1e}. Nothing was published; suspect the memory or the storage, and run it again"
    )


def out_of_range(how: str, dtype: np.dtype[Any]) -> CheckError:
    is_single = np.finfo(dtype).bits == 32
    remedy = "use --precision double" if is_single else "rescale the input"
    return CheckError(f"the result {how} {'complex64' if is_single else 'complex128'}; {remedy}")


def least_energy(dtype: np.dtype[Any], count: int) -> Fraction:
    """Below the least normal number, rounding no longer shrinks with the values."""
    return Fraction(float(np.finfo(dtype).smallest_normal)) ** 2 * count


def _near_root(value: Fraction) -> Fraction:
    """A power of two near the square root, in whose units the sums fit a float."""
    return Fraction(2) ** ((value.numerator.bit_length() - value.denominator.bit_length()) // 2)


def gauss_phase(a: int, b: int, c: int) -> complex:
    """Σ exp(πi(ak² + bk)/c) over k < c, divided by √c, for coprime a and c > 0 and even ac + b.

    Reciprocity swaps a and c at the price of a known phase, so it ends as Euclid's algorithm does.
    """
    half_turns = _ZERO
    while c > 1:
        times = round(Fraction(a, c))
        a, b = a - times * c, (b + times * c) % (2 * c)
        half_turns += Fraction(abs(a * c) - b * b, 4 * a * c)
        a, b, c = (-c, -b, a) if a > 0 else (c, b, -a)
    return cmath.exp(1j * math.pi * (half_turns % 2))


def channel_phases(points: Points) -> Array:
    """Each channel has one of its own, so that two swapped channels are seen."""
    return np.exp(2j * math.pi * _GOLDEN * points.channel) if points.channel.any() else np.ones(1)


class Meter:
    """Sums views against exp(πi(aj² + bj)/n). With `half` it adds the mirror image of each point that has one."""

    def __init__(self, n: int, a: int, b: int, half: bool, rows: int, step: int) -> None:
        self._n, self._a, self._b = n, a, b
        self._chirps = [Chirp(2 * n, sign * a, b, rows, step) for sign in ((1, -1) if half else (1,))]

    def sums(self, points: Points) -> list[Sums]:
        """For a LocalFFT to take as it goes."""
        return [chirp.sums(points.first) for chirp in self._chirps]

    def __call__(self, view: Array, points: Points, taken: Sequence[Sums] = ()) -> Checksum:
        weights = channel_phases(points)
        (dots, norms), *mirror = [sums[2:] for sums in taken] or [c.dot(view, points.first) for c in self._chirps]
        if not mirror:
            return Checksum.of(dots * weights, norms)
        mirrored = 1 if points.own_mirror is None else ~points.own_mirror
        dots += mirror[0][0].conj() * mirrored
        checksum = Checksum.of(dots * weights, norms, 1 + mirrored)
        for k, where in points.real_bins(self._n) if points.own_mirror is None else ():
            values = view[where].astype(complex).ravel()  # these have no mirror image: take it out again
            weight = cmath.exp(1j * math.pi * ((self._a * k * k + self._b * k) % (2 * self._n) / self._n))
            checksum += Checksum.of(
                -weight * values.conj() * np.broadcast_to(weights, view.shape)[where].ravel(), abs(values), -1
            )
        return checksum
