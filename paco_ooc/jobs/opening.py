"""A stored array as the signal that the options ask for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from ..formats.shifted import unshifted
from ..formats.times.filling import filled
from ..model.times import TimeAxis
from ..signals.record import record_of, transformed_axes
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..system import doubts
from .inputs import fills_gaps
from .options import Options


def as_signal(stored: Stored, options: Options) -> Signal:
    stored = stored.along(options.axis)
    record = record_of(stored)
    refuse_several_axes(stored)
    axis = options.axis
    if axis is None and "axes" in record and transformed_axes(record):
        (axis,) = transformed_axes(record)
    elif axis is None and stored.time_axis in (None, record.get("axis")) and record.get("layout") == "flat":
        axis = record["axis"] if record.get("axis") in range(len(stored.shape)) else None
    long_axes = tuple(size for size in stored.shape if size > 1)
    said = (options.N1, options.N2)
    said_matrix = long_axes == said or (options.inverse and long_axes == said[::-1]) or record.get("layout") == "matrix"
    channel = options.channel if stored.channel is None else None
    signal = Signal.of(stored, axis, channel, said_matrix and len(long_axes) == 2 and options.axis is None)

    # The file's times are those of its own time axis, and say nothing of any other, nor of a matrix's items.
    own_axis = record.get("axis") if stored.time_axis is None else stored.time_axis
    if record.get("layout") == "matrix" and long_axes == (signal.length,):  # one row or column is the whole matrix
        own_axis = signal.axis
    is_timed = own_axis in (None, signal.axis) or (signal.axis is None and stored.time.span is None)
    if options.shift and signal.axis is None:
        raise InputError("--shift is for a signal along an axis, and not for a matrix; leave it out")
    stored = as_asked(stored, signal.axis, (signal.axis or 0,), options, is_timed)
    return Signal.of(stored, signal.axis, signal.channel, is_matrix=signal.axis is None)


def as_asked(stored: Stored, time: int | None, axes: Sequence[int], options: Options, is_timed: bool) -> Stored:
    """With the options' rate, marks and gaps, and in natural order. `axes` are those that are worked on."""
    if not is_timed:
        stored = replace(stored, time=TimeAxis(stored.time_axis))
    if options.sample_rate:
        stored = stored.with_rate(options.sample_rate, "--sample-rate")
    if fills_gaps(stored, options) and stored.samples.missing is None:
        stored = replace(stored, samples=replace(stored.samples, missing=stored.samples.suspect, suspect=None))
    _note_doubts(stored, options.gaps)
    return unshifted(_with_gaps_treated(stored, time, options.gaps), _shifted_axes(stored, axes, options))


def refuse_several_axes(stored: Stored) -> None:
    record = record_of(stored)
    if record.get("kind") == "shells":
        raise InputError(f"{stored.name} is a table of shells, and no signal or spectrum; `paco-ooc plot` draws it")
    if len(axes := transformed_axes(record)) > 1:
        raise InputError(
            f"{stored.name} is a spectrum of several axes, {axes}, and this works along one. "
            "`transform --inverse` (ifftn) undoes it, and `shells` gives the power of the field that it was made from"
        )


def _shifted_axes(stored: Stored, axes: Sequence[int], options: Options) -> Sequence[int]:
    """To an inverse, `--shift` says what a record would."""
    record = record_of(stored)
    if "shifted" in record or not (options.shift and options.inverse):
        return list(record.get("shifted", ()))
    if record.get("direction") == "forward" and not (record.get("real") and len(record.get("axes", ())) < 2):
        raise InputError(f"the record of {stored.name} says that it is not shifted; leave out --shift")
    return axes[:-1] if options.real or record.get("real") else axes


def _note_doubts(stored: Stored, treatment: str | None) -> None:
    time = stored.time
    if time.rate_doubt:
        doubts.note(f"{stored.name}: {time.rate_doubt}; --sample-rate settles it")
    if time.backward:
        doubts.note(
            f"{stored.name}: time runs backwards. The samples are taken as they are stored, "
            "so each frequency and each phase has the opposite sign"
        )
    if time.uneven and treatment in ("error", "zero"):
        raise InputError(f"{stored.name}: {time.uneven}; resample it, or take the samples as even with --gaps join")
    if time.uneven:
        doubts.note(f"{stored.name}: {time.uneven}. The samples are taken as if they were even")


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
    doubts.note(f"{stored.name}: {gaps.summary()}. The samples are joined as they are; to choose, give {ways}")
    return stored
