"""EDF, BDF and their "+" forms: records of one duration, each with a run of every signal. Values are physical ones."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from ...errors import InputError
from ...model.samples import Samples, int24_dtype
from ...model.times import Gaps, TimeAxis
from ...planning.boxes import box_shape
from ...signals.stored import Stored
from ...system import waiting, warn
from ...system.arrays import Array, Box
from ...system.frozen import frozen
from ..flat.contiguous import bytes_at, frames_shape
from ..times.starts import to_nanosecond
from .channels import Channel, Recording
from .edf_header import Header, Track

BATCH_BYTES = 256 << 10
"""Records are read whole, so many bytes at a time. Of a larger one, only what is wanted is read."""
_MOST_ONSETS = 1 << 22
_ONSET, _ONSET_BYTES = re.compile(rb"[-+][0-9]{1,12}(?:\.[0-9]*)?(?=[\x14\x15])"), 64
_FARTHEST = 2.0**52


@frozen
class _Signal(Channel):
    track: Track


def recording(path: str) -> Recording[_Signal]:
    file = _File(path, header := Header.read(path))
    signals = [
        _Signal(f"/{track.label}", header.records * track.count, file.rate(track.count), track.unit, track.label, track)
        for track in header.tracks
        if track.count and not track.is_text
    ]
    time = cache(file.time)
    return Recording(path, signals, file.together, lambda signal: time(signal.track.count))


@frozen
class _File:
    path: str
    header: Header

    def rate(self, count: int) -> float | None:
        return float(count / self.header.record_seconds) if self.header.record_seconds else None

    def together(self, signals: Sequence[_Signal]) -> Stored:
        tracks = [signal.track for signal in signals]
        if labels := [track.label for track in tracks if track.calibration is None]:
            warn.later(f"{self.path}: the limits of {', '.join(labels)} give no scale, so raw counts are taken")

        def read_box(box: Box) -> Array:
            return self._values(tracks[box[1]] if box[1:] else tracks, box[0]).reshape(box_shape(box))

        shape, samples = frames_shape(signals[0].length, len(signals)), Samples(np.dtype(np.float64))
        return Stored(self.path, "edf", shape, samples, read_box=read_box, files=[self.path])

    def _values(self, tracks: Sequence[Track], time: slice) -> Array:
        header, count, width = self.header, tracks[0].count, self.header.width
        counts = Samples(int24_dtype() if width == 3 else np.dtype("<i2"))
        values, batch = np.empty((time.stop - time.start, len(tracks))), BATCH_BYTES // header.record_bytes
        end = -(-time.stop // count)
        for first in range(time.start // count, end, batch or 1):
            records, place = min(batch or 1, end - first), header.size + first * header.record_bytes
            low, high = max(time.start, first * count), min(time.stop, (first + records) * count)
            skipped, wanted = (low - first * count) * width, (high - low) * width
            table = bytes_at(self.path, place, records * header.record_bytes).reshape(records, -1) if batch else None
            for column, track in enumerate(tracks):
                if table is None:
                    run = bytes_at(self.path, place + track.at + skipped, wanted)
                else:
                    run = table[:, track.at : track.at + count * width].ravel()[skipped : skipped + wanted]
                counts.decode(run.view(counts.dtype), values[low - time.start : high - time.start, column])
        gains, offsets = np.array([track.calibration or (1.0, 0.0) for track in tracks]).T
        values *= gains
        values += offsets
        return values

    def time(self, count: int) -> TimeAxis:
        """Return the time of the signals that have so many samples in a record.

        After a gap, a record stands at the nearest tick of the first one's clock.
        """
        header, rate, onsets = self.header, self.rate(count), self._onsets
        gaps = Gaps()
        if rate and len(onsets) > 1:
            missing = np.diff(np.rint((onsets - onsets[0]) * rate).clip(-_FARTHEST, _FARTHEST)) - count
            (before,) = missing.nonzero()
            gaps = Gaps.among((before + 1) * count, missing[before], header.records * count)
        if header.start is None:
            return TimeAxis(0, rate, "the EDF header", gaps=gaps)
        start = header.start + to_nanosecond(Fraction(str(onsets[0])) if len(onsets) else Fraction(0))
        return TimeAxis(0, rate, "the EDF header", start, "standard", gaps=gaps, slack=0.5)  # it is in whole seconds

    @cached_property
    def _onsets(self) -> Array:
        """When each record begins, by its first annotation; only the first one's if the others follow with no gap."""
        header = self.header
        text = next((track for track in header.tracks if track.is_text), None)
        with open(self.path, "rb", buffering=0) as file:

            def onset(record: int) -> float:
                if text is None:
                    return np.nan
                place = header.size + record * header.record_bytes + text.at
                found = _ONSET.match(os.pread(file.fileno(), min(_ONSET_BYTES, text.count * header.width), place))
                return float(found[0]) if found else np.nan

            first, last = onset(0), onset(max(header.records - 1, 0))
            # A file that calls itself continuous is believed only if its last record bears that out.
            is_late = abs(last - first - float((header.records - 1) * header.record_seconds)) > 1e-6
            if not (header.is_discontinuous or is_late):
                return np.array([] if np.isnan(first) else [first])
            if header.records > _MOST_ONSETS:
                raise InputError(f"{self.path} has gaps and more than {_MOST_ONSETS} records; split it")
            onsets = np.fromiter(map(onset, waiting.counted("reading times", range(header.records))), float)
        if np.isnan(onsets).any():
            raise InputError(
                f"{self.path} has gaps, and its record {np.isnan(onsets).argmax()} does not say when it begins; "
                "copy or export it again"
            )
        return onsets
