"""The local noise level: a median over each block of a grid that depends on the spectrum alone."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..system.arrays import Array
from ..system.frozen import frozen

_NARROWEST, _WIDEST = 8, 4096
_BLOCKS_AN_OCTAVE = 4
_SAMPLES = 256
"""About this many bins of a wider block are looked at, which gives its level to a tenth."""
_BLOCKS_BEFORE_WIDENING = 1024
_STEP_SIGMAS = 2
"""A block's level is truly above its neighbour's if it is so by this many times the scatter of their medians."""
_DIP_SIGMAS, _LEAST_IN_A_QUARTER = 2.5, 24
_LEAST_NOISE = 1e-32
"""The least noise, as a share of a block's highest power. It is a double's rounding, so a pure tone's snr is finite."""


@frozen
class Blocks:
    """Bins that are a whole number of equally wide blocks."""

    bins: range
    width: int

    def __len__(self) -> int:
        return len(self.bins) // self.width

    def part(self, first: int, stop: int) -> Blocks:
        return Blocks(self.bins[max(0, first) * self.width : max(0, stop) * self.width], self.width)

    def covering(self, bins: range) -> Blocks:
        """Return the blocks that hold any of these bins."""
        return self.part((bins.start - self.bins.start) // self.width, -((self.bins.start - bins.stop) // self.width))


def grid(bins: range) -> list[Blocks]:
    """Blocks widen with their distance from DC, so that red noise is nearly level across each."""
    widest = min(_WIDEST, max(_SAMPLES, _power_of_two(len(bins) // _BLOCKS_BEFORE_WIDENING)))

    def width(distance: int) -> int:
        return min(widest, max(_NARROWEST, _power_of_two(distance // _BLOCKS_AN_OCTAVE)))

    octaves = [_BLOCKS_AN_OCTAVE << power for power in range(_NARROWEST.bit_length(), widest.bit_length())]
    cuts = sorted([0, *octaves, *(-octave for octave in octaves)])
    inner = [cut for cut in cuts if bins.start + width(abs(cut)) <= cut <= bins.stop - width(abs(cut))]
    stretches = []
    for start, stop in pairwise([bins.start, *inner, bins.stop]):
        each = width(max(start, -stop, 0))
        last = start + max(0, (stop - start) // each - 1) * each  # the last block also takes what is left over
        stretches += [Blocks(range(start, last), each), Blocks(range(last, stop), stop - last)]
    return list(filter(None, stretches))


def block_at(stretches: Sequence[Blocks], bin: int) -> Blocks:
    """Return the block of a grid that holds this bin."""
    stretch = stretches[bisect_right(stretches, bin, key=lambda each: each.bins.start) - 1]
    return stretch.covering(range(bin, bin + 1))


def independent(width: int, bins_alike: float) -> float:
    """Return how many independent values a block's level is the median of, if so many neighbours share their noise."""
    return min(len(range(width)[sampled(width)]), width / bins_alike)


def sampled(width: int) -> slice:
    """Choose the bins of a block that give its level. An odd step misses harmonics that are a power of two apart."""
    return slice(None, None, width // _SAMPLES | 1)


def levels(blocks: Array, average: int) -> Array:
    """Return the mean power of the noise along the last axis, if each value is the mean of `average` powers."""
    sample = np.sort(blocks[..., sampled(blocks.shape[-1])])
    median: Array = sample[..., (sample.shape[-1] - 1) // 2] / 2 + sample[..., sample.shape[-1] // 2] / 2
    # The median of a gamma distribution over its mean, which is ln 2 for one bin.
    return median / (1 - 1 / (3 * average) + 8 / (405 * average**2) + 184 / (25515 * average**3))


def crest_levels(blocks: Array, samples: float) -> Array:
    """Return the `levels` of single powers, but give a block with a dip in it the level of its highest quarter.

    A dip is the sign that it is uneven, because a line makes a rise too. It has so many independent `samples`.
    """
    sample = blocks[..., sampled(blocks.shape[-1])]
    whole, quarter = levels(sample, 1), sample.shape[-1] // 4
    if samples < 4 * _LEAST_IN_A_QUARTER:
        return whole
    quarters = levels(sample[..., : 4 * quarter].reshape(*whole.shape, 4, quarter), 1)
    chance = math.exp(_DIP_SIGMAS / math.log(2) * math.sqrt(3 / samples))
    return np.where(quarters.min(axis=-1) < whole / chance, np.maximum(whole, quarters.max(axis=-1)), whole)


def raised_on_slopes(levels: Array, samples: Array) -> Array:
    """Raise the levels of adjacent blocks along the last axis, whose medians are of so many independent `samples`.

    On a slope or at an edge, a median lies far below the noise at the block's higher end. The neighbour on that side
    bounds that noise however steep the fall, so a block takes the level of a neighbour that is truly above it.
    """
    chance = np.exp(_STEP_SIGMAS / math.log(2) * np.sqrt(1 / samples[1:] + 1 / samples[:-1]))
    raised, before, after = levels.copy(), np.s_[..., :-1], np.s_[..., 1:]
    for own, other in ((before, after), (after, before)):
        np.maximum(raised[own], levels[other], out=raised[own], where=levels[other] / chance > levels[own])
    return raised


def above_rounding(levels: Array, highest: Array) -> Array:
    raised: Array = np.maximum(levels, highest * _LEAST_NOISE + math.ulp(0))
    return raised


def _power_of_two(most: int) -> int:
    return 1 << max(0, most.bit_length() - 1)
