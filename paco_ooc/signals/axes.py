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
class Axis:
    """Even steps: place i has the value `start + i·step`."""

    name: str
    kind: Literal["frequency", "time", "lag"]
    along: tuple[int, ...]
    """The array's axis; or both axes of a matrix that holds this one row after row."""
    length: int
    start: float
    step: Fraction
    units: str
    wrap: int | None = None
    """The order: from this place on, i counts back from the end, as the negative frequencies of an FFT do."""
    calendar: str | None = None

    def at(self, places: Array) -> Array:
        steps = places if self.wrap is None else np.where(places < self.wrap, places, places - self.length)
        return np.asarray(self.start + steps * float(self.step.numerator) / float(self.step.denominator))

    @property
    def attrs(self) -> dict[str, Any]:
        """In CF's words."""
        return {"long_name": self.kind, "units": self.units} | ({"calendar": self.calendar} if self.calendar else {})


def axes_of(record: Record, shape: tuple[int, ...]) -> list[Axis]:
    """The array's other axes are its input's."""
    along = (0, 1) if record.get("layout") == "matrix" else (record.get("axis", 0),)
    length = math.prod(shape[axis] for axis in along)
    describe = _lags if "first_lag" in record else _times if record["kind"] == "signal" else _frequencies
    return [describe(record, along, length)]


def recorded_lengths(record: Record) -> list[int]:
    """Of its axes as they were written, as far as it says. The record stays with a part that is cut from them."""
    if "n" not in record:
        return []
    if record["kind"] == "signal":
        return [record["n"]]
    average, bins = record.get("average", 1), record["n"] // 2 + 1 if record.get("real") else record["n"]
    if "band" in record:
        bins = round((record["band"][1] - record["band"][0]) / record["df"] * average) + 1
    return [int(bins // average)]


def _rate(record: Record) -> Fraction:
    """A float cannot hold "once an hour", and the times must still fall on the hour."""
    rate = Fraction(record.get("sample_rate", 1))
    simple = rate.limit_denominator(10**9)
    return simple if math.isclose(simple, rate, rel_tol=1e-15) else rate


def _frequencies(record: Record, along: tuple[int, ...], length: int) -> Axis:
    has_rate = "sample_rate" in record
    start = record.get("f0", record.get("center_frequency", 0.0) if has_rate else 0.0)
    step = record.get("average", 1) * _rate(record) / record.get("n", length)
    wrap = (length + 1) // 2 if record.get("order", "rising" if record.get("real") else "fft") == "fft" else None
    return Axis("frequency", "frequency", along, length, start, step, "Hz" if has_rate else "cycles/sample", wrap)


def _times(record: Record, along: tuple[int, ...], length: int) -> Axis:
    if "sample_rate" not in record:
        return Axis("time", "time", along, length, 0.0, Fraction(1), "samples")
    axis = Axis("time", "time", along, length, record.get("start", 0.0), 1 / _rate(record), "s")
    return _dated(axis, record["calendar"]) if "calendar" in record else axis


def _lags(record: Record, along: tuple[int, ...], length: int) -> Axis:
    step, units = 1 / _rate(record), "s" if "sample_rate" in record else "samples"
    wrap = length // 2 + 1 if record["mode"] == "circular" else None
    return Axis("time", "lag", along, length, float(record["first_lag"] * step), step, units, wrap)


def _dated(axis: Axis, calendar: str) -> Axis:
    """Counted from its own first second: from 1970, a float could not tell fast samples apart."""
    import cftime

    second, rest = divmod(Fraction(repr(axis.start)), 1)
    with warnings.catch_warnings(action="ignore"):  # it remarks on years before 1
        try:
            date = cftime.num2date(second, _EPOCH, calendar)
        except (OverflowError, ValueError):
            return replace(axis, units=_EPOCH, calendar=calendar)
    return replace(axis, start=float(rest), units=f"seconds since {date.isoformat(' ')}", calendar=calendar)
