"""The factors that are worth weighing for a length."""

from __future__ import annotations

from ..planning.factors import LARGEST_FACTOR, balanced, factorisations
from ..planning.plans import Choice, Family

UNASKED_HANDICAP = 4.0
"""By which splitting the user's N1 and N2 must win; and twice this for grouping the primes anew."""


def free(length: int, handicap: float = 1.0, algorithm: str = "direct") -> Family:
    for count in range(1, max(1, length.bit_length() // 2) + 2):
        choices = [factors for factors in factorisations(length, count) if max(factors) <= LARGEST_FACTOR]
        yield [(Choice(factors, algorithm), handicap) for factors in choices]


def split(n1: int, n2: int, handicap: float = 1.0, algorithm: str = "direct") -> Family:
    """N1 and N2 themselves, then with more and more of the paper's transform splits inside them."""
    for splits in range((n1 * n2).bit_length() // 2 + 1):
        parts = [balanced(n1, 1 + left) + balanced(n2, 1 + splits - left) for left in range(splits + 1)]
        choices = sorted({tuple(factor for factor in factors if factor > 1) or (1,) for factors in parts}, key=max)
        weight = handicap * (UNASKED_HANDICAP if splits else 1.0)
        yield [(Choice(factors, algorithm), weight) for factors in choices[:3] if max(factors) <= LARGEST_FACTOR]
