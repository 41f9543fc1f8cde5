"""The unit and the origin that make an axis of time or frequency easy to read. It imports matplotlib."""

from __future__ import annotations

import math
from datetime import UTC
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib import axis as drawn
from matplotlib import dates
from matplotlib.ticker import ScalarFormatter

from ..model.axes import Axis, FrequencyAxis
from ..model.clocks import DAY, calendar_name, date_text, seconds_in
from ..system.arrays import Array
from ..system.frozen import frozen
from .figures import label, label_decades

_dates: Any = dates
"""The module has no type annotations."""
_HERTZ = {"GHz": (1e9, 1e10), "MHz": (1e6, 1e7), "kHz": (1e3, 1e4), "Hz": (1.0, 0.02), "mHz": (1e-3, 2e-3)}
"""The size of each unit, and the frequency from which it is used. Below them come cycles a day, and a year."""
_TIMES = {"years": 3, "days": 3, "h": 3, "min": 10, "s": 1, "ms": 1, "µs": 1, "ns": 0}
"""How many of each unit a time must reach to be counted in it."""
_NARROW = 1e-3
"""An axis that spans less than this share of its values has ticks that count from a round one."""
_DATES_FROM = 600
"""The span in seconds from which the ticks are dates, and not seconds from one."""
_GREGORIAN = (-12e9, 25e10)
"""The times since 1970 between which matplotlib's calendar is the standard one."""


@frozen
class Ruler:
    """The value v is drawn at (v - origin) / size."""

    origin: float
    size: float
    label: str
    is_log: bool = False
    has_dates: bool = False

    @classmethod
    def of(cls, axis: Axis, ends: Array, is_log: bool = False, start: Fraction = Fraction(0)) -> Ruler:
        """Make the ruler for a stretch of an axis. The `ends` of one of time count from `start`."""
        span, reach, name = float(np.ptp(ends)), float(abs(ends).max()), _name(axis)
        if axis.kind != "frequency" and axis.unit == "s":
            return cls._of_time(axis, ends, start)
        if is_log or span >= _NARROW * reach or not span:
            size, unit = _unit_for(min(reach, 1) if is_log else reach, axis)
            return cls(-float(start), size, f"{name} ({unit})" if unit else name, is_log)
        step = 10.0 ** math.floor(math.log10(span))
        origin = round(ends.mean() / step) * step
        size, unit = _unit_for(span / 2, axis)
        return cls(origin, size, f"{name} from {value_text(origin, step, axis)}" + f" ({unit})" * bool(unit))

    @classmethod
    def _of_time(cls, axis: Axis, ends: Array, start: Fraction) -> Ruler:
        span, calendar, times = float(np.ptp(ends)), axis.calendar, ends + float(start)
        is_usual = calendar and calendar_name(calendar) == "standard"
        if is_usual and span >= _DATES_FROM and _GREGORIAN[0] < times.min() < times.max() < _GREGORIAN[1]:
            return cls(-float(start) - DAY * _dates.date2num(np.datetime64(0, "s")), DAY, "date", has_dates=True)
        size, unit = _time_unit(span, calendar)
        if calendar and unit == "years":
            return cls(-float(start) - 1970 * size, size, "year" + f" ({calendar} calendar)" * (not is_usual))
        if not calendar and span >= _NARROW * abs(times).max():
            size, unit = _time_unit(float(abs(times).max()), None)
            return cls(-float(start), size, f"{_name(axis)} ({unit})")
        digits = max(0, 3 * math.ceil(-math.log10(size) / 3) - 3)
        origin = Fraction(math.floor((start + Fraction(ends.mean()) * (axis.kind != "time")) * 10**digits), 10**digits)
        second, rest = divmod(origin, 1)
        date = calendar and date_text(int(second), calendar)
        text = date + f"{float(rest):.{digits}f}"[1:] if date else f"{float(origin):.{digits}f}" + " s" * (unit != "s")
        return cls(float(origin - start), size, f"{_name(axis)} from {text} ({unit})")

    def __call__(self, value: Any) -> Any:
        return (value - self.origin) / self.size

    def apply(self, axis: drawn.Axis, ends: Array) -> None:
        """Give an axis of a figure its scale, limits, ticks and label."""
        letter = "x" if axis is axis.axes.xaxis else "y"
        axis.axes.set(**{f"{letter}scale": "log" if self.is_log else "linear", f"{letter}lim": self(ends)})
        label(axis, self.label)
        if self.is_log:
            label_decades(axis, plain=True)
        elif self.has_dates:
            axis.set_major_locator(locator := _dates.AutoDateLocator(UTC))
            axis.set_major_formatter(_dates.ConciseDateFormatter(locator, UTC))
        else:
            axis.set_major_formatter(plain := ScalarFormatter(useOffset=False))
            plain.set_scientific(False)


def value_text(value: float, step: float, axis: Axis) -> str:
    """Spell a value with the digits that tell it from one a `step` away. A slow frequency has its period too."""
    size, unit = _unit_for(max(abs(value), step), axis)
    digits = max(0, math.ceil(round(-math.log10(step / size), 9)))
    text = f"{value / size:.{digits}f}".replace("-", "−")
    if unit == axis.unit != "Hz":
        return text
    if unit in _HERTZ or not value:
        return f"{text} {unit}"
    seconds, name = _time_unit(1 / abs(value), _calendar(axis))
    digits = min(6, max(2, math.ceil(math.log10(abs(value) / step))))
    return f"{text}{unit.removeprefix('cycles')} ({float(f'{1 / abs(value) / seconds:.{digits}g}'):g} {name})"


def _name(axis: Axis) -> str:
    if axis.kind != "frequency":
        return axis.name or "channel" if axis.kind == "position" else axis.kind
    along = axis.name.partition("freq_")[2]
    return "frequency" if along in ("", "time") or axis.unit in ("Hz", "1/s") else f"wavenumber along {along}"


def _calendar(axis: Axis) -> str | None:
    return axis.source.calendar if isinstance(axis, FrequencyAxis) else None


def _time_unit(seconds: float, calendar: str | None) -> tuple[float, str]:
    sizes = ((float(seconds_in(unit, calendar_name(calendar or "standard")) or 1), unit) for unit in _TIMES)
    return next((size, unit) for size, unit in sizes if seconds >= size * _TIMES[unit])


def _unit_for(value: float, axis: Axis) -> tuple[float, str]:
    """Return the size and the name of the unit for a value. Only hertz give way to others."""
    if axis.unit not in ("Hz", "1/s"):
        return 1.0, axis.unit
    year = _time_unit(math.inf, _calendar(axis))[0]
    slow = (1 / DAY, "cycles/day") if value * DAY > 0.6 else (1 / year, "cycles/year")
    return next(((size, unit) for unit, (size, least) in _HERTZ.items() if value >= least), slow)
