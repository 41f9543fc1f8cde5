"""Reading the power in any run of a spectrum's bins, within a budget."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator

import numpy as np

from .. import local
from ..errors import NotFiniteInputError
from ..io import FileStore, allocate
from ..jobs import resources
from ..planning import budget
from ..planning.boxes import box_shape
from ..planning.spans import cut
from ..system.arrays import Array, Box
from .spectrum import Spectrum

_READ_BYTES = 4 << 20
_CHUNKS_A_READ = 4
"""Reads do not end where chunks do, so each decodes one chunk again."""
_WORKING_BYTES = 40
"""For each point: its power, and what is made of that."""


class Powers:
    """Each of `lanes` threads may read `points` at a time, which is at least `least_points`.

    Channels are given as a box of `channel_shape`: the array's shape without its frequency axis.
    """

    def __init__(self, spectrum: Spectrum, memory: int, threads: int, io: str, least_points: int = 1) -> None:
        self.spectrum, signal = spectrum, spectrum.signal
        self.channel_shape = tuple(
            size for axis, size in enumerate(signal.shape) if signal.axis is not None and axis != signal.axis
        )
        chunking, samples, extents = signal.chunking, signal.stored.samples, signal.stored.extents
        self._dtype = samples.value_dtype(np.dtype(np.complex64 if samples.is_single else np.complex128))
        self._own = threading.local()
        point_bytes = 2 * chunking.itemsize + _WORKING_BYTES
        _, lanes, decoding = budget.fit_boxes(chunking, memory, threads)
        least = least_points * point_bytes
        if max(least, decoding) > memory:
            raise budget.too_small(memory, max(least, decoding))
        self.lanes = min(threads + 1 if signal.is_flat else lanes, memory // least)
        wanted = max(_READ_BYTES, _CHUNKS_A_READ * chunking.chunk_bytes) // chunking.itemsize
        self.points = max(least_points, min(wanted, memory // (self.lanes * point_bytes)))
        mode, spare = resources.scan_mode(extents, io), self.points * chunking.itemsize
        self._store = None if extents is None else FileStore(extents, mode, spare_bytes=spare)
        self._itemsize, self._counting = chunking.itemsize, threading.Lock()
        self.bytes_read = 0

    def read(self, channels: Box, bins: range, buffer: Array | None = None) -> Array:
        """Float64, a row for each channel, in `buffer` if there is one. Bins go round past the end of the array."""
        signal = self.spectrum.signal
        power: Array = np.ndarray((math.prod(box_shape(channels)), len(bins)), float, buffer)
        done = 0
        for box in self._boxes(channels, bins):
            values = self._values(box)
            values = (values if signal.axis is None else np.moveaxis(values, signal.axis, -1)).reshape(len(power), -1)
            part = power[:, done : (done := done + values.shape[1])]
            if values.dtype.kind == "c":
                local.power(values, part)
            else:  # a density is a power already
                part[...] = values
        with self._counting:
            self.bytes_read += power.size * self._itemsize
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
        """They last until this thread's next read."""
        signal = self.spectrum.signal
        if signal.is_flat and not hasattr(self._own, "buffer"):
            self._own.buffer = allocate(self.points * self._itemsize)  # direct I/O reaches it with no copy
        items, samples = signal.read(box, self._store, getattr(self._own, "buffer", None)), signal.stored.samples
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
