"""National Instruments' TDMS, through npTDMS. Values are scaled as the file's properties say."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.labels import Labels
from ...model.samples import Samples
from ...model.times import TimeAxis
from ...planning.boxes import box_shape
from ...signals.stored import Stored
from ...system import warn
from ...system.arrays import Array, Box
from ...system.frozen import frozen
from ..channel_labels import CHANNEL, DISTANCE, listed, unit_from
from ..container import number
from ..flat.contiguous import frames_shape
from .channels import Channel, Recording, labels_by_name
from .library import Handle, imported
from .tdms_segments import ChannelLayout, Restated, restatements, value_dtype
from .tdms_time import OF_TIME, Properties, time_of


@frozen
class _Waveform(Channel):
    key: str
    """npTDMS's path for it."""
    group: str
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
        of_file = Properties.of("the file", file.properties)
        of_groups = {group.name: Properties.of("its group", group.properties) for group in file.groups()}
        waveforms = [
            _waveform(each, histories[each.path], [of_groups[each.group_name], of_file], path)
            for each in held
            if each.dtype.kind in "biufc"
        ]
        layouts = ChannelLayout.of_all(file, path)
    handle.close()
    for remark in remarks:
        warn.later(remark)

    def together(chosen: Sequence[_Waveform]) -> Stored:
        dtype = np.result_type(*(each.dtype for each in chosen))
        own = [layouts[each.key] for each in chosen]
        if odd := next((each for each in chosen if each.rescaled_at), None):
            warn.later(
                f"{path}: the scale or unit of {odd.name} changes at sample {odd.rescaled_at}; the last is taken"
            )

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
        return replace(stored, files=[path])

    return Recording(path, waveforms, together, lambda each: each.time, partial(_labels, of_file.values))


@contextmanager
def _opened(nptdms: Any, path: str) -> Iterator[Any]:
    """Give npTDMS an open file, because by name it would believe an index beside it, however stale."""
    with open(path, "rb") as stream:
        if stream.read(4) == b"TDSh":
            raise InputError(f"{path} is only an index; name the .tdms file beside it")
        stream.seek(0)
        with _remarks(path):
            file = nptdms.TdmsFile.open(stream, raw_timestamps=True)
            _ = [each.dtype for group in file.groups() for each in group.channels()]  # which settles the scaling
        with file:
            yield file


@contextmanager
def _remarks(path: str) -> Iterator[list[str]]:
    """Collect what npTDMS would print of a cut segment or an unknown scale. The outermost block gets it."""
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
    return name in (*OF_TIME, "unit_string", "NI_Scaling_Status") or name.startswith("NI_Scale[")


def _waveform(channel: Any, history: Sequence[Restated], above: Sequence[Properties], path: str) -> _Waveform:
    """What is stated first holds from the start, and what is stated after the last sample is a correction."""
    group, label, length = channel.group_name, channel.name, len(channel)
    stretches = list({at: props for at, props in history if at < length}.items())
    changes = (
        at
        for (_, before), (at, now) in itertools.pairwise(stretches)
        if any(now[name] != before[name] for name in before if name not in OF_TIME)
    )
    levels = [Properties.of("", channel.properties), *above]
    time = time_of(levels, stretches, length, path)
    unit = next((level.values["unit_string"] for level in levels if "unit_string" in level.values), "")
    # Values whose scale npTDMS cannot apply stay counts.
    is_raw = channel._scaling is None and any(
        level.values.get("NI_Scaling_Status") != "scaled" and any(key.endswith("_Scale_Type") for key in level.values)
        for level in levels
    )
    name, unit, dtype = f"/{group}/{label}", "" if is_raw else unit_from(unit), value_dtype(channel)
    return _Waveform(name, length, time.rate, unit, label, channel.path, group, dtype, time, next(changes, None))


def _labels(of_file: dict[str, Any], chosen: Sequence[_Waveform]) -> Labels:
    """Silixa's channels are numbered places along a fibre, whose spacing is among the properties of the file."""
    labels = labels_by_name(chosen)
    step = (number(of_file.get("SpatialResolution[m]")) or 0) * (number(of_file.get("Fibre Length Multiplier")) or 1)
    if not (0 < step < np.inf and chosen[1:] and all(each.label.isdecimal() for each in chosen)):
        return labels
    first = number(of_file.get("Start Distance (m)", of_file.get("StartPosition[m]"))) or 0
    distances = listed(CHANNEL, 1, [first + step * float(each.label) for each in chosen], units="m", long_name=DISTANCE)
    names, *others = labels.coordinates
    return replace(labels, coordinates=(distances, replace(names, name="channel_name"), *others))
