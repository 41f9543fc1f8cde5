"""The task of an operation that is a Source and no more."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.history import History
from ..model.meta import Meta
from ..planning.problem import Problem, Result, along_time
from ..signals.signal import Signal
from ..stream.method import Pulling
from ..stream.reading import Decoded, Items
from ..stream.source import Source
from .inputs import Input
from .options import Options
from .tasks import Task


def values_of(name: str, signal: Signal, options: Options, dtype: Any) -> tuple[Input, Source]:
    """Return an input, and its values in the signal's shape. NaN passes through them, unless it is to become zero."""
    given = Input.of(
        name, signal, Options(nan=options.nan.replace("keep", "error"), gaps=options.gaps), np.dtype(dtype)
    )
    return given, Decoded(Items(name, given.signal), given.reading, dtype, strict=False)


def blockwise_task(
    command: str, inputs: Sequence[Input], result: Source, meta: Meta, identity: Mapping[str, str]
) -> Task:
    """Make the task that computes `result`, whose shape is that of `meta`."""
    assert result.shape == meta.shape
    shape, axis = result.shape, result.along
    folded = (math.prod(shape[:axis]), math.prod(shape[axis : axis + 1]), math.prod(shape[axis + 1 :]))
    operands, dtype = tuple(each.operand for each in inputs), np.result_type(result.dtype, np.complex64)
    problem = Problem(along_time(*folded), dtype, operands, Result(dtype=result.dtype, shape=folded))
    meta = replace(meta, history=meta.history or History(operation=command))
    return Task(command, problem, Pulling(result), tuple(inputs), meta, identity=identity)
