"""Where an array's bytes lie in files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .frozen import frozen

FILL = -1
"""The file number of an extent that is stored nowhere."""


@frozen(eq=False)
class Extents:
    """An array's bytes, in order, as pieces of files: piece i is `length[i]` bytes at `offset[i]` of `paths[file[i]]`.

    A piece whose file is FILL reads as `fill`, repeated from the start of the array.
    """

    paths: Sequence[str]
    file: NDArray[np.int64]
    offset: NDArray[np.int64]
    length: NDArray[np.int64]
    fill: bytes = b"\0"
    lock_file: Path | None = field(default=None, kw_only=True)
    """If set, writers that share a page lock its range in this file, and not in their own, which is the only one."""

    @classmethod
    def single(cls, path: str | Path, offset: int, length: int) -> Self:
        return cls([str(path)], np.array([0]), np.array([offset]), np.array([length]))


class PendingExtents(Extents):
    """The extents of an array that a job will store, in a place that is not known until the job has begun."""

    def settle(self, place: Extents) -> None:
        vars(self).update(vars(place))
