"""WAV files: RIFF, big-endian RIFX and 64-bit RF64. Integers are raw counts."""

from __future__ import annotations

import struct
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.samples import int24_dtype
from ...model.times import TimeAxis
from ...signals.stored import Stored
from ..container import item_dtype
from . import sidecar
from .contiguous import count_items, flat_array, frames_shape
from .riff import Riff
from .wav_chunks import described

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPANDED = (6, 7)
"""A-law and µ-law."""


def open_stored(path: str, given: np.dtype[Any] | None) -> Stored:
    """Open a WAV file. If the user has `given` a complex type of the file's own, its two channels are I and Q."""
    with open(path, "rb") as file:
        riff = Riff(file, path, ">" if file.read(4) == b"RIFX" else "<")
        try:
            fmt, offset, stated = riff.find_samples()
            if _coding(fmt, riff.order) in _COMPANDED:
                from ..recordings import sound

                return described(sound.open_stored(path), riff)
            dtype, channels, rate = _layout(path, fmt, riff.order)
        except struct.error:
            raise InputError(f"{path} has a truncated or damaged WAV header; copy or record it again") from None
        frame_bytes = channels * dtype.itemsize
        offset, length = riff.true_run(offset, stated, frame_bytes)
        frames = count_items(path, length, frame_bytes, "copy or record it again")
        as_complex = item_dtype(np.dtype((dtype, 2))) if channels == 2 else None
        if as_complex is not None and given is not None and given == as_complex:
            dtype, channels = given, 1
        stored = flat_array(path, "wav", dtype, frames_shape(frames, channels), offset)
        stored = described(replace(stored, time=TimeAxis(0, float(rate) or None, "the WAV header")), riff)
    return sidecar.apply(stored, path, sidecar.read(path))


def _coding(fmt: bytes, order: str) -> int:
    (tag,) = struct.unpack_from(order + "H", fmt)
    return int(struct.unpack_from(order + "I", fmt, 24)[0] if tag == _EXTENSIBLE else tag)


def _layout(path: str, fmt: bytes, order: str) -> tuple[np.dtype[Any], int, int]:
    """Return the sample type, the channels and the rate."""
    _, channels, rate, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", fmt)
    if (tag := _coding(fmt, order)) not in (_INTEGER, _FLOAT):
        raise InputError(f"{path} is a compressed WAV file (format {tag:#x}); convert it to PCM or float")
    width = frame_bytes // channels if channels and frame_bytes % channels == 0 else 0
    dtype = _dtype(tag, width, order) if 0 < bits <= 8 * width else None
    if dtype is None:
        raise InputError(
            f"{path} has an unknown sample type ({channels} channels of {bits} bits in frames of {frame_bytes} bytes); "
            "convert it to PCM or float"
        )
    return dtype, channels, rate


def _dtype(tag: int, width: int, order: str) -> np.dtype[Any] | None:
    if tag == _FLOAT:
        return np.dtype(f"{order}f{width}") if width in (4, 8) else None
    if width == 3:
        return int24_dtype(big_endian=order == ">")
    return np.dtype("u1" if width == 1 else f"{order}i{width}") if width in (1, 2, 4, 8) else None
