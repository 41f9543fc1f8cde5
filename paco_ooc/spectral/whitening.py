"""The power at every bin and halfway to the next, over the noise there. Half bin 2k is bin k."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from .. import local
from ..planning.boxes import box_shape
from ..planning.spans import overlap
from ..system.arrays import Array, Box
from . import noise
from .noise import Blocks
from .powers import Powers
from .spectrum import Spectrum


class Whitened(NamedTuple):
    first: int
    """The half bin of the first column."""
    snr: Array
    """A row for each channel."""


class Whitener:
    WORKING_BYTES = 72
    """For each bin: its value, its sum with the next, a power, and the sorting of that."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum, n = spectrum, spectrum.record["n"]
        self.padding: float = n / spectrum.samples
        bins = spectrum.bins[:-1]
        self.half_bins = range(2 * bins.start, 2 * bins.stop)
        self._stretches = noise.grid(bins) if bins else []
        self.least_points = 1 + max((blocks.width for blocks in self._stretches), default=0)
        # The samples are centred on half their length, which turns the phase by this much from each bin to the next.
        self._turn = cmath.exp(1j * math.pi / self.padding)
        total, squares = spectrum.window_sums()
        self._bins_alike: float = n * squares / total**2
        """How many neighbours share their noise, through the window and the padding."""

    def samples_behind(self, half_bin: int) -> float:
        """How many independent values its noise level is the median of."""
        blocks = self._stretches[bisect_right(self._stretches, half_bin // 2, key=lambda each: each.bins.start) - 1]
        return min(len(range(blocks.width)[noise.sampled(blocks.width)]), blocks.width / self._bins_alike)

    def read(self, powers: Powers, channels: Box, half_bins: range) -> Whitened:
        snr = np.empty((math.prod(box_shape(channels)), len(half_bins)))
        bins = range(half_bins.start // 2, half_bins[-1] // 2 + 1)
        for stretch in self._stretches:
            covering = stretch.covering(bins)
            step = max(1, (powers.points // len(snr) - 1) // stretch.width)
            for blocks in (covering.part(first, first + step) for first in range(0, len(covering), step)):
                held = range(2 * blocks.bins.start, 2 * blocks.bins.stop)
                wanted = overlap(held, half_bins)
                snr[:, _within(wanted, half_bins)] = self._whitened(powers, channels, blocks)[:, _within(wanted, held)]
        return Whitened(half_bins.start, snr)

    def _whitened(self, powers: Powers, channels: Box, blocks: Blocks) -> Array:
        """The two kinds of half bin have levels of their own, as a window changes the ratio between them."""
        bins = range(blocks.bins.start, blocks.bins.stop + 1)
        values = powers.values(channels, bins)
        # Two products that each have a zero part round alike with a fused multiply-add and without.
        between: Array = values[:, 1:] * self._turn.real
        between += values[:, 1:] * (1j * self._turn.imag)
        between += values[:, :-1]
        power = np.ndarray(between.shape, float, powers.buffer)
        table = power.reshape(len(power), len(blocks), blocks.width)
        snr = np.empty((*table.shape, 2))
        for kind, amplitudes in enumerate((values[:, :-1], between)):
            local.power(amplitudes, power)
            powers.refuse_if_not_finite(highest := table.max(axis=-1), power, bins)
            np.divide(table, noise.above_rounding(noise.levels(table, 1), highest)[..., None], out=snr[..., kind])
        return snr.reshape(len(snr), -1)


def _within(part: range, whole: range) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)
