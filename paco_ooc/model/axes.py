"""An Axis says where each place along one dimension of an array lies: in time, in space or in frequency."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import field, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from ..system.arrays import Array, Box
from ..system.frozen import frozen
from . import units
from .clocks import REACH_OF_NANOSECONDS, calendar_from, date_text
from .labels import TEXT, UNNAMED, Coordinate
from .spacing import JITTER, spacing_of
from .times import Gaps, TimeAxis

Kind = Literal["position", "time", "lag", "frequency"]
Order = Literal["rising", "fft", "shifted"]

SAMPLES = "samples"
PER_SAMPLE = "cycles/sample"
FREQUENCY_OF = "freq_"
"""The prefix that makes the name of a field's axis into that of its frequencies."""

ON_THE_GRID = 1e-3
"""The share of a step within which a grid can stand in for a coordinate."""
_TICKS = {"milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}


def meant(number: float) -> Fraction:
    """Return the simple fraction that a float stands for. No float is the rate "once an hour", for example."""
    simple = (Fraction(number).limit_denominator(10**digits) for digits in (0, 3, 6, 9))
    return next((each for each in simple if math.isclose(each, number, rel_tol=1e-15)), Fraction(number))


@frozen(kw_only=True, eq=False)
class Axis:
    """The places along one dimension. An operation that leaves them alone hands on this very object.

    They are given by the input's own `coordinate` if it has one, and otherwise by the grid: place i lies at
    `start + i·step`, plus the gaps before it.
    """

    length: int
    name: str = ""
    """It is empty if nothing has named the axis."""
    kind: Kind = "position"
    coordinate: Coordinate | None = None
    """The input's own values, which are read only when they are needed."""

    unit: str = ""
    """The unit of `start` and `step`."""
    start: Fraction | None = None
    step: Fraction | None = None
    """It is negative if the values fall, and None if it is not known or has not been `measured`."""
    calendar: str | None = None
    """CF's name for the calendar, if `start` is in seconds since 1970."""
    gaps: Gaps = field(default_factory=Gaps)
    gap_unit: Fraction = Fraction(1)
    """The steps that one missing sample of `gaps` stands for. It is not 1 once the rate has changed."""
    stray: float = 0.0
    """How many steps the true places lie off the grid, up to 1. Those of monthly data lie a little off, for example."""

    origin: Fraction | None = None
    """If its places were a spectrogram's rows, the `start` of their signal, which `select` counts seconds from."""

    rate: float | None = None
    """The samples a second that frequencies are reckoned from, exactly as it was stated."""
    per: str = "s"
    """The unit of time that `rate` counts in. It is another only where a user gave, say, 12 for monthly dates."""
    is_recounted: bool = False
    """Whether a given rate has replaced the input's own dates. The first output that has this axis warns of that."""
    center: float | None = None
    """The frequency that a receiver was tuned to, in hertz."""
    band: tuple[float, float] | None = None
    """The frequencies that filters have left in the samples, in cycles a sample. An open end is infinite."""
    contradiction: str | None = None
    """How the array's shape or coordinate contradicts what its record says of this axis, if it does."""

    @property
    def default_name(self) -> str:
        return UNNAMED if self.kind == "position" else "frequency" if self.kind == "frequency" else "time"

    @property
    def spacing(self) -> float:
        """The signed distance between samples. It is 1 if nothing says it."""
        if self.step is None:
            return 1.0
        return math.copysign(1 / self.rate, self.step) if self.rate else float(self.step)

    @property
    def counts_from(self) -> Fraction:
        """The place on its grid from which a user counts seconds."""
        if self.kind == "lag" or self.start is None:
            return Fraction(0)
        return self.start if self.origin is None else self.origin

    @property
    def is_even(self) -> bool:
        """Whether the samples lie evenly enough, gaps aside, to be transformed without a warning."""
        return self.stray <= JITTER

    @property
    def is_numbered(self) -> bool:
        """Whether it has a coordinate of its own that holds numbers or dates."""
        return self.coordinate is not None and self.coordinate.dtype != TEXT

    def timed(self, time: TimeAxis, center: float | None) -> Axis:
        """Return this axis as time, with the rate, the start and the gaps that a file or the user has stated."""
        step = (time.step or 1 / meant(time.rate)) * (-1 if time.backward else 1) if time.rate else None
        if self.kind == "lag" and time.span is None:  # lags count samples from 0, whatever the rate
            first = (self.start or 0) / (self.step or Fraction(1))
            unit, step = (self.per, step) if step else (SAMPLES, Fraction(1))
            return replace(self, unit=unit, start=first * step, step=step, rate=time.rate, center=center)
        if time.rate and time.rate == self.rate and time.span is None and time.start == self.start:
            return self  # the times were restored from this very axis, which has its gaps more exactly
        if self.step and not self.rate and time.span is None:  # it has a grid, of which the times know nothing
            if not step:
                return replace(self, center=center)
            if self.unit == SAMPLES:
                time = replace(time, start=(self.start or 0) / self.step * step or None)
        spelled = self.coordinate.attrs.get("calendar") if self.coordinate else None
        stray = min(time.slack * (time.rate or 0), JITTER) if time.span is not None else 0.0
        return replace(
            self,
            kind="lag" if self.kind == "lag" else "time",
            unit="s" if step else "",
            start=time.start,
            step=step,
            calendar=calendar_from(time.start, time.calendar, spelled),
            gaps=time.gaps,
            gap_unit=Fraction(1),
            stray=max(self.stray, _beyond_rounding(1.0 if time.uneven else stray)),
            rate=time.rate,
            per=self.per if time.rate == self.rate else "s",
            center=center,
        )

    def passing(self, band: Sequence[float]) -> Axis:
        """Return this axis after a filter that passes this band, which is in hertz if the axis has a rate."""
        center = (self.center or 0.0) if self.rate else 0.0
        ends = ((end - center) / (self.rate or 1.0) for end in band)
        low, high = (end * math.inf if math.isclose(abs(end), 0.5) else end for end in ends)
        before = self.band or (low, high)
        return replace(self, band=(max(low, before[0]), min(high, before[1])))

    def lags(self, first: int, length: int, is_circular: bool) -> Axis:
        """Make the axis of a correlation along this one. The later half of a circular one's lags are negative."""
        wraps = Gaps.among([length // 2 + 1], [-length], length) if is_circular else Gaps()
        counted = Axis(length=length, kind="lag", start=Fraction(first), gaps=wraps, per=self.per)
        return counted.timed(TimeAxis(rate=self.rate), self.center)

    def measured(self) -> Axis:
        """Return this axis with the grid that its own coordinate lies on, unless a rate has given it one."""
        own = self.coordinate
        if self.rate or own is None or own.dtype == TEXT or self.length < 2:
            return self
        if (spacing := spacing_of(lambda start, stop: own.read((slice(start, stop),)), self.length)) is None:
            return self
        scale, offset = own.packing
        start = Fraction(repr(own.item(0) * scale + offset))
        step, unit, calendar = Fraction(repr(spacing.step * scale)), str(own.attrs.get("units", "")), None
        clock = own.clock
        if clock and clock.calendar and clock.origin is not None:
            start, step, unit = clock.origin + start * clock.tick, step * clock.tick, "s"
            calendar = calendar_from(start, clock.calendar, own.attrs.get("calendar"))
        return replace(
            self,
            unit=unit,
            start=start,
            step=meant(float(step)) if float(meant(float(step))) == float(step) else step,
            calendar=calendar,
            gaps=spacing.gaps,
            gap_unit=Fraction(1),
            stray=_beyond_rounding((spacing.stray - spacing.rounding) / abs(spacing.step)),
        )

    def counted(self) -> Axis:
        """Return this axis with a grid. Where no step is known, it counts the samples from 0."""
        if self.step is not None:
            return self
        unit = "" if self.kind == "position" else SAMPLES
        return replace(self, unit=unit, start=Fraction(0), step=Fraction(1), calendar=None)

    def at(self, places: Array) -> Array:
        """Compute the grid's values at these places, as floats."""
        grid = self.counted()
        start, step = grid.start or Fraction(0), grid.step or Fraction(1)
        if (exact := grid._in_ticks(start, places, most=1 << 53)) is not None:
            return np.asarray(exact[0] / exact[1])
        steps = places + self.gaps.skipped_up_to(places) * float(self.gap_unit)
        return np.asarray(float(start) + steps * float(step))

    def _in_ticks(self, start: Fraction, places: Array, most: int, ticks: int = 0) -> tuple[Array, int] | None:
        """Return the grid's values as integers, and how many make a unit. Return None if any would reach `most`."""
        step = self.step or Fraction(1)
        skip = step * self.gap_unit if len(self.gaps) else Fraction(0)
        ticks = ticks or math.lcm(start.denominator, step.denominator, skip.denominator)
        reach = abs(start) + abs(step) * self.length + abs(skip) * sum(np.abs(self.gaps.missing).tolist())
        if (reach + 1) * ticks >= most or any((each * ticks).denominator > 1 for each in (start, step, skip)):
            return None
        values = int(start * ticks) + places * int(step * ticks)
        return (values + self.gaps.skipped_up_to(places) * int(skip * ticks) if skip else values), ticks

    def labelled(self) -> Coordinate | None:
        """Return its own coordinate, or one made from its grid. An axis of which nothing is known has none."""
        if self.coordinate or (self.kind == "position" and self.step is None):
            return self.coordinate
        grid = self.counted()
        if grid.calendar and grid.start is not None:
            return grid._dates(grid.start, grid.calendar)
        return grid._made(np.float64, grid.unit, grid.at)

    def in_nanoseconds(self) -> Coordinate | None:
        """Make a coordinate of its dates, rounded if need be, so that those which are whole nanoseconds stay exact."""
        second, rest = divmod(self.start or Fraction(0), 1)
        parts = ((self.step or Fraction(1)) * 10**9).denominator
        has_ticks = self._in_ticks(rest, np.zeros(0, np.int64), 1 << 62, parts * 10**9) is not None
        if parts == 1 or not has_ticks or self.calendar != "standard" or abs(second) >= REACH_OF_NANOSECONDS:
            return None

        def rounded(places: Array) -> Array:
            exact = self._in_ticks(rest, places, 1 << 62, parts * 10**9)
            assert exact is not None
            return np.asarray((exact[0] + parts // 2) // parts)

        return self._made(np.int64, f"nanoseconds since {date_text(second, self.calendar)}", rounded)

    def _dates(self, start: Fraction, calendar: str) -> Coordinate:
        """Count from the axis's own first second, since from 1970 a float could not tell fast samples apart."""
        second, rest = divmod(start, 1)
        if (epoch := date_text(second, calendar)) is None:
            return self._made(np.float64, "seconds since 1970-01-01", self.at)
        exact_in_floats = all(each.denominator.bit_count() == 1 for each in (rest, self.step or rest, self.gap_unit))
        has_nanoseconds = calendar == "standard" and abs(second) < REACH_OF_NANOSECONDS
        for unit, ticks in _TICKS.items() if not exact_in_floats else ():

            def in_ticks(places: Array, ticks: int = ticks) -> Any:
                exact = self._in_ticks(rest, places, 1 << 62, ticks)
                return exact and exact[0]

            if (unit != "nanoseconds" or has_nanoseconds) and in_ticks(np.zeros(0, np.int64)) is not None:
                return self._made(np.int64, f"{unit} since {epoch}", in_ticks)
        return self._made(np.float64, f"seconds since {epoch}", replace(self, start=rest).at)

    def _made(self, dtype: type, unit: str, at: Any) -> Coordinate:
        def read(box: Box) -> Array:
            values: Array = at(np.arange(box[0].start, box[0].stop))
            return values

        attrs = {"long_name": self.kind, "units": unit, "calendar": self.calendar}
        attrs = {key: value for key, value in attrs.items() if value}
        return Coordinate(self.name, (0,), (self.length,), np.dtype(dtype), attrs, read)

    def plain(self) -> Axis:
        """Return this axis with its places alone, and nothing of a transform that it came from."""
        return self


@frozen(kw_only=True, eq=False)
class FrequencyAxis(Axis):
    """The bins of a transform, which know their order and the axis that they came from."""

    kind: Kind = "frequency"
    source: Axis
    """The samples that were transformed, without any padding."""
    n: int
    """The length of the transform."""
    resolution: Fraction
    """The signed distance from one bin of the transform to the next."""
    real: bool = False
    """Whether only the n//2 + 1 bins of a real signal were made."""
    window: str | None = None
    order: Order
    bins: range
    """The bins of the transform that it covers. Unless the order is "rising", that is range(n)."""
    is_reversed: bool = False
    """Whether a user has since put it in the opposite order. Its own coordinate then gives its places."""
    average: int = 1
    """How many neighbouring bins each of its places is the mean of."""

    def __post_init__(self) -> None:
        """Derive the grid, so that it can never disagree with the bins."""
        first = -(self.n // 2) if self.order == "shifted" else self.bins.start + Fraction(self.average - 1, 2)
        wraps = self.order == "fft" and (self.n + 1) // 2 < self.length
        object.__setattr__(self, "start", Fraction(self.center or 0) + first * self.resolution)
        object.__setattr__(self, "step", self.average * self.resolution)
        object.__setattr__(self, "gaps", Gaps(np.array([(self.n + 1) // 2]), np.array([-self.n])) if wraps else Gaps())

    @classmethod
    def of_series(cls, source: Axis, n: int, real: bool, window: str | None = None) -> FrequencyAxis:
        """Make the bins of a command along one axis. They are in hertz, or with no rate, in cycles a sample."""
        bins = range(n // 2 + 1 if real else n)
        return cls(
            length=len(bins),
            name="frequency",
            unit=("Hz" if source.per == "s" else f"cycles/{source.per}") if source.rate else PER_SAMPLE,
            center=source.center if source.rate else None,
            source=source,
            n=n,
            resolution=meant(source.rate or 1) / n,
            real=real,
            window=window,
            order="rising" if real else "fft",
            bins=bins,
        )

    @classmethod
    def of_field(cls, source: Axis, n: int, real: bool, window: str | None = None) -> FrequencyAxis:
        """Make the bins on one of a field's axes. They are in cycles a unit of that axis, and have its sign."""
        return replace(
            cls.of_series(source, n, real, window),
            name=FREQUENCY_OF + (source.name or "time"),
            unit=units.inverse(source.unit if source.per == "s" else source.per) if source.step else "",
            center=None,
            resolution=1 / (meant(source.spacing) * n),
        )

    def with_source(self, source: Axis, of_field: bool) -> FrequencyAxis:
        """Return the same bins, of samples that lie otherwise."""
        made = (self.of_field if of_field else self.of_series)(source, self.n, self.real, self.window)
        is_in_its_own_unit = self.source.rate and source.rate and source.per == self.source.per and not of_field
        unit = self.unit if is_in_its_own_unit else made.unit
        same = self.coordinate if (made.resolution, made.center) == (self.resolution, self.center) else None
        name = self.name if self.name.startswith(FREQUENCY_OF) == of_field else made.name
        own = replace(self, name=name, source=source, coordinate=same)
        return replace(own, unit=unit, center=made.center, resolution=made.resolution)

    def in_order(self, order: Order) -> FrequencyAxis:
        return self if order == self.order else replace(self, order=order, coordinate=None)

    def over(self, bins: range, average: int = 1) -> FrequencyAxis:
        """Return the axis of these bins, rising, with each `average` of them taken as one."""
        return replace(self, length=len(bins) // average, order="rising", bins=bins, average=average, coordinate=None)

    @property
    def is_whole(self) -> bool:
        """Whether the array still has every place that was made."""
        return self.length == len(self.bins) // self.average

    @property
    def is_band(self) -> bool:
        return len(self.bins) < (self.n // 2 + 1 if self.real else self.n)

    @property
    def first_frequency(self) -> float:
        return float(self.at(np.zeros(1, np.int64))[0])

    @property
    def df(self) -> float:
        """The distance from one of its places to the next."""
        return float(self.average * self.resolution)

    def frequency(self, bins: Any) -> Any:
        """Compute the frequency of a bin of the transform, or of an array of them."""
        return (self.center or 0.0) + bins * float(self.resolution.numerator) / float(self.resolution.denominator)

    def at(self, places: Array) -> Array:
        first = -(self.n // 2) if self.order == "shifted" else self.bins.start + (self.average - 1) / 2
        return np.asarray(self.frequency(first + (places + self.gaps.skipped_up_to(places)) * self.average))

    def measured(self) -> Axis:
        return self

    def plain(self) -> Axis:
        named = Axis(length=self.length, name=self.name, kind="frequency", coordinate=self.labelled())
        return replace(named, unit=self.unit, start=self.start, step=self.step, gaps=self.gaps)


def _beyond_rounding(stray: float) -> float:
    return min(stray, 1.0) if stray > ON_THE_GRID else 0.0
