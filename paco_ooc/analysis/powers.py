"""Reading the power in any run of a spectrum's bins, within a budget."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

import numpy as np

from .. import local
from ..engine.panels import BoxPanel, Read
from ..errors import NotFiniteInputError
from ..io import allocate
from ..planning import budget
from ..planning.boxes import Chunking, Grid, box_shape
from ..planning.passes import Boxes
from ..planning.spans import cut, overlap
from ..stream.checks import note_size
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from ..system.units import format_size
from .spectrum import Spectrum

_AMPLE_POWER = 1e-250
_READ_BYTES = 4 << 20
_CHUNKS_A_READ = 4
"""Reads do not end where chunks do, so each decodes one chunk again."""


def all_missing(name: str) -> NotFiniteInputError:
    return NotFiniteInputError(
        f"each channel that is taken of {name} is NaN, as its signal lacked a sample; choose another --channel, "
        "or make it again with its gaps filled"
    )


class Powers:
    """One worker's reader, of at most `points` at a time. Channels are given as a box of `Spectrum.channel_shape`."""

    def __init__(self, spectrum: Spectrum, points: int, read: Read) -> None:
        self.spectrum, self.points, self._read = spectrum, points, read
        signal, samples = spectrum.signal, spectrum.signal.stored.samples
        self._dtype = samples.value_dtype(np.dtype(np.complex64 if samples.is_single else np.complex128))
        # These are kept, because the first touch of memory is slow; and direct I/O reaches the first with no copy.
        self._items = allocate(points * signal.chunking.itemsize) if signal.is_flat else None
        self.buffer = np.empty(points)
        self.largest = Fraction(0)
        """The largest power that was read, exactly, until one is seen that is far from underflow."""

    def read(self, channels: Box, bins: range, buffer: Array | None = None) -> Array:
        """Read float64 powers, a row for each channel, into `buffer` if given. Bins go round past the array's end."""
        power: Array = np.ndarray((math.prod(box_shape(channels)), len(bins)), float, buffer)
        done = 0
        if self.spectrum.mirrors and (negative := overlap(bins, range(bins.start, 0))):
            power[:, : (done := len(negative))] = self.read(channels, range(-negative[-1], 1 - negative[0]))[:, ::-1]
        for values in self._runs(channels, bins[done:]):
            part = power[:, done : (done := done + values.shape[1])]
            if values.dtype.kind != "c":  # a density is a power already
                part[...] = values
            elif self.spectrum.is_density:
                np.abs(values, out=part)
            else:
                local.power(values, part)
                self._measure(values)
        return power

    def values(self, channels: Box, bins: range) -> Array:
        """Read the complex values of bins that are stored, a row for each channel."""
        values, done = np.empty((math.prod(box_shape(channels)), len(bins)), self._dtype), 0
        for run in self._runs(channels, bins):
            values[:, done : done + run.shape[1]] = run
            done += run.shape[1]
        self._measure(values)
        return values

    def _measure(self, values: Array) -> None:
        if self.largest < _AMPLE_POWER and math.isfinite(size := float(np.abs(values).max(initial=0))):
            self.largest = max(self.largest, Fraction(size) ** 2)

    def refuse_if_not_finite(self, summary: Array, power: Array, bins: range) -> None:
        """Refuse a power that is not finite. Its `summary`, the sums or the maxima, is quicker to search."""
        if not np.isfinite(summary).all():
            index = self.spectrum.index(bins[int(np.isfinite(power).all(axis=0).argmin())])
            raise NotFiniteInputError(
                f"{self.spectrum.name} has a NaN, an infinity or a value too large to square at bin "
                f"{self.spectrum.as_stored(index)}; check it with `paco-ooc verify`"
            )

    def _runs(self, channels: Box, bins: range) -> Iterator[Array]:
        """Yield the values of the bins in runs, each of which lasts until the next is read."""
        axis, rows = self.spectrum.signal.axis, math.prod(box_shape(channels))
        for values in map(self._decoded, self._boxes(channels, bins)):
            yield self._without_missing((values if axis is None else np.moveaxis(values, axis, -1)).reshape(rows, -1))

    def _without_missing(self, values: Array) -> Array:
        """A channel that `--nan keep` left as NaN has no power, and so no peak. Any other NaN is damage."""
        spectrum = self.spectrum
        if spectrum.history.missing_channels and (missing := np.isnan(values).all(axis=1)).any():
            if spectrum.signal.groups * spectrum.signal.channels in (1, spectrum.history.missing_channels):
                raise all_missing(spectrum.name)
            return np.where(np.expand_dims(missing, 1), 0, values)
        return values

    def _decoded(self, box: Box) -> Array:
        items, samples = self._read(box, self._items), self.spectrum.signal.stored.samples
        if samples.are_plain(self._dtype) and items.flags.aligned:
            return items
        with np.errstate(over="ignore"):
            return samples.values(items, self._dtype)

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
    """The powers, with a row for each channel."""
    powers: Powers
    """The reader, for a look beyond the panel's edges."""


@frozen(kw_only=True)
class Bands(Boxes):
    """A read pattern whose panels are the power in some bins of some channels."""

    array: str
    spectrum: Spectrum
    points: int = 1
    """The most in a panel. Until it is fitted, the least that will do."""
    channel: int | None = None
    """The one to read, of those that the spectrum takes. By default all."""
    names: tuple[str, ...] = ("square",)

    @property
    def working_bytes(self) -> int:
        """The bytes that each point takes for its power, and for what is made of that."""
        return 40

    @property
    def channel_count(self) -> int:
        return math.prod(self.spectrum.channel_shape) if self.channel is None else 1

    def channel_groups(self, length: int, least: int) -> Grid | list[Box]:
        """Channels that are stored together are read together, if `least` of the `length` points of each fit."""
        shape = self.spectrum.channel_shape
        if self.channel is not None:
            return [self.spectrum.box_of(self.channel)]
        together = max(self.spectrum.signal.channels, self.points // length)
        return Chunking(shape, (1,) * len(shape), 1).grid(min(together, self.points // least))

    @property
    def least_piece(self) -> str:
        chunking = self.spectrum.signal.chunking
        if budget.fit_boxes(chunking, 0, 1)[2] > self.points * self._point_bytes:
            return budget.one_chunk(self.array, chunking)
        return f"it works on {self.points} bins or more at a time, and each takes {format_size(self._point_bytes)}"

    @property
    def _point_bytes(self) -> int:
        return 2 * self.spectrum.signal.chunking.itemsize + self.working_bytes

    def fitted(self, room: int, threads: int) -> tuple[Self, int, int]:
        signal, chunking = self.spectrum.signal, self.spectrum.signal.chunking
        point_bytes = self._point_bytes
        _, workers, decoding = budget.fit_boxes(chunking, room, threads)
        if (least := max(self.points * point_bytes, decoding)) > room:
            return self, 1, least
        workers = min(threads + 1 if signal.is_flat else workers, room // (self.points * point_bytes))
        wanted = max(_READ_BYTES, _CHUNKS_A_READ * chunking.chunk_bytes) // chunking.itemsize
        points = max(self.points, min(wanted, room // (workers * point_bytes)))
        return replace(self, points=points), workers, max(decoding, workers * points * point_bytes)

    def start(self, read: Read) -> Callable[[int], Iterator[PowerPanel]]:
        powers = Powers(self.spectrum, self.points, read)

        def panels(number: int) -> Iterator[PowerPanel]:
            for panel in self.panels(number, powers):
                note_size(panel.totals, "squares", powers.largest**2, powers.buffer[:1])
                yield panel

        return panels

    @abstractmethod
    def panels(self, number: int, powers: Powers) -> Iterator[PowerPanel]: ...


def place_of(piece: int, firsts: Sequence[range]) -> tuple[int, range]:
    """Return a piece's stretch, and its span, not cut at the end. Each stretch's pieces begin at its `firsts`."""
    for stretch, starts in enumerate(firsts):
        if piece < len(starts):
            return stretch, range(starts[piece], starts[piece] + starts.step)
        piece -= len(starts)
    raise IndexError(piece)
