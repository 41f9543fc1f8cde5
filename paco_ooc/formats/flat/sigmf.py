"""SigMF recordings: JSON metadata beside raw samples, or the two in one tar archive."""

from __future__ import annotations

import itertools
import os
import re
import tarfile
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import InputError, MissingInputError
from ...model.samples import Samples
from ...model.times import Gaps, TimeAxis
from ...signals.stored import Stored
from ...system import warn
from ...system.extents import Extents
from .. import names
from ..container import finite_number
from ..dtype_names import sigmf_dtype
from ..times.attributes import frequency_of
from ..times.starts import from_date, tell_unread
from .contiguous import count_items, frames_shape
from .text import parse_json, read_text

LIMIT = 16 << 20
MEMBER_LIMIT = 1000
META, DATA = ".sigmf-meta", ".sigmf-data"
_NUMBER, _TUNING = "core:global_index", "core:frequency"


def open_stored(path: str) -> Stored:
    """Open a recording by its metadata, its samples, their stem or its archive."""
    if os.path.isfile(path) and names.suffix(path) == ".sigmf":
        meta, data = _archive_members(path)
        text = read_text(path, LIMIT, meta.offset_data, meta.size)
        return _recording(path, parse_json(text, path), path, path, data.offset_data, data.size)
    named = path if os.path.isfile(path) else path + META
    meta_path = names.beside(named, META)
    if meta_path is None:
        raise MissingInputError(f"{path} has no {META} file beside it; restore that, or give the type with --dtype")
    document = parse_json(read_text(meta_path, LIMIT), meta_path)
    data_path = _data_path(meta_path, _global(document, meta_path))
    if names.suffix(path) == DATA and not os.path.samefile(path, data_path):
        raise InputError(f"{meta_path} describes {data_path}, not {path}; name that file or the metadata")
    return _recording(path, document, meta_path, data_path, 0, os.path.getsize(data_path))


def names_dataset(meta_path: str, path: str) -> bool:
    """Return whether this metadata is that of the samples in `path`."""
    try:
        fields = _global(parse_json(read_text(meta_path, LIMIT), meta_path), meta_path)
    except InputError:
        return False
    return fields.get("core:dataset") == os.path.basename(path)


def _archive_members(path: str) -> tuple[tarfile.TarInfo, tarfile.TarInfo]:
    try:
        with tarfile.open(path, "r:") as archive:
            members = [member for member in itertools.islice(archive, MEMBER_LIMIT) if member.isfile()]
    except (tarfile.TarError, ValueError, OverflowError, MemoryError) as error:
        raise InputError(f"{path} is truncated, compressed or not a tar archive ({error}); unpack it") from None
    metas, datas = ([member for member in members if names.suffix(member.name) == suffix] for suffix in (META, DATA))
    if len(metas) != 1 or len(datas) != 1 or datas[0].issparse():
        raise InputError(f"{path} does not hold exactly one plain recording; unpack it and name a {META} file")
    return metas[0], datas[0]


def _global(document: dict[str, Any], meta_path: str) -> dict[str, Any]:
    fields = document.get("global")
    if not isinstance(fields, dict):
        raise InputError(f'{meta_path} has no "global" object; correct it')
    return fields


def _data_path(meta_path: str, fields: dict[str, Any]) -> str:
    dataset = fields.get("core:dataset")
    if dataset is None:
        path = names.beside(meta_path, DATA) or os.path.splitext(meta_path)[0] + DATA
    elif isinstance(dataset, str) and dataset == os.path.basename(dataset):
        path = os.path.join(os.path.dirname(meta_path), dataset)
    else:
        raise InputError(f"core:dataset in {meta_path} should name a file in the same folder; correct it")
    if not os.path.isfile(path):
        raise MissingInputError(f"{meta_path} describes {path}, which is not there; put it beside the metadata")
    return path


def _recording(name: str, document: dict[str, Any], meta_path: str, data_path: str, start: int, size: int) -> Stored:
    """Return the recording whose dataset is `size` bytes at `start` of `data_path`."""

    def count(fields: dict[str, Any], key: str, least: int = 0) -> int:
        value = finite_number(fields.get(key, least))
        if value is None or value % 1 or not least <= value < 1 << 53:
            raise InputError(f"{key} in {meta_path} should be a whole number from {least}; correct it")
        return int(value)

    fields, captures = _global(document, meta_path), document.get("captures") or []
    if not (isinstance(captures, list) and all(isinstance(capture, dict) for capture in captures)):
        raise InputError(f'"captures" in {meta_path} should be a list of objects; correct it')
    dtype = sigmf_dtype(str(spelling := fields.get("core:datatype")))
    if dtype is None:
        raise InputError(f"core:datatype in {meta_path} is {spelling!r}; it should be like cf32_le, ri16_be or cu8")
    stated_rate = fields.get("core:sample_rate")
    rate = finite_number(stated_rate)
    if stated_rate is not None and (rate or 0) <= 0:
        raise InputError(f"core:sample_rate in {meta_path} is {stated_rate!r}; it should be a positive number")
    channels = count(fields, "core:num_channels", 1)
    frame_bytes = channels * dtype.itemsize

    starts = [count(capture, "core:sample_start") for capture in captures]
    dates = [capture.get("core:datetime") for capture in captures]
    first = _first_number(meta_path, count(fields, "core:offset"), starts, size // frame_bytes, any(dates))
    places = [each - first for each in starts]
    # A header lies just before its capture's first sample.
    headers = [
        (max(place, 0) * frame_bytes, length)
        for place, capture in zip(places, captures, strict=True)
        if (length := count(capture, "core:header_bytes"))
    ]
    total = size - sum(length for _, length in headers) - count(fields, "core:trailing_bytes")
    edges = [0, *(place for place, _ in headers), total]
    if edges != sorted(edges):
        raise InputError(f"{data_path} is truncated, or the captures in {meta_path} are out of order; check both")
    frames = count_items(data_path, total, frame_bytes, f"check it against {meta_path}")
    offsets = start + np.array(edges[:-1], np.int64) + np.cumsum([0, *(length for _, length in headers)])
    lengths = np.diff(edges).astype(np.int64)
    used = lengths > 0

    numbers = [count(capture, _NUMBER) - first if _NUMBER in capture else None for capture in captures]
    return Stored(
        name,
        "sigmf",
        frames_shape(frames, channels),
        Samples(dtype),
        Extents([data_path], np.zeros(used.sum(), np.int64), offsets[used], lengths[used]),
        time=_time(meta_path, rate, frames, places, numbers, dates),
        center_frequency=_centre(name, meta_path, captures, fields),
        files=tuple(dict.fromkeys((data_path, meta_path))),
    )


def _first_number(meta_path: str, offset: int, starts: list[int], frames: int, is_dated: bool) -> int:
    """Return the number that the captures give to the file's first sample.

    It should be core:offset, but many writers number the captures from the start of the file whatever that is.
    """
    if not starts or min(starts) >= offset:
        return offset
    is_from_file = max(starts) < frames
    if is_dated and is_from_file:
        warn.later(
            f"a core:sample_start in {meta_path} is below its core:offset, so the captures are taken to be numbered "
            "from the start of the file"
        )
    return 0 if is_from_file else offset


def _centre(name: str, meta_path: str, captures: list[dict[str, Any]], fields: dict[str, Any]) -> float | None:
    """Return the tuning, if the captures that state one agree. Some writers put it among the global fields."""
    stated = [each[_TUNING] for each in captures if each.get(_TUNING) is not None] or [fields.get(_TUNING)]
    centres = {frequency_of(value) for value in stated}
    for value in stated:
        if value is not None and frequency_of(value) is None:
            tell_unread(f"{_TUNING} in {meta_path}", value, "a frequency")
            return None
    if len(centres) > 1:
        warn.later(f"the captures of {name} differ in their centre frequency, so frequencies are given without one")
        return None
    return centres.pop()


def _time(
    meta_path: str, rate: float | None, frames: int, places: list[int], numbers: list[int | None], dates: list[Any]
) -> TimeAxis:
    """Each capture has a place in the file, and may have a date, and a number that counts lost samples too."""
    time = TimeAxis(0, rate, "core:sample_rate")
    skips = []
    moments = [from_date(date, f"core:datetime in {meta_path}") for date in dates]
    dated = [(place, when) for place, when in zip(places, moments, strict=True) if when]
    if dated and not rate and dated[0][0] == 0:
        time = replace(time, start=dated[0][1], calendar="standard")
    if dated and rate:
        digits = max(len(found[1]) if (found := re.search(r"\.(\d{1,30})", str(date))) else 0 for date in dates)
        exact_rate, slack = Fraction(rate), Fraction(1, 10**digits)
        time = replace(time, start=dated[0][1] - dated[0][0] / exact_rate, calendar="standard", slack=float(slack) / 2)
        for (before, then), (place, when) in itertools.pairwise(dated):
            late = when - then - (place - before) / exact_rate
            if when != then and abs(late) >= slack:
                skips.append((place, max(-(1 << 53), min(round(late * exact_rate), 1 << 53))))
    if any(each is not None for each in numbers[1:]):  # these are exact, and dates may be by another clock
        numbered = zip(places, [places[0] if numbers[0] is None else numbers[0], *numbers[1:]], strict=True)
        lost = [(place, each - place) for place, each in numbered if each is not None]
        skips = [(place, total - before) for (_, before), (place, total) in itertools.pairwise(lost)]
    return replace(time, gaps=Gaps.among([place for place, _ in skips], [count for _, count in skips], frames))
