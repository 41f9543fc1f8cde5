"""National Instruments' TDMS, through npTDMS. Values are scaled as the file's properties say."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...planning.boxes import box_shape
from ...signals.samples import Samples
from ...signals.stored import Stored
from ...signals.times import TimeAxis
from ...system import doubts
from ...system.arrays import Array, Box
from ..container import number
from ..flat.contiguous import frames_shape
from ..times.attributes import is_rate
from .channels import Channel, Recording
from .library import Handle, imported
from .tdms_segments import Layout

_SECONDS = ("", "s", "sec", "second", "seconds")


@dataclass(frozen=True)
class _Waveform(Channel):
    key: str
    """npTDMS's path for it."""
    group: str
    label: str
    dtype: np.dtype[Any]
    time: TimeAxis


def recording(path: str) -> Recording[_Waveform]:
    handle = Handle(path, "npTDMS", partial(_opened, imported("nptdms", "tdms", path), path))
    with _remarks(path) as remarks, handle.using() as file:
        held = [each for group in file.groups() for each in group.channels() if len(each)]
        waveforms = [_waveform(each) for each in held if each.dtype.kind in "biufc"]
        layouts = Layout.of_all(file, path)
    handle.close()
    for remark in remarks:
        doubts.note(remark)

    def together(chosen: Sequence[_Waveform]) -> Stored:
        dtype = np.result_type(*(each.dtype for each in chosen))
        own = [layouts[each.key] for each in chosen]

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
        return replace(stored, time=chosen[0].time, files=[path])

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


def _waveform(channel: Any) -> _Waveform:
    time, group, label = _time(channel.properties), channel.group_name, channel.name
    unit = str(channel.properties.get("unit_string", ""))
    return _Waveform(
        f"/{group}/{label}", len(channel), time.rate, unit, channel.path, group, label, channel.dtype, time
    )


def _time(properties: dict[str, Any]) -> TimeAxis:
    step, unit = number(properties.get("wf_increment")), str(properties.get("wf_xunit_string", ""))
    if not (step and is_rate(1 / step)):
        return TimeAxis(0)
    if unit.lower() not in _SECONDS:
        return TimeAxis(0, rate_doubt=f"its wf_increment is in {unit}, not seconds, and is not used")
    time, stamp = TimeAxis(0, 1 / step, "the property wf_increment"), properties.get("wf_start_time")
    offset = number(properties.get("wf_start_offset")) or 0
    if not (isinstance(stamp, np.datetime64) and stamp > np.datetime64("1970") and np.isfinite(offset)):
        return time  # LabVIEW writes its epoch, 1904, where time is relative
    start = Fraction(int(stamp.astype("M8[us]").astype(np.int64)), 10**6) + Fraction(offset)
    return replace(time, start=start, calendar="standard", slack=1e-6)
