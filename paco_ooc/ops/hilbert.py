"""`hilbert`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..fourier.analytic import Envelope, analytic
from ..jobs.arguments import switch
from ..jobs.calls import call
from ..jobs.inputs import Input, asked_length, complex_type
from ..jobs.report import OnProgress, Report
from ..model.regridding import regridded
from .series import KEYWORDS, carry_out, require_series, settings, signal_task

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def hilbert(
    src: object,
    dst: object,
    *,
    envelope: bool = False,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Report:
    """Write the analytic signal, as scipy.signal.hilbert, or with `envelope` its magnitude. `n` is SciPy's N."""
    with call(comm, options, ("n",), *KEYWORDS) as this:
        given, is_envelope = this.options, this.required("envelope", switch, envelope)
        signal = require_series(this.open(src, dst))
        if signal.stored.samples.is_complex:
            raise InputError(f"the samples of {signal.stored.name} are complex, and `hilbert` needs real ones")
        n = asked_length(given, signal.length)
        dtype = complex_type(given, dst, signal)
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
        return carry_out(this, task, dst, progress)
