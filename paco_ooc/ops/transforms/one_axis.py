"""The work of a transform along one axis, whether that is time or an axis of a field."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import InputError
from ...fourier.transform import Transform
from ...jobs.inputs import Input
from ...jobs.options import Options
from ...model.axes import Axis, FrequencyAxis
from ...model.regridding import regridded
from ...planning.problem import Problem, Result, along_time
from ...signals.signal import Signal


def taken_from(axis: Axis, n: int) -> Axis:
    """Return the samples that a transform of this length takes."""
    return regridded(axis.plain(), min(axis.length, n))


def samples_of(axis: Axis, n: int, is_step_given: bool) -> Axis:
    """Return the axis of an inverse. With another length it spans the same time, unless the user gave its step."""
    if not isinstance(axis, FrequencyAxis):
        return regridded(axis, n)
    return regridded(axis.source, n, every=1 if is_step_given else Fraction(axis.n, n))


def refuse_disordered(name: str, axis: Axis) -> None:
    """An inverse can undo sorted frequencies, but no other order."""
    if axis.contradiction and axis.kind == "frequency" and not isinstance(axis, FrequencyAxis):
        raise InputError(
            f"{axis.contradiction}, nor the same when sorted; put its bins back in order, "
            f"or to invert {name} as it is stored, drop that coordinate"
        )


def along_one(
    signal: Signal, options: Options, n: int, dtype: np.dtype[Any], scale: float, split: tuple[int, int] | None = None
) -> tuple[Input, Problem, Transform]:
    real, inverse, bins = options.real, options.inverse, n // 2 + 1 if options.real else n
    shifts = options.shift and not (real or inverse)
    values = dtype if shifts or (real and inverse) else signal.stored.samples.value_dtype(dtype)
    source = Input.of("input", signal, options, values, bins if inverse else n)
    shape = (signal.groups, n if inverse else bins, signal.channels)
    result = Result(dtype=np.finfo(dtype).dtype if real and inverse else dtype, shape=shape)
    axes = along_time(signal.groups, n, signal.channels)
    problem = Problem(axes, dtype, (source.operand,), result, real, inverse, scale, split)
    if not shifts:
        return source, problem, Transform()
    from ...fourier.shifted import ShiftedTransform

    return source, problem, ShiftedTransform()
