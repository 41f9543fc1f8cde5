"""The axes that a job gave its output, such as frequency or time, as its record describes them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from ..system.arrays import Array

Record = Mapping[str, Any]

_EPOCH = "seconds since 1970-01-01"


@dataclass(frozen=True)
class OutputAxis:
    """Even steps: place i has the value `start + (i - zero)·step`, unless the order or a run says otherwise."""

    name: str
    kind: Literal["frequency", "time", "lag", "position"]
    along: tuple[int, ...]
    """The array's axis; or both axes of a matrix that holds this one row after row."""
    length: int
    start: float
    step: Fraction
    units: str
    """Empty if they are not known."""
    wrap: int | None = None
    """The order: from this place on, i counts back from the end, as the negative frequencies of an FFT do."""
    zero: int = 0
    runs: tuple[tuple[int, float], ...] = ()
    """If gaps break it: the first place of each run, and how far that lies from `start`."""
    calendar: str | None = None

    def at(self, places: Array) -> Array:
        steps = places if self.wrap is None else np.where(places < self.wrap, places, places - self.length)
        start, steps = self.start, steps - self.zero
        if self.runs:
            firsts, offsets = map(np.array, zip(*self.runs, strict=True))
            run = firsts.searchsorted(places, "right") - 1
            start, steps = start + offsets[run], steps - firsts[run]
        return np.asarray(start + steps * float(self.step.numerator) / float(self.step.denominator))

    @property
    def attrs(self) -> dict[str, Any]:
        """In CF's words."""
        said = {"long_name": self.kind, "units": self.units, "calendar": self.calendar}
        return {key: value for key, value in said.items() if value}


def axes_of(record: Record, shape: tuple[int, ...]) -> list[OutputAxis]:
    """The array's other axes are its input's."""
    axis = record.get("axis", 0)
    if record["kind"] == "shells":
        return [_shells(record, axis, shape[axis])]
    if record["kind"] == "spectrogram":
        return [_rows(record, axis, shape[axis]), _frequencies(record, (axis + 1,), shape[axis + 1])]
    if "axes" in record:
        return [_one_of_several(record, number, shape) for number in range(len(record["axes"]))]
    along = (0, 1) if record.get("layout") == "matrix" else (axis,)
    length = math.prod(shape[each] for each in along)
    describe = _lags if "first_lag" in record else _times if record["kind"] == "signal" else _frequencies
    return [describe(record, along, length)]


def recorded_lengths(record: Record) -> list[int]:
    """Of its axes as they were written, as far as it says. The record stays with a part that is cut from them."""
    if "n" not in record or record["kind"] == "shells":
        return []
    if "axes" in record:
        *whole, last = record["lengths"]
        return [*whole, last // 2 + 1 if record["kind"] == "spectrum" and record["real"] else last]
    if record["kind"] == "signal":
        return [record["n"]]
    average, bins = record.get("average", 1), record["n"] // 2 + 1 if record.get("real") else record["n"]
    if "band" in record:
        bins = round((record["band"][1] - record["band"][0]) / record["df"] * average) + 1
    rows = [record["segments"] // record["segments_a_row"]] if record["kind"] == "spectrogram" else []
    return [*rows, int(bins // average)]


def start_in(record: Record) -> dict[str, Any]:
    """Its `start` and `calendar`. On an array that a caller held, those names may mean something else."""
    is_ours = isinstance(record.get("start"), float)
    return {key: record[key] for key in ("start", "calendar") if is_ours and key in record}


def _meant(number: float) -> Fraction:
    """A float cannot hold the rate "once an hour", and the times must still fall on the hour."""
    simple = Fraction(number).limit_denominator(10**9)
    return simple if math.isclose(simple, number, rel_tol=1e-15) else Fraction(number)


def _rate(record: Record) -> Fraction:
    return _meant(record.get("sample_rate", 1))


def _frequencies(record: Record, along: tuple[int, ...], length: int) -> OutputAxis:
    has_rate = "sample_rate" in record
    start = record.get("f0", record.get("center_frequency", 0.0) if has_rate else 0.0)
    step = record.get("average", 1) * _rate(record) / record.get("n", length)
    units = record.get("frequency_units", "Hz") if has_rate else "cycles/sample"
    axis = OutputAxis("frequency", "frequency", along, length, start, step, units)
    is_whole = record.get("order", "rising" if record.get("real") else "fft") == "fft"
    return _two_sided(axis, record) if is_whole else axis


def _two_sided(axis: OutputAxis, record: Record) -> OutputAxis:
    if axis.along[0] in record.get("shifted", ()):
        return replace(axis, zero=axis.length // 2)
    return replace(axis, wrap=(axis.length + 1) // 2)


def _one_of_several(record: Record, number: int, shape: tuple[int, ...]) -> OutputAxis:
    along, count = record["axes"][number], len(record["axes"])
    name, step = record["dimensions"][along], _meant(record["spacing"][number])
    units = record.get("spacing_units", [""] * count)[number]
    if record["kind"] == "signal" or along in record.get("inverted", ()):
        start = record.get("origins", [0.0] * count)[number]
        axis = OutputAxis(name, "time" if units == "s" else "position", (along,), shape[along], start, step, units)
        is_dated = "calendar" in start_in(record) and (units, start) == ("s", record["start"])
        return _dated(axis, record["calendar"]) if is_dated else axis
    apart = 1 / (step * record["lengths"][number])
    axis = OutputAxis(name, "frequency", (along,), shape[along], 0.0, apart, _per(units))
    return axis if record["real"] and number == count - 1 else _two_sided(axis, record)


def _per(units: str) -> str:
    return "Hz" if units == "s" else f"1/{units}" if units.isidentifier() else units and f"1/({units})"


def _shells(record: Record, along: int, length: int) -> OutputAxis:
    """The middle of each."""
    units, *others = set(record.get("spacing_units", [""]))
    return OutputAxis("shell", "frequency", (along,), length, 0.0, _meant(record["dk"]), "" if others else _per(units))


def _rows(record: Record, along: int, length: int) -> OutputAxis:
    """The middle of each."""
    runs = zip(record.get("run_rows", [0]), record.get("run_times", [record["first_row_time"]]), strict=True)
    return replace(_times(record, (along,), length), step=_meant(record["row_step"]), runs=tuple(runs))


def _times(record: Record, along: tuple[int, ...], length: int) -> OutputAxis:
    if "sample_rate" not in record:
        return OutputAxis("time", "time", along, length, 0.0, Fraction(1), "samples")
    known = start_in(record)
    axis = OutputAxis("time", "time", along, length, known.get("start", 0.0), 1 / _rate(record), "s")
    return _dated(axis, known["calendar"]) if "calendar" in known else axis


def _lags(record: Record, along: tuple[int, ...], length: int) -> OutputAxis:
    step, units = 1 / _rate(record), "s" if "sample_rate" in record else "samples"
    wrap = length // 2 + 1 if record["mode"] == "circular" else None
    return OutputAxis("time", "lag", along, length, float(record["first_lag"] * step), step, units, wrap)


def _dated(axis: OutputAxis, calendar: str) -> OutputAxis:
    """Counted from its own first second: from 1970, a float could not tell fast samples apart."""
    import cftime

    second, rest = divmod(Fraction(repr(axis.start)), 1)
    with warnings.catch_warnings(action="ignore"):  # it remarks on years before 1
        try:
            date = cftime.num2date(second, _EPOCH, calendar)
        except (OverflowError, ValueError):
            return replace(axis, units=_EPOCH, calendar=calendar)
    return replace(axis, start=float(rest), units=f"seconds since {date.isoformat(' ')}", calendar=calendar)
