"""A table of shells of any size as a few curves of a few points, read a box at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..errors import InputError, NotFiniteInputError
from ..model.meta import SHELL_COLUMNS
from ..planning.boxes import Chunking, box_shape
from ..signals.signal import Signal, channel_among
from ..signals.stored import Stored
from ..system.arrays import Array, Box
from .powers import all_missing
from .shell_table import require_table
from .spectrum import Band

MOST_CURVES = 10
_MOST_POINTS = 2000
_ROWS_A_READ = 1 << 16


class ShellCurves:
    """One curve for each channel, or the mean of them all if they are more than MOST_CURVES.

    Where shells lie closer than a picture can show, a point is the one among them whose power is furthest from 0.
    """

    def __init__(self, stored: Stored, band: Band, channel: int | None, is_log: bool) -> None:
        require_table(stored)
        self._stored, self._band, self._looped = stored, band, stored.shape[:-2]
        self._channel = channel_among(math.prod(self._looped), channel, stored.name)
        self.channels = math.prod(self._looped) if self._channel is None else 1
        self.whole_channels = self.channels
        """Those that `--nan keep` did not leave as NaN. The others have no curve, and no part in the mean."""
        self.bytes_read = 0
        self._read = lru_cache(1)(self._read_afresh)

        self.shells, least, most = 0, math.inf, 0.0
        """How many lie in the band."""
        for _, _, k in self._stretches():
            self.shells, least, most = self.shells + len(k), min(least, k.min()), max(most, k.max())
        if not self.shells:
            raise InputError(f"{stored.name} has no shell to draw above k = 0 in that --band; give a wider one")
        self.k, self.power = self._points((np.geomspace if is_log else np.linspace)(least, most, _MOST_POINTS))

    def _points(self, edges: Array) -> tuple[Array, Array]:
        places, done = np.full(_MOST_POINTS, np.inf), 0
        highest, lowest = np.zeros((2, _MOST_POINTS, 1 if self.channels > MOST_CURVES else self.channels))
        for shells, shown, k in self._stretches():
            points = edges[1:].searchsorted(k) if self.shells > _MOST_POINTS else done + np.arange(len(k))
            done += len(k)
            power = self._power(shells)[shown]
            np.minimum.at(places, points, k)
            with np.errstate(invalid="ignore"):
                np.maximum.at(highest, points, power)
                np.minimum.at(lowest, points, power)
        used = np.isfinite(places)
        return places[used], np.where(highest < -lowest, lowest, highest)[used].T

    def _stretches(self) -> Iterator[tuple[slice, Array, Array]]:
        """Yield each stretch of shells that has some to show, which those are, and their k."""
        length = self._stored.shape[-2]
        for start in range(0, length, _ROWS_A_READ):
            shells = slice(start, min(length, start + _ROWS_A_READ))
            k, _, count = next(self._tables(shells))[0].T
            if (shown := (count > 0) & (k > 0) & (self._band[0] <= k) & (k <= self._band[1])).any():
                yield shells, shown, k[shown]

    def _power(self, shells: slice) -> Array:
        """Return a column for each curve."""
        curves, self.whole_channels = list[Array](), 0
        for part in (table[..., 1].T for table in self._tables(shells)):
            self.whole_channels += int(np.count_nonzero(~np.isnan(part[0])))
            if self.channels <= MOST_CURVES:
                curves.append(part)
            else:
                curves = [sum(curves, np.nansum(part / self.channels, axis=1, keepdims=True))]
        if not self.whole_channels:
            raise all_missing(self._stored.name)
        power: Array = np.hstack(curves)
        return power if self.channels <= MOST_CURVES else power * (self.channels / self.whole_channels)

    def _tables(self, shells: slice) -> Iterator[Array]:
        """Yield these shells of a few channels at a time, shaped (channels, shells, columns)."""
        length = shells.stop - shells.start
        grid = Chunking(self._looped, (1,) * len(self._looped), length).grid(_ROWS_A_READ if self.channels > 1 else 0)
        for number in range(len(grid)) if self._channel is None else [self._channel]:
            box: Box = (*(grid[number] if self._looped else ()), shells, slice(0, len(SHELL_COLUMNS)))
            yield self._read(tuple((side.start, side.stop) for side in box)).reshape(-1, *box_shape(box)[-2:])

    def _read_afresh(self, sides: tuple[tuple[int, int], ...]) -> Array:
        table = Signal(self._stored, 0, self._stored.shape[0]).read(tuple(slice(*side) for side in sides))
        is_sound, history = np.isfinite(table), self._stored.meta.history
        if history and history.missing_channels:
            is_sound[..., 1] |= np.isnan(table[..., 1]).all(axis=-1, keepdims=True)
        if not is_sound.all():
            raise NotFiniteInputError(f"{self._stored.name} has a NaN or an infinity; make the shells again")
        self.bytes_read += table.nbytes
        return table
