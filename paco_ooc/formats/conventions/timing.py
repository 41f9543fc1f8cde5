"""The time axis of an array in a container.

Its own times come first, then the known layout, then an attribute of the array, then one of a group above it.
"""

from __future__ import annotations

import math
import posixpath
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...model.record import may_hold_times, states_the_rate
from ...model.times import TimeAxis
from ...system import warn
from ..container import Container, Entry, single
from ..times.attributes import CENTERS, TIME_UNITS, Statement, center_in, naming, naming_a_rate, rates_in, start_among
from ..times.layouts import is_nwb_series, is_wrf, layout_time, on_layout_clock
from ..times.measured import RATES_ARE_NEAR, measured
from ..times.stamps import Stamps, lies_along, named_axis, stamps_of
from ..times.starts import tell_unread
from .units import unit_in

_SCALARS = ("sample_rate", "sampling_rate", "fs", "Fs", "dt", "sampling_frequency", "samplerate", "srate")


def time_of(entry: Entry, container: Container) -> TimeAxis:
    entry = container.labelled(entry)
    layout = TimeAxis() if entry.is_our_output else layout_time(entry, container)
    axis = named_axis(entry)
    axis = layout.axis if axis is None else axis
    time = _time(entry, container, layout, axis, _stamps(entry, container, axis))
    is_settled = (time.axis is not None or time.span is not None) and not entry.is_our_output
    if is_settled or not any(entry.dimensions):
        return time
    long_axes = [axis for axis, length in enumerate(entry.shape) if length > 1 and axis != time.axis]
    if_named = {
        axis: _time(entry, container, layout, axis, replace(stamps, are_declared=False))
        for axis in long_axes
        if (stamps := _stamps(entry, container, axis)) and stamps.clock and lies_along(stamps, entry, container)
    }
    is_the_only_axis = if_named and len(long_axes) == 1 and time.axis is None and not entry.is_our_output
    return if_named[long_axes[0]] if is_the_only_axis else replace(time, if_named=if_named)


def _time(entry: Entry, container: Container, layout: TimeAxis, axis: int | None, stamps: Stamps | None) -> TimeAxis:
    statements = next(filter(None, _statements(entry, container, layout)), [])
    if entry.is_our_output and stamps and not states_the_rate(entry.attrs, entry.dimensions, stamps.axis):
        statements = []
    stated = statements[0] if statements else None

    if stamps:
        time = measured(stamps, entry.shape[stamps.axis], stated)
        if is_nwb_series(entry, container):  # its times count from the start of a session
            time = replace(time, binding=False)
        if axis is None and len(entry.shape) == 1 and not entry.dimensions:
            time = replace(time, axis=None)  # what merely lies beside the times may as well be a spectrum
        if stamps.clock and stamps.clock.origin is None:
            warn.later(f"the date in the units of {stamps.name} is not understood, so the start is not known")
        # Times that count from the file's own beginning leave the date to the layout.
        if stamps.clock is None or (layout.calendar and not time.calendar and time.start == 0):
            time = replace(
                time, start=layout.start, calendar=layout.calendar, binding=layout.binding, slack=layout.slack
            )
    else:
        time = replace(layout, axis=axis)
        time = replace(time, rate=stated.rate, source=stated.source) if stated else time
    if time.rate_warning or time.span:
        return time
    if not stated or not stated.is_own:
        time = replace(time, rate_warning=next(_unread(entry, container, stated), None))
    if not stated or time.rate_warning:
        return time
    if stated.warning:
        return replace(time, rate_warning=stated.warning)

    for other in statements[1:]:
        if not math.isclose(other.rate, stated.rate, rel_tol=RATES_ARE_NEAR):
            clash = f"{stated.source} says {stated.rate:g} Hz, which is taken, but {other.source} {other.rate:g} Hz"
            return replace(time, rate_warning=clash)
    if not stamps and container.may_be_thinned(time.axis):
        warning = f"it was sliced and has no time coordinate, so {stated.source}, {stated.rate:g} Hz, may be stale"
        return replace(time, rate_warning=warning)
    return time


def with_stated_start(time: TimeAxis, entry: Entry, container: Container) -> TimeAxis:
    """Return `time` with the start that an attribute states, if neither its own times nor its layout gave one."""
    is_series = time.rate or time.axis is not None or len(entry.shape) == 1
    if time.start is not None or time.span is not None or entry.is_our_output or not is_series:
        return time
    for where, attrs in _places(container.labelled(entry), container):
        if stated := start_among(attrs, where):
            if container.may_be_cut():
                warn.later(f"the array has no time coordinate and may be a slice, so {stated.source} is passed over")
                return time
            return replace(time, start=stated.seconds, calendar=stated.calendar, slack=stated.slack)
    return time


def center_frequency(entry: Entry, container: Container) -> float | None:
    for where, attrs in _places(entry, container):
        if (centre := center_in(attrs)) is not None:
            return centre
        for key in naming(attrs, CENTERS):
            tell_unread(f"the attribute {key}{where}", attrs[key], "a frequency")
    return None


def _places(entry: Entry, container: Container) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield the attributes of the array and of each group above it, with the words that say whose they are."""
    yield "", entry.attrs
    yield from ((f" of {group}", container.attrs(group)) for group in entry.groups_above)


def _stamps(entry: Entry, container: Container, axis: int | None) -> Stamps | None:
    if entry.is_our_output and (axis is None or not may_hold_times(entry.attrs, entry.dimensions, axis)):
        return None
    stamps = stamps_of(entry, container, axis)
    return stamps and (stamps if entry.is_our_output else on_layout_clock(stamps, entry, container))


def _unread(entry: Entry, container: Container, stated: Statement | None) -> Iterator[str]:
    """Yield the attributes that would have come before `stated`, had they been understood."""
    places = [] if entry.is_our_output else [("", entry.attrs)]
    if not stated:
        groups = (group for group in entry.groups_above if not (group == "/" and is_wrf(container)))
        for group in groups:
            places.append((f" of {group}", container.attrs(group)))
            for name, key, as_attrs in _scalars(container, group):
                yield f"the array {name}, {as_attrs[key]!r:.60}, is not understood as a rate, and is passed over"
    for where, attrs in places:
        for key in naming_a_rate(attrs):
            yield f"the attribute {key}{where}, {attrs[key]!r:.60}, is not understood as a rate, and is passed over"


def _statements(entry: Entry, container: Container, layout: TimeAxis) -> Iterator[list[Statement]]:
    """Yield the rates that each place states, beginning with the most trusted place."""
    if layout.rate and layout.source:
        yield [Statement(layout.rate, layout.source)]
    yield rates_in(entry.attrs, "the record" if entry.is_our_output else "the attribute {}")
    for group in entry.groups_above:
        if group == "/" and is_wrf(container):
            return
        yield rates_in(container.attrs(group), f"the attribute {{}} of {group}", is_own=False)
        for name, _, as_attrs in _scalars(container, group):
            yield rates_in(as_attrs, f"the array {name}", is_own=False)


def _scalars(container: Container, group: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield each array of one value that is named as a rate or a step is, which is the only way in MATLAB.

    With its name come its key, and the attributes that would state the same.
    """
    for key in _SCALARS:
        if (value := single(container, name := posixpath.join(group, key))) is not None:
            unit, attrs = unit_in(container.attrs(name)), container.attrs(group)
            of_time = {other: attrs[other] for other in naming(attrs, TIME_UNITS)}
            yield name, key, {**of_time, key: value, f"{key}_units": unit or ""}
