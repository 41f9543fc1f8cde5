"""What the formats that keep their samples in one run of bytes share."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.samples import Samples
from ...signals.stored import Stored
from ...system.arrays import Array
from ...system.extents import Extents
from ...system.files import storage_errors


def flat_array(path: str, format: str, dtype: np.dtype[Any], shape: tuple[int, ...], offset: int = 0) -> Stored:
    """Return the array that starts `offset` bytes into a file, which must hold all of it."""
    length, size = math.prod(shape) * dtype.itemsize, os.path.getsize(path)
    if offset + length > size:
        raise InputError(
            f"{path} is truncated: it should have {offset + length} bytes and has {size}; copy or record it again"
        )
    return Stored(path, format, shape, Samples(dtype), Extents.single(path, offset, length), files=(path,))


def count_items(path: str, length: int, item_bytes: int, advice: str) -> int:
    """Return how many items fill `length` bytes exactly."""
    count, rest = divmod(length, item_bytes)
    if rest:
        raise InputError(
            f"{path} is truncated or of another type: "
            f"{length} bytes are not a whole number of {item_bytes}-byte samples; {advice}"
        )
    return count


def bytes_at(path: str, offset: int, length: int) -> Array:
    data = np.empty(length, np.uint8)
    with storage_errors("read", path), open(path, "rb") as file:
        file.seek(offset)
        if file.readinto(data.data) < length:
            raise InputError(f"{path} is truncated: it ends before byte {offset + length}; copy or record it again")
    return data


def frames_shape(frames: int, channels: int) -> tuple[int, ...]:
    """Return the shape of interleaved channels."""
    return (frames,) if channels == 1 else (frames, channels)
