"""Telling on a resume whether an input has changed, where neither its files nor a checksum can."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from .. import local
from ..engine.checks import Checksum
from ..engine.totals import Totals
from ..system.arrays import Array
from .source import rows_of

_MODULUS = 1 << 64
_GOLDEN = 0x9E3779B97F4A7C15


def digest_key(array: str) -> str:
    return f"{array} digest"


def digests_agree(one: Checksum, other: Checksum) -> bool:
    return (one.real - other.real) % _MODULUS == 0


def add_digest(totals: Totals, array: str, channels: Array, start: int, values: Array, axis: int) -> None:
    """Add a block of an input, which has these channels and begins at this sample of `axis`.

    The digest adds up the values' bits, each word weighed by its place, so it does not depend on how they were cut up.
    """
    totals.add_checksum(digest_key(array), Checksum(Fraction(_checksum(channels, start, rows_of(values, axis)))))


def _checksum(channels: Array, start: int, values: Array) -> int:
    """The weights are odd, so no change to one word is missed."""
    sums = local.weigh_words(values.view(np.uint32), start * values.itemsize // 4)
    mixed = channels.astype(np.uint64) * np.uint64(_GOLDEN)
    return int(sums @ (mixed ^ mixed >> np.uint64(29) | np.uint64(1)))
