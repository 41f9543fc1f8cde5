"""What the operations on a time series share: their sources, their range of frequencies, and their tasks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...jobs.arguments import option
from ...jobs.inputs import Input
from ...jobs.options import Options, flag
from ...jobs.tasks import Task, reading_history
from ...model.axes import Axis
from ...model.durations import unit_of_time
from ...model.meta import OVER_FREQUENCY
from ...model.quantities import Pace
from ...planning.plans import Method
from ...planning.problem import Problem, Result, along_time
from ...signals.signal import Signal
from ...stream.reading import Decoded, Items
from ...stream.source import Source
from ...stream.views import reshaped

FREQUENCY_UNIT: Any = option(
    None, unit_of_time, "UNIT", "give the frequencies in this unit, such as 1/day, and a density for each of it"
)


def require_series(signal: Signal) -> Signal:
    name, kind = signal.stored.name, signal.stored.meta.kind
    if kind in OVER_FREQUENCY:
        raise InputError(f"{name} is a {kind}, not a time series; name the signal that it was made from")
    if signal.axis is None:
        raise InputError(f"{name} holds one signal as a matrix, which cannot be cut in time; write it --layout flat")
    return signal


def source_of(given: Input, dtype: np.dtype[Any], strict: bool = True) -> Source:
    """Return an input's values in this type, in the shape that a result of its length has."""
    signal = given.signal
    values = Decoded(Items(given.operand.name, signal), given.reading, dtype, strict)
    return reshaped(values, *signal.result_shape(signal.length))


def settings(**arguments: object) -> Mapping[str, str]:
    """Arguments beside the options that a resumed job must have alike."""
    return {flag(name): str(value) for name, value in arguments.items()}


def frequency_range(signal: Signal, real: bool) -> tuple[float, float, str]:
    """The least and the greatest that it can hold, and their unit."""
    stored = signal.stored
    center, nyquist = stored.center, (stored.sample_rate or 1.0) / 2
    return center - nyquist * (not real), center + nyquist, Pace.of(signal.meta.main_axis).unit


def unit_in(report: Mapping[str, Any]) -> str:
    """Return the unit of the frequencies in a report."""
    return str(report["frequency_unit"] or "cycles/sample")


def snapped(band: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    """An end that only the rounding of a measured rate keeps from `low` or `high` is that."""
    first, last = (next((at for at in (low, high) if abs(end - at) <= 1e-9 * (high - low)), end) for end in band)
    return first, last


def past_nyquist(signal: Signal, real: bool, band: tuple[float, float]) -> str | None:
    """In words, if an end of the band is."""
    low, high, unit = frequency_range(signal, real)
    if all(math.isinf(end) or low <= end <= high for end in snapped(band, low, high)):
        return None
    hint = "" if signal.stored.sample_rate else ", as it has no --sample-rate"
    return f"the --band goes past what {signal.stored.name} holds, which is {low:.10g} to {high:.10g} {unit}{hint}"


def signal_task(
    command: str,
    method: Method,
    n: int,
    inputs: tuple[Input, ...],
    real: bool,
    dtype: np.dtype[Any],
    options: Options,
    axis: Axis,
    start: int = 0,
) -> Task:
    """Make the task of a job whose result is a signal along `axis`. That begins at `start`, of the `n` worked on."""
    signal, result_dtype = inputs[0].signal, np.finfo(dtype).dtype if real else dtype
    result = Result(dtype=result_dtype, shape=(signal.groups, axis.length, signal.channels), offsets=(start,))
    axes = along_time(signal.groups, n, signal.channels)
    problem = Problem(axes, dtype, tuple(source.operand for source in inputs), result, real)
    meta = signal.meta.with_axis(signal.meta.main or 0, axis).as_signal()
    history = replace(reading_history(options, inputs[0]), operation=command)
    return Task(command, problem, method, inputs, replace(meta, history=history))
