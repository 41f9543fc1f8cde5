"""The shape that a sinusoid has in a spectrum, and the sinusoid whose shape best fits a few bins.

No two complex arrays are multiplied, as that rounds by the path that NumPy takes, and so by the length of a list.
"""

from __future__ import annotations

import numpy as np

from ..system.arrays import Array
from .spectrum import Spectrum

_HIGHEST_ORDER = 128
"""The last term taken of a window's Fourier series. A term's share falls at least with the square of its order."""
_NEGLIGIBLE = 1e-13
_ROUNDS, _LONGEST_STEP, _NUDGE = 10, 0.3, 1e-6
"""The settings of Gauss and Newton's method. The lengths are in bins before any padding."""
_POINTS_A_BATCH = 1 << 10


class LineShape:
    def __init__(self, spectrum: Spectrum) -> None:
        self._n, self._samples, window = spectrum.axis.n, spectrum.samples, spectrum.short_window()
        self._is_real = spectrum.is_of_a_real_signal
        self._padding, self._direction = self._n / self._samples, spectrum.direction
        self.around: Array = round(self._padding) * np.array([-1, 0, 1])
        """The bins that are fitted, from a peak's. Padding makes nearer ones say nothing new."""
        half = len(window) // 2
        orders = np.arange(-min(half, _HIGHEST_ORDER), min(len(window) - half, _HIGHEST_ORDER + 1))
        terms = np.fft.fft(window)[orders] / len(window)
        self._orders, self._terms = (each[abs(terms) > _NEGLIGIBLE] for each in (orders, terms))

    def fit(self, bins: Array, values: Array) -> tuple[Array, Array]:
        """Return each sinusoid's offset from its bin, and its complex amplitude.

        `values` are those of the unscaled transform `around` each bin, and NaN where one is not to be used.
        """
        size = max(1, _POINTS_A_BATCH // len(self._terms))
        parts = [self._fit(bins[at : at + size, None], values[at : at + size]) for at in range(0, len(bins), size)]
        offsets, amplitudes = zip(*parts, strict=True)
        return np.concatenate(offsets).ravel(), np.concatenate(amplitudes).ravel()

    def _fit(self, bins: Array, values: Array) -> tuple[Array, Array]:
        """A real signal's line has an image at minus its frequency, which is fitted with it."""
        used, reach = np.isfinite(values), self._padding
        values = np.where(used, values, 0)
        scale = abs(values).max(axis=1, keepdims=True) + np.finfo(float).tiny
        values = values * (1 / scale)
        from_image = (2 * bins + self._n // 2) % self._n - self._n // 2
        # Less than a bin from its image, a line cannot be told from it, and its own bin is all there is to go on.
        room = (abs(from_image) - reach) / 2 if self._is_real else np.full(bins.shape, reach)
        apart = room >= 0
        used &= apart | (self.around == 0)
        low, high = (np.where(side * from_image > 0, room.clip(0, reach), reach) * apart for side in (1, -1))

        def misfit(offsets: Array) -> tuple[Array, Array]:
            line = self.response(self.around - offsets) * used
            image = self.response(self.around + from_image + offsets) * (used & apart) if self._is_real else 0
            cosine, sine = line + image, 1j * (line - image)
            cc, cs, ss = _dot(cosine, cosine), _dot(cosine, sine), _dot(sine, sine)
            along_cosine, along_sine = _dot(cosine, values), _dot(sine, values)
            determinant = cc * ss - cs * cs + _NEGLIGIBLE**2
            real = (ss * along_cosine - cs * along_sine) / determinant
            imaginary = (cc * along_sine - cs * along_cosine) / determinant
            return values * used - real * cosine - imaginary * sine, real + 1j * imaginary

        offsets = np.zeros(bins.shape)
        for _ in range(_ROUNDS):
            left = misfit(offsets)[0]
            slope = (misfit(offsets + _NUDGE * reach)[0] - left) * (1 / _NUDGE)
            step = -_dot(slope, left) / (_dot(slope, slope) + _NEGLIGIBLE)
            offsets = (offsets + reach * step.clip(-_LONGEST_STEP, _LONGEST_STEP)).clip(-low, high)
        sides = 1 + (self._is_real & (from_image != 0))
        return offsets, misfit(offsets)[1] * (scale * sides / self._samples)

    def response(self, distances: Array) -> Array:
        """Return what a unit exponential leaves so many bins above its frequency, over the number of samples."""
        samples = self._samples
        cycles = (self._direction * distances / self._padding)[..., None] - self._orders
        cycles -= samples * np.round(cycles / samples)
        dirichlet = np.sinc(cycles) / np.sinc(cycles / samples)
        waves = dirichlet * np.exp(-1j * np.pi * (1 - 1 / samples) * cycles)
        # The terms are real unless the window is lopsided, as a symmetric one is by half a sample.
        response: Array = (self._terms.real * waves).sum(axis=-1) + 1j * (self._terms.imag * waves).sum(axis=-1)
        return response


def _dot(one: Array, other: Array) -> Array:
    product: Array = (one.real * other.real + one.imag * other.imag).sum(axis=1, keepdims=True)
    return product
