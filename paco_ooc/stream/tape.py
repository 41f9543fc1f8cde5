"""Reading some channels of a signal in order of time, as values with a row for each channel."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engine.panels import BoxPanel, Read, missing_key
from ..io import allocate
from ..planning.boxes import Chunking, box_shape, flat_indices
from ..planning.budget import one_chunk
from ..planning.frames import of_channels, with_channels
from ..planning.spans import cut, overlap
from ..signals.ends import STATISTICS, Ends
from ..signals.points import Points
from ..signals.signal import Signal
from ..signals.values import Reading
from ..system.arrays import Array, Box
from .checks import dot, energy, note_size

_GOOD_RUN_BYTES, _LEAST_RUN_BYTES = 1024, 32
_SIEVED_ROW_BYTES = 4096
"""Copying this much takes about as long as one more system call."""
_PADDING_POINTS = 1 << 15
"""Padding is worked out so much at a time, as its indices and terms take many times its own bytes."""


def level_key(signal: str) -> str:
    """Return the key of the statistic that each channel of this input is padded with."""
    return f"{signal} levels"


@dataclass(frozen=True)
class Source:
    """An input, and the type in which its values are wanted."""

    name: str
    signal: Signal
    reading: Reading
    dtype: np.dtype[Any]
    matched: bool = False
    """Whether it is taken backwards and conjugated, as a correlation takes its second input."""
    is_shared: bool = False
    """Whether all its channels are one and the same."""
    ends: Ends | None = None
    """What lies beyond its ends, if not zeros."""
    levels: Array | None = None
    """For each channel, the statistic that `ends` pads with, once that is found."""

    def knowing(self, found: Mapping[str, Array]) -> Source:
        """Return the source with what the surveys of its input have found."""
        reading = replace(self.reading, missing=found.get(missing_key(self.name)))
        return replace(self, reading=reading, levels=found.get(level_key(self.name)))

    @property
    def axes(self) -> range:
        assert self.signal.axis is not None
        return range(self.signal.axis, self.signal.axis + 1)

    @property
    def channels(self) -> tuple[int, ...]:
        return of_channels(self.signal.shape, self.axes)

    @property
    def chunk(self) -> tuple[tuple[int, ...], int]:
        """The channels and the samples that are best read together."""
        signal, chunks = self.signal, self.signal.chunking.chunks
        if signal.is_flat:
            least = _GOOD_RUN_BYTES if self.is_interleaved else 0
            return Chunking(self.channels, (1,) * len(self.channels), signal.chunking.itemsize).grid(least).box_shape, 1
        return of_channels(signal.shape, self.axes, chunks), min(signal.length, chunks[self.axes.start])

    @property
    def is_interleaved(self) -> bool:
        signal = self.signal
        return signal.is_flat and (signal.groups if signal.stored.order == "F" else signal.channels) > 1

    @property
    def is_plain(self) -> bool:
        """Whether its items are its values, as long as they are finite."""
        return self.reading.samples.are_plain(self.dtype) and not self.matched

    @property
    def sample_bytes(self) -> int:
        """What a Tape holds for each sample of a read: the item twice, the value, masks, and what it pads with."""
        return 2 * self.signal.chunking.itemsize + self.dtype.itemsize * (2 if self.ends else 1) + 3

    @property
    def level_bytes(self) -> int:
        return math.prod(self.channels) * self.dtype.itemsize

    def is_sieved(self, channels: int) -> bool:
        """Whether so few channels are quicker to pick out of a read of all."""
        run, row = channels * self.signal.chunking.itemsize, self.bytes_of(1)
        is_narrow = run < min(row, _LEAST_RUN_BYTES) and row <= _SIEVED_ROW_BYTES
        return is_narrow and self.is_interleaved and self.signal.stored.memory is None

    def bytes_of(self, samples: int) -> int:
        """For so many of each channel."""
        return math.prod(self.channels) * samples * self.signal.chunking.itemsize

    def kept_bytes(self, channels: int) -> int:
        """What a Tape keeps of so many channels, as it reads on to the end of a chunk."""
        samples = self.chunk[1]
        return channels * samples * self.signal.chunking.itemsize if samples > 1 else 0


def largest_chunk(sources: Iterable[Source]) -> str:
    """In words, for a budget that is too small."""
    source = max(sources, key=lambda each: each.signal.chunking.chunk_bytes)
    return one_chunk(source.name, source.signal.chunking)


class Tape:
    """One worker's reader. It reads on to the end of a chunk and keeps that, so that no chunk is decoded twice.

    It reads at most `most` samples at a time. If it `keeps`, it reads no overlap twice from a flat array either.
    """

    def __init__(self, source: Source, read: Read, most: int, keeps: bool = False) -> None:
        self._keeps = keeps or not source.signal.is_flat
        self._source, self._read = source, read
        # These are kept, because the first touch of memory is slow; and direct I/O reaches the first with no copy.
        self._items = allocate(most * source.signal.chunking.itemsize) if not self._keeps else None
        self._values = allocate(most * source.dtype.itemsize)
        self._kept: tuple[Box, range, Array] = (), range(0), np.empty(0)

    def values(self, channels: Box, samples: range, counted: range, panel: BoxPanel) -> Array:
        """They last until the next call. The panel is told of the `counted` samples, and of the gaps among them."""
        source, length = self._source, self._source.signal.length
        numbers = flat_indices(source.channels, channels)
        own = overlap(counted, samples)
        new = slice(own.start - samples.start, own.stop - samples.start)
        if source.matched:
            samples, counted = (range(length - each.stop, length - each.start) for each in (samples, counted))
        values: Array = np.ndarray((len(numbers), len(samples)), source.dtype, self._values)
        inside = overlap(samples, range(length))
        items = self._items_of(channels, inside) if inside else values[:, :0]
        if (
            inside == samples
            and source.is_plain
            and source.reading.are_missing(numbers) is None
            and items.flags.c_contiguous
            and items.flags.aligned
            and _is_finite(items)
        ):
            values = items
        else:
            out = values[:, ::-1] if source.matched else values
            out[:, : inside.start - samples.start] = out[:, max(0, inside.stop - samples.start) :] = 0
            before, after = range(inside.start, counted.start), range(max(counted.start, counted.stop), inside.stop)
            for part in filter(None, (overlap(each, inside) for each in (before, counted, after))):
                given = items[:, part.start - inside.start : part.stop - inside.start]
                made = out[:, part.start - samples.start : part.stop - samples.start]
                gaps = self._load(given, made, part.start, numbers, panel)
                panel.totals.gaps += gaps if part.start in counted else 0
            for side in source.ends.outside if source.ends else ():
                if part := overlap(side, samples):
                    padding = out[:, part.start - samples.start : part.stop - samples.start]
                    self._pad(channels, numbers, part, padding, panel)
            if source.matched:
                np.conjugate(values, out=values)
        panel.fresh.append((source.name, numbers, own.start, values[:, new]))
        return values

    def _pad(self, channels: Box, numbers: Array, outside: range, out: Array, panel: BoxPanel) -> None:
        """Fill `out` with a stretch of what lies beyond one end."""
        source, ends = self._source, self._source.ends
        assert ends
        if ends.padtype == "constant" or ends.padtype in STATISTICS:
            with np.errstate(over="ignore"):
                out[...] = ends.cval if source.levels is None else source.levels[numbers, None]
            return

        def read(samples: range) -> Array:
            values = np.empty((len(numbers), len(samples)), source.dtype)
            self._load(self._fetch(channels, samples), values, samples.start, numbers, panel)
            return values

        anchors = [read(range(at, at + 1)).astype(np.result_type(out, float)) for at in ends.anchors(outside.start < 0)]
        for run, samples in ends.runs(outside):
            given = read(samples)
            for part in cut(run, max(1, _PADDING_POINTS // len(numbers)), 1):
                sample, sign, firsts, rises = ends.terms(np.arange(part.start, part.stop))
                with np.errstate(all="ignore"):  # the stages refuse what has overflowed
                    values = sign * given[:, sample - samples.start]
                    if anchors:
                        values += firsts * anchors[0] + rises * (anchors[1] - anchors[0])
                    out[:, part.start - outside.start : part.stop - outside.start] = values

    def _load(self, items: Array, out: Array, start: int, numbers: Array, panel: BoxPanel) -> int:
        reading = self._source.reading
        points = Points(items.shape[1], 1, np.full((1, len(numbers)), start), numbers[None])
        with np.errstate(all="ignore"):
            gaps = reading.load(items.T[:, None], points, out.T[:, None])
            if not np.isfinite(out).all():
                reading.refuse(out.T[:, None], points)
            if items.dtype.kind in "fc" and np.finfo(items.dtype).bits > np.finfo(out.dtype).bits:
                note_size(
                    panel.totals,
                    self._source.name,
                    energy(out) or energy(np.nan_to_num(items, posinf=0, neginf=0)),
                    out,
                )
        return gaps

    def _items_of(self, channels: Box, samples: range) -> Array:
        """A row for each channel."""
        source, chunk = self._source, self._source.chunk[1]
        fetch = self._sieve if source.is_sieved(math.prod(box_shape(channels))) else self._fetch
        if not self._keeps:
            return fetch(channels, samples)
        kept_channels, kept, items = self._kept
        if kept_channels != channels or samples.start not in kept:
            kept = range(samples.start, samples.start)
        items = items[..., samples.start - kept.start :]
        if samples.stop > kept.stop:
            more = range(kept.stop, min(source.signal.length, -(-samples.stop // chunk) * chunk))
            fetched = fetch(channels, more)
            items = np.concatenate((items, fetched), axis=1, dtype=fetched.dtype) if kept else fetched
        self._kept = channels, range(samples.start, samples.start + items.shape[1]), items
        return items[:, : len(samples)]

    def _sieve(self, channels: Box, samples: range) -> Array:
        source, numbers = self._source, flat_indices(self._source.channels, channels)
        every = tuple(slice(0, size) for size in source.channels)
        items = np.empty((len(numbers), len(samples)), source.signal.stored.samples.dtype)
        for part in cut(samples, max(1, items.size // math.prod(source.channels)), 1):
            items[:, part.start - samples.start : part.stop - samples.start] = self._fetch(every, part)[numbers]
        return items

    def _fetch(self, channels: Box, samples: range) -> Array:
        source = self._source
        box = with_channels(source.signal.shape, source.axes, channels, slice(samples.start, samples.stop))
        items = np.moveaxis(self._read(box, self._items), source.axes.start, -1)
        return items.reshape(math.prod(box_shape(channels)), len(samples))


def _is_finite(items: Array) -> bool:
    """Quicker than looking at each. It also says no if their squares overflow."""
    with np.errstate(all="ignore"):
        parts = items.reshape(-1).view(items.real.dtype)
        return cmath.isfinite(dot(parts, parts))
