"""The descriptions that recorders leave beside raw samples. They keep channels from being taken for one signal."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.samples import int24_dtype
from ...system.frozen import frozen
from .. import names
from ..container import finite_number
from ..dtype_names import sigmf_dtype
from ..times.starts import from_date, tell_unread
from .header_search import files_named, header_naming
from .text import parse_json, read_text

LIMIT = 16 << 20
_INT16 = np.dtype("<i2")
_BRAINVISION_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_WFDB_TYPES: dict[str, Any] = {"16": "<i2", "61": ">i2", "24": int24_dtype(), "32": "<i4", "80": "u1", "160": "<u2"}
_WFDB_CODINGS = {
    "8": "stored as differences",
    "212": "packed in 12 bits",
    **dict.fromkeys(("310", "311"), "packed in 10 bits"),
    **dict.fromkeys(("508", "516", "524"), "compressed"),
}
_WFDB_FORMAT = re.compile(r"([0-9]*)(?:x([0-9]+))?(?::([0-9]+))?(?:\+([0-9]+))?")
"""A signal's format, its samples in a frame, its skew and its offset in bytes."""


@frozen
class Description:
    """What a file says of the raw samples beside it. A part is None if it is not stated, or not understood."""

    path: str
    system: str
    dtype: np.dtype[Any] | None = None
    channels: int | None = None
    rate: float | None = None
    offset: int = 0
    is_interleaved: bool = True
    """Whether the channels take turns. Otherwise each channel's samples lie together."""
    spelling: str | None = None
    """How --dtype spells the type, if NumPy has no name for it."""
    length: int | None = None
    """The number of samples in each channel."""
    start: Fraction | None = None
    """The time of the first sample, in seconds since 1970."""
    channel_names: tuple[str, ...] = ()
    obstacle: str | None = None
    """Why no type and shape read the samples, and what to do instead."""
    warning: str | None = None
    """What is lost if the samples are read as raw ones."""

    @property
    def shape(self) -> tuple[int, ...] | None:
        if self.channels is None:
            return None
        return (-1,) if self.channels == 1 else (-1, self.channels) if self.is_interleaved else (self.channels, -1)

    def fits(self, shape: tuple[int, ...]) -> bool:
        """Return whether an array of this shape keeps the channels apart."""
        return self.channels in (None, 1, shape[-1 if self.is_interleaved else 0])

    @property
    def flags(self) -> str:
        """The flags that read the samples, with a capital word for each part that is not known."""
        dtype = "TYPE" if self.dtype is None else self.dtype.name if self.dtype.isnative else f"'{self.dtype.str}'"
        shape = ",".join(map(str, self.shape)) if self.shape else "-1,CHANNELS"
        rate = repr(self.rate).removesuffix(".0") if self.rate else "RATE"
        offset = f" --offset {self.offset}" if self.offset else ""
        return f"--dtype {self.spelling or dtype}{offset} --shape {shape} --sample-rate {rate}"

    def __str__(self) -> str:
        kind = "interleaved channel" if self.is_interleaved and self.channels != 1 else "channel"
        return f"{self.channels or 'a number of'} {kind}{'s' * (self.channels != 1)} ({self.system})"


def description_of(path: str) -> Description | None:
    readers: tuple[Callable[[str], Description | None], ...]
    readers = (_spikeglx, _open_ephys, _brainvision, _wfdb, _neuroscope, _spikeinterface, _phy, _intan)
    readers += (_by_another_stem, _sigmf)
    for read in readers:
        # A neighbour that cannot be read, or is far too large, is some other program's.
        with suppress(OSError, InputError):
            if found := read(path):
                return found
    return None


def _by_another_stem(path: str) -> Description | None:
    if (header := header_naming(path)) is None:
        return None
    return {".vhdr": _brainvision, ".hea": _wfdb, ".sigmf-meta": _sigmf}[names.suffix(header)](path, header)


def _own_names(path: str) -> set[str]:
    """Return the file's name and that of the file it links to, in lower case, as headers are often from Windows."""
    return {os.path.basename(place).lower() for place in (path, os.path.realpath(path))}


def beside(path: str, suffix: str) -> str | None:
    """Return the file of the same stem with this suffix. Every raw file asks, so mixed letter cases are not tried."""
    stems = dict.fromkeys(os.path.splitext(place)[0] for place in (path, os.path.realpath(path)))
    return next(filter(os.path.isfile, (stem + end for stem in stems for end in (suffix, suffix.upper()))), None)


def _field(text: str, key: str) -> str:
    """Return the value of the first line `key = value`, without quotes or a comment."""
    found = re.search(rf"""^[ \t]*(?:{key})[ \t]*=[ \t]*(?:r?(["'])(.*?)\1|([^#\n]*))""", text, re.M | re.I)
    return (found[2] or found[3] or "").strip() if found else ""


def _positive(value: object) -> float | None:
    number = finite_number(value.replace(",", ".") if isinstance(value, str) else value)
    return number if number and number > 0 else None


def _count(value: object) -> int | None:
    return int(number) if (number := _positive(value)) and number % 1 == 0 else None


def _numpy_type(spelling: object) -> np.dtype[Any] | None:
    is_plain = re.fullmatch(r"[<>]?(?:[iu][1248]|f[48])|u?int(?:8|16|32|64)|float(?:32|64)", str(spelling))
    return np.dtype(str(spelling)) if is_plain else None


def _in_folder(path: str, name: str) -> str:
    return os.path.normpath(os.path.join(os.path.dirname(path), name))


def _text(path: str | None) -> str:
    return read_text(path, LIMIT) if path and os.path.isfile(path) else ""


def _spikeglx(path: str) -> Description | None:
    text = _text(meta := beside(path, ".meta"))
    if not (meta and re.search(r"nSavedChans|(?:im|ni|ob)SampRate", text, re.I)):
        return None
    # Old files give the rates of both kinds of stream.
    own = _field(text, f"{re.escape(_field(text, 'typeThis')[:2])}SampRate")
    rate = _positive(own or _field(text, "(?:im|ni|ob)SampRate"))
    channels, size = _count(_field(text, "nSavedChans")), _count(_field(text, "fileSizeBytes"))
    length = size // (channels * _INT16.itemsize) if size and channels else None
    obstacle = "compressed; unpack it with mtscomp" if names.suffix(path) == ".cbin" else None
    return Description(meta, "SpikeGLX", _INT16, channels, rate, length=length, obstacle=obstacle)


def _open_ephys(path: str) -> Description | None:
    """The samples are in continuous/STREAM/continuous.dat, and one file describes all streams."""
    structure = _in_folder(path, "../../structure.oebin")
    if os.path.basename(path) != "continuous.dat" or not (text := _text(structure)):
        return None
    folder = os.path.basename(os.path.dirname(os.path.abspath(path)))
    with suppress(InputError, LookupError, TypeError, AttributeError):
        for stream in parse_json(text, structure)["continuous"]:
            if stream["folder_name"].strip("/\\") == folder:
                channels, rate = _count(stream.get("num_channels")), _positive(stream.get("sample_rate"))
                listed = stream["channels"] if isinstance(stream.get("channels"), list) else []
                called = tuple(str(each.get("channel_name", "")) for each in listed if isinstance(each, dict))
                return Description(structure, "Open Ephys", _INT16, channels, rate, channel_names=called)
    return Description(structure, "Open Ephys", _INT16)


def _brainvision(path: str, header: str | None = None) -> Description | None:
    text = _text(header := header or beside(path, ".vhdr"))
    if not (header and text):
        return None
    # A header that was renamed with its samples still has their old name, so it yields only to one that has the new.
    is_stale = (named := files_named(header, text)) and not named & _own_names(path)
    if is_stale and header_naming(path):
        return None
    section = re.search(r"^\[Channel Infos\](.*?)(?=^\[|\Z)", text, re.M | re.S | re.I)
    called = dict(re.findall(r"^Ch([0-9]+)=([^,\n]*)", section[1] if section else "", re.M | re.I))
    is_text = _field(text, "DataFormat").upper() == "ASCII"
    code = _BRAINVISION_TYPES.get(_field(text, "BinaryFormat").upper())
    order = ">" if _field(text, "UseBigEndianOrder").upper() == "YES" else "<"
    microseconds = _positive(_field(text, "SamplingInterval"))
    return Description(
        header,
        "BrainVision",
        np.dtype(order + code) if code else None,
        _count(_field(text, "NumberOfChannels")),
        1e6 / microseconds if microseconds else None,
        _count(_field(text, "DataOffset")) or 0,
        is_interleaved=_field(text, "DataOrientation").upper() != "VECTORIZED",
        length=_count(_field(text, "DataPoints")),
        channel_names=tuple(called.get(str(at + 1), "").strip().replace("\\1", ",") for at in range(len(called))),
        obstacle="written as text; export them in binary" if is_text else None,
    )


def _wfdb(path: str, header: str | None = None) -> Description | None:
    """A line for the record comes first, and then one for each signal, which begins with its file and its format."""
    text, own = _text(header := header or beside(path, ".hea")), _own_names(path)
    lines = [words for line in text.split("\n") if (words := line.split()) and not words[0].startswith("#")]
    signals = [words for words in lines[1:] if words[1:] and os.path.basename(words[0]).lower() in own]
    if not (header and signals):
        return None
    formats = [found.groups("") for words in signals if (found := _WFDB_FORMAT.match(words[1]))]
    code, per_frame, offset = formats[0][0], _count(formats[0][1]) or 1, _count(formats[0][3]) or 0
    coding = next((_WFDB_CODINGS[each[0]] for each in formats if each[0] in _WFDB_CODINGS), None)
    if len(signals) > 1 and any((_count(each[1]) or 1) > 1 for each in formats):
        coding = coding or "stored several to a frame"
    is_of_one_type = code in _WFDB_TYPES and all(each[0] == code for each in formats)
    is_skewed = any(_count(each[2]) for each in formats)
    frequency, frames, clock, day = [*" ".join(lines[0]).split("#")[0].split(), *[""] * 6][2:6]
    rate, length = _positive(frequency.split("/")[0]), _count(frames)
    return Description(
        header,
        f"WFDB, in format {code}",
        np.dtype(_WFDB_TYPES[code]) if is_of_one_type else None,
        len(signals),
        rate and rate * per_frame,
        offset,
        spelling="int24" if is_of_one_type and code == "24" else None,
        length=length and length * per_frame,
        start=_wfdb_start(clock, day, header),
        channel_names=tuple(" ".join(words[8:]) for words in signals),
        obstacle=coding and f"{coding}; convert it, for instance by numpy.save(…, wfdb.rdrecord(…).p_signal)",
        warning=f"{header} gives its signals a skew, which is not applied" if is_skewed else None,
    )


def _wfdb_start(clock: str, day: str, header: str) -> Fraction | None:
    """The time may lack its hours and minutes, and the date has its day first."""
    if not (clock + day).strip("0:/."):
        return None
    date = re.fullmatch(r"([0-9]{1,2})/([0-9]{1,2})/([0-9]{4})", day)
    if date is None:
        tell_unread(f"the start in {header}", f"{clock} {day}".strip(), "a time with a date, DD/MM/YYYY")
        return None
    hour = "0:" * (2 - clock.count(":")) + clock
    return from_date(f"{date[3]}-{date[2]}-{date[1]} {hour}", f"the start in {header}")


def _sigmf(path: str, meta: str | None = None) -> Description | None:
    """Read `meta`, which names the file, or else metadata of the same stem that has no samples of its own."""
    is_named, text = meta is not None, _text(meta := meta or beside(path, ".sigmf-meta"))
    if not (meta and isinstance(fields := parse_json(text, meta).get("global"), dict)):
        return None
    channels, spelling = _count(fields.get("core:num_channels", 1)), str(fields.get("core:datatype"))
    if not is_named and (channels == 1 or "core:dataset" in fields or beside(meta, ".sigmf-data")):
        return None
    cure = "name that file instead" if is_named else "put the name of the samples in its core:dataset"
    dtype = sigmf_dtype(spelling)
    has_headers = re.search(r'"core:(?:header|trailing)_bytes"\s*:\s*[1-9]', text)
    return Description(
        meta,
        "SigMF",
        dtype,
        channels,
        _positive(fields.get("core:sample_rate")),
        spelling=None if dtype is None else spelling,
        obstacle=f"mixed with other bytes; {cure}" if has_headers else None,
        warning=f"the captures in {meta}, with their dates and tuning, are passed over; to use them, {cure}"
        if re.search(r'"core:(?:datetime|frequency|global_index)"', text)
        else None,
    )


def _neuroscope(path: str) -> Description | None:
    text = _text(parameters := beside(path, ".xml"))
    if not (parameters and "<acquisitionSystem" in text):
        return None
    fields = dict(reversed(re.findall(r"<(\w+)>\s*([^<\s]+)\s*</", text)))
    rate = fields.get("lfpSamplingRate" if names.suffix(path) in (".lfp", ".eeg") else "samplingRate")
    dtype = np.dtype("<i4") if fields.get("nBits") == "32" else _INT16
    return Description(parameters, "NeuroScope", dtype, _count(fields.get("nChannels")), _positive(rate))


def _spikeinterface(path: str) -> Description | None:
    document = _in_folder(path, "binary.json")
    if os.path.basename(path) not in (text := _text(document)):
        return None
    if not isinstance(fields := parse_json(text, document).get("kwargs"), dict):
        return None
    return Description(
        document,
        "SpikeInterface",
        _numpy_type(fields.get("dtype")),
        _count(fields.get("num_channels", fields.get("num_chan"))),
        _positive(fields.get("sampling_frequency")),
        _count(fields.get("file_offset")) or 0,
        is_interleaved=not fields.get("time_axis"),
        channel_names=tuple(map(str, ids)) if isinstance(ids := fields.get("channel_ids"), list) else (),
    )


def _phy(path: str) -> Description | None:
    """Kilosort writes this file for phy. It is Python, and is searched, never run."""
    text = _text(parameters := _in_folder(path, "params.py"))
    if os.path.basename(path) not in re.split(r"""[/\\'"]""", _field(text, "dat_path")):
        return None
    dtype, channels = _numpy_type(_field(text, "dtype")), _count(_field(text, "n_channels_dat"))
    rate, offset = _positive(_field(text, "sample_rate")), _count(_field(text, "offset")) or 0
    return Description(parameters, "phy", dtype, channels, rate, offset)


def _intan(path: str) -> Description | None:
    """Describe Intan's amplifier.dat. time.dat has four bytes for each instant, which gives the number of channels."""
    header, times = _in_folder(path, "info.rhd"), _in_folder(path, "time.dat")
    if os.path.basename(path) != "amplifier.dat" or not os.path.isfile(header):
        return None
    with open(header, "rb") as file:
        rate = _positive(np.frombuffer(file.read(12).ljust(12, b"\0"), "<f4")[2].item())
    instants = os.path.getsize(times) // 4 if os.path.isfile(times) else 0
    return Description(header, "Intan", _INT16, _count(instants and os.path.getsize(path) / 2 / instants), rate)
