"""SIGPROC's time series (.tim) and filterbanks (.fil): a header of typed keys, then one spectrum after another."""

from __future__ import annotations

import io
import math
import os
import struct
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.clocks import DAY
from ...model.samples import Samples
from ...model.times import TimeAxis
from ...signals.stored import Stored
from ...system import doubts
from ...system.arrays import Array, Box
from ..times.attributes import is_rate
from .contiguous import bytes_at, count_items, flat_array

LONGEST_HEADER = 1 << 20
_LONGEST_WORD = 4096
_KEYS = {
    **dict.fromkeys(("telescope_id", "machine_id", "data_type", "barycentric", "pulsarcentric", "nbins"), "i"),
    **dict.fromkeys(("nbits", "nsamples", "nchans", "nifs", "nbeams", "ibeam"), "i"),
    **dict.fromkeys(("tstart", "tsamp", "fch1", "foff", "fchannel", "refdm", "refrf", "period"), "d"),
    **dict.fromkeys(("az_start", "za_start", "src_raj", "src_dej"), "d"),
    "npuls": "q",
    "signed": "b",
}
"""A value's size is known only from its key."""
_WORDS, _MARKS = ("source_name", "rawdatafile"), ("HEADER_START", "FREQUENCY_START", "FREQUENCY_END")
_TIME_SERIES = 2
_NOT_ALONG_TIME = {3: "pulse profiles", 4: "an amplitude spectrum", 5: "a complex spectrum"}
_MJD_OF_1970 = 40587
_AS_RAW = "read it as raw samples with --dtype, --offset and --shape"


def open_stored(path: str) -> Stored:
    header, order, offset = _header(path)
    bits, frame = header.get("nbits"), _frame(path, header)
    if bits not in (1, 2, 4, 8, 16, 32, 64):
        raise InputError(f"{path} has nbits = {bits}, which is no known sample type; {_AS_RAW}")
    length = os.path.getsize(path) - offset
    count_items(path, length, math.lcm(math.prod(frame) * bits, 8) // 8, "copy or record it again")
    shape = (8 * length // (math.prod(frame) * bits), *frame)
    if header.get("nsamples", 0) not in (0, shape[0]):
        doubts.note(f"{path} holds {shape[0]} samples, which are all read, and its header says {header['nsamples']}")
    kind = "f" if bits >= 32 else "i" if header.get("signed", 0) > 0 else "u"
    dtype = np.dtype(f"{order}{kind}{max(1, bits // 8)}")
    if bits >= 8:
        stored = flat_array(path, "sigproc", dtype, shape, offset)
    else:
        read_box, chunks = partial(_unpacked, path, offset, bits, dtype, frame), (1, *frame)
        stored = Stored(path, "sigproc", shape, Samples(dtype), read_box=read_box, chunks=chunks, files=(path,))
    return replace(stored, time=_time(header), attrs=header)


def _header(path: str) -> tuple[dict[str, Any], str, int]:
    """Its values, its byte order and its length."""
    with open(path, "rb") as file:
        head = io.BytesIO(file.read(LONGEST_HEADER))
    order = "<" if head.getvalue()[0] else ">"
    damaged = InputError(f"{path} has a truncated or damaged SIGPROC header; copy or record it again")

    def take(code: str) -> Any:
        if len(data := head.read(size := struct.calcsize(order + code))) < size:
            raise damaged
        return struct.unpack(order + code, data)[0]

    def word() -> str:
        if (size := take("I")) > _LONGEST_WORD:
            raise damaged
        return str(take(f"{size}s").decode("latin-1"))

    header: dict[str, Any] = {}
    while (key := word()) != "HEADER_END":
        if key in _WORDS:
            header[key] = word()
        elif key in _KEYS:
            header |= {key: value} if math.isfinite(value := take(_KEYS[key])) else {}
        elif key not in _MARKS:
            raise InputError(f"{path} has the unknown SIGPROC key {key[:40]!r}, so its header has no end; {_AS_RAW}")
    header.pop("fchannel", None)  # the last of a table
    return header, order, head.tell()


def _frame(path: str, header: dict[str, Any]) -> tuple[int, ...]:
    """The shape of what is stored for one time: polarisations, then frequency channels."""
    kind, feeds, channels = header.get("data_type"), header.get("nifs", 1), header.get("nchans", 1)
    if kind in _NOT_ALONG_TIME:
        raise InputError(f"{path} holds {_NOT_ALONG_TIME[kind]}, not samples along time; name a .tim or a .fil")
    if kind == _TIME_SERIES and channels != 1:
        doubts.note(f"{path} says that it is a time series, so nchans = {channels} is taken to be its filterbank's")
        channels = 1
    if min(feeds, channels) < 1:
        raise InputError(f"{path} has nifs = {feeds} and nchans = {channels}; correct its header, or {_AS_RAW}")
    return (feeds, channels) if feeds > 1 else (channels,) if channels > 1 else ()


def _time(header: dict[str, Any]) -> TimeAxis:
    rate = 1 / header["tsamp"] if header.get("tsamp") else None
    time = TimeAxis(0, rate if is_rate(rate) else None, "the SIGPROC header")
    if not 0 < (day := header.get("tstart", 0)) < 1e6:
        return time
    return replace(time, start=(Fraction(day) - _MJD_OF_1970) * DAY, calendar="standard", slack=math.ulp(day) * DAY)


def _unpacked(path: str, offset: int, bits: int, dtype: np.dtype[Any], frame: tuple[int, ...], box: Box) -> Array:
    """Several samples share a byte, and the first has the lowest bits."""
    start, stop, in_a_byte = box[0].start * math.prod(frame), box[0].stop * math.prod(frame), 8 // bits
    first = start // in_a_byte
    packed = bytes_at(path, offset + first, -(-stop // in_a_byte) - first)
    # Up to the top of the byte and down again, which extends a sign.
    items: Array = (packed[:, None] << np.arange(8 - bits, -1, -bits).astype(np.uint8)).view(dtype) >> 8 - bits
    return items.ravel()[start - first * in_a_byte :][: stop - start].reshape(-1, *frame)[:, *box[1:]]
