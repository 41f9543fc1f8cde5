"""`read`: an input's values with their axes, as the options for reading make them. Blockwise steps begin with this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..errors import InputError
from ..formats.rearranged import flipped
from ..jobs.arguments import flag
from ..jobs.blockwise import blockwise_task, values_of
from ..jobs.inputs import Input, complex_type
from ..jobs.opening import as_asked, as_signal, with_axis_numbered
from ..jobs.options import Options
from ..jobs.tasks import Task
from ..model.arithmetic import continued
from ..model.axes import Axis
from ..model.history import History
from ..model.meta import IN_ROWS, Meta
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..stream.source import Source
from ..stream.views import reshaped
from ..system import warn
from .op import Op, Step
from .timeseries.series import require_series, source_of


class Read(Op):
    """Copy an array's values, as floats, with its axes and units."""

    name = "read"
    has_command = False

    def lower(self, step: Step, stored: Stored) -> Task:
        array = values_in(step, stored)
        return task_of(self.name, [array], array.source, continued(array.meta))


class Values(NamedTuple):
    """An array of any kind, as the input of a blockwise step. Its Meta has no `main` if that is not known."""

    input: Input
    source: Source
    meta: Meta

    @property
    def stored(self) -> Stored:
        return self.input.signal.stored


def values_in(step: Step, stored: Stored, name: str = "input") -> Values:
    """Take an input as it is stored. Unlike a transform, this needs no time axis, and keeps every axis of length 1."""
    options = with_axis_numbered(stored, step.options)
    if stored.made_by:  # what an earlier step has computed stays as it is, unless this one says otherwise
        options = replace(
            options, **{key: getattr(Options, key) for key in ("nan", "precision") if not step.given.get(key)}
        )
    signal, meta = _as_asked(stored, options)
    own = signal.stored.samples
    is_exact = stored.made_by and (own.dtype.kind not in "fc" or own.dtype == "float16")
    dtype = own.dtype if is_exact else own.value_dtype(complex_type(options, step.dst, signal))
    given, source = values_of(name, signal, options, dtype)
    return Values(given, reshaped(source, meta.shape), replace(meta, dtype=dtype))


def signal_in(
    step: Step, stored: Stored, as_complex: bool = False, joins_gaps: bool = True, refuses_nan: bool = True
) -> Values:
    """Take an input for a step along time, as the filters do. If the step `joins_gaps`, it warns of any."""
    is_quiet = not (joins_gaps or step.options.gaps or stored.time.gaps.between_files)
    signal = require_series(as_signal(stored, replace(step.options, gaps="join") if is_quiet else step.options))
    dtype = complex_type(step.options, step.dst, signal)
    dtype = dtype if as_complex else signal.stored.samples.value_dtype(dtype)
    given = Input.of("input", signal, step.options, dtype)
    return Values(given, source_of(given, dtype, refuses_nan), replace(signal.meta.as_signal(), dtype=dtype))


def task_of(command: str, arrays: Sequence[Values], result: Source, meta: Meta, **arguments: object) -> Task:
    """Make the task of a blockwise step. A job is resumed only if it has the same `arguments`."""
    history = replace(meta.history or History(), operation=command, source=arrays[0].stored.name)
    meta = replace(meta, dtype=result.dtype, history=history)
    identity = {flag(name): str(value) for name, value in arguments.items()}
    return blockwise_task(command, [array.input for array in arrays], result, meta, identity)


def _as_asked(stored: Stored, options: Options) -> tuple[Signal, Meta]:
    meta, is_told = stored.meta, (options.axis, options.channel, options.sample_rate) != (None, None, None)
    if stored.lost_record:
        warn.later(f"{stored.name} has changed since its sidecar was written, so it is taken as plain values")
    if is_told and (meta.matrix or meta.kind in ("shells", *IN_ROWS) or len(meta.frequencies) > 1):
        raise InputError(
            f"{stored.name} is no signal or spectrum along one axis; leave out --axis, --channel and --sample-rate"
        )
    for number, bins in meta.frequencies.items():
        stored = flipped(stored, number) if bins.is_reversed else stored
    if not (is_told or (meta.kind == "signal" and not meta.matrix and _has_time(stored))):
        return Signal.of(stored, 0 if meta.matrix else meta.main or 0, None), _believed(_named(stored.meta))

    stored = stored.along(options.axis)
    signal = Signal.of(stored, meta.main if options.axis is None else options.axis, None)
    is_timed = (meta.main if stored.time_axis is None else stored.time_axis) in (None, signal.axis)
    # Gaps stay in the axis, and the step that joins the samples across them will warn of that.
    options = options if options.gaps or stored.time.gaps.between_files else replace(options, gaps="join")
    stored = as_asked(stored, signal.axis, (), options, is_timed, has_a_sign=True)
    signal = Signal.of(stored, signal.axis, options.channel if stored.channel is None else None)
    return signal, _believed(replace(stored.meta, main=signal.axis) if options.channel is None else signal.meta)


def _has_time(stored: Stored) -> bool:
    """Tell whether an axis is known to be time. The only long one is taken to be, unless a record says otherwise."""
    meta = stored.meta
    is_lone = math.prod(stored.shape) == max(stored.shape) and (meta.history is None or bool(meta.field_axes))
    return stored.time_axis is not None or meta.main is not None or is_lone


def _named(meta: Meta) -> Meta:
    """Where no axis is known to be time, none is known to hold channels, which is what one with no name is called."""
    for number, axis in enumerate(meta.axes if meta.history is None else ()):
        meta = meta if axis.name else meta.knowing(number, replace(axis, name=f"dim_{number}"))
    return meta


def _believed(meta: Meta) -> Meta:
    """Drop what a record says where the array contradicts it, since the next record would say it without a doubt."""
    for number, axis in enumerate(meta.axes):
        if axis.contradiction:
            warn.later(f"{axis.contradiction}, so it is taken as plain values")
            bare = Axis(length=axis.length, name=axis.name, kind=axis.kind, coordinate=axis.coordinate)
            meta = meta.as_signal()
            meta = meta.knowing(number, bare) if axis.kind == "frequency" else meta
    return meta
