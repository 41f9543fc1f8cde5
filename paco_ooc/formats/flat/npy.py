"""NumPy's .npy files. The header is read as a literal, and no pickle is ever loaded."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.lib import format as npy_format

from ...errors import InputError
from ...signals.stored import Stored
from ...system import warn
from ...system.arrays import Array, Box
from ..container import item_dtype
from ..target import OutputSpec, Target
from . import sidecar
from .contiguous import flat_array
from .target import FileTarget

HEADER_LIMIT = 10_000
_WRITTEN_HEADER_BYTES = 4096  # the samples start on a page, as direct I/O wants


def open_stored(path: str) -> Stored:
    shape, fortran, declared, offset = _read_header(path)
    dtype = item_dtype(declared)
    if dtype is None:
        what = "Python objects, which are never unpickled" if declared.hasobject else f"items of type {declared}"
        raise InputError(f"{path} holds {what}; save an array of numbers")
    # With one long axis at most, the two orders are the same bytes.
    order: Literal["C", "F"] = "F" if fortran and sum(length > 1 for length in shape) > 1 else "C"

    def read_box(box: Box) -> Array:
        return np.array(np.memmap(path, dtype, "r", offset, shape, order)[box], order="C")

    stored = replace(flat_array(path, "npy", dtype, shape, offset), order=order, read_box=read_box)
    if rest := os.path.getsize(path) - offset - math.prod(shape) * dtype.itemsize:
        warn.later(f"{path} has {rest} bytes after the array that its header describes; they are left out")
    return sidecar.apply(stored, path, sidecar.read(path))


def _read_header(path: str) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            major, _ = npy_format.read_magic(file)
            if major not in (1, 2, 3):
                raise ValueError(f"version {major} is unknown")
            # NumPy would read as many bytes as the header claims before it applies its own limit.
            if int.from_bytes(file.read(2 if major == 1 else 4), "little") > HEADER_LIMIT:
                raise ValueError(f"it is over the limit of {HEADER_LIMIT} bytes")
            file.seek(npy_format.MAGIC_LEN)
            read = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
            shape, fortran, dtype = read(file)
            if any(length < 0 for length in shape):
                raise ValueError(f"its shape is {shape}")
        except OSError:
            raise
        except Exception as error:  # Python's parser and tokenizer let many kinds through
            raise InputError(f"{path} has a truncated or damaged .npy header ({error}); save it again") from None
        return tuple(map(int, shape)), fortran, dtype, file.tell()


def open_target(path: Path, inner: str | None, spec: OutputSpec) -> Target:
    fields = {"descr": spec.dtype.str, "fortran_order": False, "shape": tuple(map(int, spec.shape))}
    room = _WRITTEN_HEADER_BYTES - npy_format.MAGIC_LEN - 2
    header = npy_format.magic(1, 0) + room.to_bytes(2, "little") + repr(fields).encode().ljust(room - 1) + b"\n"
    return FileTarget(path, inner, spec, header)
