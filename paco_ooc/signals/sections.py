"""A recursive filter as second-order sections: whether it is stable, how long it remembers, and how it is run."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from .. import kernel
from ..errors import InputError
from ..kernel import _native
from ..system.arrays import Array

MOST_SECTIONS = 256
_MOST_LANES = 8
_NO_WORK = np.empty(0)


class Sections:
    """`sos` has a row b0, b1, b2, 1, a1, a2 for each section. A filter that is not causal runs forwards and back."""

    def __init__(self, sos: Array, is_causal: bool, cure: str) -> None:
        """`cure` is what the user can do about an unstable filter."""
        self.sos, self.ways = np.ascontiguousarray(sos, float), 1 if is_causal else 2
        self.radius = max(float(abs(np.roots(row[3:])).max()) for row in self.sos)
        """The distance of the furthest pole from 0."""
        level, steady = 1.0, []
        # In fractions, because the sums of a filter with a low corner all but cancel.
        for b0, b1, b2, _, a1, a2 in (map(Fraction, row) for row in self.sos.tolist()):
            if not abs(a1) - 1 < a2 < 1:
                raise InputError(f"the filter is unstable, as it has a pole of magnitude {self.radius:.9g}; {cure}")
            gain = (b0 + b1 + b2) / (1 + a1 + a2)
            steady.append([level * float(gain - b0), level * float(b2 - a2 * gain)])
            level *= float(gain)
        self._steady = np.array(steady)
        unused = min(np.count_nonzero(self.sos[:, column] == 0) for column in (2, 5))
        self.padding = 0 if is_causal else 3 * (2 * len(sos) + 1 - int(unused))
        """The samples that sosfiltfilt adds at each end."""

    def memory(self, share: float, most: int) -> int | None:
        """Return the samples after which only this share of the impulse response is left. None means over `most`."""
        if self.radius ** (2 * most) > share:
            return None
        response, rest = np.eye(1, 4 * most)[None], np.zeros((1, 1, 1, self.sos.size // 3))
        self.run(response, response, ways=1, states=rest, given=(True, False))
        left = np.cumsum(abs(response.ravel()[::-1]))
        count = int(np.count_nonzero(left > share * left[-1]))
        return count if count <= most else None

    @staticmethod
    def work_size(rows: int, length: int) -> int:
        """Return the doubles of workspace that it takes to run so many rows both ways."""
        return _MOST_LANES + min(_MOST_LANES, rows) * length

    def run(
        self,
        samples: Array,
        out: Array,
        ways: int,
        skip: int = 0,
        padded: tuple[bool, bool] = (False, False),
        states: Array | None = None,
        given: tuple[bool, bool] = (False, False),
        work: Array = _NO_WORK,
    ) -> None:
        """Filter each `samples[i, j]` in double precision, and fill `out[i, j]` with the results from `skip` on.

        Each way starts from `states[i, j, way]` if that is `given`, and else as if its first sample had always been.
        It leaves its last state there. The way back ends at `skip`. `padded` is for the start and for the end.
        """
        before, after = (self.padding * each for each in padded)
        for part in (np.real, np.imag)[: 1 + np.iscomplexobj(samples)]:
            src, dst = (part(each).transpose(2, 0, 1) for each in (samples, out))
            own = None if states is None else np.ascontiguousarray(part(states))
            _native.recur(kernel.isa(), self.sos, self._steady, ways, src, dst, skip, before, after, own, *given, work)
            if states is not None:
                part(states)[...] = own

    @property
    def time_constant(self) -> float:
        """The samples in which its slowest part falls to 1/e."""
        return 1 / (1 - self.radius) if self.radius < 1 else math.inf
