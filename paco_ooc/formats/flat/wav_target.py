"""WAV as output. The samples are the result's own floats, so none is rounded or clipped."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...system import waiting, warn
from ...system.files import storage_errors
from ..target import OutputSpec, Target
from .target import FileTarget, for_fewer_channels, refuse_complex

_HEADER_BYTES = 4096  # the samples start on a page, as direct I/O wants
_MOST = 0xFFFF_FFFF
_FLOAT = 3
_ROUNDING = 1e-6
"""A transform and its inverse may leave a sample at full scale this far over it."""


def open_target(path: Path, inner: str | None, spec: OutputSpec) -> Target:
    shape, rate = spec.shape, spec.meta.sample_rate
    if spec.kind != "signal":
        raise InputError(f"{path} holds a signal, not a {spec.kind}; write .h5, .nc, .zarr or .npy")
    if spec.dtype.kind == "c":
        refuse_complex(path, spec)
    if len(shape) > 2 or spec.meta.main or spec.meta.matrix:
        raise InputError(f"{path} holds (time, channel), and this result has other axes; {for_fewer_channels(spec)}")
    if (channels := math.prod(shape[1:])) * spec.dtype.itemsize > 0xFFFF:
        raise InputError(f"{path} cannot hold {channels} channels; {for_fewer_channels(spec)}")
    if rate is None:
        raise InputError(f"{path} needs a sample rate, and none is known; give --sample-rate")
    if not 1 <= round(rate) <= _MOST:
        raise InputError(f"{path} cannot state a rate of {rate:g} Hz; give another with --sample-rate, or write .h5")
    if not math.isclose(rate, round(rate), rel_tol=1e-12):
        warn.later(
            f"a WAV header holds a whole number, so {path} says {round(rate)} Hz and not {rate:.12g}; "
            "only its sidecar has the exact rate"
        )
    return WavTarget(path, inner, spec, header(shape[0], channels, spec.dtype.itemsize, round(rate)))


def header(frames: int, channels: int, width: int, rate: int) -> bytes:
    """RF64 keeps the sizes that 32 bits cannot hold in a chunk of their own."""

    def chunk(name: bytes, body: bytes) -> bytes:
        return name + struct.pack("<I", len(body)) + body

    frame_bytes = channels * width
    data_bytes = frames * frame_bytes
    riff_bytes = _HEADER_BYTES - 8 + data_bytes
    is_long = riff_bytes >= _MOST
    head = (b"RF64" if is_long else b"RIFF") + struct.pack("<I", min(riff_bytes, _MOST)) + b"WAVE"
    head += chunk(b"ds64", struct.pack("<QQQI", riff_bytes, data_bytes, frames, 0)) if is_long else b""
    layout = (_FLOAT, channels, rate, min(rate * frame_bytes, _MOST), frame_bytes, 8 * width, 0)
    head += chunk(b"fmt ", struct.pack("<HHIIHHH", *layout))
    head += chunk(b"fact", struct.pack("<I", _MOST if is_long else frames))
    head += chunk(b"JUNK", bytes(_HEADER_BYTES - len(head) - 16))
    return head + b"data" + struct.pack("<I", _MOST if is_long else data_bytes)


class WavTarget(FileTarget):
    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        if (peak := self._peak(work)) > 1 + _ROUNDING:
            warn.later(
                f"the samples of {self.name} reach {peak:.6g}. They are stored as they are, but a player clips "
                "what is beyond ±1; scale them down before listening"
            )
        super().publish(work, attrs)

    def _peak(self, work: Path) -> float:
        peak, dtype = 0.0, self.spec.dtype
        count = self.spec.box_bytes // dtype.itemsize
        with storage_errors("read", self.path), open(self.unfinished(work), "rb") as file:
            file.seek(len(self.header))
            for _ in waiting.counted("finding the peak", range(0, self.spec.nbytes, count * dtype.itemsize)):
                samples = np.fromfile(file, dtype, count)
                peak = max(peak, float(samples.max()), -float(samples.min()))
        return peak
