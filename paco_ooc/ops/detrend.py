"""`detrend`: each channel less its mean, or its least-squares line."""

from __future__ import annotations

import numpy as np

from ..jobs.arguments import choice, name_of
from ..jobs.tasks import Task
from ..signals.stored import Stored
from ..stream.along_time import Adjusted, formula
from ..stream.reducing import mean_and_slope, reduced
from ..system.arrays import Array
from .op import Op, Step
from .read import signal_in, task_of


def _type(value: str) -> str:
    return {"l": "linear", "c": "constant", "mean": "constant"}.get(name := name_of(value), name)


class Detrend(Op):
    """Take off each channel its least-squares line, or its mean, as scipy.signal.detrend.

    The trend is found in double precision, by one more read.
    """

    name = "detrend"
    example = 'type="linear"'

    type: str = choice("linear", ("linear", "constant"), "what is taken off (default: linear)", _type)

    def lower(self, step: Step, stored: Stored) -> Task:
        signal = signal_in(step, stored)
        source, length = signal.source, signal.meta.main_axis.length
        if self.type == "constant" or length == 1:
            mean = reduced(source, "mean", [source.along], is_double=True)
            result = Adjusted(np.subtract, self.name, source, mean)
        else:
            ramp = formula(source, lambda part: (np.arange(part.start, part.stop) - (length - 1) / 2) / length)
            line = mean_and_slope(source, ramp, (length - 1 / length) / 12)
            result = Adjusted(_less_line, self.name, source, ramp, *line)
        return task_of(self.name, [signal], result, signal.meta, type=self.type)


def _less_line(values: Array, ramp: Array, mean: Array, slope: Array, out: Array) -> None:
    level = values - mean
    np.subtract(level, np.multiply(ramp, slope, out=np.empty_like(level)), out=out)
