"""`taper`: a window over the whole signal."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..jobs.arguments import REQUIRED, as_given, option
from ..jobs.tasks import Task
from ..signals import tapers
from ..signals.stored import Stored
from ..stream.along_time import Adjusted, formula
from .op import Op, Step
from .read import signal_in, task_of


class Taper(Op):
    """Multiply each channel by a window as long as the signal, from scipy.signal.get_window.

    A later density does not make up for the power that this takes away, as it does for its own `window`.
    """

    name = "taper"
    positional = ("window",)
    example = 'window="tukey:0.1"'

    window: Any = option(REQUIRED, as_given, "NAME", "any of SciPy's, such as hann, tukey:0.1 or hann_symmetric")

    def lower(self, step: Step, stored: Stored) -> Task:
        signal = signal_in(step, stored)
        source, axis = signal.source, signal.meta.main_axis
        weights = tapers.Taper.of(self.window, axis.length)
        result = Adjusted(np.multiply, self.name, source, formula(source, weights.part))
        meta = signal.meta.knowing(source.along, replace(axis, band=None))
        return task_of(self.name, [signal], result, meta, window=weights.name)
