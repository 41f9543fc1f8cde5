"""Sets of channels, held as one bit a channel so that a map with millions of them takes little of the budget."""

from __future__ import annotations

import numpy as np

from ..system.arrays import Array


def bytes_for(channels: int) -> int:
    return -(-channels // 8)


def empty(channels: int) -> Array:
    return np.zeros(bytes_for(channels), np.uint8)


def add(bits: Array, numbers: Array) -> None:
    np.bitwise_or.at(bits, numbers >> 3, (1 << (numbers & 7)).astype(np.uint8))


def contains(bits: Array, numbers: Array) -> Array:
    """Return whether each of these channels is in the set, in the shape of `numbers`."""
    found: Array = (bits[numbers >> 3] >> (numbers & 7).astype(np.uint8) & 1).view(bool)
    return found


def count(bits: Array) -> int:
    return int(np.bitwise_count(bits).sum())


def least(bits: Array) -> int:
    """Return the first channel of a set that is not empty."""
    at = int(bits.astype(bool).argmax())
    return 8 * at + int(np.unpackbits(bits[at : at + 1], bitorder="little").argmax())
