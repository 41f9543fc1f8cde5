"""How unlikely a sum of whitened powers is in pure noise. A surprise is minus the logarithm of a probability."""

from __future__ import annotations

import math
from bisect import bisect_left
from statistics import NormalDist

_MOST_EXCESS = 1 << 13
"""A bound on how far a sum lies above its surprise."""
_SMALLEST_LOG = -700


def discounted(snr: float, samples: float) -> float:
    """Return the surprise of a power that is `snr` times a level, the median of so many independent `samples`.

    Over the true level it would be `snr` itself. The median scatters like a gamma variable, of shape samples·ln²2,
    and an exponential variable over that has a tail in closed form.
    """
    shape = samples * math.log(2) ** 2
    return shape * math.log1p(snr / shape)


def surprise(total: float, terms: int) -> float:
    """Return the surprise of a sum of exponential variables of mean 1. Twice it is chi-square, of 2·terms degrees."""
    if total <= 0:
        return 0.0
    logs = [power * math.log(total) - math.lgamma(power + 1) for power in range(terms)]
    largest = max(logs)
    return max(0.0, total - largest - math.log(sum(math.exp(each - largest) for each in logs)))


def least_total(wanted: float, terms: int) -> float:
    """Return a total below which no sum has the `wanted` surprise."""
    return wanted - 1 + bisect_left(range(_MOST_EXCESS), wanted, key=lambda excess: surprise(wanted + excess, terms))


def sigmas(surprise: float) -> float:
    """Return how far out a normal variable is as unlikely to lie, on one side, or 0 for what is as likely as not."""
    if surprise <= math.log(2):
        return 0.0
    if -surprise > _SMALLEST_LOG:
        return -NormalDist().inv_cdf(math.exp(-surprise))
    return math.sqrt(2 * surprise - math.log(4 * math.pi * surprise))
