import enum
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

class Form(enum.Enum):
    A = 0
    B = 1

class _Tables:
    def __init__(self, n: int, paired: bool) -> None: ...
    @property
    def nbytes(self) -> int: ...
    def transform(
        self,
        isa: str,
        form: Form,
        lazy: bool,
        src: NDArray[Any],
        dst: NDArray[Any],
        work: NDArray[np.uint8],
        sign: int,
        scale: float,
        turns: NDArray[np.int64] | None,
        order: int,
        sums: Sequence[_Sums],
        of_dst: bool,
    ) -> None: ...
    def permutation(self, out: NDArray[np.int64]) -> None: ...

class SingleTables(_Tables): ...
class DoubleTables(_Tables): ...

class ChirpTables:
    def __init__(self, order: int, a: int, b: int, rows: int, step: int) -> None: ...
    def multiply(self, isa: str, view: NDArray[Any], first: NDArray[np.int64]) -> None: ...

class UntangleTables:
    def __init__(self, order: int, rows: int, step: int, sign: int) -> None: ...
    def untangle(self, isa: str, low: NDArray[Any], high: NDArray[Any], first: NDArray[np.int64]) -> None: ...

_Sums: TypeAlias = tuple[ChirpTables, NDArray[np.int64], NDArray[np.complex128], NDArray[np.float64]]

def across(isa: str, src: NDArray[Any], rows: NDArray[np.int64], is_median: bool, dst: NDArray[Any]) -> None: ...
def dot(isa: str, view: NDArray[Any], sums: _Sums) -> None: ...
def effort(n: int) -> int: ...
def energy(isa: str, view: NDArray[Any]) -> float: ...
def isas() -> list[str]: ...
def large_primes(n: int) -> dict[int, int]: ...
def power(isa: str, view: NDArray[Any], out: NDArray[np.float64]) -> None: ...
def polyphase(
    isa: str,
    down: int,
    reach: int,
    bank: NDArray[Any],
    running: NDArray[np.float64],
    first: int,
    src: NDArray[Any],
    dst: NDArray[Any],
) -> tuple[float, float, float]: ...
def recur(
    isa: str,
    sos: NDArray[np.float64],
    steady: NDArray[np.float64],
    ways: int,
    src: NDArray[Any],
    dst: NDArray[Any],
    skip: int,
    before: int,
    after: int,
    states: NDArray[np.float64] | None,
    is_first_given: bool,
    is_last_given: bool,
    work: NDArray[np.float64],
) -> None: ...
def taper(
    isa: str, src: NDArray[Any], dst: NDArray[Any], window: NDArray[Any], detrends: bool, ramp: NDArray[Any] | None
) -> None: ...
def transpose(isa: str, src: NDArray[Any], dst: NDArray[Any]) -> bool: ...
def weigh_words(words: NDArray[np.uint32], first: int, out: NDArray[np.uint64]) -> None: ...
