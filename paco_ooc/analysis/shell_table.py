"""A stored table of shells."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..model.meta import SHELL_COLUMNS
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.arrays import Array


def require_table(stored: Stored) -> None:
    if len(stored.shape) < 2 or stored.shape[-1] != len(SHELL_COLUMNS):
        raise InputError(f"{stored.name} has shape {stored.shape}, and a table of shells has 3 columns; give all of it")


def read_table(stored: Stored) -> Array:
    require_table(stored)
    return Signal(stored, 0, stored.shape[0]).read(tuple(slice(0, size) for size in stored.shape))


def columns_of(table: Array) -> tuple[Array, Array, Array]:
    """Return k, the power with the shells last, and the count. All channels share the first and the last."""
    k, _, count = table.reshape(-1, *table.shape[-2:])[0].T
    return k, table[..., 1], count.astype(np.int64)
