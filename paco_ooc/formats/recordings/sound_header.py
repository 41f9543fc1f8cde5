"""What soundfile takes from a header on trust, or rounds: the number of samples, and the rate."""

from __future__ import annotations

import math
import os
import struct
from typing import Any, BinaryIO

from ...system.frozen import frozen
from ..flat.riff import Riff

_WIDTHS = {
    **dict.fromkeys(("PCM_S8", "PCM_U8", "ULAW", "ALAW"), 1),
    "PCM_16": 2,
    "PCM_24": 3,
    "PCM_32": 4,
    "FLOAT": 4,
    "DOUBLE": 8,
}
_BIG_ENDIAN = ("AIFF", "AU", "CAF")
_W64_CHUNKS_AT = 40
_CHUNKS: dict[str, dict[str, Any]] = {
    "CAF": {"head": "4sQ", "alignment": 1},
    "W64": {"head": "4s12xQ", "alignment": 8, "counts_head": True},
}


@frozen
class Run:
    """Frames that lie one after another, each in as many bytes."""

    offset: int
    frames: int
    frame_bytes: int
    endian: str


def _chunks(file: BinaryIO, path: str, format: str) -> Riff:
    magic = os.pread(file.fileno(), 4, 0)
    is_big = magic == b"RIFX" or (format in _BIG_ENDIAN and magic != b"dns.")  # the last is AU the other way round
    return Riff(file, path, ">" if is_big else "<", **_CHUNKS.get(format, {}))


def plain_run(soundfile: Any, path: str, format: str, subtype: str, endian: str) -> Run | None:
    """Find all the frames that a file holds, whatever its header says. Return None if they are compressed."""
    if format == "FLAC" or subtype not in _WIDTHS:
        return None
    with open(path, "rb", buffering=0) as file:
        with soundfile.SoundFile(file.fileno(), closefd=False) as sound:
            sound.seek(0)
            offset, frames, frame_bytes = file.tell(), sound.frames, sound.channels * _WIDTHS[subtype]
        chunks = _chunks(file, path, format)
        stated = frames * frame_bytes
        if format == "W64":  # soundfile takes all the rest of such a file for samples
            own = next((length for name, place, length in chunks.chunks(_W64_CHUNKS_AT) if place == offset), stated)
            stated = min(stated, own // frame_bytes * frame_bytes)
        offset, length = chunks.true_run(offset, stated, frame_bytes)
    order = "BIG" if chunks.order == ">" else "LITTLE"
    return Run(offset, length // frame_bytes, frame_bytes, order if endian == "FILE" else endian)


def exact_rate(path: str, format: str, rounded: int) -> float:
    """Return the sample rate before soundfile rounded it. AIFF and CAF state it as a float, the first in 80 bits."""
    rate = math.nan
    with open(path, "rb") as file:
        chunks = _chunks(file, path, format)
        if format == "AIFF" and len(chunk := chunks.contents([b"COMM"], 12, 18)[b"COMM"]) == 18:
            exponent, digits = struct.unpack_from(">HQ", chunk, 8)
            rate = math.ldexp(digits, min(exponent - 16383, 64) - 63)
        elif format == "CAF" and len(chunk := chunks.contents([b"desc"], 8, 8)[b"desc"]) == 8:
            (rate,) = struct.unpack(">d", chunk)
    return rate if rate > 0 and abs(rate - rounded) <= 1 else rounded
