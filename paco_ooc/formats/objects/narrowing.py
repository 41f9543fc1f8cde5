"""Casting a result to the type of a caller's array, which may have less range."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from ...errors import CheckError
from ...system.arrays import Array

_ROUNDINGS = 8


class Narrowing:
    """An overflow is refused at once. Whether an underflow matters is known only beside the rest of the result."""

    def __init__(self, name: str, wide: np.dtype[Any], narrow: np.dtype[Any]) -> None:
        self._name, self._wide, self._narrow = name, wide, narrow
        self._kept = self._lost = 0.0
        self._lock = threading.Lock()

    def cast(self, items: Array) -> Array:
        try:
            with np.errstate(over="raise", under="ignore"):
                cast = items.astype(self._narrow, copy=False)
        except FloatingPointError:
            raise self._refusal("overflows") from None
        if not np.can_cast(self._wide, self._narrow):
            with np.errstate(all="ignore"):
                sizes = np.abs(items)
                tiny = sizes < np.finfo(self._narrow).smallest_normal
                kept, lost = sizes.sum(dtype=np.float64), np.abs(items[tiny] - cast[tiny]).sum(dtype=np.float64)
            with self._lock:
                self._kept, self._lost = self._kept + float(kept), self._lost + float(lost)
        return cast

    def finish(self) -> None:
        if self._lost > _ROUNDINGS * float(np.finfo(self._narrow).eps) * self._kept:
            raise self._refusal("underflows")

    def _refusal(self, verb: str) -> CheckError:
        return CheckError(f"the result {verb} {self._name}; give one of {self._wide}")
