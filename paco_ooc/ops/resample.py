"""`resample`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..errors import InputError
from ..fourier.rebinning import Rebinning
from ..jobs.arguments import option
from ..jobs.inputs import Input, complex_type
from ..jobs.opening import as_signal
from ..jobs.tasks import Task
from ..model.regridding import regridded
from ..planning.factors import LONGEST
from ..planning.plans import Method
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..stream.polyphase import Polyphase, Ratio
from ..system import warn
from ..system.units import parse_length, parse_rate
from .op import Op, Step
from .timeseries.new_rate import warn_of_lost_band
from .timeseries.padtype import CVAL, PADTYPE, Padding
from .timeseries.resampling_window import gains_of, spelled, window_or_weights, with_filter
from .timeseries.series import require_series, settings, signal_task, source_of

_MOST_DOWN = 1 << 16
_LARGEST_FACTOR = 1 << 31
"""The filter has 20 taps for each unit of the larger factor, so beyond this no machine holds them."""


class Resample(Op):
    """Change a signal's rate, as scipy.signal.resample_poly.

    With `num` it is as scipy.signal.resample, which takes the signal to be periodic.
    """

    name = "resample"
    positional = ("up", "down")
    mistaken_third = (
        "the third argument of resample is the factor up, not SciPy's num; "
        "write num={value} for that many samples, or up={value} for that many times the rate",
        ("down",),
    )
    example = "rate=250"

    up: int | None = option(None, parse_length, "P", "multiply the rate by this (default: 1)")
    down: int | None = option(None, parse_length, "Q", "and divide it by this (default: 1)")
    rate: float | None = option(None, parse_rate, "HZ", "or give the new rate, such as 1kHz")
    num: int | None = option(None, parse_length, "LEN", "or the new length, for Fourier resampling of the whole signal")
    window: Any = option(
        None, window_or_weights, "NAME", "the filter's window or taps (default: kaiser:5); with a new length, the bins'"
    )
    padtype: str | None = PADTYPE
    cval: complex | None = CVAL

    def check(self) -> None:
        if sum(map(bool, (self.up or self.down, self.rate, self.num))) != 1:
            raise InputError("say how to resample, in one way: by --up and --down, or --rate, or --num")
        if Padding.of(self.padtype, self.cval).padtype and self.num:
            raise InputError(
                "--num takes the signal to be periodic, so nothing pads it; leave out --padtype and --cval"
            )

    def lower(self, step: Step, stored: Stored) -> Task:
        options, hertz, count, padding = step.options, self.rate, self.num, Padding.of(self.padtype, self.cval)
        signal = require_series(as_signal(stored, options))
        if hertz:
            ratio = _ratio_for(signal, hertz)
        else:
            ratio = Fraction(count, signal.length) if count else Fraction(self.up or 1, self.down or 1)
        _refuse_absurd(signal, ratio, "--num" if count else "--rate" if hertz else "--up and --down")
        warn_of_lost_band(signal, stored.meta.sample_rate, ratio)

        dtype, length = complex_type(options, step.dst, signal), math.ceil(signal.length * ratio)
        values = signal.stored.samples.value_dtype(dtype)
        source = Input.of("input", signal, options, values)
        phases, window = Ratio(ratio.numerator, ratio.denominator), self.window
        method: Method = Rebinning(gains_of(window, signal.length) if count and window is not None else None)
        if not count:
            phases = phases if window is None else with_filter(phases, window)
            ends = padding.ends(signal, phases.samples_reached)
            method = Polyphase(source_of(source, values), phases, ends)
        axis = regridded(signal.meta.main_axis, length, every=1 / ratio)
        task = signal_task("resample", method, signal.length, (source,), values.kind == "f", dtype, options, axis)
        task = replace(task, identity=settings(up=phases.up, down=phases.down, num=count))
        if window is not None:
            identity = {**task.identity, **settings(window=spelled(window))}
            task = replace(task, identity=identity).noting(window=spelled(window))
        task = padding.noted_in(task.noting(up=phases.up, down=phases.down))
        return task if count else padding.advising(task, signal, phases.samples_reached, options)

    def told(self, task: Task) -> Mapping[str, Any]:
        if not (self.num or isinstance(self.window, str | None)):
            return {"taps": len(self.window)}
        return {} if self.num else {"taps": 2 * Ratio(task.history.up or 1, task.history.down or 1).reach + 1}


def _refuse_absurd(signal: Signal, ratio: Fraction, flags: str) -> None:
    if signal.groups * signal.channels * signal.length * ratio > LONGEST:
        raise InputError(f"the result would have more samples than the most that are supported, 2**49; check {flags}")
    if flags != "--num" and max(ratio.numerator, ratio.denominator) > _LARGEST_FACTOR:
        raise InputError(
            f"the ratio of the rates has a term above 2**31, and its filter would be too long to hold; check {flags}, "
            "or resample in two steps"
        )


def _ratio_for(signal: Signal, hertz: float) -> Fraction:
    if not (own := signal.stored.sample_rate):
        raise InputError(f"{signal.stored.name} does not say its own rate; give --sample-rate, or --up and --down")
    exact = Fraction(hertz) / Fraction(own)
    ratio = exact.limit_denominator(max(_MOST_DOWN, math.ceil(1 / exact)))
    if not math.isclose(ratio, exact, rel_tol=1e-12):
        warn.later(
            f"{hertz:.12g} Hz is no simple ratio of {own:.12g} Hz; the rate is {ratio} of that, {own * ratio:.12g} Hz"
        )
    return ratio
