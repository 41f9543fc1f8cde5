"""Exact medians of rows that memory cannot hold, by radix selection: each read settles a few more bits of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..system.arrays import Array

BYTES_A_POINT = 96
"""The most that is held for each value of a block: its keys, its digits and masks, and its share of the counts."""
_MOST_BITS = 16


def _bits_a_read(width: int) -> int:
    """A row has no more counts than a block has values of it."""
    return min(_MOST_BITS, max(1, width.bit_length() - 1))


def reads_for(dtype: np.dtype[Any], width: int, length: int) -> int:
    """Return how often `medians` reads rows of this length, in blocks of this width."""
    parts = 1 + (dtype.kind == "c")
    return 1 if width >= length else parts * -(-8 * dtype.itemsize // parts // _bits_a_read(width))


def medians(blocks: Callable[[], Iterator[Array]], width: int, length: int) -> Array:
    """Return numpy.median of each row. Every call of `blocks` gives all the rows again, `width` values at a time."""
    places = [(length - 1) // 2, length // 2]
    if width >= length:
        lower, upper = np.partition(next(blocks()), places, axis=1)[:, places].T
    else:
        lower, upper = _selected(blocks, places, _bits_a_read(width))
    wide = np.result_type(lower, float)
    middle: Array = lower.astype(wide) / 2 + upper.astype(wide) / 2
    return middle


def _selected(blocks: Callable[[], Iterator[Array]], places: list[int], bits: int) -> Array:
    """Return the values that sorting would put at these places of each row. As in NumPy, real parts sort first."""
    first = next(blocks())
    rows, dtype, word = len(first), first.dtype, np.dtype(f"u{first.real.itemsize}")
    size, parts = 8 * word.itemsize, 1 + (dtype.kind == "c")
    known = np.zeros((len(places), rows, parts), word)
    wanted = np.array(places)[:, None].repeat(rows, axis=1)  # among the values that agree with what is known
    for part in range(parts):
        for top in range(size, 0, -bits):
            shift = max(0, top - bits)
            counts = np.zeros((len(places), rows, 1 << top - shift), np.int64)
            for block in blocks():
                keys = _keys(block, word)
                for prefix, count in zip(known[:, :, None], counts, strict=True):
                    agree = (keys[..., :part] == prefix[..., :part]).all(axis=-1)
                    if top < size:
                        agree &= keys[..., part] >> top == prefix[..., part] >> top
                    digits = (keys[..., part][agree] >> shift & count.shape[1] - 1).astype(np.intp)
                    digits += np.repeat(np.arange(rows) * count.shape[1], agree.sum(axis=1))
                    count += np.bincount(digits, minlength=count.size).reshape(count.shape)
            are_before = counts.cumsum(axis=-1) <= wanted[..., None]
            wanted -= counts.sum(axis=-1, where=are_before)
            known[..., part] |= are_before.sum(axis=-1).astype(word) << shift
    sign = word.type(1 << size - 1)
    return np.where(known & sign, known ^ sign, ~known).view(dtype)[..., 0]


def _keys(values: Array, word: np.dtype[Any]) -> Array:
    """Return integers that sort as the values do, with a last axis for their real and imaginary parts."""
    words = np.add(values, 0, order="C").view(word).reshape(*values.shape, -1)  # adding 0 turns -0 into 0
    sign = word.type(1 << 8 * word.itemsize - 1)
    return np.where(words & sign, ~words, words | sign)
