"""Sample types as NumPy and SigMF spell them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..errors import InputError
from ..model.samples import int24_dtype, pair_dtype
from ..system import warn
from .container import item_dtype

_SIGMF = re.compile(r"([cr])(f16|f32|f64|[iu](?:8|16|32|64))(?:_([lb])e)?")

RADIO_SPELLINGS = {
    "f32": "rf32",
    "f64": "rf64",
    **dict.fromkeys(("cf32", "fc32", "cfile"), "cf32"),
    "cf64": "cf64",
    **dict.fromkeys(("cs16", "sc16"), "ci16"),
    "cs8": "ci8",
    "cu8": "cu8",
}
"""The names that radio programs use, also as suffixes, each with SigMF's."""

_READ_AS_BITS = {"u8": "uint8", "i8": "int8", "f16": "float16", "c32": "complex64 or ci16_le"}
"""NumPy's spellings that other programs use for a type an eighth as wide, each with ours for that."""


def sigmf_dtype(spelling: str) -> np.dtype[Any] | None:
    """Return the type that a name such as "ci16_le" stands for; None if it is no such name."""
    match = _SIGMF.fullmatch(spelling.strip().lower())
    if match is None:
        return None
    field, number, order = match.groups()
    part = np.dtype(f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}")
    if field == "r":
        return part
    if part.kind == "f" and part.itemsize > 2:
        return np.dtype(f"{part.str[0]}c{2 * part.itemsize}")
    return pair_dtype(part)


def parse_dtype(spelling: DTypeLike) -> np.dtype[Any]:
    """Return the type that a value of `--dtype` stands for."""
    dtype = sigmf_dtype(RADIO_SPELLINGS.get(spelling, spelling)) if isinstance(spelling, str) else None
    if dtype is None:
        try:
            dtype = int24_dtype() if spelling == "int24" else item_dtype(np.dtype(spelling))
        except (TypeError, ValueError, SyntaxError):
            dtype = None
    if dtype is None:
        raise InputError(
            f"{spelling!r} is not a sample type; use NumPy's spelling (float32, complex64, '>i2') or SigMF's (ci16_le)"
        )
    if isinstance(spelling, str):
        _warn_of_width(spelling, dtype)
    return dtype


def _warn_of_width(spelling: str, dtype: np.dtype[Any]) -> None:
    # Whoever gives an integer a byte order knows that it has several bytes.
    if narrow := _READ_AS_BITS.get(spelling if dtype.kind in "iu" else spelling.lstrip("<>=")):
        warn.later(
            f"--dtype {spelling} counts bytes, as NumPy does, and is {dtype.name}; "
            f"if {dtype.itemsize} bits were meant, write {narrow}"
        )
