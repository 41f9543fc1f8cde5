"""What the compiled kernel can do, and the memory and time that it takes.

The sizes are the same on every machine, so a plan does not depend on where it was made.
"""

from __future__ import annotations

import os
from functools import lru_cache
from math import isqrt, log2

from ..errors import InputError
from . import _native

_PRIMES = (2, 3, 5, 7, 11, 13)
_SLOT_BYTES = 64  # one row of one vector of columns
_HEADER_BYTES = 1024  # the part of a set of tables that does not grow with n


def has_small_primes_only(n: int) -> bool:
    """Whether n has no prime factor above 13, so that all its leaves are of the quickest kind."""
    for prime in _PRIMES:
        while n > 1 and n % prime == 0:
            n //= prime
    return n == 1


def table_bytes(n: int, itemsize: int, real: bool) -> int:
    """The most that one LocalFFT holds, its `permutation` apart. `real` is whether it is given real columns too."""
    primes = _large_primes(n)
    shared = sum(_prime_bytes(prime, convolution, itemsize) for prime, convolution in primes.items())
    whole = _HEADER_BYTES + shared + n * (4 if n in primes else itemsize + 4)  # a prime has no twiddles
    paired = _HEADER_BYTES + shared + n // 2 * (itemsize + 4) + n // 4 * itemsize
    return whole + paired if real and n % 2 == 0 else whole


def chirp_bytes(n: int) -> int:
    """The most that one Chirp or Untangler of n rows holds."""
    return 128 + 16 * n


def work_bytes(n: int) -> int:
    """The least workspace of one thread: one vector of columns, its padding, its twiddles and its convolutions."""
    return _plane_bytes(n) + _scratch_bytes(n)


def best_work_bytes(n: int, itemsize: int) -> int:
    """The workspace past which a thread gets no faster."""
    planes = best_columns(n, itemsize) * itemsize // _SLOT_BYTES
    return planes * _plane_bytes(n) + 2 * _scratch_bytes(n)  # the widest vectors take two slots


def best_columns(n: int, itemsize: int) -> int:
    """The width of the strip that `best_work_bytes` holds. A panel is best a multiple of it."""
    return (4 if n <= 1024 else 2) * _SLOT_BYTES // itemsize


@lru_cache(maxsize=1 << 14)
def column_seconds(n: int, itemsize: int) -> float:
    """One thread's time for one complex column of a wide tile that is out of cache, with its twiddles.

    Fitted on AVX-512 with every core busy. A view narrower than a vector costs as much as a whole vector.
    """
    effort = _native.effort(n)
    spill = max(0.0, log2(work_bytes(n) / (64 << 10)))  # how far the workspace is from the nearest cache
    byte_ns = 0.111 + 2.7e-4 * effort + spill * (0.029 + 6.9e-5 * effort)
    return 1e-9 * (34 + n * itemsize * byte_ns)


def isas() -> list[str]:
    """The instruction sets that this machine has, slowest first."""
    return _native.isas()


def isa() -> str:
    """The instruction set in use: the fastest, unless PACO_OOC_KERNEL names another."""
    available = isas()
    name = os.environ.get("PACO_OOC_KERNEL") or available[-1]
    if name not in available:
        raise InputError(
            f"PACO_OOC_KERNEL is {name!r}, but this machine has {', '.join(available)}: name one or unset it"
        )
    return name


@lru_cache(maxsize=1 << 14)
def _large_primes(n: int) -> dict[int, int]:
    """Each prime factor above 13, and the length of the convolution that takes it, or 0 if it is summed directly."""
    return _native.large_primes(n)


def _prime_bytes(prime: int, convolution: int, itemsize: int) -> int:
    if not convolution:
        return 128 + (prime // 2) ** 2 * itemsize
    # The filter and the tables of its transform, with room for what is held while they are made.
    own = _HEADER_BYTES + 4 * prime + convolution * (2 * itemsize + 8)
    return own + sum(_prime_bytes(factor, 0, itemsize) for factor in _large_primes(convolution))


def _plane_bytes(n: int) -> int:
    return _SLOT_BYTES * (n + 4 * isqrt(n) + 8)


def _scratch_bytes(n: int) -> int:
    longest = max(_large_primes(n).values(), default=0)
    return _SLOT_BYTES * (longest + isqrt(longest) + 1) if longest else 0
