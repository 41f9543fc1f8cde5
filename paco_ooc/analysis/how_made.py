"""How a spectrum was made, from the options, its record, or what its bins give away."""

from __future__ import annotations

import cmath
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from ..errors import InputError
from ..jobs.options import Options, flag
from ..model.axes import Axis, FrequencyAxis
from ..model.history import History
from ..signals.signal import Signal
from ..system import warn
from ..system.arrays import Array
from ..system.ranks import Ranks
from ..system.units import format_count

_MIRROR_TOLERANCE = 1e-5
_CHANNELS_LOOKED_AT = 8


def _evident(signal: Signal, options: Options) -> Literal["half", "whole of a real signal"] | None:
    """Tell what the ends of an array with no record give away. A real signal's symmetry is no matter of chance."""

    def values(index: int) -> Array:
        box = [slice(0, min(size, _CHANNELS_LOOKED_AT)) for size in signal.shape]
        box[signal.axis or 0] = slice(index, index + 1)
        return signal.read(tuple(box)).ravel()

    if signal.length < 4 or signal.axis is None or options.real:
        return None
    ends = np.array([values(index % signal.length) for index in (0, 1, -2, -1)], complex)
    dc, second, before_last, last = ends[:, np.abs(ends).max(axis=0).argmax()].tolist()  # a channel may be dead
    if abs(dc.imag) > _MIRROR_TOLERANCE * abs(dc):
        return None
    if cmath.isclose(last, second.conjugate(), rel_tol=_MIRROR_TOLERANCE):
        if not (dc or second or before_last or last or options.n):
            warn.later(
                f"{signal.stored.name} has no record, and its ends are zeros that do not show if it is a half. "
                f"It is taken as a whole one; give --real if it is not, or --n {signal.length} if it is"
            )
        return "whole of a real signal" if second.imag else None
    if dc.imag or last.imag or options.n == signal.length:
        return None
    if last.real and (second.imag or before_last.imag):
        return "half"
    if second.imag:
        raise InputError(
            f"{signal.stored.name} has no record, and may be either half a spectrum or a whole one with no negative "
            f"frequencies; give --real for the first, or --n {signal.length} for the second"
        )
    return None


def as_made(
    ranks: Ranks, signal: Signal, axis: Axis, history: History, options: Options
) -> tuple[FrequencyAxis, History]:
    """Collective. Say how it was made: by the options that were given, then what is known, then NumPy's defaults."""
    if isinstance(axis, FrequencyAxis):
        samples, real, n, window = axis.source, axis.real, axis.n, axis.window
        _warn_of_overruled(signal, {"real": real, "n": n, "norm": history.norm, "window": window}, options)
    elif signal.stored.meta.history:
        raise InputError(f"that axis of {signal.stored.name} holds no frequencies by its record; leave out --axis")
    else:
        evident = ranks.first(lambda: _evident(signal, options))
        history = replace(history, source_real=evident == "whole of a real signal" or None)
        real, window = options.real or evident == "half", None
        n = options.n if isinstance(options.n, int) else 2 * (signal.length - 1) if real else signal.length
        samples = Axis(length=n).timed(signal.stored.time, signal.stored.center_frequency)
    real, asked = real or options.real, options.n or n
    if not isinstance(asked, int) or asked < 1 or signal.length != (asked // 2 + 1 if real else asked):
        raise InputError(
            f"{signal.stored.name} has {format_count(signal.length, 'bin')}, which {'rfft' if real else 'fft'} "
            f"does not give for a length of {asked}; give the signal's length as --n, and --real for a half spectrum"
        )
    made = FrequencyAxis.of_series(samples, asked, real, options.window or window)
    made = replace(made, unit=axis.unit) if isinstance(axis, FrequencyAxis) else made
    return made, replace(history, norm=options.norm or history.norm)


def _warn_of_overruled(signal: Signal, recorded: Mapping[str, object], options: Options) -> None:
    for name, value in recorded.items():
        if (given := getattr(options, name)) and given != value:
            option = flag(name) + ("" if given is True else f" {given}")
            told = "none" if value is None else value
            warn.later(f"{option} overrules the record of {signal.stored.name}, which says {name} = {told}")
