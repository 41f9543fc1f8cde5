"""From a response on several axes to its problem."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...fourier.axes import AxesResponse, FieldGains
from ...fourier.products import RESPONSE
from ...jobs import fields
from ...jobs.inputs import complex_type
from ...jobs.options import Options
from ...jobs.tasks import Task
from ...model.samples import Samples
from ...planning.boxes import box_shape
from ...planning.problem import Result
from ...signals.fields import Field
from ...signals.modes import Modes
from ...signals.stored import Stored
from ...system.arrays import Array, Box
from .field_task import problem_on

_IDENTIFYING_MODES = 4096


def field_response_task(
    field: Field, modes: Modes, dst: object, response: Callable[..., ArrayLike], options: Options
) -> Task:
    """As yet its Meta is the field's own."""
    dtype, gains, shape = complex_type(options, dst, field), _gains(response, modes), modes.spectrum_shape
    source = fields.field_input("input", field, modes.shape, options, field.stored.samples.value_dtype(dtype))

    def of_bins(bins: Sequence[Array]) -> Array:
        return gains([bins[axis] for axis in modes.axes])

    def read_box(box: Box) -> Array:
        return np.broadcast_to(of_bins(np.ogrid[box]), box_shape(box)).astype(complex)

    each = max(2, round(_IDENTIFYING_MODES ** (1 / len(modes.axes))))
    sample = of_bins(np.ix_(*(np.unique(np.linspace(0, size - 1, each).astype(np.int64)) for size in shape)))
    identity = identity_of(sample)
    table = Field.over(Stored(RESPONSE, "array", shape, Samples(np.dtype(complex)), read_box=read_box), field.axes)
    tabled = fields.field_input(RESPONSE, table, shape, Options(), dtype)

    result = Result(dtype=np.finfo(dtype).dtype if options.real else dtype, shape=modes.shape)
    problem, method = problem_on(modes, dtype, (source,), result, False, 1.0), AxesResponse(modes, gains)
    return Task("response", problem, method, (source,), field.stored.meta, (tabled,), identity=identity)


def identity_of(gains: Array) -> dict[str, str]:
    """From a sample of a response's gains, so that a resume with another is refused before any work."""
    with np.errstate(over="ignore"):
        rounded = gains.astype(np.complex64)
    return {"the response": hashlib.sha256(rounded.tobytes()).hexdigest()[:24]}


def _gains(response: Callable[..., ArrayLike], modes: Modes) -> FieldGains:
    def gains(bins: Sequence[Array]) -> Array:
        # Padding has no frequencies to ask about, so it borrows the nearest.
        held = (np.clip(index, 0, modes.spectrum_shape[axis] - 1) for axis, index in zip(modes.axes, bins, strict=True))
        frequencies = [modes.frequencies(axis, index) for axis, index in zip(modes.axes, held, strict=True)]
        shape = np.broadcast_shapes(*(each.shape for each in frequencies))
        values = np.asarray(
            response(*(each.reshape((1,) * (len(shape) - each.ndim) + each.shape) for each in frequencies))
        )
        fits = values.ndim in (0, len(shape)) and all(
            size in (1, own) for size, own in zip(values.shape, shape, strict=False)
        )
        if not fits or values.dtype.kind not in "biufc":
            raise InputError(
                f"the response must return numbers that broadcast as its arguments do, to {shape}, "
                f"not {values.dtype} {values.shape}"
            )
        if not (finite := np.isfinite(values)).all():
            first = np.broadcast_to(finite, shape).argmin()
            where = ", ".join(f"{np.broadcast_to(each, shape).flat[first]:g}" for each in frequencies)
            raise InputError(f"the response is not finite at the frequencies ({where})")
        return values

    return gains
