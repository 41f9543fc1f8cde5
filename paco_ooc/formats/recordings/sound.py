"""FLAC, W64, AIFF, CAF, AU and companded WAV, through soundfile. As in WAV, integers are raw counts."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.samples import Samples
from ...model.times import TimeAxis
from ...signals.stored import Stored
from ...system import warn
from ...system.arrays import Array, Box
from ..flat.contiguous import bytes_at, frames_shape
from .flac import Flac
from .library import Handle, imported
from .sound_header import exact_rate, plain_run

_SUBTYPES = {
    **dict.fromkeys(("PCM_S8", "PCM_U8"), ("int16", 8)),
    **dict.fromkeys(("PCM_16", "ALAC_16", "ULAW", "ALAW"), ("int16", 0)),
    "ALAC_20": ("int32", 12),
    **dict.fromkeys(("PCM_24", "ALAC_24"), ("int32", 8)),
    **dict.fromkeys(("PCM_32", "ALAC_32"), ("int32", 0)),
    "FLOAT": ("float32", 0),
    "DOUBLE": ("float64", 0),
}
"""The type to ask for, and the bits by which soundfile shifts a count up to fill it."""
_UNSIGNED_ZERO = 128
_UNKNOWN_LENGTH = 1 << 62
_SIZE_REMARK = re.compile(r"^ *(?:FORM|SSND|riff|data|Data Size) *: (\d+) \(should be (\d+)\)", re.MULTILINE)


def open_stored(path: str) -> Stored:
    soundfile = imported("soundfile", "sound", path)
    opened: Any = partial(soundfile.SoundFile, os.fsencode(path))
    if (flac := Flac.of(path)) and (counted := flac.counted()) and counted > flac.stated:
        fault = f"counts {flac.stated} samples" if flac.stated else "does not count its samples"
        warn.later(f"the header of {path} {fault}; the {counted} that the file holds are read")
        opened = partial(_recounted, soundfile, flac, counted)
    handle = Handle(path, "soundfile", opened)
    with handle.using() as file:
        subtype, frames, channels, rate = file.subtype, file.frames, file.channels, file.samplerate
        if subtype not in _SUBTYPES:
            raise InputError(f"{path} is coded as {subtype}, which cannot be read in pieces; convert it to FLAC or WAV")
        if frames >= _UNKNOWN_LENGTH:
            raise InputError(f"{path} does not state its length, as when written to a pipe; encode it again to a file")
        is_short = any(int(stated) > int(found) for stated, found in _SIZE_REMARK.findall(file.extra_info))
        format, endian = file.format, file.endian
    handle.close()
    rate = exact_rate(path, format, rate)
    run = None if is_short and frames else plain_run(soundfile, path, format, subtype, endian)
    run = run if run and run.frames != frames else None  # else the library reads just those
    if run:
        frames = run.frames
    elif is_short:
        warn.later(f"{path} is shorter than its header says, and may be truncated; its {frames} samples are read")
    dtype, shift = _SUBTYPES[subtype]

    def read_box(box: Box) -> Array:
        start, count = box[0].start, box[0].stop - box[0].start
        if run:
            data = io.BytesIO(bytes_at(path, run.offset + start * run.frame_bytes, count * run.frame_bytes).data)
            layout = {"samplerate": 1, "channels": channels, "subtype": subtype, "endian": run.endian}
            items = soundfile.read(data, dtype=dtype, format="RAW", **layout)[0]
        else:
            with handle.using() as file:
                if file.tell() != start:
                    file.seek(start)
                items = file.read(count, dtype)
        if len(items) < count:
            raise InputError(f"{path} is truncated: it ends before sample {box[0].stop} of {frames}; copy it again")
        if shift:
            items >>= shift
            items += _UNSIGNED_ZERO if subtype == "PCM_U8" else 0
        return np.asarray(items[:, *box[1:]])

    return Stored(
        path,
        "sound",
        frames_shape(frames, channels),
        Samples(np.dtype(dtype)),
        read_box=read_box,
        chunks=frames_shape(1, channels),
        time=TimeAxis(0, float(rate) or None, "the header"),
        attrs={"subtype": subtype},
        files=(path,),
        close=handle.close,
    )


@contextmanager
def _recounted(soundfile: Any, flac: Flac, count: int) -> Iterator[Any]:
    """The library stops where the header says, so it is shown a header that is right."""
    with flac.reopened(count) as stream, soundfile.SoundFile(stream) as file:
        yield file
