"""What a length or a frequency with a unit of time, such as 4s or 0.1/day, comes to on an axis.

A plain number is in samples, or in the unit of the axis's own frequencies, and is left as it is.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from ..errors import InputError
from ..system import warn
from .axes import PER_SAMPLE, Axis, FrequencyAxis, meant
from .durations import Duration, Hertz, has_unit
from .meta import Meta


class Pace(NamedTuple):
    """How an axis counts time: the unit of its frequencies, its samples in one unit of time, and its calendar."""

    unit: str
    rate: float | None = None
    calendar: str | None = None
    stray: float = 0.0

    @classmethod
    def of(cls, axis: Axis) -> Pace:
        bins = axis if isinstance(axis, FrequencyAxis) else FrequencyAxis.of_series(axis, 1, False)
        return cls(bins.unit, bins.source.rate, bins.source.calendar, bins.source.stray)

    @classmethod
    def of_array(cls, meta: Meta) -> Pace:
        """Return that of its frequencies if it has any, and otherwise that of its main axis."""
        return cls.of(next(iter(meta.frequencies.values()), meta.main_axis))

    @property
    def seconds(self) -> Fraction | None:
        """The length of the unit of time that it counts in, or None if it counts in something else."""
        per = "s" if self.unit == "Hz" else self.unit.partition("/")[2].strip("()")
        duration = Duration.of(per) or Duration.of(f"1{per}")
        return duration.seconds(self.calendar) if duration else None

    def plain(self, flag: str, value: Any) -> Any:
        """Return a Duration in samples, a Hertz in this unit, a tuple item by item, and others as given."""
        if isinstance(value, tuple):
            return tuple(self.plain(flag, each) for each in value) if has_unit(value) else value
        if isinstance(value, Hertz) and value.period:
            return float(self._known(flag) / value.period.seconds(self.calendar))
        if isinstance(value, Hertz):
            return float(value) * float(self.seconds or 1)
        if not isinstance(value, Duration):
            return value
        exact = value.seconds(self.calendar) / self._known(flag) * meant(self.rate or 0)
        if exact and not round(exact):
            raise InputError(f"{flag} {value} is only {float(exact):.3g} samples; give a longer time")
        if abs(exact - round(exact)) > max(self.stray, 1e-3):
            warn.later(f"{flag} {value} is {float(exact):.10g} samples, and is taken as {round(exact)}")
        return round(exact)

    def _known(self, flag: str) -> Fraction:
        if not self.seconds:
            cure = "give --sample-rate" if self.unit == PER_SAMPLE else "give a plain number"
            raise InputError(f"{flag} has a unit of time, but the input's frequencies are in {self.unit}; {cure}")
        return self.seconds


def counted_per(bins: FrequencyAxis, per: str | None) -> FrequencyAxis:
    """Return the same bins in cycles for each such unit of time. The rate of their source then counts in that too."""
    if per is None:
        return bins
    source, pace = bins.source, Pace.of(bins)
    if not (pace.seconds and source.rate):
        cure = "give --sample-rate" if pace.unit == PER_SAMPLE else "leave it out"
        raise InputError(f"--frequency-unit cannot convert frequencies that are in {pace.unit}; {cure}")
    factor = Duration(Fraction(1), per).seconds(source.calendar) / pace.seconds
    rate, center = (each and float(meant(each) * factor) for each in (source.rate, source.center))
    made = FrequencyAxis.of_series(replace(source, rate=rate, center=center, per=per), bins.n, bins.real)
    return replace(
        bins, source=made.source, unit=made.unit, center=made.center, resolution=made.resolution, coordinate=None
    )
