"""`hilbert`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..fourier.analytic import Envelope, analytic
from ..jobs.arguments import toggle
from ..jobs.inputs import Input, asked_length, complex_type
from ..jobs.opening import as_signal
from ..jobs.options import OPENING
from ..jobs.tasks import Task
from ..model.regridding import regridded
from ..signals.stored import Stored
from .op import Op, Step
from .timeseries.series import require_series, settings, signal_task


class Hilbert(Op):
    """Make a real signal's analytic signal, as scipy.signal.hilbert.

    `n` is SciPy's N.
    """

    name = "hilbert"
    shared = ("n", *OPENING)
    example = "envelope=True"

    envelope: bool = toggle("keep only its magnitude, which is real")

    def lower(self, step: Step, stored: Stored) -> Task:
        given, is_envelope = step.options, self.envelope
        signal = require_series(as_signal(stored, given))
        if signal.stored.samples.is_complex:
            raise InputError(f"the samples of {signal.stored.name} are complex, and `hilbert` needs real ones")
        n = asked_length(given, signal.length)
        dtype = complex_type(given, step.dst, signal)
        source = Input.of("input", signal, given, np.finfo(dtype).dtype, n)
        method = Envelope(signal.result_shape(n)[0]) if is_envelope else analytic(n)
        task = signal_task(
            "envelope" if is_envelope else "hilbert",
            method,
            n,
            (source,),
            is_envelope,
            dtype,
            given,
            regridded(signal.meta.main_axis, n),
        )
        task = replace(task, problem=replace(task.problem, real=False), identity=settings(envelope=is_envelope))
        if is_envelope and (axis := task.meta.main_axis).band:
            task = replace(task, meta=task.meta.knowing(task.meta.main or 0, replace(axis, band=None)))
        return task
