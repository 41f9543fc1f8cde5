"""`mix`: one frequency moved to 0, as a receiver is tuned."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..analysis.spectrum import warn_of_hertz
from ..errors import InputError
from ..jobs.arguments import REQUIRED, frequency_of, option
from ..jobs.tasks import Task
from ..model.axes import Axis, meant
from ..signals.stored import Stored
from ..stream.along_time import STRETCH, formula
from ..stream.elementwise import Broadcast, Elementwise
from ..system import warn
from ..system.arrays import Array
from .op import Op, Step
from .read import signal_in, task_of
from .timeseries.series import frequency_range, snapped


class Mix(Op):
    """Move a frequency to 0 and make it the centre frequency, by multiplying with exp(-2πi·f·t).

    The time t counts from the first sample, through any gaps. If the input has a centre frequency c, then `frequency`
    is on the same scale, as a band is, and the factor is exp(-2πi·(f - c)·t). The result is complex.
    """

    name = "mix"
    positional = ("frequency",)
    example = "frequency=120"

    frequency: float = option(
        REQUIRED, frequency_of, "HZ", "the new centre, such as 101.1MHz; it is no offset from the input's own"
    )

    def lower(self, step: Step, stored: Stored) -> Task:
        signal = signal_in(step, stored, joins_gaps=False)
        source, axis, center = signal.source, signal.meta.main_axis, signal.stored.center
        low, high, unit = frequency_range(signal.input.signal, real=False)
        warn_of_hertz(unit, frequency=self.given["frequency"])
        if not low <= snapped((self.frequency, high), low, high)[0] <= high:
            cure = "give one between them" if axis.rate else "give --sample-rate"
            if center and low <= center + self.frequency <= high:
                cure = f"for that offset from its centre, give {center + self.frequency:.15g}"
            raise InputError(
                f"--frequency is outside {stored.name}, which holds {low:.10g} to {high:.10g} {unit}; {cure}"
            )
        if not axis.rate:
            warn.later(f"{stored.name} has no sample rate, so the result records no centre frequency")

        # The frequencies are the decimals that were written, and not the nearest doubles.
        turn = (Fraction(repr(self.frequency)) - Fraction(repr(float(center)))) * _interval(axis)
        dtype = np.result_type(source.dtype, np.complex64)
        carrier = formula(source, _carrier(turn, axis, dtype), dtype)
        repeated = Broadcast(carrier, range(len(source.shape)), source.shape, source.along)
        result = Elementwise(np.multiply, self.name, [source, repeated], dtype)

        # A real signal's mirror image moves too, and what passes Nyquist comes round on the other side.
        band = axis.band and (axis.band[0] - float(turn), axis.band[1] - float(turn))
        is_one_band = band and source.dtype.kind == "c" and band[0] > -0.5 and band[1] < 0.5
        axis = replace(axis, center=self.frequency if axis.rate else None, band=band if is_one_band else None)
        return task_of(self.name, [signal], result, signal.meta.knowing(source.along, axis), frequency=self.frequency)


def _interval(axis: Axis) -> Fraction:
    """Return the time from one sample to the next, exactly."""
    step, rate = abs(axis.step or Fraction(1)), axis.rate or 1.0
    return step if math.isclose(step * rate, 1, rel_tol=1e-12) else 1 / meant(rate)


def _carrier(turn: Fraction, axis: Axis, dtype: np.dtype[np.complexfloating]) -> Callable[[range], Array]:
    """Return the factors for a stretch of samples: one table, times a phase that is found in whole numbers."""
    top, bottom, gaps = turn.numerator, turn.denominator, axis.gaps
    cycles = np.array([top * at % bottom / bottom for at in range(min(STRETCH, axis.length))])
    table, skipped = np.exp(-2j * np.pi * cycles).astype(dtype), np.append(0, gaps.missing.cumsum())

    def factors(samples: range) -> Array:
        first, last = gaps.at.searchsorted((samples.start, samples.stop - 1), "right")
        edges, runs = (samples.start, *gaps.at[first:last].tolist(), samples.stop), []
        for (start, stop), missing in zip(itertools.pairwise(edges), skipped[first : last + 1].tolist(), strict=True):
            steps = start + missing * axis.gap_unit if missing else start
            runs.append(table[: stop - start] * cmath.exp(-2j * math.pi * float(top * steps % bottom / bottom)))
        return np.concatenate(runs) if runs[1:] else runs[0]

    return factors
