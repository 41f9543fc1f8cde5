"""`apply_response`: a filter that is given as a function of the frequency."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..fourier.products import RESPONSE, Gains, Response
from ..jobs import fields
from ..jobs.arguments import REQUIRED, option
from ..jobs.inputs import Input, asked_length, complex_type
from ..jobs.options import AXES, INPUT, PREPARATION, Options
from ..jobs.spacings import warn_of_mixed
from ..jobs.tasks import Task
from ..model.regridding import regridded
from ..model.samples import Samples
from ..signals.fields import Field
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system.arrays import Array
from .op import Op, Step
from .timeseries.pairs import for_each_channel
from .timeseries.series import signal_task
from .transforms.field_response import field_response_task, identity_of
from .transforms.inputs import on_its_axes

OfFrequencies = Callable[..., ArrayLike]

_IDENTIFYING_BINS = 4096


def _function(value: Callable[..., ArrayLike]) -> OfFrequencies:
    if not callable(value):
        raise InputError(f"it must be a function of the frequencies, not a {type(value).__name__}")
    return value


class ApplyResponse(Op):
    """Filter by a function of the frequency: ifft(fft(src) · response(frequencies)). The spectrum is never stored.

    `response` gets a 1-D array of frequencies, in no order and from several threads, and returns a gain for each.
    They are in hertz, or with no sample rate in cycles a sample, as numpy.fft.fftfreq has them.

    With `axes` it is ifftn(fftn(src) · response(f0, f1, ...)). The response gets the frequencies of each
    axis, in the order of `axes` and in cycles a unit, as arrays that broadcast against each other.
    """

    name = "apply_response"
    positional, has_command = ("response",), False
    shared = ("real", "n", *AXES, "precision", *INPUT, *PREPARATION)
    reworded = {"real": "use the frequencies of rfftfreq; the result is real, and half the bytes move"}
    example = "response=lambda f: np.exp(-((f / 50) ** 2)), real=True"

    response: OfFrequencies = option(REQUIRED, _function, "FUNCTION", "the gain, as a function of the frequencies")

    def lower(self, step: Step, stored: Stored) -> Task:
        signal, options = on_its_axes(stored, step.options)
        return _response_task(signal, step.dst, self.response, options)


def _response_task(signal: Signal, dst: object, response: OfFrequencies, options: Options) -> Task:
    if options.real and signal.stored.samples.is_complex:
        raise InputError(f"real=True needs real samples, and those of {signal.stored.name} are complex")
    if not isinstance(signal, Field):
        n = asked_length(options, signal.length)
        return _along_one(signal, dst, response, options, n, 1 / (signal.stored.sample_rate or 1.0))
    modes = fields.modes_of(signal, options, signal.shape, signal.axes[-1] if options.real else None)
    warn_of_mixed(signal.stored, signal.axes, options)
    if len(signal.axes) == 1:
        task = _along_one(signal.series, dst, response, options, modes.n, *modes.spacing)
    else:
        task = field_response_task(signal, modes, dst, response, options)
    meta, history = fields.padded(signal, modes), fields.field_history(task.inputs[0], modes, options)
    meta = replace(meta, field_axes=fields.halved_last(modes), main=fields.timed_axis(meta), history=history)
    return replace(task, meta=meta).noting(operation="response")


def _along_one(signal: Signal, dst: object, response: OfFrequencies, options: Options, n: int, step: float) -> Task:
    dtype = complex_type(options, dst, signal)
    source = Input.of("input", signal, options, signal.stored.samples.value_dtype(dtype), most=n)
    gains = _gains(response, n, step, options.real)
    bins = n // 2 + 1 if options.real else n
    sample = gains(np.unique(np.linspace(0, bins - 1, _IDENTIFYING_BINS).astype(np.int64)))
    identity = identity_of(sample)
    stored = Stored(
        RESPONSE, "array", (bins,), Samples(np.dtype(complex)), read_box=lambda box: gains(np.r_[box]).astype(complex)
    )
    tabled = Input.of(RESPONSE, for_each_channel(Signal.of(stored, 0, None), signal), Options(), dtype)
    task = signal_task(
        "response", Response(gains), n, (source,), options.real, dtype, options, regridded(signal.meta.main_axis, n)
    )
    return replace(task, computed=(tabled,), identity=identity)


def _gains(response: OfFrequencies, n: int, step: float, real: bool) -> Gains:
    spacing = 1 / (n * step)  # rounded as fftfreq rounds it, for responses that compare with a band's edge

    def gains(bins: Array) -> Array:
        frequencies = (
            np.minimum(bins, n - bins) if real else np.where(bins > (n - 1) // 2, bins - n, bins)
        ).ravel() * spacing
        values = np.asarray(response(frequencies))
        if values.shape not in ((), frequencies.shape) or values.dtype.kind not in "biufc":
            raise InputError(
                f"the response must return one number for each frequency, not {values.dtype} {values.shape}"
            )
        values = np.broadcast_to(values, frequencies.shape)
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"the response is not finite at the frequency {frequencies[finite.argmin()]:g}")
        return values.reshape(bins.shape)

    return gains
