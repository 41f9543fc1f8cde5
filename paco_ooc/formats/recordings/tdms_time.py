"""When a TDMS channel's samples were taken, by its own properties, then its group's, then the file's."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from ...model.clocks import seconds_in
from ...model.times import Gaps, TimeAxis
from ...system.frozen import frozen
from ..container import number
from ..times.attributes import is_rate, naming_a_rate, rates_in
from ..times.starts import exact, from_date, tell_unread, to_nanosecond
from .tdms_segments import Restated, plain_property

OF_TIME = ("wf_increment", "wf_xunit_string", "wf_start_time", "wf_start_offset")
_STARTS = ("wf_start_time", "GPSTimeStamp", "ISO8601 Timestamp", "CPUTimeStamp")
"""All but the first are Silixa's."""
_STAMP_SLACK = 1e-6


@frozen
class Properties:
    """The properties of a channel, of a group or of the file."""

    where: str
    """The words that follow a property's name in a message."""
    values: dict[str, Any]

    @classmethod
    def of(cls, owner: str, values: Mapping[str, Any]) -> Properties:
        return cls(owner and f" of {owner}", {key: plain_property(value) for key, value in values.items()})

    @cached_property
    def named_rate(self) -> TimeAxis | None:
        """What they say of the rate under the names that attributes have in HDF5."""
        for each in rates_in(self.values, f"the property {{}}{self.where}"):
            return TimeAxis(0, each.rate, each.source, rate_warning=each.warning)
        for key in naming_a_rate(self.values):
            return _unread_rate(f"{key}{self.where}", self.values[key])
        return None


def time_of(levels: Sequence[Properties], stretches: Sequence[Restated], length: int, path: str) -> TimeAxis:
    """Find a channel's time from its last properties and those above it (`levels`), and their changes (`stretches`)."""
    props = {
        key: level.values[key] for level in reversed(levels) for key in (*OF_TIME, *_STARTS) if key in level.values
    }
    timed = [(at, each) for at, each in stretches if "wf_increment" in each]
    if time := _changing_time(timed, length, path):
        return time
    if not (time := _waveform_rate(props)).rate:
        named = [each for level in levels if (each := level.named_rate)]
        time = next((each for each in named if each.rate), time if time.rate_warning or not named else named[0])
    return _started(time, props, path)


def _changing_time(stretches: Sequence[Restated], length: int, path: str) -> TimeAxis | None:
    """Return None unless a later segment states another step or another start."""
    if not stretches[1:] or not (rate := (first := _waveform_rate(stretches[0][1])).rate):
        return None
    first = _started(first, stretches[0][1], path)
    for at, props in stretches:
        if not math.isclose(other := _waveform_rate(props).rate or 0, rate, rel_tol=1e-6):
            return replace(first, uneven=f"its wf_increment changes at sample {at}, from {rate:g} Hz to {other:g} Hz")
    starts: list[tuple[int, Fraction]] = []
    for at, props in stretches:
        if isinstance(stamp := props.get("wf_start_time"), Fraction):
            start = stamp + _offset(props, path)
            starts += [] if starts and start == starts[-1][1] else [(at if starts else 0, start)]
    places, missing = [], []
    for (before, earlier), (at, later) in itertools.pairwise(starts):
        if abs(skipped := float(later - earlier) * rate - (at - before)) > max(0.5, 2 * _STAMP_SLACK * rate):
            places.append(at)
            missing.append(round(max(-(2.0**52), min(skipped, 2.0**52))))
    return replace(first, gaps=Gaps.among(places, missing, length)) if starts[1:] else None


def _tick(props: Mapping[str, Any]) -> Fraction | None:
    return seconds_in(str(props.get("wf_xunit_string") or "s"))


def _waveform_rate(props: Mapping[str, Any]) -> TimeAxis:
    stated, tick = props.get("wf_increment"), _tick(props)
    if not stated:
        return TimeAxis(0)
    if not tick:
        unit = props["wf_xunit_string"]
        return TimeAxis(0, rate_warning=f"its wf_increment is in {unit}, which is no unit of time, and is not used")
    if (step := number(stated)) and is_rate(rate := 1 / step / float(tick)):
        return TimeAxis(0, rate, "the property wf_increment")
    return _unread_rate("wf_increment", stated)


def _unread_rate(name: str, value: object) -> TimeAxis:
    return TimeAxis(0, rate_warning=f"the property {name}, {value!r:.60}, is not understood, and is passed over")


def _offset(props: Mapping[str, Any], path: str) -> Fraction:
    if (offset := exact(stated := props.get("wf_start_offset", 0))) is None:
        tell_unread(f"the wf_start_offset of {path}", stated, "a number")
    return to_nanosecond((offset or 0) * (_tick(props) or Fraction(0)))


def _started(time: TimeAxis, props: Mapping[str, Any], path: str) -> TimeAxis:
    offset = _offset(props, path)
    for key in (key for key in _STARTS if key in props):
        stamp = props[key] if isinstance(props[key], Fraction) else from_date(props[key], f"the {key} of {path}")
        if stamp is not None and stamp > 0:  # LabVIEW writes its epoch, 1904, where time is relative
            return replace(time, start=stamp + offset, calendar="standard", slack=_STAMP_SLACK)
    return replace(time, start=offset or None)
