"""The time axis of an array in a container.

Its own times come first, then the known layout, then an attribute of the array, then one of a group above it.
"""

from __future__ import annotations

import math
import posixpath
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import PurePosixPath

from ...model.clocks import Clock
from ...model.record import may_hold_times, states_the_rate
from ...model.times import TimeAxis
from ..container import Container, Entry
from ..times.attributes import Statement, center_in, naming_a_rate, rates_in
from ..times.layouts import is_nwb_series, is_wrf, layout_time, scalar
from ..times.measured import RATES_ARE_NEAR, measured
from ..times.stamps import Stamps, lies_along, named_axis, stamps_of

_SCALARS = ("sample_rate", "sampling_rate", "fs", "Fs", "dt")


def time_of(entry: Entry, container: Container) -> TimeAxis:
    entry = container.labelled(entry)
    layout = TimeAxis() if entry.is_our_output else layout_time(entry, container)
    axis = named_axis(entry)
    axis = layout.axis if axis is None else axis
    time = _time(entry, container, layout, axis, _stamps(entry, container, axis))
    if time.axis is not None or time.span is not None or entry.is_our_output or not any(entry.dimensions):
        return time
    long_axes = [axis for axis, length in enumerate(entry.shape) if length > 1]
    if_named = {
        axis: _time(entry, container, layout, axis, replace(stamps, are_declared=False))
        for axis in long_axes
        if (stamps := _stamps(entry, container, axis)) and stamps.clock and lies_along(stamps, entry, container)
    }
    return if_named[long_axes[0]] if if_named and len(long_axes) == 1 else replace(time, if_named=if_named)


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
        if stamps.clock is None:
            time = replace(
                time, start=layout.start, calendar=layout.calendar, binding=layout.binding, slack=layout.slack
            )
    else:
        time = replace(layout, axis=axis)
        time = replace(time, rate=stated.rate, source=stated.source) if stated else time
    if time.rate_doubt or time.span:
        return time
    if not stated or not stated.is_own:
        time = replace(time, rate_doubt=next(_unread(entry, container, stated), None))
    if not stated or time.rate_doubt:
        return time
    if stated.doubt:
        return replace(time, rate_doubt=stated.doubt)

    for other in statements[1:]:
        if not math.isclose(other.rate, stated.rate, rel_tol=RATES_ARE_NEAR):
            said = f"{stated.source} says {stated.rate:g} Hz, which is taken, but {other.source} {other.rate:g} Hz"
            return replace(time, rate_doubt=said)
    if not stamps and container.may_be_thinned(time.axis):
        doubt = f"it was sliced and has no time coordinate, so {stated.source}, {stated.rate:g} Hz, may be stale"
        return replace(time, rate_doubt=doubt)
    return time


def center_frequency(entry: Entry, container: Container) -> float | None:
    centres = map(center_in, [entry.attrs, *map(container.attrs, _groups_above(entry))])
    return next((centre for centre in centres if centre is not None), None)


def _stamps(entry: Entry, container: Container, axis: int | None) -> Stamps | None:
    if entry.is_our_output and (axis is None or not may_hold_times(entry.attrs, entry.dimensions, axis)):
        return None
    stamps = stamps_of(entry, container, axis)
    if stamps and stamps.clock is None and is_nwb_series(entry, container):
        return replace(stamps, clock=Clock(Fraction(1)))  # the standard allows no other unit
    return stamps


def _groups_above(entry: Entry) -> list[str]:
    """Nearest first. What they say is about other arrays than an output that was added later."""
    return [] if entry.is_our_output else [str(parent) for parent in PurePosixPath(entry.name).parents]


def _unread(entry: Entry, container: Container, stated: Statement | None) -> Iterator[str]:
    """The attributes that would have come before `stated`, had they been understood."""
    places = [] if entry.is_our_output else [("", entry.attrs)]
    if not stated:
        groups = (group for group in _groups_above(entry) if not (group == "/" and is_wrf(container)))
        places += [(f" of {group}", container.attrs(group)) for group in groups]
    for where, attrs in places:
        for key in naming_a_rate(attrs):
            yield f"the attribute {key}{where}, {attrs[key]!r:.60}, is not understood as a rate, and is passed over"


def _statements(entry: Entry, container: Container, layout: TimeAxis) -> Iterator[list[Statement]]:
    """Those of each place, from the most trusted."""
    if layout.rate and layout.source:
        yield [Statement(layout.rate, layout.source)]
    yield rates_in(entry.attrs, "the record" if entry.is_our_output else "the attribute {}")
    for group in _groups_above(entry):
        if group == "/" and is_wrf(container):
            return
        yield rates_in(container.attrs(group), f"the attribute {{}} of {group}", is_own=False)
        for key in _SCALARS:  # the only way in MATLAB
            if (value := scalar(container, name := posixpath.join(group, key))) is not None:
                units = container.attrs(name).get("units", "")
                yield rates_in({key: value, f"{key}_units": units}, f"the array {name}", is_own=False)
