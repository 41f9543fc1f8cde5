"""What the planner is asked, in plain numbers: the problem, and the means."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .boxes import Chunking

OUTPUT = "output"

Domain = Literal["signal", "spectrum"]


@dataclass(frozen=True)
class Operand:
    """An input, stored as (groups, time, channels)."""

    name: str
    length: int
    """Samples taken from each channel."""
    stored_length: int
    itemsize: int
    first: int = 0
    """The item at which it begins in its store."""
    offsets: tuple[int, ...] = (0,)
    """Where its first sample stands in the transform."""
    plain: bool = True
    """Whether its items go into the kernel as they are."""
    chunking: Chunking | None = None
    """How it is read from end to end."""
    staged: bool = False
    """Whether it must be copied to a flat array before it can be read by columns."""
    averaged: bool = False


@dataclass(frozen=True)
class Result:
    length: int
    itemsize: int
    offset: int = 0
    """Where its first sample stands in the transform."""
    packing: Chunking | None = None
    """Set if the output takes whole boxes only, so that the result is made elsewhere and copied in."""
    name: str = OUTPUT


@dataclass(frozen=True)
class Problem:
    kind: Literal["transform", "convolution", "correlation", "response"]
    n: int
    """The transform's length; for a convolution or correlation that is not `circular`, the least that will do."""
    itemsize: int
    """Of the complex type in which it is computed."""
    operands: tuple[Operand, ...]
    result: Result
    groups: int = 1
    channels: int = 1
    real: bool = False
    inverse: bool = False
    circular: bool = False
    scale: float = 1.0
    split: tuple[int, int] | None = None
    """N1 and N2, if the user chose them."""

    @property
    def input_domain(self) -> Domain:
        """The side of the self-check that the input is on. A complex inverse is a transform with the other sign."""
        return "spectrum" if self.real and self.inverse else "signal"


@dataclass(frozen=True)
class Means:
    memory: int
    """M, for each rank."""
    ranks: int = 1
    threads: int = 1
    run_bytes: int = 4096
    """B: below this length, the number of runs costs more than their bytes."""
    least_run_bytes: int = 0
    exchange: Literal["auto", "alltoall", "file"] = "auto"
    scratch: Literal["none", "shared", "local"] = "none"
    disk_rate: float = 2e9
    """Bytes a second, for all ranks together."""
