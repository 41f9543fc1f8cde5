"""What the compiled kernel can do, and the memory that it takes.

The sizes are the same on every machine, so a plan does not depend on where it was made.
"""

from __future__ import annotations

import os
from math import isqrt

from ..errors import InputError

_PRIMES = (2, 3, 5, 7, 11, 13)
_SLOT_BYTES = 64  # one row of one vector of columns
_HEADER_BYTES = 1024  # the part of a set of tables that does not grow with n


def has_radices(n: int) -> bool:
    """Whether the kernel transforms length n itself. Other lengths go through numpy.fft."""
    for prime in _PRIMES:
        while n > 1 and n % prime == 0:
            n //= prime
    return n == 1


def table_bytes(n: int, itemsize: int, real: bool) -> int:
    """The most that one LocalFFT holds, its `permutation` apart. `real` is whether it is given real columns too."""
    if not has_radices(n):
        return 0
    whole = _HEADER_BYTES + n * (itemsize + 4)
    paired = _HEADER_BYTES + n // 2 * (itemsize + 4) + n // 4 * itemsize
    return whole + paired if real and n % 2 == 0 else whole


def chirp_bytes(n: int) -> int:
    """The most that one Chirp of n rows holds."""
    return 128 + 16 * n


def numpy_bytes(n: int) -> int:
    """The most that numpy.fft allocates for itself: its Bluestein plan and buffers, each of a little over 2n items."""
    return 1024 + 18 * 16 * n


def work_bytes(n: int) -> int:
    """The least workspace of one thread: one vector of columns, its padding and its twiddles."""
    if not has_radices(n):
        return numpy_bytes(n) + 16 * (n + 1)
    return _SLOT_BYTES * (n + 4 * isqrt(n) + 8)


def best_work_bytes(n: int, itemsize: int) -> int:
    """The workspace past which a thread gets no faster."""
    if not has_radices(n):
        return work_bytes(n) + 16 * max(7 * n, 1 << 14)
    return best_columns(n, itemsize) * itemsize // _SLOT_BYTES * work_bytes(n)


def best_columns(n: int, itemsize: int) -> int:
    """The width of the strip that `best_work_bytes` holds. A panel is best a multiple of it."""
    return (4 if n <= 1024 else 2) * _SLOT_BYTES // itemsize


def isas() -> list[str]:
    """The instruction sets that this machine has, slowest first."""
    from . import _native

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
