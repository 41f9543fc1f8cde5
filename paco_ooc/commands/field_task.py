"""From the options of a transform over several axes to its problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import formats
from ..errors import InputError
from ..jobs import fields
from ..jobs.inputs import Input, complex_type, precision_of
from ..jobs.options import UNNAMED, Options, scale_of
from ..jobs.tasks import Task, preparation_record
from ..methods.axes import AxesTransform
from ..planning.plans import Method
from ..planning.problem import Axis, Problem, Result
from ..signals.fields import Field
from ..signals.modes import Modes
from ..signals.record import record_of, refuse_lost_record, transformed_axes
from ..system import doubts
from .field_steps import after_forward, after_inverse
from .one_axis import along_one
from .transform_input import refuse_misfits


def field_task(field: Field, dst: object, options: Options) -> Task:
    stored, inverse = field.stored, options.inverse
    if formats.implied_precision(dst):
        raise InputError(f"{dst} is PRESTO's, and holds one time series; write .h5, .zarr or .npy")
    refuse_misfits(stored, options, options.real, inverse)
    if inverse:
        is_told = options.axes != UNNAMED or list(field.axes) == transformed_axes(stored.lost_record)
        n = options.s or options.n
        refuse_lost_record(stored, real=options.real, n=n, norm=options.norm, shifted=options.shift, axes=is_told)
    earlier = record_of(stored) if inverse and record_of(stored).get("kind") == "spectrum" else {}
    lengths = _lengths_by_axis(earlier)
    half, natural = _half(field, options, earlier, lengths), list(stored.shape)
    left = _left(field, earlier, half)
    if inverse and half is not None:
        natural[half] = _signal_length(field, half, options, earlier, lengths.get(half))
    modes = fields.modes_of(field, options, natural, half)
    if inverse and not options.spacing:  # another length is another spacing, at the same step of frequency
        ratios = (lengths.get(axis, n) / n for axis, n in zip(modes.axes, modes.lengths, strict=True))
        modes = replace(modes, spacing=tuple(step * ratio for step, ratio in zip(modes.spacing, ratios, strict=True)))
    if options.shift and field.axes == (half,):
        doubts.note("--shift changes nothing here: a half spectrum has no negative frequencies")
    if options.shift and not inverse:
        modes = replace(modes, shifted=tuple(axis for axis in sorted(modes.axes) if axis != half))

    dtype, norm = complex_type(options, dst, field), options.norm or earlier.get("norm") or "backward"
    source, problem, method = _work(field, modes, options, dtype, scale_of(norm, modes.n, inverse))
    made = modes.shape if inverse else modes.spectrum_shape

    record = fields.field_record("signal" if inverse else "spectrum", field, modes, options)
    record |= reading_record(options, source)
    record |= {"direction": "inverse" if inverse else "forward", "norm": norm, "real": half is not None}
    record |= {"precision": precision_of(dtype)}
    record |= {"shifted": list(modes.shifted)} if modes.shifted else {}
    if not inverse:
        record["unpadded"] = [min(stored.shape[axis], modes.shape[axis]) for axis in record["axes"]]
        record["windows"] = [record.get("window", "boxcar")] * len(modes.axes)
        record = after_forward(record, stored)
    elif (left and "axes" in earlier) or "inverted" in earlier:
        record = after_inverse(record, earlier)
    return Task("transform", problem, method, (source,), made, field.axes[-1], record)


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


def reading_record(options: Options, source: Input) -> dict[str, Any]:
    return {name: value for name, value in preparation_record(options, source).items() if name != "source_axis"}


def _lengths_by_axis(earlier: Mapping[str, Any]) -> dict[int, int]:
    """By axis, with a real transform's halved one last."""
    if "axes" in earlier:
        lengths = dict(zip(earlier["axes"], earlier["lengths"], strict=True))
        return {axis: lengths[axis] for axis in transformed_axes(earlier)}
    return {earlier["axis"]: earlier["n"]} if earlier.get("layout") == "flat" and {"axis", "n"} <= {*earlier} else {}


def _half(field: Field, options: Options, earlier: Mapping[str, Any], lengths: Mapping[int, int]) -> int | None:
    halved = list(lengths)[-1] if lengths and earlier.get("real") else None
    if options.real and halved not in (None, field.axes[-1]):
        raise InputError(f"{field.stored.name} is halved on axis {halved}; name that one last in --axes")
    return field.axes[-1] if options.real else halved if halved in field.axes else None


def _left(field: Field, earlier: Mapping[str, Any], half: int | None) -> list[int]:
    """The axes that an inverse leaves as frequencies."""
    name, transformed = field.stored.name, transformed_axes(earlier)
    left = sorted(set(transformed) - set(field.axes))
    if left and half is not None:
        raise InputError(
            f"{name} holds frequencies on the axes {left} too, so axis {half} alone gives no real field; "
            "invert those first or with it"
        )
    if left:
        doubts.note(f"{name} was transformed on the axes {left} too; they stay frequencies, in fftfreq's order")
    if others := sorted(set(field.axes) - set(transformed)) if transformed else []:
        doubts.note(f"the axes {others} of {name} hold no frequencies by its record, and are inverted as asked")
    return left


def _signal_length(field: Field, half: int, options: Options, earlier: Mapping[str, Any], n: int | None) -> int:
    bins = field.stored.shape[half]
    if n == bins and not earlier.get("real"):
        if not (earlier.get("source_real") or options.s or options.n):
            raise InputError(f"{field.stored.name} is the full spectrum of a complex signal; leave out --real")
        return bins
    return n if n and n // 2 + 1 == bins else 2 * (bins - 1)
