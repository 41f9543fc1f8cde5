"""A slice of a TDMS channel within the budget.

npTDMS reads a whole chunk for any slice, and a file that was written at once is one chunk. So large chunks are read
here, from where its index of the segments puts them. That index is not public, and only this file looks at it.
"""

from __future__ import annotations

import bisect
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...system.arrays import Array
from ...system.frozen import frozen
from ..flat.contiguous import bytes_at
from ..times.starts import to_nanosecond

LARGE_BYTES = 256 << 10
EPOCH = -2_082_844_800
"""The start of 1904, from which timestamps count, in seconds since 1970."""
_INTERLEAVED, _BIG_ENDIAN = 1 << 5, 1 << 6

Restated = tuple[int, dict[str, Any]]
"""A sample, and the properties that hold from there on."""


@frozen
class _Run:
    """The samples of a channel from `start` to before `stop`, which lie `stride` bytes apart from `place` on."""

    start: int
    stop: int
    place: int
    stride: int
    dtype: np.dtype[Any]


@dataclass
class ChannelLayout:
    """Where its samples lie in the file."""

    path: str
    length: int = 0
    runs: list[_Run] = field(default_factory=list)
    """The samples that lie in large chunks. The library reads what lies between them."""
    held_bytes: int = 0
    """The largest chunk that the library reads."""
    row_bytes: int = 1
    """The most bytes that are read for one sample."""
    cut_short: list[range] = field(default_factory=list)
    """The chunks' first samples, in each segment that ends before this channel's part of its last chunk."""

    @classmethod
    def of_all(cls, file: Any, path: str) -> dict[str, ChannelLayout]:
        """Return the layout of each channel, by npTDMS's path for it."""
        layouts: dict[str, ChannelLayout] = defaultdict(lambda: cls(path))
        for segment in file._reader._segments:
            objects = [each for each in segment.ordered_objects if each.has_data and each.number_values]
            if not (objects and segment.num_chunks):
                continue
            chunk_bytes, is_daqmx = segment._get_chunk_size(), segment._have_daqmx_objects()
            is_interleaved = is_daqmx or (segment.toc_mask & _INTERLEAVED and len(objects) > 1)
            for each, counts, places in _chunks(segment, objects, bool(is_interleaved)):
                layout, dtype = layouts[each.path], each.data_type.nptype
                stride = -(-chunk_bytes // each.number_values) if is_interleaved else each.data_type.size or 1
                layout.row_bytes = max(layout.row_bytes, stride)
                if is_daqmx or dtype is None or stride * each.number_values <= LARGE_BYTES:
                    layout.held_bytes = max(layout.held_bytes, stride * each.number_values)
                    first, layout.length = layout.length, layout.length + int(counts.sum())
                    if not counts[-1]:
                        layout.cut_short.append(range(first, layout.length, each.number_values))
                    continue
                dtype = np.dtype(dtype).newbyteorder(">" if segment.toc_mask & _BIG_ENDIAN else "<")
                for count, place in zip(counts.tolist(), places.tolist(), strict=True):
                    layout.runs.append(_Run(layout.length, layout.length + count, place, stride, dtype))
                    layout.length += count
        return layouts

    def read(self, channel: Any, start: int, out: Array) -> None:
        """Fill `out` with the scaled values from `start` on."""
        at, stop = start, start + len(out)
        while at < stop:
            end = min(stop, at + max(1, max(LARGE_BYTES, self.held_bytes) // self.row_bytes))
            index = bisect.bisect(self.runs, at, key=lambda run: run.stop)
            run = self.runs[index] if index < len(self.runs) else None
            if run is None or at < run.start:
                end = min(end, run.start if run else end)
                values = channel.read_data(at, self._readable_end(end) - at)[: end - at]
            else:
                end = min(end, run.stop)
                size = (end - at - 1) * run.stride + run.dtype.itemsize
                data = bytes_at(self.path, run.place + (at - run.start) * run.stride, size)
                items = np.ndarray(end - at, run.dtype, data, strides=(run.stride,))
                values = channel._scale_data(SimpleNamespace(data=items, scaler_data=None))
            out[at - start : end - start], at = values.reshape(end - at), end

    def _readable_end(self, end: int) -> int:
        """npTDMS miscounts the chunks of a segment that is cut short, unless the slice ends where a chunk does."""
        index = bisect.bisect_left(self.cut_short, end, key=lambda firsts: firsts.stop)
        if index == len(self.cut_short) or end <= (firsts := self.cut_short[index]).start:
            return end
        return end + (firsts.start - end) % firsts.step


def value_dtype(channel: Any) -> np.dtype[Any]:
    """Return a type that holds a channel's scaled values. npTDMS's own `dtype` is too narrow for some scales."""
    stated: np.dtype[Any] = np.dtype(channel.dtype)
    if channel._scaling is None:
        return stated
    scalers = {key: np.ones(1, kind.nptype) for key, kind in (channel.scaler_data_types or {}).items()}
    raw = SimpleNamespace(data=None if scalers else np.ones(1, channel.data_type.nptype), scaler_data=scalers)
    # A scale that fails is reported if its channel is read, and must not bar the others.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        return np.result_type(stated, channel._scale_data(raw))
    return stated


def restatements(reader_type: Any, path: str, is_wanted: Callable[[str], bool]) -> dict[str, list[Restated]]:
    """List each channel's wanted properties whenever a segment changes them. npTDMS keeps only the last.

    A channel has those of its group and of the file too, unless it states them itself.
    """
    found: dict[str, list[Restated]] = defaultdict(list)
    current: dict[str, dict[str, Any]] = defaultdict(dict)

    def holding(key: str) -> dict[str, Any]:
        return current["/"] | current[_group_of(key)] | current[key]

    def noting(*arguments: Any) -> Any:
        segment, properties = read_segment(*arguments)
        stated = {
            key: current[key] | {name: plain_property(value) for name, value in pairs if is_wanted(name)}
            for key, pairs in (properties or {}).items()
        }
        changed = {key: now for key, now in stated.items() if now != current[key]}
        known = reader.object_metadata
        owners = {key for key in changed if key == _group_of(key)}
        heirs = {key for key in known if "/" in owners or _group_of(key) in owners} if owners else set()
        places = {key: known[key].num_values if key in known else 0 for key in heirs.union(changed)}
        for key, place in places.items():
            if place and not found[key]:
                found[key].append((0, holding(key)))
        current.update(changed)
        for key, place in places.items():
            found[key].append((place, holding(key)))
        return segment, properties

    with open(path, "rb") as stream:
        reader = reader_type(stream)
        read_segment, reader._read_segment_metadata = reader._read_segment_metadata, noting
        reader.read_metadata()
    return found


def _group_of(key: str) -> str:
    """Return the start of a path like /'group'/'channel'. The file and a group are their own."""
    return found[0] if (found := re.match(r"/'(?:[^']|'')*'", key)) else "/"


def plain_property(value: Any) -> Any:
    """A timestamp becomes a Fraction: the seconds since 1970, to the nanosecond."""
    if not hasattr(value, "second_fractions"):
        return value
    return to_nanosecond(int(value.seconds) + Fraction(int(value.second_fractions), 1 << 64)) + EPOCH


def _chunks(segment: Any, objects: list[Any], is_interleaved: bool) -> Iterator[tuple[Any, Array, Array]]:
    """Yield each object, with its samples in each of the segment's chunks and where they begin. The last may be cut."""
    cut, before, before_in_last = segment.final_chunk_lengths_override, 0, 0
    starts = segment.data_position + np.arange(segment.num_chunks) * segment._get_chunk_size()
    for each in objects:
        counts, places = np.full(segment.num_chunks, each.number_values), starts + before
        if cut is not None:
            counts[-1], places[-1] = cut.get(each.path, 0), starts[-1] + before_in_last
        yield each, counts, places
        size = each.data_type.size or 0
        before += size if is_interleaved else each.data_size
        before_in_last += size if is_interleaved else size * int(counts[-1])
