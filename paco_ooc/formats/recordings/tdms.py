"""National Instruments' TDMS, through npTDMS. Values are scaled as the file's properties say."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.clocks import seconds_in
from ...model.samples import Samples
from ...model.times import Gaps, TimeAxis
from ...planning.boxes import box_shape
from ...signals.stored import Stored
from ...system import doubts
from ...system.arrays import Array, Box
from ..container import number
from ..flat.contiguous import frames_shape
from ..times.attributes import is_rate
from .channels import Channel, Recording
from .library import Handle, imported
from .tdms_segments import ChannelLayout, Restated, restatements

_OF_TIME = ("wf_increment", "wf_xunit_string", "wf_start_time", "wf_start_offset")
_STAMP_SLACK = 1e-6


@dataclass(frozen=True)
class _Waveform(Channel):
    key: str
    """npTDMS's path for it."""
    group: str
    label: str
    dtype: np.dtype[Any]
    time: TimeAxis
    rescaled_at: int | None
    """The first sample from which its scale or its unit is another."""


def recording(path: str) -> Recording[_Waveform]:
    handle = Handle(path, "npTDMS", partial(_opened, imported("nptdms", "tdms", path), path))
    with _remarks(path) as remarks, handle.using() as file:
        held = [each for group in file.groups() for each in group.channels() if len(each)]
        with _remarks(path):
            histories = restatements(imported("nptdms.reader", "tdms", path).TdmsReader, path, _is_followed)
        waveforms = [_waveform(each, histories[each.path]) for each in held if each.dtype.kind in "biufc"]
        layouts = ChannelLayout.of_all(file, path)
    handle.close()
    for remark in remarks:
        doubts.note(remark)

    def together(chosen: Sequence[_Waveform]) -> Stored:
        dtype = np.result_type(*(each.dtype for each in chosen))
        own = [layouts[each.key] for each in chosen]
        if odd := next((each for each in chosen if each.rescaled_at), None):
            doubts.note(
                f"{path}: the scale or unit of {odd.name} changes at sample {odd.rescaled_at}; the last is taken"
            )
        time = next((each.time for each in chosen if each.time.uneven or len(each.time.gaps)), chosen[0].time)

        def read_box(box: Box) -> Array:
            columns = range(len(chosen))[box[1] if box[1:] else slice(None)]
            items = np.empty((box[0].stop - box[0].start, len(columns)), dtype)
            with handle.using() as file:
                for place, column in enumerate(columns):
                    own[column].read(file[chosen[column].group][chosen[column].label], box[0].start, items[:, place])
            return items.reshape(box_shape(box))

        shape = frames_shape(chosen[0].length, len(chosen))
        chunks = (max(1, max(layout.held_bytes for layout in own) // dtype.itemsize), 1)[: len(shape)]
        stored = Stored(path, "tdms", shape, Samples(dtype), read_box=read_box, chunks=chunks, close=handle.close)
        return replace(stored, time=time, files=[path])

    return Recording(path, waveforms, together)


@contextmanager
def _opened(nptdms: Any, path: str) -> Iterator[Any]:
    """From an open file, because by name it would believe an index beside it, however stale."""
    with open(path, "rb") as stream:
        if stream.read(4) == b"TDSh":
            raise InputError(f"{path} is only an index; name the .tdms file beside it")
        stream.seek(0)
        with _remarks(path):
            file = nptdms.TdmsFile.open(stream)
            _ = [each.dtype for group in file.groups() for each in group.channels()]  # which settles the scaling
        with file:
            yield file


@contextmanager
def _remarks(path: str) -> Iterator[list[str]]:
    """What npTDMS would print of a cut segment or an unknown scale. The outermost block gets it."""
    remarks: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            remarks.append(f"{path}: npTDMS says: {record.getMessage()}")
        return record.levelno < logging.WARNING

    handler = imported("nptdms.log", "tdms", path).log_manager.console_handler
    handler.addFilter(keep)
    try:
        yield remarks
    finally:
        handler.removeFilter(keep)


def _is_followed(name: str) -> bool:
    return name in _OF_TIME or name == "unit_string" or name.startswith("NI_Scale[")


def _waveform(channel: Any, history: Sequence[Restated]) -> _Waveform:
    """What is stated first holds from the start, and what is stated after the last sample is a correction."""
    group, label, length = channel.group_name, channel.name, len(channel)
    stretches = list({at: said for at, said in history if at < length}.items())
    changes = (
        at
        for (_, before), (at, now) in itertools.pairwise(stretches)
        if any(now[name] != before[name] for name in before if name not in _OF_TIME)
    )
    timed = [(at, said) for at, said in stretches if "wf_increment" in said]
    time = _changing_time(timed, length) or _time(channel.properties)
    unit, rescaled_at = str(channel.properties.get("unit_string", "")), next(changes, None)
    return _Waveform(
        f"/{group}/{label}", length, time.rate, unit, channel.path, group, label, channel.dtype, time, rescaled_at
    )


def _changing_time(stretches: Sequence[Restated], length: int) -> TimeAxis | None:
    """None unless a later segment states another step or another start."""
    if not stretches[1:] or not (rate := (first := _time(stretches[0][1])).rate):
        return None
    for at, said in stretches:
        if not math.isclose(other := _time(said).rate or 0, rate, rel_tol=1e-6):
            return replace(first, uneven=f"its wf_increment changes at sample {at}, from {rate:g} Hz to {other:g} Hz")
    starts: list[tuple[int, Fraction]] = []
    for at, said in stretches:
        if (start := _start(said)) is not None and not (starts and start == starts[-1][1]):
            starts.append((at if starts else 0, start))
    places, missing = [], []
    for (before, earlier), (at, later) in itertools.pairwise(starts):
        if abs(skipped := float(later - earlier) * rate - (at - before)) > max(0.5, 2 * _STAMP_SLACK * rate):
            places.append(at)
            missing.append(round(max(-(2.0**52), min(skipped, 2.0**52))))
    return replace(first, gaps=Gaps.among(places, missing, length)) if starts[1:] else None


def _tick(properties: dict[str, Any]) -> Fraction | None:
    return seconds_in(str(properties.get("wf_xunit_string") or "s"))


def _start(properties: dict[str, Any]) -> Fraction | None:
    """In seconds since 1970."""
    stamp, offset = properties.get("wf_start_time"), number(properties.get("wf_start_offset")) or 0
    if not (isinstance(stamp, np.datetime64) and np.isfinite(offset)):
        return None
    return Fraction(int(stamp.astype("M8[us]").astype(np.int64)), 10**6) + Fraction(offset) * (_tick(properties) or 1)


def _time(properties: dict[str, Any]) -> TimeAxis:
    step, tick = number(properties.get("wf_increment")), _tick(properties)
    if step and not tick:
        unit = properties["wf_xunit_string"]
        return TimeAxis(0, rate_doubt=f"its wf_increment is in {unit}, which is no unit of time, and is not used")
    if not (step and tick and is_rate(rate := 1 / step / float(tick))):
        return TimeAxis(0)
    time, start = TimeAxis(0, rate, "the property wf_increment"), _start(properties)
    if start is None or start <= 0:
        return time  # LabVIEW writes its epoch, 1904, where time is relative
    return replace(time, start=start, calendar="standard", slack=_STAMP_SLACK)
