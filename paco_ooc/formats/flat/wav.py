"""WAV files: RIFF, big-endian RIFX and 64-bit RF64. Integers are raw counts."""

from __future__ import annotations

import os
import struct
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from ...errors import InputError
from ...signals.samples import int24_dtype
from ...signals.stored import Stored
from ...signals.times import TimeAxis
from ..container import item_dtype
from .contiguous import count_items, flat_array, frames_shape

CHUNK_LIMIT = 1000
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0xFFFF_FFFF


def open_stored(path: str, said: np.dtype[Any] | None) -> Stored:
    """`said` is the user's type: if it is a complex one of the file's, the two channels are I and Q."""
    with open(path, "rb") as file:
        order = ">" if file.read(4) == b"RIFX" else "<"
        try:
            fmt, offset, length = _find_samples(file, path, order)
            tag, channels, rate, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", fmt)
            if tag == _EXTENSIBLE:
                (tag,) = struct.unpack_from(order + "I", fmt, 24)
        except struct.error:
            raise InputError(f"{path} has a truncated or damaged WAV header; copy or record it again") from None
    if tag not in (_INTEGER, _FLOAT):
        raise InputError(f"{path} is a compressed WAV file (format {tag:#x}); convert it to PCM or float")
    width = frame_bytes // channels if channels and frame_bytes % channels == 0 else 0
    dtype = _dtype(tag, width, order) if 0 < bits <= 8 * width else None
    if dtype is None:
        raise InputError(
            f"{path} has an unknown sample type ({channels} channels of {bits} bits in frames of {frame_bytes} bytes); "
            "convert it to PCM or float"
        )
    frames = count_items(path, length, frame_bytes, "copy or record it again")
    as_complex = item_dtype(np.dtype((dtype, 2))) if channels == 2 else None
    if as_complex is not None and said is not None and said == as_complex:
        dtype, channels = said, 1
    stored = flat_array(path, "wav", dtype, frames_shape(frames, channels), offset)
    return replace(stored, time=TimeAxis(0, float(rate) or None, "the WAV header"))


def _dtype(tag: int, width: int, order: str) -> np.dtype[Any] | None:
    if tag == _FLOAT:
        return np.dtype(f"{order}f{width}") if width in (4, 8) else None
    if width == 3:
        return int24_dtype(big_endian=order == ">")
    return np.dtype("u1" if width == 1 else f"{order}i{width}") if width in (1, 2, 4, 8) else None


def _find_samples(file: BinaryIO, path: str, order: str) -> tuple[bytes, int, int]:
    """The format chunk, and the offset and length of the samples."""
    fmt, long_length, place, size = b"", None, 12, os.path.getsize(path)
    for _ in range(CHUNK_LIMIT):
        file.seek(place)
        name, length = struct.unpack(order + "4sI", file.read(8))
        place += 8
        if name == b"fmt ":
            fmt = file.read(min(length, 40))
        elif name == b"ds64":
            _, long_length = struct.unpack("<QQ", file.read(16))
        elif name == b"data":
            if long_length is not None:
                return fmt, place, long_length if length == _UNKNOWN_SIZE else length
            if length == _UNKNOWN_SIZE:  # written to a pipe, by a program that could not go back to fill it in
                return fmt, place, size - place
            if size - place - length >= 1 << 32:
                raise InputError(
                    f"{path} is longer than the 4 GiB that its header can count; convert it to RF64, "
                    f"for instance with ffmpeg -ignore_length 1 -i IN -c copy -rf64 always OUT"
                )
            return fmt, place, length
        place += length + length % 2
    raise InputError(f"{path} has no samples in its first {CHUNK_LIMIT} chunks; it is damaged")
