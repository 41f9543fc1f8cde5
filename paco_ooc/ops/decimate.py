"""`decimate`: a low-pass filter, and then every q-th sample."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..errors import InputError
from ..jobs.arguments import REQUIRED, choice, option, truth
from ..jobs.tasks import Task
from ..model.regridding import regridded
from ..signals.stored import Stored
from ..stream.edges import extended
from ..stream.polyphase import Ratio, Resampled
from ..stream.source import Source
from ..stream.views import Thinned
from ..system.arrays import Array
from ..system.units import parse_length
from .filter import MOST_ORDER
from .op import Op, Step
from .read import signal_in
from .timeseries.new_rate import warn_of_lost_band
from .timeseries.recursive import designed, filter_task, run_through

_LEAST_REACH = 8
"""The kernel's polyphase filter needs 16 taps."""
_MOST_TAPS = 1 << 31


class Decimate(Op):
    """Filter out what a lower rate cannot hold, and keep every q-th sample, as scipy.signal.decimate."""

    name = "decimate"
    positional = ("q", "n", "ftype")
    example = "q=4"

    q: int = option(REQUIRED, parse_length, "Q", "the factor by which the rate falls")
    n: int | None = option(None, parse_length, "N", "the filter's order (default: 8 for iir, and 20 Q for fir)")
    ftype: str = choice("iir", ("iir", "fir"), "Chebyshev's type I, or a Hamming window (default: iir)")
    zero_phase: bool = option(True, truth, "true|false", "false gives a causal filter, which delays (default: true)")

    def check(self) -> None:
        if self.q < 2:
            raise InputError("give a --q of 2 or more")
        if self._order > (most := MOST_ORDER if self.ftype == "iir" else _MOST_TAPS):
            raise InputError(f"the order of this filter may be {most} at most; give a lower --n")

    @property
    def _order(self) -> int:
        return self.n or (8 if self.ftype == "iir" else 20 * self.q)

    def lower(self, step: Step, stored: Stored) -> Task:
        signal, q, order = signal_in(step, stored), self.q, self._order
        warn_of_lost_band(signal.input.signal, stored.meta.sample_rate, Fraction(1, q))
        old, result = signal.meta.main_axis, signal.source
        if self.ftype == "iir":
            sections = designed(order, 0.8 / q, not self.zero_phase, rp=0.05, btype="lowpass", ftype="cheby1")
            result = Thinned(run_through(signal, sections), q)
        else:
            result = _by_fir(result, q, order, order // 2 if self.zero_phase else 0)
        meta = signal.meta.with_axis(signal.meta.main or 0, regridded(old, -(-old.length // q), every=q))
        told = {"q": q, "n": order, "ftype": self.ftype, "zero_phase": self.zero_phase}
        return filter_task(self.name, step, signal, result, meta, **told).noting(up=1, down=q)


def _by_fir(signal: Source, q: int, order: int, lead: int) -> Source:
    """Tap `lead` of the filter meets the sample at each output's own time. Zeros lie beyond the signal's ends."""

    class Hamming(Ratio):
        reach = max(_LEAST_REACH, order - lead)

        def taps(self) -> Array:
            from scipy.signal import firwin  # which takes longer to import than all the rest

            first = self.reach - lead
            return np.pad(firwin(order + 1, 1 / q, window="hamming"), (first, 2 * self.reach - first - order))

    ratio, length = Hamming(1, q), signal.shape[signal.along]
    count = -(-length // q)
    padded = extended(signal, range(-ratio.samples_reached, length + ratio.padding_after(length, count)))
    return Resampled(padded, ratio, count)
