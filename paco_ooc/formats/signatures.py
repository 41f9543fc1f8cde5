"""Formats that are known by their first bytes, so that their headers are never taken for samples. Some are read."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import Literal

from ..errors import InputError, StatedTypeError
from ..system import warn
from ..system.frozen import frozen

Readable = Literal["sigproc", "edf", "tdms", "sound"]

HEAD_BYTES = 4096
_LONGEST_HEADER = 1 << 20
_MOST_JOINED = 1000
_HDF5 = b"\x89HDF\r\n\x1a\n"

MATLAB = "is a MATLAB file older than version 7.3; save it again with save(…, '-v7.3')"
PACKED = "is compressed as a whole, so it cannot be read in pieces; unpack it first"
CODED = "is audio in a format that is not read; convert it to WAV or FLAC"


@frozen
class Signature:
    """How to tell a kind of file by its first bytes."""

    name: str
    magic: bytes
    """A pattern for the first bytes."""
    proof: bytes = b""
    """What must follow a `magic` that is short enough to begin raw samples by chance."""
    length: Callable[[bytes], int] = lambda head: 0
    """It gives the length of the header, or 0 if that cannot be told."""
    is_one_run: bool = False
    """Whether plain samples can fill the rest of the file."""
    cause: str = ""
    format: Readable | None = None
    """What reads it, if anything does."""

    def proven(self, head: bytes) -> re.Match[bytes] | None:
        return re.match(b"(?:%b)%b" % (self.magic, self.proof), head, re.DOTALL)

    def refusal(self, path: str) -> str:
        if self.format:
            return f"{path} is {self.name}, which states its type; leave out --dtype and --offset"
        return f"{path} {self.cause or f'is {self.name}, which is not read; convert it to HDF5'}"


def _through(pattern: bytes, block: int = 1) -> Callable[[bytes], int]:
    """Return a header that ends with the pattern, and is padded to whole blocks."""
    return lambda head: -(-found.end() // block) * block if (found := re.search(pattern, head, re.DOTALL)) else 0


def _written(pattern: bytes) -> Callable[[bytes], int]:
    """Return a header that gives its own length in digits."""
    return lambda head: int(found[1]) if (found := re.search(pattern, head, re.DOTALL)) else 0


def _field(at: int, order: Literal["little", "big"], more: int = 0) -> Callable[[bytes], int]:
    return lambda head: int.from_bytes(head[at : at + 4], order) + more


_CARDS = rb"\A(?:.{80})*?END {77}"
_YEAR_LE, _YEAR_BE = rb"(?:[\x6c-\xff]\x07|[\0-\x34]\x08)", rb"(?:\x07[\x6c-\xff]|\x08[\0-\x34])"  # 1900 to 2100
_CLOCK = rb"[\0-\x17][\0-\x3b][\0-\x3c]"
_SEED = rb"[0-9 \0]{6}[DRQM][ \0][\w \0-]{12}(?:%b[\0\x01].|%b.[\0\x01])%b" % (_YEAR_BE, _YEAR_LE, _CLOCK)
_SEGY_LINES = rb"\xc3[\x40\xf0]\xf1.{77}\xc3[\x40\xf0]\xf2|C[ 0]1 [ -~]{76}C[ 0]2 "
_SEGY_ANY_TEXT = rb"(?:[ -~]{3200}|[\x40-\xf9]{3200}).{24}\0[\x01-\x10]"
_EDF = rb"(?:0 {7}(?=.{160}\d\d\.\d\d\.\d\d|.{176}\d{3}[\d ]{5})|\xffBIOSEMI)"
_DADA = rb"(?:[\t\n\r -~]*\n)?(?:HDR_SIZE[ \t]+\d|HDR_VERSION[ \t]+\d|HEADER[ \t]+DADA)"
_MP3 = rb"ID3[\x02-\x04]\0[\0\x10\x40\x80]\0[\0-\x7f]{3}|\xff[\xe2-\xfb].{11,36}(?:Xing|Info)\0\0\0"
_W64_DATA = rb"data\xf3\xac\xd3\x11\x8c\xd1\0\xc0\x4f\x8e\xdb\x8a.{8}"

ZIP = Signature("a zip archive", rb"PK\x03\x04", rb"[\x0a-\x3f]\0..[\0\x08\x0c\x0e\x5d]\0", cause=PACKED)
_SIGNATURES = (
    # Radio astronomy
    Signature(
        "SIGPROC",
        rb"(?:\x0c\0\0\0|\0\0\0\x0c)HEADER_START",
        length=_through(b"HEADER_END"),
        is_one_run=True,
        format="sigproc",
    ),
    Signature("FITS", rb"SIMPLE  = ", length=_through(_CARDS, 2880)),
    Signature("GUPPI raw", rb"(?:[A-Z][A-Z0-9_ -]{7}= [ -~]{70}){2}", length=_through(_CARDS)),
    Signature("PSRDADA", _DADA, length=_written(rb"HDR_SIZE\s+(\d{1,9})"), is_one_run=True),
    Signature("a gravitational-wave frame file", rb"IGWD\0"),
    Signature("Mark 5B", rb"\xed\xde\xad\xab"),
    Signature("a GNU Radio file with inline headers", rb"[\x07\x09]\x07\x02\0.{1,160}?\x02\0\x07rx_rate"),
    Signature("Midas BLUE", rb"BLUE(?:EEEI|IEEE)", length=lambda _: 512, is_one_run=True),
    # Seismology
    Signature("SEG-Y", _SEGY_LINES + b"|" + _SEGY_ANY_TEXT, length=lambda _: 3600),
    Signature("miniSEED", _SEED + rb"|MS\x03[\0-\x07].{4}%b.[\0\x01]%b" % (_YEAR_LE, _CLOCK)),
    Signature("SEED", rb"\d{6}V 0(?:05|08|10)[\d ]{4}"),
    Signature(
        "SAC", rb".{304}(?:[\x06\x07]\0\0\0|\0\0\0[\x06\x07]).{132,316}-12345  ", length=lambda _: 632, is_one_run=True
    ),
    # Instruments
    Signature("EDF or BDF", _EDF, length=_written(rb"\A.{184}(\d{3,8})"), format="edf"),
    Signature("GDF", rb"GDF [12]\.\d\d"),
    Signature("TDMS", rb"TDS[mh]", rb".[\0\x01]\0\0", _field(20, "little", 28), format="tdms"),
    Signature("Neuralynx", rb"######## Neuralynx", length=lambda _: 16384),
    Signature(
        "Open Ephys",
        rb"header\.format ?= ?'Open Ephys",
        length=lambda _: 1024,
        cause="is in Open Ephys's format of records, with marks between the samples; convert it to flat binary or NWB",
    ),
    Signature("Blackrock NSx or NEV", rb"NEURAL(?:CD|SG|EV)|BRSMPGRP|BREVENTS"),
    Signature("Plexon", rb"PLEX[\x64-\x6f]\0\0\0"),
    Signature("Spike2", rb"[\x01-\x09]\0\(C\) CED 87"),
    Signature("SpikeGadgets", rb"(?:<\?xml[^>]{0,80}>\s*)?<Configuration>"),
    Signature("XDF", rb"XDF:[\x01\x04\x08].{1,8}\x01\0<"),
    Signature("MC_DataTool", rb"MC_DataTool binary", length=_through(rb"EOH\r?\n"), is_one_run=True),
    Signature("a Tektronix waveform", rb"(?:\x0f\x0f|\xf0\xf0):WFM#00"),
    Signature("Axon ABF", rb"ABF[ 2]", rb"(?:\0\0.\x02|..[\x80-\xff]\x3f)"),
    Signature("Intan", rb"(?:\x02\x27\x91\xc6|\xac\x27\x91\xd6)[\x01-\x03]\0"),
    Signature("a LeCroy trace", rb"(?:#9\d{9})?WAVEDESC", length=lambda _: 346, is_one_run=True),
    # Sound
    Signature("FLAC", rb"fLaC", rb"[\0\x80]\0\0\x22", format="sound"),
    Signature("Ogg", rb"OggS", rb"\0\x02", cause=CODED),
    Signature("MP3", _MP3, cause=CODED),
    Signature("MP4", rb"\0\0\0.ftyp", cause=CODED),
    Signature("AIFF", rb"FORM.{4}AIF[FC]", length=_through(rb"SSND.{12}"), is_one_run=True, format="sound"),
    Signature("W64", rb"riff\x2e\x91\xcf\x11", length=_through(_W64_DATA), is_one_run=True, format="sound"),
    Signature("CAF", rb"caff\0\x01\0\0", length=_through(rb"data.{12}"), is_one_run=True, format="sound"),
    Signature("Sun AU", rb"\.snd\0\0", length=_field(4, "big"), is_one_run=True, format="sound"),
    Signature("Sun AU", rb"dns\...\0\0", length=_field(4, "little"), is_one_run=True, format="sound"),
    Signature("NIST SPHERE", rb"NIST_1A\n", length=_written(rb"\n *(\d{1,9})\n"), is_one_run=True, cause=CODED),
    # Containers
    Signature("MATLAB 5", rb"MATLAB 5\.0", length=lambda _: 128, cause=MATLAB),
    Signature(
        "netCDF-3",
        rb"CDF[\x01\x02\x05]",
        rb"(?:.{4}|.{8})\0\0\0\x0a\0\0",
        cause="is netCDF-3; convert it to netCDF-4 with nccopy -k nc4",
    ),
    Signature("HDF4", rb"\x0e\x03\x13\x01", rb".{6}\0\x1e", cause="is HDF4; convert it to HDF5 with h4toh5"),
    Signature("GRIB", rb"GRIB", rb"...[\x01\x02]"),
    Signature("Parquet", rb"PAR1\x15"),
    Signature("Arrow", rb"ARROW1\0\0"),
    Signature("NRRD", rb"NRRD000\d"),
    Signature("VTK", rb"# vtk DataFile"),
    Signature("ASDF", rb"#ASDF \d"),
    Signature("tar", rb".{257}ustar(?:\x0000|  \0)", cause="is a tar archive; unpack it first"),
    Signature("gzip", rb"\x1f\x8b\x08", rb"[\0-\x1f].{4}[\0\x02\x04][\0-\x0d\xff]", cause=PACKED),
    Signature("zstd", rb"\x28\xb5\x2f\xfd", rb"[\0\x04\x20\x24\x40\x44\x60\x64\x80\x84\xa0\xa4\xc0\xc4]", cause=PACKED),
    Signature("xz or bzip2", rb"\xfd7zXZ|BZh[1-9]1AY", cause=PACKED),
    ZIP,
)


def recognise(head: bytes) -> Signature | None:
    return next((each for each in _SIGNATURES if re.match(each.magic, head, re.DOTALL)), None)


def require_samples(path: str, offset: int) -> None:
    """Refuse to read a file as raw samples from `offset` on, if that would take in a header."""
    with open(path, "rb") as file:
        head = file.read(HEAD_BYTES)
        if not (signature := recognise(head)):
            return
        head += file.read(_LONGEST_HEADER)
    if not (proven := signature.proven(head)):
        if not offset:
            warn.later(f"{path} begins as {signature.name} does; if that is no chance, a header is taken for samples")
        return
    length = signature.length(head)
    length = length if length < os.path.getsize(path) else 0
    if offset < (length or proven.end()):
        skip = f", or skip its header with --offset {length}" if length and signature.is_one_run else ""
        # Of a job's two inputs, the flags may be meant for the other.
        error = StatedTypeError if signature.format else InputError
        raise error(f"{signature.refusal(path)}{skip}; --dtype is for samples alone")
    if not signature.is_one_run:
        warn.later(
            f"{path} is {signature.name}, which may hold more than plain samples after --offset {offset}; "
            "all of that is taken for samples"
        )


def second_header(path: str, magic: bytes, start: int) -> int | None:
    """Return where a header comes again after `start`, in a format whose samples run to the end of the file.

    To search it all would double the reading. So the search takes in the first samples, and the places where files of
    one size would meet.
    """
    with open(path, "rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        if (place := os.pread(file.fileno(), _LONGEST_HEADER, start).find(magic)) >= 0:
            return start + place
        places = (size // count for count in range(_MOST_JOINED, 1, -1) if size % count == 0)
        return next((at for at in places if at >= start and os.pread(file.fileno(), len(magic), at) == magic), None)


def superblock_offset(fd: int) -> int | None:
    """Find HDF5's superblock, if the file has one. It is at 0, or at 512 bytes times a power of two."""
    offset, size = 0, os.fstat(fd).st_size
    while offset < size:
        if os.pread(fd, len(_HDF5), offset) == _HDF5:
            return offset
        offset = max(2 * offset, 512)
    return None
