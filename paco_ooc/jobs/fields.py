"""A stored array as the field that the options ask for: its axes, and the spacing on each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.axes import FREQUENCY_OF, Axis, FrequencyAxis
from ..model.history import History
from ..model.labels import Labels
from ..model.meta import Meta
from ..model.regridding import regridded
from ..model.times import TimeAxis
from ..planning.factors import LONGEST, next_smooth
from ..signals.axis_names import axis_number, dimensions_of
from ..signals.fields import Field, FieldReading
from ..signals.modes import Modes
from ..signals.stored import Stored
from ..signals.windows import Window
from ..system import warn
from .inputs import Input
from .opening import as_asked
from .options import OF_ONE_AXIS, UNNAMED, Options, flag
from .spacings import has_spacing, sampled, spaced, time_axis, warn_of_rate
from .tasks import reading_history


def chosen_axes(stored: Stored, options: Options) -> tuple[int, ...]:
    """As scipy.fft takes `axes` and `s`. With neither, an inverse takes the recorded ones, and any other all."""
    if given := [flag(name) for name in OF_ONE_AXIS if getattr(options, name) is not None]:
        raise InputError(f"{given[0]} is for a signal along one axis, and does not go with --axes; leave it out")
    count, s = len(stored.shape), options.s
    recorded = _to_invert(stored.meta) if options.inverse and stored.meta.kind == "spectrum" else []
    if isinstance(options.axes, tuple):
        axes = tuple(axis_number(stored, axis, "--axes") for axis in options.axes)
    elif recorded and options.axes != "all":
        axes = tuple(axis_number(stored, axis, "--axes") for axis in recorded)
    else:
        axes = tuple(range(count)[-len(s) if s and options.axes != "all" else 0 :])
    if len(set(axes)) < len(axes):
        twice = next(axis for axis in axes if axes.count(axis) > 1)
        raise InputError(f"--axes names axis {twice} of {stored.name} twice; name each axis once")
    if (lengths := len(s) if s else 1 if isinstance(options.n, int) else len(axes)) != len(axes):
        raise InputError(
            f"--n (s) has {lengths} length{'s' * (lengths > 1)} for the axes {list(axes)} of "
            f"{stored.name}; give one for each, or -1 to leave an axis as it is"
        )
    if options.spacing and len(options.spacing) not in (1, len(axes)):
        raise InputError(f"--spacing has {len(options.spacing)} values for {len(axes)} axes; give one, or one for each")
    return axes


def _to_invert(meta: Meta) -> list[int]:
    """An axis whose frequencies a user has disordered is among them, so that it is refused and not passed over."""
    numbers = meta.field_axes or (meta.main or 0,)
    return [number for number in numbers if number in meta.frequencies or meta.axes[number].contradiction]


def as_field(stored: Stored, axes: tuple[int, ...], options: Options) -> Field:
    if stored.meta.kind == "shells":
        raise InputError(f"{stored.name} is a table of shells; name the field that it was made from")
    stored = replace(stored, meta=_as_of_a_field(stored, axes, options.inverse))
    time = time_axis(stored)
    if options.sample_rate and len(axes) == 1 and time not in axes:  # a rate says that it is time
        warn_of_rate(stored, time := axes[0], options.sample_rate)
        stored = replace(stored, time=TimeAxis(time))
    elif options.sample_rate:
        if time is None or time not in axes:
            raise InputError(
                f"none of those axes of {stored.name} is known to be time; for --sample-rate, give --spacing"
            )
        warn_of_rate(stored, time, options.sample_rate)
    # The spacing has a sign, and needs no units: neither is in doubt here, as it is for a time series.
    times = stored.time
    has_steps = time is not None and not times.rate and sampled(stored, time).step is not None
    stored = replace(stored, time=replace(times, rate_warning=None if has_steps else times.rate_warning))
    stored = as_asked(stored, time if time in axes else None, axes, options, is_timed=time in axes, has_a_sign=True)
    named = _with_names(stored.meta, dimensions_of(stored))
    return Field.over(replace(stored, meta=spaced(replace(stored, meta=named), axes, options)), axes)


def _as_of_a_field(stored: Stored, axes: Sequence[int], inverse: bool) -> Meta:
    meta = stored.meta
    if meta.matrix:
        return replace(Meta.of(stored.shape, meta.dtype, Labels()), unit=meta.unit)
    for number in axes if inverse and meta.kind != "spectrum" else ():  # those are frequencies, and not the signal's
        axis = meta.axes[number]
        is_kept = axis.rate or (axis.coordinate is None and axis.kind != "frequency")
        meta = meta.with_axis(
            number,
            replace(axis, coordinate=None)
            if is_kept
            else Axis(length=axis.length, name=axis.name.removeprefix(FREQUENCY_OF)),
        )
    return meta


def _with_names(meta: Meta, names: Sequence[str]) -> Meta:
    for number, axis in enumerate(meta.axes):
        if isinstance(axis, FrequencyAxis) and not axis.source.name:
            meta = meta.knowing(number, replace(axis, source=replace(axis.source, name=names[number])))
        elif not axis.name:
            meta = meta.knowing(number, replace(axis, name=names[number]))
    return meta


def as_series(stored: Stored, axes: tuple[int, ...], options: Options) -> Options | None:
    """The options for the commands of one axis, if what they record of a time series says all that is known."""
    meta, axis = stored.meta, axes[0]
    drops_axes = len(stored.shape) > 1 and math.prod(stored.shape) == stored.shape[axis]
    if options.inverse and meta.matrix and options.axes in (None, UNNAMED) and not options.s:
        return replace(options, axes=None)
    if len(axes) > 1 or drops_axes or options.spacing or options.s == (-1,):
        return None
    if meta.kind == "spectrum":
        is_series = not meta.field_axes and axis == meta.main
    elif axis != time_axis(stored) or (stored.lost_record and stored.lost_record.field_axes):
        is_series = False
    elif stored.sample_rate:
        is_series = not stored.time.backward and sampled(stored, axis).spacing > 0
    elif has_spacing(own := sampled(stored, axis)) or (own.is_numbered and own.step is not None):
        is_series = False
    else:
        is_series = dimensions_of(stored)[axis] in ("time", "dim_0")
    if is_series and options.sample_rate:
        warn_of_rate(stored, axis, options.sample_rate)
    return (
        replace(options, axes=None, axis=axis, n=options.s[0] if options.s else options.n, s=None)
        if is_series
        else None
    )


def modes_of(field: Field, options: Options, natural: Sequence[int], half: int | None) -> Modes:
    """`natural` is the signal's shape, unless the options pad or cut it."""
    shape = list(natural)
    for axis, n in zip(field.axes, options.s or [options.n] * len(field.axes), strict=True):
        if n is not None:
            shape[axis] = next_smooth(shape[axis]) if n == "fast" else n if n > 0 else field.stored.shape[axis]
        if n == -1 and shape[axis] != natural[axis]:
            warn.later(
                f"as in SciPy, -1 gives axis {axis} as many samples as it has bins, {shape[axis]}; "
                f"for the whole signal, give {natural[axis]}"
            )
    if min(shape) < 1:
        raise InputError(f"{field.stored.name} has one bin on axis {half}, which leaves its length open; give --n")
    if math.prod(shape) > LONGEST:
        raise InputError(f"a shape of {tuple(shape)} has more points than the most that are supported, 2**49")
    meta = field.stored.meta
    spacing = tuple((meta.source_axes if options.inverse else meta.axes)[axis].spacing for axis in field.axes)
    return Modes(tuple(shape), field.axes, spacing, half)


def field_input(name: str, field: Field, shape: tuple[int, ...], options: Options, values: np.dtype[Any]) -> Input:
    """Padded or cut to this shape."""
    if options.detrend not in (None, "mean"):
        raise InputError(f"--detrend {options.detrend} is for a transform along one axis; here, use mean")
    if options.detrend and len(field.stored.time.filled):
        raise InputError("on several axes --detrend would take the mean off the zeros of --gaps zero; leave one out")
    field = Field.over(field.stored, field.axes, shape)
    plain = Input.of(name, field, replace(options, window=None), values)
    window = Window.named(options.window, max(field.shape[axis] for axis in field.axes)) if options.window else None
    reading = FieldReading(
        field.stored.name,
        field.stored.samples,
        field.length,
        fills_gaps=plain.reading.fills_gaps,
        window=window,
        field=field,
    )
    is_padded, preparation = field.shape != shape, (*plain.operand.preparation, *["taper"] * bool(window))
    operand = replace(plain.operand, shape=shape, within=None, preparation=preparation, is_padded=is_padded)
    return Input(field, reading, replace(operand, staged=operand.staged or is_padded))


def padded(field: Field, modes: Modes) -> Meta:
    """Return the field's Meta as a signal, with each of its axes padded or cut as it is transformed."""
    meta = field.stored.meta.as_signal()
    for number in modes.axes:
        meta = meta.with_axis(number, regridded(meta.axes[number], modes.shape[number]))
    return meta


def halved_last(modes: Modes) -> tuple[int, ...]:
    return tuple(sorted(modes.axes, key=lambda axis: axis == modes.half))


def field_history(source: Input, modes: Modes, options: Options) -> History:
    axes = halved_last(modes)
    history = reading_history(options, source)
    return replace(history, source_axis=None, axes=axes, lengths=[modes.shape[axis] for axis in axes])


def timed_axis(meta: Meta) -> int | None:
    """Return the one axis of a signal that has a sample rate, for the commands of one axis to take."""
    timed = [number for number, axis in enumerate(meta.axes) if axis.rate]
    return timed[0] if len(timed) == 1 else None
