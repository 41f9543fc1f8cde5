"""What the planner is asked, in plain numbers: the problem, and the resources."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from ..errors import InputError
from ..system.frozen import frozen
from .boxes import Chunking
from .factors import LONGEST

OUTPUT = "output"


class Axis(NamedTuple):
    length: int
    transformed: bool = False
    """If not, it is looped over."""


def along_time(groups: int, n: int, channels: int) -> tuple[Axis, ...]:
    """The simplest axes: one that is transformed, and a loop on either side of it."""
    return Axis(groups), Axis(n, transformed=True), Axis(channels)


@frozen(kw_only=True)
class Strided:
    """An array with a length and a stride on each of the problem's axes."""

    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    """Where that is less than the problem's, the rest of an input is zeros, and the rest of a result is dropped."""
    within: tuple[int, ...] | None = None
    """The shape of the row-major array that it is a corner of, if that is larger."""
    first: int = 0
    """The item at which it begins."""
    offsets: tuple[int, ...] = (0,)
    """Where its first sample stands in the transform. A periodic signal stands at more than one place."""

    @property
    def strides(self) -> tuple[int, ...]:
        whole = self.within or self.shape
        return tuple(math.prod(whole[axis + 1 :]) for axis in range(len(whole)))

    @property
    def length(self) -> int:
        """On the middle axis of `along_time`."""
        return self.shape[1]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


@frozen(kw_only=True)
class Operand(Strided):
    """An array that a problem reads."""

    signal: str
    """The input that it is, or is a copy of."""
    real: bool = False
    """Whether its values are."""
    preparation: tuple[str, ...] = ()
    """What makes its items into the values that are transformed: decode, detrend, taper, fill gaps."""
    chunking: Chunking | None = None
    """How it is read from end to end."""
    staged: bool = False
    """Whether it must be copied to a flat array before it can be read by columns."""
    is_padded: bool = False
    """Whether what is read is only a corner of that copy, which has `shape`."""


@frozen(kw_only=True)
class Result(Strided):
    """The array that a problem writes."""

    name: str = OUTPUT
    packing: Chunking | None = None
    """Set if the output takes whole chunks only."""
    writers: int | None = None
    """How many ranks, from the first, can write those chunks. By default all."""


@frozen
class Problem:
    """As FFTW has it: axes that are transformed and axes that are looped, and arrays with a stride on each."""

    axes: tuple[Axis, ...]
    dtype: np.dtype[Any]
    """The complex type in which it is computed."""
    operands: tuple[Operand, ...]
    result: Result
    real: bool = False
    inverse: bool = False
    scale: float = 1.0
    split: tuple[int, int] | None = None
    """N1 and N2, if the user chose them."""

    def __post_init__(self) -> None:
        if self.n > LONGEST:
            raise InputError(f"a transform of {self.n} points is longer than the most that are supported, 2**49")

    @property
    def n(self) -> int:
        return math.prod(axis.length for axis in self.axes if axis.transformed)

    @property
    def groups(self) -> int:
        """On the first axis of `along_time`."""
        return self.axes[0].length

    @property
    def channels(self) -> int:
        """On its last."""
        return self.axes[-1].length

    @property
    def nbytes(self) -> int:
        """Of its spectrum, about."""
        return math.prod(axis.length for axis in self.axes) * self.dtype.itemsize // (1 + self.real)


@frozen
class Resources:
    """What a plan may use: memory, ranks, threads and storage."""

    memory: int
    """M, for each rank."""
    ranks: int = 1
    threads: int = 1
    run_bytes: int = 4096
    """B: below this length, the number of runs costs more than their bytes."""
    least_run_bytes: int = 0
    """B if the user gave it. A plan whose runs reach it then beats a quicker one."""
    exchange: Literal["auto", "alltoall", "file"] = "auto"
    scratch: Literal["none", "shared", "local"] = "none"
    pools: bool = True
    """Whether ranks can form teams, which needs an MPI that takes calls from several threads."""
    may_regroup: bool = True
    """Whether interleaved channels may be stored one by one in a temporary file, to make their runs long."""
    disk_rate: float = 2e9
    """Bytes a second, for all ranks together."""
