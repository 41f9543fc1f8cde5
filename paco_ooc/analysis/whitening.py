"""The power at every bin and halfway to the next, over the noise there. Half bin 2k is bin k."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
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
    """The power over the noise, with a row for each channel."""


class Whitener:
    WORKING_BYTES = 72
    """The bytes that each bin takes: its value, its sum with the next, a power, and the sorting of that."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum, n = spectrum, spectrum.axis.n
        self.padding: float = n / spectrum.samples
        bins = spectrum.bins[:-1]
        self.half_bins = range(2 * bins.start, 2 * bins.stop)
        self._stretches = noise.grid(bins) if bins else []
        self.least_points = 1 + max((blocks.width for blocks in self._stretches), default=0)
        # The samples are centred on half their length, which turns the phase by this much from each bin to the next.
        self._turn = cmath.exp(1j * math.pi * spectrum.direction / self.padding)
        total, squares = spectrum.window_sums()
        self.bins_alike: float = n * squares / total**2
        """How many neighbours share their noise, through the window and the padding."""

    def samples_behind(self, half_bin: int) -> float:
        """Return how many independent values its noise level is the median of."""
        return noise.independent(self._block(half_bin // 2).width, self.bins_alike)

    def _block(self, bin: int) -> Blocks:
        return noise.block_at(self._stretches, bin)

    def read(self, powers: Powers, channels: Box, half_bins: range) -> Whitened:
        """Read these half bins over their noise. The block beyond each end is read too, for its level."""
        snr = np.empty((math.prod(box_shape(channels)), len(half_bins)))
        bins = range(half_bins.start // 2, half_bins[-1] // 2 + 1)
        wider = range(self._block(bins[0]).bins.start - 1, self._block(bins[-1]).bins.stop + 1)
        medians, samples, counts = [], [], []
        for blocks in self._runs(wider, powers.points // len(snr) - 1):
            held = range(2 * blocks.bins.start, 2 * blocks.bins.stop)
            power, median = self._measured(powers, channels, blocks)
            if wanted := overlap(held, half_bins):
                snr[:, _within(wanted, half_bins)] = power[:, _within(wanted, held)]
            del power  # the next run has room for only its own
            medians.append(median)
            samples += [self.samples_behind(held.start)] * len(blocks)
            edges = np.arange(blocks.bins.start, blocks.bins.stop + 1, blocks.width)
            counts.append(np.diff(edges.clip(bins.start, bins.stop)))
        levels = noise.raised_on_slopes(np.concatenate(medians, axis=-1), np.array(samples))
        levels = levels.swapaxes(1, 2).repeat(np.concatenate(counts), axis=1).reshape(len(snr), -1)
        snr /= levels[:, _within(half_bins, range(2 * bins.start, 2 * bins.stop))]
        return Whitened(half_bins.start, snr)

    def _runs(self, bins: range, longest: int) -> Iterator[Blocks]:
        for stretch in self._stretches:
            covering, step = stretch.covering(bins), max(1, longest // stretch.width)
            yield from (covering.part(first, first + step) for first in range(0, len(covering), step))

    def _measured(self, powers: Powers, channels: Box, blocks: Blocks) -> tuple[Array, Array]:
        """Return the power at each half bin, and the levels by channel, kind of half bin and block.

        The two kinds have levels of their own, as a window changes the ratio between them.
        """
        bins = range(blocks.bins.start, blocks.bins.stop + 1)
        values = powers.values(channels, bins)
        # Two products that each have a zero part round alike with a fused multiply-add and without.
        between: Array = values[:, 1:] * self._turn.real
        between += values[:, 1:] * (1j * self._turn.imag)
        between += values[:, :-1]
        power = np.ndarray(between.shape, float, powers.buffer)
        table = power.reshape(len(power), len(blocks), blocks.width)
        both, levels = np.empty((*power.shape, 2)), np.empty((len(power), 2, len(blocks)))
        for kind, amplitudes in enumerate((values[:, :-1], between)):
            local.power(amplitudes, power)
            powers.refuse_if_not_finite(highest := table.max(axis=-1), power, bins)
            crests = noise.crest_levels(table, self.samples_behind(2 * bins.start))
            both[..., kind], levels[:, kind] = power, noise.above_rounding(crests, highest)
        return both.reshape(len(both), -1), levels


def _within(part: range, whole: range) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)
