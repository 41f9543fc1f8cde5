"""Which sample, or which bin, each item of a view is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..system.arrays import Array
from ..system.frozen import frozen

FAR = 1 << 62
"""A number that lies beyond any index."""


@frozen
class Points:
    """view[r, o, w] is point first[o, w] + r·step of channel[o, w]. The firsts lie within one step of each other."""

    rows: int
    step: int
    first: Array
    channel: Array
    own_mirror: Array | None = None
    """Set if these are columns of a real signal's spectrum, whose mirror images are not computed. It marks the
    columns that are their own."""

    def shifted(self, by: int) -> Points:
        return replace(self, first=self.first + by) if by else self

    def indices(self) -> Array:
        return self.first + (np.arange(self.rows) * self.step)[:, None, None]

    def between(self, start: int, stop: int) -> Iterator[Any]:
        """Yield index expressions for a view that together select the points from `start` to before `stop`."""
        least, most = int(self.first.min()), int(self.first.max())
        some_from, all_from, all_until, some_until = (
            min(self.rows, max(0, -((first - bound) // self.step)))
            for bound in (start, stop)
            for first in (most, least)
        )
        whole = range(all_from, max(all_from, all_until))
        if whole:
            yield slice(whole.start, whole.stop)
        for row in (*range(some_from, min(whole.start, some_until)), *range(whole.stop, some_until)):
            index = self.first + row * self.step
            yield row, (start <= index) & (index < stop)

    def clear(self, view: Array, start: int, stop: int) -> None:
        for where in self.between(start, stop):
            view[where] = 0

    def real_bins(self, n: int) -> Iterator[tuple[int, Any]]:
        """Yield the places of the bins that a real signal has no imaginary part in: DC, and Nyquist if there is one."""
        for k in (0,) if n % 2 else (0, n // 2):
            for where in self.between(k, k + 1):
                yield k, where

    def conjugate_mirrored(self, view: Array, n: int) -> None:
        """Turn the bins past n/2 into their mirror images, or back."""
        for where in self.between(n // 2 + 1, FAR):
            if isinstance(where, slice):
                np.conjugate(view[where], out=view[where])
            else:
                view[where] = view[where].conj()
