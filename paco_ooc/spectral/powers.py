"""Reading the power in any run of a spectrum's bins, within a budget."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .. import local
from ..errors import NotFiniteInputError
from ..io import allocate
from ..planning import budget
from ..planning.boxes import box_shape
from ..planning.passes import Boxes
from ..planning.spans import cut, overlap
from ..stages.panels import BoxPanel, Read
from ..system.arrays import Array, Box
from .spectrum import Spectrum

_READ_BYTES = 4 << 20
_CHUNKS_A_READ = 4
"""Reads do not end where chunks do, so each decodes one chunk again."""
_WORKING_BYTES = 40
"""For each point: its power, and what is made of that."""


class Powers:
    """One lane's reader, of at most `points` at a time. Channels are given as a box of `Spectrum.channel_shape`."""

    def __init__(self, spectrum: Spectrum, points: int, read: Read) -> None:
        self.spectrum, self.points, self._read = spectrum, points, read
        signal, samples = spectrum.signal, spectrum.signal.stored.samples
        self._dtype = samples.value_dtype(np.dtype(np.complex64 if samples.is_single else np.complex128))
        # These are kept, because the first touch of memory is slow; and direct I/O reaches the first with no copy.
        self._items = allocate(points * signal.chunking.itemsize) if signal.is_flat else None
        self.buffer = np.empty(points)

    def read(self, channels: Box, bins: range, buffer: Array | None = None) -> Array:
        """Float64, a row for each channel, in `buffer` if there is one. Bins go round past the end of the array."""
        signal = self.spectrum.signal
        power: Array = np.ndarray((math.prod(box_shape(channels)), len(bins)), float, buffer)
        done = 0
        if self.spectrum.mirrors and (negative := overlap(bins, range(bins.start, 0))):
            power[:, : (done := len(negative))] = self.read(channels, range(-negative[-1], 1 - negative[0]))[:, ::-1]
        for box in self._boxes(channels, bins[done:]):
            values = self._values(box)
            values = (values if signal.axis is None else np.moveaxis(values, signal.axis, -1)).reshape(len(power), -1)
            part = power[:, done : (done := done + values.shape[1])]
            if values.dtype.kind == "c":
                local.power(values, part)
            else:  # a density is a power already
                part[...] = values
        return power

    def refuse_if_not_finite(self, summary: Array, power: Array, bins: range) -> None:
        """`summary` is the sums or the maxima of `power`, which are quicker to look through."""
        if not np.isfinite(summary).all():
            index = self.spectrum.index(bins[int(np.isfinite(power).all(axis=0).argmin())])
            raise NotFiniteInputError(
                f"{self.spectrum.name} has a NaN, an infinity or a value too large to square at bin {index}; "
                "check it with `paco-ooc verify`"
            )

    def _values(self, box: Box) -> Array:
        """They last until the next read."""
        items, samples = self._read(box, self._items), self.spectrum.signal.stored.samples
        if samples.are_plain(self._dtype) and items.flags.aligned:
            return items
        with np.errstate(over="ignore"):
            samples.decode(items, values := np.empty(items.shape, self._dtype))
        return values

    def _boxes(self, channels: Box, bins: range) -> Iterator[Box]:
        signal = self.spectrum.signal
        while bins:
            start = self.spectrum.index(bins.start)
            run = range(start, min(signal.length, start + len(bins)))
            bins = bins[len(run) :]
            if signal.axis is not None:
                yield (*channels[: signal.axis], slice(run.start, run.stop), *channels[signal.axis :])
                continue
            for part in cut(run, len(run), [size for size in signal.shape if size > 1][-1]):
                first, last = np.unravel_index(part[0], signal.shape), np.unravel_index(part[-1], signal.shape)
                yield tuple(slice(int(low), int(high) + 1) for low, high in zip(first, last, strict=True))


@dataclass(kw_only=True)
class PowerPanel(BoxPanel):
    channels: Box
    bins: range
    power: Array
    """A row for each channel."""
    powers: Powers
    """For a look beyond its edges."""


@dataclass(frozen=True, kw_only=True)
class Bands(Boxes):
    """A read pattern whose panels are the power in some bins of some channels."""

    array: str
    spectrum: Spectrum
    points: int = 1
    """The most in a panel. Until it is fitted, the least that will do."""
    names = ("square",)

    def fitted(self, room: int, threads: int) -> tuple[Self, int, int]:
        signal, chunking = self.spectrum.signal, self.spectrum.signal.chunking
        point_bytes = 2 * chunking.itemsize + _WORKING_BYTES
        _, lanes, decoding = budget.fit_boxes(chunking, room, threads)
        if (least := max(self.points * point_bytes, decoding)) > room:
            return self, 1, least
        lanes = min(threads + 1 if signal.is_flat else lanes, room // (self.points * point_bytes))
        wanted = max(_READ_BYTES, _CHUNKS_A_READ * chunking.chunk_bytes) // chunking.itemsize
        points = max(self.points, min(wanted, room // (lanes * point_bytes)))
        return replace(self, points=points), lanes, max(decoding, lanes * points * point_bytes)

    def start(self, read: Read) -> Callable[[int], Iterator[PowerPanel]]:
        powers = Powers(self.spectrum, self.points, read)
        return lambda number: self.panels(number, powers)

    @abstractmethod
    def panels(self, number: int, powers: Powers) -> Iterator[PowerPanel]: ...
