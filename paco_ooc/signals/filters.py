"""Filters by Kaiser's window method, as scipy.signal.firwin makes them, for any part of any number of taps."""

from __future__ import annotations

import math

import numpy as np

from ..system.arrays import Array
from ..system.frozen import frozen

_MARGIN_DB = 10.0
"""Kaiser's formulas are for one edge alone, and the ripples of two may add."""


@frozen
class KaiserSinc:
    """Passes the frequencies from `low` to `high`, in cycles a sample, with half the amplitude at each of the two."""

    reach: int
    """The taps on either side of the middle one."""
    beta: float
    low: float
    high: float

    @classmethod
    def designed(cls, low: float, high: float, transition: float, attenuation: float) -> KaiserSinc:
        """Design the filter for this band. `attenuation` is in dB, and at least 40."""
        decibels = attenuation + _MARGIN_DB
        order = (decibels - 7.95) / (2.285 * 2 * math.pi * transition)
        return cls(math.ceil(order / 2), 0.1102 * (decibels - 8.7), low, high)

    @property
    def length(self) -> int:
        return 2 * self.reach + 1

    def part(self, taps: range) -> Array:
        """Compute these taps, as complex numbers."""
        lag, width = np.arange(taps.start, taps.stop) - self.reach, self.high - self.low
        window = np.i0(self.beta * np.sqrt(1 - (lag / (self.reach or 1)) ** 2)) / np.i0(self.beta)
        values: Array = width * np.sinc(width * lag) * window * np.exp(1j * np.pi * (self.low + self.high) * lag)
        return values
