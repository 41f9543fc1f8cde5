"""SIGPROC's time series (.tim) and filterbanks (.fil): a header of typed keys, then one spectrum after another."""

from __future__ import annotations

import io
import math
import os
import struct
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.clocks import DAY
from ...model.labels import Labels
from ...model.samples import Samples
from ...model.times import TimeAxis
from ...signals.stored import Stored
from ...system import warn
from ...system.arrays import Array, Box
from ..channel_labels import CHANNEL, listed, spaced
from ..signatures import second_header
from ..times.attributes import is_rate
from ..times.starts import from_mjd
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
_GLANCE_BYTES = 1 << 16
_AS_RAW = "read it as raw samples with --dtype, --offset and --shape"


def open_stored(path: str) -> Stored:
    header, order, offset = _header(path)
    bits, frame = header.get("nbits"), _frame(path, header)
    if bits not in (1, 2, 4, 8, 16, 32, 64):
        raise InputError(f"{path} has nbits = {bits}, which is no known sample type; {_AS_RAW}")
    if second := second_header(path, bytes_at(path, 0, 4 + len("HEADER_START")).tobytes(), offset):
        raise InputError(
            f"{path} has a second SIGPROC header at byte {second}, as when files are laid end to end; "
            "name those files with a pattern, or split it there"
        )
    length = os.path.getsize(path) - offset
    count_items(path, length, math.lcm(math.prod(frame) * bits, 8) // 8, "copy or record it again")
    shape = (8 * length // (math.prod(frame) * bits), *frame)
    if header.get("nsamples", 0) not in (0, shape[0]):
        warn.later(f"{path} holds {shape[0]} samples, which are all read, and its header says {header['nsamples']}")
    kind = "f" if bits >= 32 else "i" if _is_signed(path, header, offset) else "u"
    dtype = np.dtype(f"{order}{kind}{max(1, bits // 8)}")
    if bits >= 8:
        stored = flat_array(path, "sigproc", dtype, shape, offset)
    else:
        read_box, chunks = partial(_unpacked, path, offset, bits, dtype, frame), (1, *frame)
        stored = Stored(path, "sigproc", shape, Samples(dtype), read_box=read_box, chunks=chunks, files=(path,))
    attrs = {key: value for key, value in header.items() if key != "fchannel" and value == value}
    labels = _labels(path, header, shape)
    return replace(stored, time=_time(path, header), attrs=attrs, labels=lambda: labels)


def _header(path: str) -> tuple[dict[str, Any], str, int]:
    """Read the header, and return its values, its byte order and its length."""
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
        elif key == "fchannel":
            header.setdefault(key, []).append(take(_KEYS[key]))
        elif key in _KEYS:
            header[key] = value if math.isfinite(value := take(_KEYS[key])) else math.nan
        elif key not in _MARKS:
            raise InputError(f"{path} has the unknown SIGPROC key {key[:40]!r}, so its header has no end; {_AS_RAW}")
    return header, order, head.tell()


def _frame(path: str, header: dict[str, Any]) -> tuple[int, ...]:
    """Return the shape of what is stored for one time: polarisations, then frequency channels."""
    kind, feeds, channels = header.get("data_type"), header.get("nifs", 1), header.get("nchans", 1)
    if kind in _NOT_ALONG_TIME:
        raise InputError(f"{path} holds {_NOT_ALONG_TIME[kind]}, not samples along time; name a .tim or a .fil")
    if kind == _TIME_SERIES and channels != 1:
        warn.later(f"{path} says that it is a time series, so nchans = {channels} is taken to be its filterbank's")
        channels = 1
    if min(feeds, channels) < 1:
        raise InputError(f"{path} has nifs = {feeds} and nchans = {channels}; correct its header, or {_AS_RAW}")
    return (feeds, channels) if feeds > 1 else (channels,) if channels > 1 else ()


def _is_signed(path: str, header: dict[str, Any], offset: int) -> bool:
    """Programs agree that −1 is signed and 0 is not. +1 is signed too, but SIGPROC writes it for unsigned bytes."""
    flag, size = header.get("signed", 0), min(_GLANCE_BYTES, os.path.getsize(path) - offset)
    if flag <= 0 or header["nbits"] != 8 or not size:
        return bool(flag)
    signed = bytes_at(path, offset, size).view(np.int8) / 256
    # Under the wrong reading, the values that pass the end of the range wrap around, which widens their spread.
    spread, unsigned_spread = signed.var(), (signed % 1).var()
    if spread < unsigned_spread / 2:
        return True
    is_unsigned = unsigned_spread < spread / 2 and np.mean(np.abs(signed) < 1 / 32) < 0.01
    taken = "unsigned, as its first samples look" if is_unsigned else "signed, though its first samples do not show it"
    warn.later(
        f"{path} has signed = {flag}, which is unsigned to SIGPROC and signed to PRESTO. It is taken as {taken}; "
        f"otherwise, {_AS_RAW}"
    )
    return not is_unsigned


def _time(path: str, header: dict[str, Any]) -> TimeAxis:
    step, day = header.get("tsamp"), header.get("tstart")
    time = TimeAxis(0, source="the SIGPROC header")
    if step and is_rate(1 / step):
        time = replace(time, rate=1 / step)
    elif step:
        time = replace(time, rate_warning=f"its tsamp, {step}, is no step in time, and is passed over")
    if (start := from_mjd(day, f"the tstart of {path}")) is None:
        return time
    return replace(time, start=start, calendar="standard", slack=math.ulp(header["tstart"]) * DAY)


def _labels(path: str, header: dict[str, Any], shape: tuple[int, ...]) -> Labels:
    """The channels' frequencies are a table, or a first one and a step."""
    table, first, step = header.get("fchannel"), header.get("fch1"), header.get("foff")
    if len(shape) == 1 or not (table or step):
        return Labels()
    axis, attrs = len(shape) - 1, {"units": "MHz", "long_name": "channel frequency"}
    if table and len(table) == shape[axis]:
        coordinate = listed(CHANNEL, axis, table, **attrs)
    elif step and first is not None and math.isfinite(first + step):
        coordinate = spaced(CHANNEL, axis, shape[axis], first, step, **attrs)
    else:
        warn.later(f"the header of {path} does not give a frequency for each channel, so they are left without")
        return Labels()
    return Labels(("time", *["polarisation"] * (axis - 1), CHANNEL), (coordinate,))


def _unpacked(path: str, offset: int, bits: int, dtype: np.dtype[Any], frame: tuple[int, ...], box: Box) -> Array:
    """Several samples share a byte, and the first has the lowest bits."""
    start, stop, in_a_byte = box[0].start * math.prod(frame), box[0].stop * math.prod(frame), 8 // bits
    first = start // in_a_byte
    packed = bytes_at(path, offset + first, -(-stop // in_a_byte) - first)
    # Up to the top of the byte and down again, which extends a sign.
    items: Array = (packed[:, None] << np.arange(8 - bits, -1, -bits).astype(np.uint8)).view(dtype) >> 8 - bits
    return items.ravel()[start - first * in_a_byte :][: stop - start].reshape(-1, *frame)[:, *box[1:]]
