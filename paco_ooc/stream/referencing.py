"""Channels less what they have in common: their median or their mean at each instant."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import local
from ..engine.panels import Context
from ..planning.boxes import box_size
from ..signals import channel_sets
from ..system.arrays import Array, Box
from .checks import refuse_overflow
from .reading import missing_behind
from .source import Source, rows_of

if TYPE_CHECKING:
    from .source import Puller

_MOST_SORTED = 4096
"""The kernel sorts a vector of instants at once, which takes up to 128 bytes a channel. NumPy takes more channels."""


class Referenced(Source):
    """`groups` are the channels' flat numbers, or None for all. A channel that is in none stays as it is."""

    def __init__(self, signal: Source, by: str, groups: Sequence[Array] | None) -> None:
        super().__init__([signal], signal.shape, signal.dtype, signal.along)
        self.whole = tuple(axis for axis in range(len(self.shape)) if axis != self.along)
        self._groups, self._is_median, self.names = groups, by == "median", (f"less the {by}",)
        self._channels = math.prod(self.shape) // self.shape[self.along]
        self.table_bytes, self.seconds, self.best_grain = 24 * self._channels, 1.5e-9 if self._is_median else 6e-10, 16
        self.least_piece = f"one sample of all {self._channels:,} channels"

    def start(self, context: Context) -> None:
        """The channels that `--nan keep` has found missing are read as zeros, and must have no part in a reference."""
        groups, missing = self._groups or [np.arange(self._channels)], missing_behind(self, context)
        groups = groups if missing is None else [each[~channel_sets.contains(missing, each)] for each in groups]
        self._used = [each for each in groups if len(each)]

    def working_bytes(self, box: Box, points: int) -> int:
        copies = (not self.inputs[0].is_in_rows) + bool(self._groups) + (self._channels > _MOST_SORTED)
        sorting = 128 * min(self._channels, _MOST_SORTED)
        return (copies * box_size(box) + box_size(box) // self._channels) * self.dtype.itemsize + sorting

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        rows, made = rows_of(worker.pull(self.inputs[0], box), self.along), np.moveaxis(out, self.along, -1)
        results = made.reshape(rows.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._groups is None and self._used:
                np.subtract(rows, self._common(rows, self._used[0]), out=results)
            else:
                results[...] = rows
                for group in self._used:
                    is_run = group[-1] - group[0] == len(group) - 1
                    results[slice(group[0], group[-1] + 1) if is_run else group] -= self._common(rows, group)
        refuse_overflow(results)
        if not np.may_share_memory(made, results):
            made[...] = results.reshape(made.shape)
        return out

    def _common(self, rows: Array, group: Array) -> Array:
        if self._is_median and len(group) > _MOST_SORTED:
            return np.asarray(np.median(rows[group], axis=0, overwrite_input=True))
        return local.across(rows, group, self._is_median)
