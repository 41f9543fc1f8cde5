"""A slice of a TDMS channel within the budget.

npTDMS reads a whole chunk for any slice, and a file that was written at once is one chunk. So large chunks are read
here, from where its index of the segments puts them. That index is not public, and only this file looks at it.
"""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...system.arrays import Array
from ..flat.contiguous import bytes_at

LARGE_BYTES = 256 << 10
_INTERLEAVED, _BIG_ENDIAN = 1 << 5, 1 << 6

Restated = tuple[int, dict[str, Any]]
"""A sample, and the properties that hold from there on."""


@dataclass(frozen=True)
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
    """Those in large chunks. The library reads what lies between them."""
    held_bytes: int = 0
    """The largest chunk that the library reads."""
    row_bytes: int = 1
    """The most bytes that are read for one sample."""

    @classmethod
    def of_all(cls, file: Any, path: str) -> dict[str, ChannelLayout]:
        """By npTDMS's path for each channel."""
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
                    layout.length += int(counts.sum())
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
                values = channel.read_data(at, end - at)
            else:
                end = min(end, run.stop)
                size = (end - at - 1) * run.stride + run.dtype.itemsize
                data = bytes_at(self.path, run.place + (at - run.start) * run.stride, size)
                items = np.ndarray(end - at, run.dtype, data, strides=(run.stride,))
                values = channel._scale_data(SimpleNamespace(data=items, scaler_data=None))
            out[at - start : end - start], at = values.reshape(end - at), end


def restatements(reader_type: Any, path: str, is_wanted: Callable[[str], bool]) -> dict[str, list[Restated]]:
    """For each channel, the wanted properties whenever a segment changes them. npTDMS keeps only the last."""
    found: dict[str, list[Restated]] = defaultdict(list)

    def noting(*arguments: Any) -> Any:
        segment, properties = read_segment(*arguments)
        for key, pairs in (properties or {}).items():
            history, known = found[key], reader.object_metadata.get(key)
            before = history[-1][1] if history else {}
            now = before | {name: _plain(value) for name, value in pairs if is_wanted(name)}
            if now != before:
                history.append((known.num_values if known else 0, now))
        return segment, properties

    with open(path, "rb") as stream:
        reader = reader_type(stream)
        read_segment, reader._read_segment_metadata = reader._read_segment_metadata, noting
        reader.read_metadata()
    return found


def _plain(value: Any) -> Any:
    return value.as_datetime64() if hasattr(value, "as_datetime64") else value


def _chunks(segment: Any, objects: list[Any], is_interleaved: bool) -> Iterator[tuple[Any, Array, Array]]:
    """Each object, with its samples in each of the segment's chunks and where they begin. The last may be cut."""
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
