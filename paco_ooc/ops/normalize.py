"""`normalize`: each channel brought to one size."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..jobs.arguments import choice, option, positive
from ..jobs.tasks import Task
from ..model import units
from ..model.arithmetic import without_unit
from ..model.axes import meant
from ..model.durations import Duration
from ..signals.stored import Stored
from ..stream.along_time import Adjusted, finite
from ..stream.reducing import reduced
from ..stream.running_rms import RunningRms
from ..system.arrays import Array
from .op import Op, Step
from .read import signal_in, task_of


def _seconds(value: float | str) -> Duration:
    time = Duration.of(value)
    return time if time and time.amount > 0 else Duration(meant(positive(value)), "s")


class Normalize(Op):
    """Make each channel a z-score, keep only its signs, or divide it by its RMS.

    The z-score is scipy.stats.zscore. With `window`, the RMS is the root of scipy.ndimage.uniform_filter1d of the
    squared magnitudes. Where the divisor is 0, as in a dead channel, the result is 0.
    """

    name = "normalize"
    example = 'by="rms", window=0.5'

    by: str = choice("std", ("std", "sign", "rms"), "a z-score, one bit, or division by the RMS (default: std)")
    window: int | None = option(
        None, _seconds, "SECONDS", "with --by rms, the time around each sample that counts (default: the whole signal)"
    )

    def check(self) -> None:
        if self.window and self.by != "rms":
            raise InputError("--window is the length of a running RMS; give --by rms, or leave it out")

    def lower(self, step: Step, stored: Stored) -> Task:
        signal = signal_in(step, stored, joins_gaps=bool(self.window))
        source, axis = signal.source, signal.meta.main_axis
        if self.window and self.window > axis.length:
            raise InputError(f"--window is {self.window} samples, and {stored.name} has {axis.length}; shorten it")
        if self.by == "sign":
            result = Adjusted(_sign, self.name, source)
        elif self.window:
            result = Adjusted(_divided, self.name, source, RunningRms(source, self.window))
        else:
            mean, std = (reduced(source, how, [source.along], is_double=True) for how in ("mean", "std"))
            result = Adjusted(_score if self.by == "std" else _by_rms, self.name, source, mean, std)
        is_linear = self.by != "sign" and not self.window
        meta = replace(without_unit(signal.meta), unit=units.ONE)
        meta = meta if is_linear else meta.knowing(source.along, replace(axis, band=None))
        return task_of(self.name, [signal], result, meta, by=self.by, window=self.window)


def _divided(values: Array, sizes: Array, out: Array) -> None:
    sizes = np.where(finite(sizes) > 0, sizes, np.inf)
    np.divide(values.real, sizes, out=out.real)
    if values.dtype.kind == "c":
        np.divide(values.imag, sizes, out=out.imag)


def _sign(values: Array, out: Array) -> None:
    if values.dtype.kind == "c":
        _divided(values, np.hypot(values.real, values.imag), out)
    else:
        np.sign(values, out=out)


def _score(values: Array, mean: Array, std: Array, out: Array) -> None:
    # The mean of equal values may be rounded, which is no deviation.
    _divided(values - mean, np.where(std <= 4 * np.finfo(float).eps * np.abs(mean), 0, std), out)


def _by_rms(values: Array, mean: Array, std: Array, out: Array) -> None:
    _divided(values, np.hypot(np.hypot(mean.real, mean.imag), std), out)
