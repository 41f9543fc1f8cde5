"""The descriptions that recorders leave beside raw samples. They keep channels from being taken for one signal."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from .. import names
from .text import finite_number, parse_json, read_text

LIMIT = 16 << 20
_INT16 = np.dtype("<i2")
_BRAINVISION_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_WFDB_TYPES = {"16": "<i2", "61": ">i2", "32": "<i4", "80": "u1", "160": "<u2"}


@dataclass(frozen=True)
class Description:
    """What a file says of the raw samples beside it. A part is None if it is not stated, or not understood."""

    path: str
    system: str
    dtype: np.dtype[Any] | None = None
    channels: int | None = None
    rate: float | None = None
    offset: int = 0
    is_interleaved: bool = True
    """Otherwise each channel's samples lie together."""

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
        return f"--dtype {dtype}{offset} --shape {shape} --sample-rate {rate}"

    def __str__(self) -> str:
        kind = "interleaved channel" if self.is_interleaved and self.channels != 1 else "channel"
        return f"{self.channels or 'a number of'} {kind}{'s' * (self.channels != 1)} ({self.system})"


def description_of(path: str) -> Description | None:
    readers: tuple[Callable[[str], Description | None], ...]
    readers = (_spikeglx, _open_ephys, _brainvision, _wfdb, _neuroscope, _spikeinterface, _phy, _intan)
    for read in readers:
        # A neighbour that cannot be read, or is far too large, is some other program's.
        with suppress(OSError, InputError):
            if found := read(path):
                return found
    return None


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
    return Description(meta, "SpikeGLX", _INT16, _count(_field(text, "nSavedChans")), rate)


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
                return Description(structure, "Open Ephys", _INT16, channels, rate)
    return Description(structure, "Open Ephys", _INT16)


def _brainvision(path: str) -> Description | None:
    text = _text(header := beside(path, ".vhdr"))
    if not (header and text):
        return None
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
    )


def _wfdb(path: str) -> Description | None:
    """A line for the record comes first, and then one for each signal, which begins with its file and its format."""
    text = _text(header := beside(path, ".hea"))
    lines = [words for line in text.split("\n") if (words := line.split("#")[0].split())]
    formats = [words[1] for words in lines[1:] if words[1:] and words[0] == os.path.basename(path)]
    if not (header and formats):
        return None
    code, _, offset = formats[0].partition("+")
    dtype = np.dtype(_WFDB_TYPES[code]) if code in _WFDB_TYPES and len(set(formats)) == 1 else None
    rate = _positive(lines[0][2].split("/")[0]) if lines[0][2:] else None
    return Description(header, f"WFDB, in format {code}", dtype, len(formats), rate, _count(offset) or 0)


def _neuroscope(path: str) -> Description | None:
    text = _text(parameters := beside(path, ".xml"))
    if not (parameters and "<acquisitionSystem" in text):
        return None
    said = dict(reversed(re.findall(r"<(\w+)>\s*([^<\s]+)\s*</", text)))
    rate = said.get("lfpSamplingRate" if names.suffix(path) in (".lfp", ".eeg") else "samplingRate")
    dtype = np.dtype("<i4") if said.get("nBits") == "32" else _INT16
    return Description(parameters, "NeuroScope", dtype, _count(said.get("nChannels")), _positive(rate))


def _spikeinterface(path: str) -> Description | None:
    document = _in_folder(path, "binary.json")
    if os.path.basename(path) not in (text := _text(document)):
        return None
    if not isinstance(said := parse_json(text, document).get("kwargs"), dict):
        return None
    return Description(
        document,
        "SpikeInterface",
        _numpy_type(said.get("dtype")),
        _count(said.get("num_channels", said.get("num_chan"))),
        _positive(said.get("sampling_frequency")),
        _count(said.get("file_offset")) or 0,
        is_interleaved=not said.get("time_axis"),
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
    """Its header is binary. time.dat has four bytes for each instant, which gives the number of channels."""
    header, times = _in_folder(path, "info.rhd"), _in_folder(path, "time.dat")
    if os.path.basename(path) != "amplifier.dat" or not os.path.isfile(header):
        return None
    with open(header, "rb") as file:
        rate = _positive(np.frombuffer(file.read(12).ljust(12, b"\0"), "<f4")[2].item())
    instants = os.path.getsize(times) // 4 if os.path.isfile(times) else 0
    return Description(header, "Intan", _INT16, _count(instants and os.path.getsize(path) / 2 / instants), rate)
