"""From the options of a transform over several axes to its problem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import formats
from ..errors import InputError
from ..jobs import fields
from ..jobs.inputs import Input, complex_type
from ..jobs.options import Options, scale_of
from ..jobs.tasks import Task, preparation_record
from ..methods.axes import AxesTransform
from ..planning.problem import Axis, Problem, Result
from ..signals.fields import Field
from ..signals.modes import Modes
from ..signals.record import record_of, refuse_lost_record
from ..system import doubts
from .requests import refuse_misfits


def field_task(field: Field, dst: object, options: Options) -> Task:
    stored, inverse = field.stored, options.inverse
    if formats.implied_precision(dst):
        raise InputError(f"{dst} is PRESTO's, and holds one axis; write .h5, .zarr or .npy")
    refuse_misfits(stored, options, options.real, inverse)
    if inverse:
        refuse_lost_record(
            stored, real=options.real, n=options.s, norm=options.norm, shifted=options.shift, axes=options.axes
        )
    earlier = record_of(stored) if inverse and record_of(stored).get("kind") == "spectrum" else {}
    lengths = _recorded_lengths(earlier)
    if left := sorted(set(earlier.get("axes", ())) - set(field.axes)):
        doubts.note(f"{stored.name} was transformed on the axes {left} too; they stay frequencies, in fftfreq's order")
    half, natural = _half(field, options, earlier, lengths), list(stored.shape)
    if inverse and half is not None:
        natural[half] = _signal_length(field, half, options, earlier, lengths.get(half))
    modes = fields.modes_of(field, options, natural, half)
    if inverse and not options.spacing:  # another length is another spacing, at the same step of frequency
        ratios = (lengths.get(axis, n) / n for axis, n in zip(modes.axes, modes.lengths, strict=True))
        modes = replace(modes, spacing=tuple(step * ratio for step, ratio in zip(modes.spacing, ratios, strict=True)))
    if options.shift and not inverse:
        modes = replace(modes, shifted=tuple(axis for axis in sorted(modes.axes) if axis != half))

    dtype, norm = complex_type(options, dst, field), options.norm or earlier.get("norm") or "backward"
    is_complex = (half is None and modes.shifted) or (inverse and half is not None)
    values = dtype if is_complex else stored.samples.value_dtype(dtype)
    given, made = (modes.spectrum_shape, modes.shape) if inverse else (modes.shape, modes.spectrum_shape)
    source = fields.field_input("input", field, given, options, values)
    result = Result(dtype=np.finfo(dtype).dtype if inverse and half is not None else dtype, shape=made)
    problem = problem_on(modes, dtype, (source,), result, inverse, scale_of(norm, modes.n, inverse))

    record = fields.field_record("signal" if inverse else "spectrum", field, modes, options) | reading_record(
        options, source
    )
    record |= {"direction": "inverse" if inverse else "forward", "norm": norm, "real": half is not None}
    record |= {"precision": "single" if dtype == np.complex64 else "double"}
    record |= {"shifted": list(modes.shifted)} if modes.shifted else {}
    return Task("transform", problem, AxesTransform(modes), (source,), made, field.axes[-1], record)


def problem_on(
    modes: Modes, dtype: np.dtype[Any], inputs: tuple[Input, ...], result: Result, inverse: bool, scale: float
) -> Problem:
    axes = tuple(Axis(length, axis in modes.axes) for axis, length in enumerate(modes.shape))
    return Problem(axes, dtype, tuple(each.operand for each in inputs), result, modes.half is not None, inverse, scale)


def reading_record(options: Options, source: Input) -> dict[str, Any]:
    return {name: value for name, value in preparation_record(options, source).items() if name != "source_axis"}


def _recorded_lengths(earlier: Mapping[str, Any]) -> dict[int, int]:
    """By axis, with a real transform's halved one last."""
    if "axes" in earlier:
        return dict(zip(earlier["axes"], earlier["lengths"], strict=True))
    return {earlier["axis"]: earlier["n"]} if earlier.get("layout") == "flat" and {"axis", "n"} <= {*earlier} else {}


def _half(field: Field, options: Options, earlier: Mapping[str, Any], lengths: Mapping[int, int]) -> int | None:
    halved = list(lengths)[-1] if lengths and earlier.get("real") else None
    if options.real and halved not in (None, field.axes[-1]):
        raise InputError(f"{field.stored.name} is halved on axis {halved}; name that one last in --axes")
    return field.axes[-1] if options.real else halved if halved in field.axes else None


def _signal_length(field: Field, half: int, options: Options, earlier: Mapping[str, Any], n: int | None) -> int:
    bins = field.stored.shape[half]
    if n == bins and not earlier.get("real"):
        if not (earlier.get("source_real") or options.s):
            raise InputError(f"{field.stored.name} is the full spectrum of a complex signal; leave out --real")
        return bins
    return n if n and n // 2 + 1 == bins else 2 * (bins - 1)
