"""`convolve` and `correlate`."""

from __future__ import annotations

from ..jobs.arguments import length_time_or_zero, option
from ..jobs.options import INPUT, PREPARATION
from ..jobs.tasks import Task
from ..signals.stored import Stored
from .op import Op, Step
from .timeseries.convolve_task import pair_task
from .timeseries.pairs import as_pair, warn_of_different_starts
from .transforms.field_convolution import field_pair_task


class Convolve(Op):
    """Convolve two signals, as scipy.signal.fftconvolve.

    The result is real if both are.
    """

    name = "convolve"
    inputs, positional = ("a", "b"), ("mode",)
    shared = ("mode", "precision", "axes", *INPUT, *PREPARATION)
    reworded = {"axes": "work over these axes at once, or all; the others broadcast"}
    example = 'mode="same"'

    def lower(self, step: Step, a: Stored, b: Stored) -> Task:
        if step.options.axes is not None:
            return field_pair_task(self.name, a, b, step)
        return pair_task("convolution", *as_pair(a, b, step.options), step.dst, step.options)


class Correlate(Convolve):
    """Correlate one signal with another, as scipy.signal.correlate, and report the peak's lag.

    The result is Σ a[j + lag]·conj(b[j]). The report's `lag` is where its magnitude is largest, and is positive if `a`
    is the later signal.
    """

    name, selects = "correlate", 2
    example = "max_lag=100"

    max_lag: int | None = option(
        None, length_time_or_zero, "L", "keep only the mode's lags from -L to L, in samples or as a time such as 2s"
    )

    def lower(self, step: Step, a: Stored, b: Stored) -> Task:
        if step.options.axes is not None:
            return field_pair_task(self.name, a, b, step, self.max_lag)
        warn_of_different_starts(*(pair := as_pair(a, b, step.options)))
        return pair_task("correlation", *pair, step.dst, step.options, self.max_lag)
