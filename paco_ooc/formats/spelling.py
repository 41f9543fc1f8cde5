"""Sample types as NumPy and SigMF spell them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..errors import InputError
from ..samples import int24_dtype, pair_dtype

_SIGMF = re.compile(r"([cr])(f16|f32|f64|[iu](?:8|16|32|64))(?:_([lb])e)?")
_PAIR_NAMES = (("r", "i"), ("re", "im"), ("real", "imag"), ("i", "q"))


def sigmf_dtype(spelling: str) -> np.dtype[Any] | None:
    """The type that a name such as "ci16_le" stands for; None if it is no such name."""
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


def sample_dtype(dtype: np.dtype[Any]) -> np.dtype[Any] | None:
    """The same bytes as a type that `Samples` takes; None if they are not numbers."""
    if dtype.fields is None:
        return dtype if dtype.kind in "biufc" else None
    if dtype in (int24_dtype(), int24_dtype(big_endian=True)):
        return dtype
    fields = {name.lower(): field for name, field in dtype.fields.items()}
    for pair in _PAIR_NAMES:
        if set(pair) == set(fields) and len(dtype.fields) == 2 and all(fields[n][0].kind in "iuf" for n in pair):
            formats, offsets = ([fields[name][column] for name in pair] for column in (0, 1))
            layout: Any = {"names": ["r", "i"], "formats": formats, "offsets": offsets, "itemsize": dtype.itemsize}
            renamed: np.dtype[Any] = np.dtype(layout)
            return renamed
    return None


def parse_dtype(spelling: DTypeLike) -> np.dtype[Any]:
    """The value of `--dtype`."""
    dtype = sigmf_dtype(spelling) if isinstance(spelling, str) else None
    if dtype is None:
        try:
            dtype = sample_dtype(int24_dtype() if spelling == "int24" else np.dtype(spelling))
        except (TypeError, ValueError, SyntaxError):
            dtype = None
    if dtype is None:
        raise InputError(
            f"{spelling!r} is not a sample type; use NumPy's spelling (float32, complex64, '>i2') or SigMF's (ci16_le)"
        )
    return dtype
