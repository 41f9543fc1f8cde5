"""A stored array as the field that the options ask for: its axes, and the spacing on each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.labels import Labels
from ..model.times import TimeAxis
from ..planning.factors import LONGEST, next_smooth
from ..signals.fields import Field, FieldReading
from ..signals.modes import Modes
from ..signals.record import NEWER_FORMAT, record_of, transformed_axes
from ..signals.stored import Stored
from ..signals.windows import Window
from ..system import doubts
from .inputs import Input
from .opening import as_asked
from .options import OF_ONE_AXIS, UNNAMED, Options, flag
from .spacings import doubt_rate, known_step, steps_of, time_axis
from .tasks import base_record

_FREQUENCY = "freq_"


def chosen_axes(stored: Stored, options: Options) -> tuple[int, ...]:
    """As scipy.fft takes `axes` and `s`. With neither, an inverse takes the recorded ones, and any other all."""
    if given := [flag(name) for name in OF_ONE_AXIS if getattr(options, name) is not None]:
        raise InputError(f"{given[0]} is for a signal along one axis, and does not go with --axes; leave it out")
    count, s = len(stored.shape), options.s
    recorded = transformed_axes(record_of(stored)) if options.inverse else []
    if isinstance(options.axes, tuple):
        axes = tuple(_number(stored, axis) for axis in options.axes)
    elif recorded and options.axes != "all":
        axes = tuple(_number(stored, axis) for axis in recorded)
    else:
        axes = tuple(range(count)[-len(s) if s and options.axes != "all" else 0 :])
    if len(set(axes)) < len(axes):
        twice = next(axis for axis in axes if axes.count(axis) > 1)
        raise InputError(f"--axes names axis {twice} of {stored.name} twice; name each axis once")
    if (lengths := len(s) if s else 1 if isinstance(options.n, int) else len(axes)) != len(axes):
        raise InputError(
            f"--n (in the library, s) has {lengths} length{'s' * (lengths > 1)} for the axes {list(axes)} of "
            f"{stored.name}; give one for each, or -1 to leave an axis as it is"
        )
    if options.spacing and len(options.spacing) not in (1, len(axes)):
        raise InputError(f"--spacing has {len(options.spacing)} values for {len(axes)} axes; give one, or one for each")
    return axes


def dimensions_of(stored: Stored) -> list[str]:
    """The names of a signal's axes, or of those of the signal whose spectrum this is."""
    record = record_of(stored)
    own = stored.labels().dimensions
    names = own if own and all(own) else record.get("dimensions", own)
    names = names if len(names) == len(stored.shape) else [""] * len(stored.shape)
    known = [
        name.removeprefix(_FREQUENCY) if axis in record.get("axes", ()) else name for axis, name in enumerate(names)
    ]
    if "axes" not in record:  # a transform along one axis takes that for time, and keeps no other name
        known = ["time" if axis in transformed_axes(record) else name for axis, name in enumerate(known)]
    return [name or ("time" if axis == stored.time_axis else f"dim_{axis}") for axis, name in enumerate(known)]


def _number(stored: Stored, axis: int | str) -> int:
    names, count = dimensions_of(stored), len(stored.shape)
    if isinstance(axis, int) and -count <= axis < count:
        return axis % count
    for own in (list(stored.labels().dimensions), names, [_FREQUENCY + name for name in names]):
        if own.count(str(axis)) == 1:
            return own.index(str(axis))
    if axis == "time" and stored.time_axis is not None:
        return stored.time_axis
    raise InputError(
        f"{stored.name} has no axis {axis!r}; give --axes as numbers from 0 to {count - 1}, or of {', '.join(names)}"
    )


def as_field(stored: Stored, axes: tuple[int, ...], options: Options) -> Field:
    if record_of(stored).get("kind") == "shells":
        raise InputError(f"{stored.name} is a table of shells; name the field that it was made from")
    if options.inverse and record_of(stored).get("kind") != "spectrum":
        stored = _without_coordinates(stored, axes)  # those are of frequency, and not the signal's
    time = time_axis(stored)
    if options.sample_rate and len(axes) == 1 and time not in axes:  # a rate says that it is time
        doubt_rate(stored, time := axes[0], options.sample_rate)
        stored = replace(stored, time=TimeAxis(time))
    elif options.sample_rate:
        if time is None or time not in axes:
            raise InputError(
                f"none of those axes of {stored.name} is known to be time; for --sample-rate, give --spacing"
            )
        doubt_rate(stored, time, options.sample_rate)
    # The spacing has a sign, and needs no units: neither is in doubt here, as it is for a time series.
    times = stored.time
    has_steps = time is not None and not times.rate and known_step(stored, time)
    backward = times.backward and time in axes
    stored = replace(stored, time=replace(times, backward=False, rate_doubt=None if has_steps else times.rate_doubt))
    stored = as_asked(stored, time if time in axes else None, axes, options, is_timed=time in axes)
    return Field.over(replace(stored, time=replace(stored.time, backward=backward)), axes)


def _without_coordinates(stored: Stored, axes: Sequence[int]) -> Stored:
    def labels() -> Labels:
        found = stored.labels()
        return replace(found, coordinates=tuple(each for each in found.coordinates if not set(each.along) & set(axes)))

    return replace(stored, labels=labels)


def as_series(stored: Stored, axes: tuple[int, ...], options: Options) -> Options | None:
    """The options for the commands of one axis, if what they record of a time series says all that is known."""
    record, axis = record_of(stored), axes[0]
    drops_axes = len(stored.shape) > 1 and math.prod(stored.shape) == stored.shape[axis]
    if options.inverse and record.get("layout") == "matrix" and options.axes in (None, UNNAMED) and not options.s:
        return replace(options, axes=None)
    if len(axes) > 1 or drops_axes or options.spacing or options.s == (-1,):
        return None
    if record.get("kind") == "spectrum":
        is_series = "axes" not in record and axis == record.get("axis", 0)
    elif axis != time_axis(stored) or "axes" in stored.lost_record:
        is_series = False
    elif step := known_step(stored, axis):
        is_series = step.size > 0 and bool(stored.sample_rate)
    else:
        is_series = dimensions_of(stored)[axis] in ("time", "dim_0")
    if is_series and options.sample_rate:
        doubt_rate(stored, axis, options.sample_rate)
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
            doubts.note(
                f"as in SciPy, -1 gives axis {axis} as many samples as it has bins, {shape[axis]}; "
                f"for the whole signal, give {natural[axis]}"
            )
    if min(shape) < 1:
        raise InputError(f"{field.stored.name} has one bin on axis {half}, which leaves its length open; give --n")
    if math.prod(shape) > LONGEST:
        raise InputError(f"a shape of {tuple(shape)} has more points than the most that are supported, 2**49")
    spacing = tuple(step.size if step else 1.0 for step in steps_of(field.stored, field.axes, options))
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


def field_record(kind: str, field: Field, modes: Modes, options: Options) -> dict[str, Any]:
    """`axis` and `sample_rate` stay only where the commands of one axis may rely on them."""
    stored, axes = field.stored, sorted(modes.axes, key=lambda axis: axis == modes.half)
    forwards = replace(field, stored=replace(stored, time=replace(stored.time, backward=False)))  # spacing has a sign
    record = base_record(kind, forwards, axes[-1]) | {"paco_ooc_format": NEWER_FORMAT, "n": modes.n, "axes": axes}
    record["lengths"] = [modes.shape[axis] for axis in axes]
    record["spacing"] = [modes.spacing[modes.axes.index(axis)] for axis in axes]
    steps = dict(zip(modes.axes, steps_of(stored, modes.axes, options), strict=True))
    record["spacing_units"] = [step.units if (step := steps[axis]) else "" for axis in axes]
    starts = {time_axis(stored): record.get("start", 0.0)}
    record["origins"] = [starts.get(axis) or (step.origin if (step := steps[axis]) else 0.0) for axis in axes]
    left = set(transformed_axes(record_of(stored))) - set(axes)
    of_frequency, names = left | set(axes if kind == "spectrum" else ()), enumerate(dimensions_of(stored))
    record["dimensions"] = [_FREQUENCY * (axis in of_frequency) + name for axis, name in names]
    if kind == "signal" and stored.time_axis is not None and record_of(stored).get("kind") != "spectrum":
        return record | {"axis": stored.time_axis}
    dropped = ("sample_rate", "center_frequency", *["axis"] * (kind == "signal"))
    return {name: value for name, value in record.items() if name not in dropped}
