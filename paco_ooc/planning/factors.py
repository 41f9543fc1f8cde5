"""Lengths and their factorisations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

LONGEST = 1 << 49
"""Of any signal."""
LARGEST_FACTOR = 1 << 22
"""No column is longer, so one column's bytes, and every MPI count, stay far under 2 GiB."""

_CHOICES = 12


@lru_cache(maxsize=1024)
def primes(n: int) -> tuple[int, ...]:
    """The prime factors, rising. What has none up to 2**20 is left whole, as no pass could take it."""
    found = []
    trial = 2
    while trial * trial <= n and trial <= 1 << 20:
        while n % trial == 0:
            found.append(trial)
            n //= trial
        trial += 1 if trial == 2 else 2
    return (*found, n) if n > 1 else tuple(found)


def balanced(n: int, count: int) -> tuple[int, ...]:
    """`count` factors of n that are close to each other, falling. Some are 1 if n has too few primes."""
    factors = [1] * count
    for prime in reversed(primes(n)):
        factors[factors.index(min(factors))] *= prime
    return tuple(sorted(factors, reverse=True))


def factorisations(n: int, count: int) -> Iterator[tuple[int, ...]]:
    """The few ways worth weighing to write n as `count` factors: the first varies, the others are balanced."""
    if count == 1:
        yield (n,)
        return
    ideal = math.log2(n) / count
    for first in sorted(_spread_divisors(n), key=lambda divisor: abs(math.log2(divisor) - ideal))[:_CHOICES]:
        rest = balanced(n // first, count - 1)
        if rest[-1] > 1:
            yield (first, *rest)


@lru_cache(maxsize=64)
def _spread_divisors(n: int) -> tuple[int, ...]:
    """One proper divisor in each half octave: the one that leaves most twos on both sides, for page-aligned rows."""
    divisors = {1}
    for prime in primes(n):
        divisors |= {divisor * prime for divisor in divisors if divisor * prime <= LARGEST_FACTOR}
    by_evenness = sorted(divisors - {1, n}, key=lambda divisor: (min(_twos(divisor), _twos(n // divisor)), divisor))
    return tuple({round(2 * math.log2(divisor)): divisor for divisor in by_evenness}.values())


def _twos(n: int) -> int:
    return n & -n


def next_smooth(n: int, largest_odd_part: int | None = None) -> int:
    """The least length from n on with no prime above 7."""
    limit = largest_odd_part or 2 * n
    odd_parts = [1]
    for prime in (3, 5, 7):
        for part in odd_parts:  # grows as it is read, and so reaches every power
            if part * prime <= limit:
                odd_parts.append(part * prime)
    return min(part << (-(-n // part) - 1).bit_length() for part in odd_parts)


def padded_length(n: int) -> int:
    """A length from n on for a convolution: a few percent longer, with twos enough to keep rows page-aligned."""
    return next_smooth(n, largest_odd_part=135)
