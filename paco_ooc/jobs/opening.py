"""A stored array as the signal that the options ask for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from ..formats.container import TIME_NAME
from ..formats.described import timed
from ..formats.rearranged import flipped, unshifted
from ..formats.times.filling import filled
from ..formats.times.measured import RATES_ARE_NEAR
from ..model.axes import ON_THE_GRID, Axis, FrequencyAxis
from ..model.clocks import DAY
from ..model.labels import Labels
from ..model.meta import OVER_FREQUENCY, Meta
from ..model.times import TimeAxis
from ..signals.axis_names import axis_number
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import warn
from .inputs import fills_gaps
from .options import Options

_LONG_UNITS = {"hour": 3600, "day": DAY, "week": 7 * DAY, "month": 30.44 * DAY, "year": 365.25 * DAY}
"""In seconds: the units of time that people count samples in, other than the second."""
_WAYS_WITHOUT_AN_AXIS = {
    "N1": ", or if it is one signal as a matrix, give its shape as --N1 and --N2",
    "axes": ", or name several with --axes",
}


def with_axis_numbered(stored: Stored, options: Options) -> Options:
    """Return the options with an axis that was given by name as its number in this array."""
    if options.axis_name is None:
        return options
    return replace(options, axis=axis_number(stored, options.axis_name, "--axis"), axis_name=None)


def as_signal(stored: Stored, options: Options) -> Signal:
    options = with_axis_numbered(stored, options)
    stored = stored.along(options.axis)
    meta = stored.meta
    refuse_several_axes(stored)
    axis = options.axis
    if axis is None and meta.matrix is None and (meta.frequencies or stored.time_axis is None):
        axis = next(iter(meta.frequencies), meta.main) if meta.kind == "spectrum" else meta.main
    long_axes = tuple(size for size in stored.shape if size > 1)
    said = (options.N1, options.N2)
    said_matrix = long_axes == said or (options.inverse and long_axes == said[::-1]) or bool(meta.matrix)
    channel = options.channel if stored.channel is None else None
    is_matrix = said_matrix and len(long_axes) == 2 and options.axis is None
    ways = "".join(way for name, way in _WAYS_WITHOUT_AN_AXIS.items() if name in options.offered)
    signal = Signal.of(stored, axis, channel, is_matrix, ways)

    is_timed = _is_timed(signal)
    if options.shift and signal.axis is None:
        raise InputError("--shift is for a signal along an axis, and not for a matrix; leave it out")
    if (signal.axis is None) != bool(meta.matrix):
        stored = replace(stored, meta=_refolded(signal))
    stored = as_asked(stored, signal.axis, (signal.axis or 0,), options, is_timed)
    return Signal.of(stored, signal.axis, signal.channel, is_matrix=signal.axis is None)


def _is_timed(signal: Signal) -> bool:
    """Tell whether the file's times are those of the signal's axis. They say nothing of any other."""
    time, meta = signal.stored.time, signal.stored.meta
    if signal.axis is None:  # times that lie along one side of a matrix are not those of its items
        return time.span is None or (time.axis is None and meta.main is None)
    if meta.matrix and signal.length == meta.main_axis.length:  # one row or column is the whole matrix
        return True
    return (meta.main if time.axis is None else time.axis) in (None, signal.axis)


def _refolded(signal: Signal) -> Meta:
    """Return the Meta of an array that is taken as a matrix though it was not written as one, or the reverse."""
    meta = signal.stored.meta
    if signal.axis is None:
        return Meta(axes=(Axis(length=signal.length),), dtype=meta.dtype, unit=meta.unit, main=0)
    bare = Meta.of(signal.stored.shape, meta.dtype, Labels())
    if signal.length != meta.main_axis.length:
        return replace(bare, unit=meta.unit)
    return replace(meta, axes=bare.with_axis(signal.axis, meta.main_axis).axes, main=signal.axis, matrix=None)


def as_asked(
    stored: Stored, time: int | None, axes: Sequence[int], options: Options, is_timed: bool, has_a_sign: bool = False
) -> Stored:
    """Return the array with the options' rate, marks and gaps, and in natural order.

    `axes` are those that are worked on. If the spacing `has_a_sign`, time that runs backwards needs no warning.
    """
    for number in axes:
        if contradiction := stored.meta.axes[number].contradiction:
            warn.later(f"{contradiction}, so the result's axis is not known to be right")
    for number, bins in stored.meta.frequencies.items():
        stored = flipped(stored, number) if bins.is_reversed else stored
    if not is_timed:
        stored = replace(stored, time=TimeAxis(stored.time_axis))
    if (is_timed or options.sample_rate) and (time is not None or len(stored.meta.axes) == 1):
        stored = at_rate(stored, time or 0, options.sample_rate, "--sample-rate")
    if fills_gaps(stored, options) and stored.samples.missing is None:
        stored = replace(stored, samples=replace(stored.samples, missing=stored.samples.suspect, suspect=None))
    _warn_of_times(stored, options, has_a_sign)
    return unshifted(_with_gaps_treated(stored, time, options.gaps), _shifted_axes(stored, axes, options))


def at_rate(stored: Stored, number: int, rate: float | None, source: str | None) -> Stored:
    """Return the array with this axis as time, at the given rate, or else at its own."""
    meta, own = stored.meta, stored.time
    if (
        rate
        and own.rate
        and stored.format == "raw"
        and not (meta.history or math.isclose(rate, own.rate, rel_tol=RATES_ARE_NEAR))
    ):
        warn.later(f"--sample-rate {rate:g} overrules {own.source}, which says {own.rate:g} Hz")
    axis, stored = meta.axes[number], stored.with_rate(rate, source) if rate else stored
    if isinstance(axis, FrequencyAxis):
        if not rate or rate == axis.source.rate:
            return stored
        time = replace(stored.time, start=axis.source.start, calendar=axis.source.calendar, gaps=axis.source.gaps)
        samples = _overruled(axis.source, TimeAxis(rate=axis.source.rate), rate).timed(time, axis.source.center)
        return replace(stored, meta=meta.knowing(number, axis.with_source(samples, of_field=bool(meta.field_axes))))
    is_another_axis = axis.kind == "position" and axis.name and not TIME_NAME.fullmatch(axis.name)
    has_other_times = meta.kind in OVER_FREQUENCY and own.span is None and own.rate != axis.rate  # its signal's
    has_other_times |= axis.kind == "time" and axis.unit == "s" and not (own.rate or axis.rate)  # rows keep theirs
    if not rate and (has_other_times or axis.kind == "frequency" or (is_another_axis and not own.rate)):
        return stored
    return timed(replace(stored, meta=meta.knowing(number, _overruled(axis, own, rate))), number)


def _overruled(axis: Axis, own: TimeAxis, rate: float | None) -> Axis:
    """Drop the times that another rate corrects. Dates stay if it only counts in another unit, such as days."""
    if not (rate and own.rate and axis.coordinate):
        return axis
    drift = axis.length * abs(own.rate / rate - 1) - 2 * own.slack * own.rate
    if drift <= ON_THE_GRID:
        return axis
    named = (name for name, seconds in _LONG_UNITS.items() if math.isclose(rate / own.rate, seconds, rel_tol=0.02))
    if axis.calendar and (per := next(named, f"({1 / own.rate:g} s)" * (rate == 1))):
        return replace(axis, stray=1.0, rate=rate, per=per)
    is_recounted = bool(axis.calendar) and not math.isclose(rate, own.rate, rel_tol=RATES_ARE_NEAR)
    return replace(axis, coordinate=None, stray=0.0, is_recounted=is_recounted)


def refuse_several_axes(stored: Stored) -> None:
    if stored.meta.kind == "shells":
        raise InputError(f"{stored.name} is a table of shells, and no signal or spectrum; `paco-ooc plot` draws it")
    if len(axes := list(stored.meta.frequencies)) > 1:
        raise InputError(
            f"{stored.name} is a spectrum of several axes, {axes}, and this works along one. "
            "`transform --inverse` (ifftn) undoes it, and `shells` gives the power of the field that it was made from"
        )


def _shifted_axes(stored: Stored, axes: Sequence[int], options: Options) -> Sequence[int]:
    """To an inverse, `--shift` says what a record would."""
    bins = stored.meta.frequencies
    shifted = [number for number, axis in bins.items() if axis.order == "shifted"]
    if shifted or not (options.shift and options.inverse):
        return shifted
    if stored.meta.kind == "spectrum" and not all(axis.real for axis in bins.values()):
        raise InputError(f"the record of {stored.name} says that it is not shifted; leave out --shift")
    return axes[:-1] if options.real or any(axis.real for axis in bins.values()) else axes


def _warn_of_times(stored: Stored, options: Options, has_a_sign: bool) -> None:
    time, treatment = stored.time, options.gaps
    if time.rate_warning:
        cure = "--sample-rate" if "sample_rate" in options.offered else "--spacing"
        warn.later(f"{stored.name}: {time.rate_warning}; {cure} settles it")
    if time.backward and not has_a_sign:
        warn.later(
            f"{stored.name}: time runs backwards. The samples are taken as they are stored, "
            "so each frequency, phase and lag has the opposite sign"
        )
    if time.uneven and treatment in ("error", "zero"):
        raise InputError(f"{stored.name}: {time.uneven}; resample it, or take the samples as even with --gaps join")
    if time.uneven:
        warn.later(f"{stored.name}: {time.uneven}. The samples are taken as if they were even")


def _with_gaps_treated(stored: Stored, axis: int | None, treatment: str | None) -> Stored:
    gaps = stored.time.gaps
    if not len(gaps) or treatment == "join":
        return stored
    (overlaps,) = (gaps.missing < 0).nonzero()
    can_fill = axis is not None and not len(overlaps)
    ways = "--gaps join to close up the gaps" + (", or --gaps zero to fill them with zeros" if can_fill else "")
    if treatment == "zero":
        if axis is None or len(overlaps):
            cause = gaps.describe(overlaps[0]) if len(overlaps) else "it is taken as a matrix"
            raise InputError(f"{stored.name} cannot be filled with zeros: {cause}; give {ways}")
        return filled(stored, axis)
    if gaps.between_files:
        raise InputError(f"{gaps.between_files}; add what is missing, narrow the pattern, or give {ways}")
    if treatment == "error":
        raise InputError(f"{stored.name}: {gaps.summary()}; give {ways}")
    warn.later(f"{stored.name}: {gaps.summary()}. The samples are joined as they are; to choose, give {ways}")
    return stored
