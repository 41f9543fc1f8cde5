"""The work of a transform along one axis, whether that is time or an axis of a field."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..jobs.inputs import Input
from ..jobs.options import Options
from ..methods.transform import Transform
from ..planning.problem import Problem, Result, along_time
from ..signals.signal import Signal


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
    from ..methods.shifted import ShiftedTransform

    return source, problem, ShiftedTransform()
