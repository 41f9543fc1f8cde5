"""What the user says of a raw file, and whether a file that speaks for itself agrees."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..errors import InputError, StatedTypeError
from ..signals.stored import Stored
from ..system.frozen import frozen
from .dtype_names import parse_dtype


@frozen
class RawLayout:
    """The type, the offset and the shape that the user gave, each of which may be missing."""

    dtype: np.dtype[Any] | None = None
    offset: int | None = None
    shape: tuple[int, ...] | None = None
    """One length may be -1."""

    @classmethod
    def of(cls, dtype: DTypeLike | None, offset: int | None, shape: Sequence[int] | None) -> RawLayout:
        if offset is not None and offset < 0:
            raise InputError(f"--offset is a number of bytes and cannot be {offset}")
        return cls(None if dtype is None else parse_dtype(dtype), offset, None if shape is None else tuple(shape))

    def shape_of(self, count: int) -> tuple[int, ...] | None:
        """Return the shape that so many items have, or None if they do not fill the one that was given."""
        shape = self.shape or (-1,)
        whole = tuple(count // -math.prod(shape) if length == -1 else length for length in shape)
        return whole if math.prod(whole) == count else None

    def checked(self, stored: Stored) -> Stored:
        """Return `stored` if it is a signal at all and agrees with this layout, and otherwise refuse it."""
        own, start = stored.samples.dtype, None if stored.extents is None else stored.extents.offset[:1].tolist()
        if not stored.shape:
            error = InputError(f"{stored.name} is a single number, not an array; name a signal")
        elif 0 in stored.shape:
            error = InputError(f"{stored.name} is empty (its shape is {stored.shape}); there is nothing to transform")
        elif self.dtype is not None and self.dtype != own:
            order = "big-endian " if own.byteorder == ">" else ""
            error = _contradicted(stored, f"that its samples are {order}{stored.samples}", "--dtype")
        elif self.offset and [self.offset] != start:
            error = _contradicted(stored, "where its samples start", "--offset")
        elif self.shape and self.shape_of(math.prod(stored.shape)) != stored.shape:
            error = _contradicted(stored, f"that its shape is {stored.shape}", "--shape")
        else:
            return stored
        stored.close()
        raise error


def _contradicted(stored: Stored, statement: str, flag: str) -> InputError:
    return StatedTypeError(f"{stored.name} says {statement}; leave out {flag}, which is for raw files")
