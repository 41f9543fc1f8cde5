"""From the options of a transform over several axes to its problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ... import formats
from ...errors import InputError
from ...fourier.axes import AxesTransform
from ...jobs import fields
from ...jobs.inputs import Input, complex_type, precision_of
from ...jobs.lost_record import refuse_lost_record
from ...jobs.options import UNNAMED, Options, scale_of
from ...jobs.tasks import Task
from ...model.axes import FrequencyAxis
from ...planning.plans import Method
from ...planning.problem import Axis, Problem, Result
from ...signals.fields import Field
from ...signals.modes import Modes
from ...system import warn
from .field_meta import inverse_meta, spectrum_meta
from .inputs import refuse_misfits
from .one_axis import along_one, refuse_disordered


def field_task(field: Field, dst: object, options: Options) -> Task:
    stored, inverse = field.stored, options.inverse
    if formats.implied_precision(dst):
        raise InputError(f"{dst} is PRESTO's, and holds one time series; write .h5, .zarr or .npy")
    refuse_misfits(stored, options, options.real, inverse)
    if inverse:
        for number in field.axes:
            refuse_disordered(stored.name, stored.meta.axes[number])
        lost = stored.lost_record
        is_told = options.axes != UNNAMED or (lost is not None and field.axes == tuple(lost.frequencies))
        n = options.s or options.n
        refuse_lost_record(stored, real=options.real, n=n, norm=options.norm, shifted=options.shift, axes=is_told)
    made = stored.meta.history if inverse and stored.meta.kind == "spectrum" else None
    earlier = stored.meta.frequencies if made else {}
    half, natural = _half(field, options, earlier), list(stored.shape)
    _warn_of_other_axes(field, earlier, half)
    if inverse and half is not None:
        natural[half] = _signal_length(field, half, options, earlier.get(half))
    modes = fields.modes_of(field, options, natural, half)
    if options.shift and field.axes == (half,):
        warn.later("--shift changes nothing here: a half spectrum has no negative frequencies")
    if options.shift and not inverse:
        modes = replace(modes, shifted=tuple(axis for axis in sorted(modes.axes) if axis != half))

    dtype, norm = complex_type(options, dst, field), options.norm or (made and made.norm) or "backward"
    source, problem, method = _work(field, modes, options, dtype, scale_of(norm, modes.n, inverse))
    meta = inverse_meta(field, modes, options) if inverse else spectrum_meta(field, modes, options, norm)
    task = Task(
        "transform", problem, method, (source,), replace(meta, history=fields.field_history(source, modes, options))
    )
    direction = "inverse" if inverse else "forward"
    return task.noting(direction=direction, norm=norm, real=half is not None, precision=precision_of(dtype))


def _work(
    field: Field, modes: Modes, options: Options, dtype: np.dtype[Any], scale: float
) -> tuple[Input, Problem, Method]:
    inverse, real = options.inverse, modes.half is not None
    if len(field.axes) == 1:
        return along_one(field.series, replace(options, real=real), modes.n, dtype, scale)
    is_complex = (not real and modes.shifted) or (inverse and real)
    values = dtype if is_complex else field.stored.samples.value_dtype(dtype)
    given, made = (modes.spectrum_shape, modes.shape) if inverse else (modes.shape, modes.spectrum_shape)
    source = fields.field_input("input", field, given, options, values)
    result = Result(dtype=np.finfo(dtype).dtype if inverse and real else dtype, shape=made)
    return source, problem_on(modes, dtype, (source,), result, inverse, scale), AxesTransform(modes)


def problem_on(
    modes: Modes, dtype: np.dtype[Any], inputs: tuple[Input, ...], result: Result, inverse: bool, scale: float
) -> Problem:
    axes = tuple(Axis(length, axis in modes.axes) for axis, length in enumerate(modes.shape))
    return Problem(axes, dtype, tuple(each.operand for each in inputs), result, modes.half is not None, inverse, scale)


def _half(field: Field, options: Options, earlier: Mapping[int, FrequencyAxis]) -> int | None:
    halved = next((number for number, bins in earlier.items() if bins.real), None)
    if options.real and halved not in (None, field.axes[-1]):
        raise InputError(f"{field.stored.name} is halved on axis {halved}; name that one last in --axes")
    return field.axes[-1] if options.real else halved if halved in field.axes else None


def _warn_of_other_axes(field: Field, earlier: Mapping[int, FrequencyAxis], half: int | None) -> None:
    """Speak of the axes that an inverse leaves as frequencies, and of those that it takes for frequencies."""
    name, transformed = field.stored.name, list(earlier)
    left = sorted(set(transformed) - set(field.axes))
    if left and half is not None:
        raise InputError(
            f"{name} holds frequencies on the axes {left} too, so axis {half} alone gives no real field; "
            "invert those first or with it"
        )
    if left:
        warn.later(f"{name} was transformed on the axes {left} too; they stay frequencies, in fftfreq's order")
    if others := sorted(set(field.axes) - set(transformed)) if transformed else []:
        warn.later(f"the axes {others} of {name} hold no frequencies by its record, and are inverted as asked")


def _signal_length(field: Field, half: int, options: Options, earlier: FrequencyAxis | None) -> int:
    bins, n, history = field.stored.shape[half], earlier and earlier.n, field.stored.meta.history
    if earlier and n == bins and not earlier.real:
        if not ((history and history.source_real) or options.s or options.n):
            raise InputError(f"{field.stored.name} is the full spectrum of a complex signal; leave out --real")
        return bins
    return n if n and n // 2 + 1 == bins else 2 * (bins - 1)
