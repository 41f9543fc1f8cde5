"""What the known layouts say of time, each in its own place."""

from __future__ import annotations

import math
import posixpath
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...model.clocks import DAY, Clock, seconds_in
from ...model.times import Gaps, TimeAxis
from ...system.arrays import Array
from ..container import Container, Entry, number, scalar, single
from .attributes import is_rate, naming_a_rate, rates_in
from .stamps import Stamps
from .starts import exact, from_date, from_mjd, tell_unread

DAS_RCN = "/DasMetadata/Interrogator/Acquisition"
"""The group that describes that layout's signal."""
_PRODML = re.compile(r"/Acquisition/Raw(?:\[\d+\])?/RawData")
_TIME_FIRST = re.compile(r"/rf_data|/DasRawData/RawData|/Acquisition/Raw\[\d+\]/RawData|/traces_seg\d+")
_FEBUS = re.compile(r".*/Source\d+/Zone\d+/[^/]+")
_UNIX_TICKS = [Fraction(1, 1000**power) for power in range(4)]
_EARLIEST, _LATEST = 5 * 10**8, 5 * 10**9
"""The seconds since 1970, from 1985 to 2128, within which a fibre's times are taken for dates."""
_MOST_BLOCKS = 1 << 20


def is_prodml(entry: Entry) -> bool:
    return bool(_PRODML.fullmatch(entry.name))


def is_das_rcn(entry: Entry) -> bool:
    return entry.name == "/DasRawData/RawData"


def is_febus(entry: Entry) -> bool:
    return bool(_FEBUS.fullmatch(entry.name))


def is_optodas(entry: Entry, container: Container) -> bool:
    return entry.name == "/data" and container.array("/header/dt") is not None


def is_digital_rf(entry: Entry) -> bool:
    is_older = posixpath.basename(entry.name) == "rf_data" and "samples_per_second" in entry.attrs
    return is_older or "sample_rate_numerator" in entry.attrs


def is_nwb_series(entry: Entry, container: Container) -> bool:
    parent, name = posixpath.split(entry.name)
    return name == "data" and ("neurodata_type" in container.attrs(parent) or {"conversion", "unit"} <= {*entry.attrs})


def is_wrf(container: Container) -> bool:
    """Tell whether WRF wrote the file. Its attribute DT is the model's step, and not that of the output."""
    attrs = container.attrs("/")
    return "DT" in attrs and ("WRF" in str(attrs.get("TITLE")) or container.array("/XTIME") is not None)


def layout_time(entry: Entry, container: Container) -> TimeAxis:
    """Return what an array's layout says of its time, which is nothing if the layout is not a known one."""
    for layout in _LAYOUTS:
        if time := layout(entry, container):
            break
    time = time or TimeAxis()
    time = time if is_rate(time.rate) else replace(time, rate=None, source=None)
    return replace(time, axis=0) if _TIME_FIRST.fullmatch(entry.name) else time


def on_layout_clock(stamps: Stamps, entry: Entry, container: Container) -> Stamps:
    """Return an array's own times with the unit and the epoch that its layout prescribes, and its files leave out."""
    clock = stamps.clock
    if clock and clock.calendar:
        return stamps
    if is_nwb_series(entry, container):
        clock, session = clock or Clock(Fraction(1)), _session_start(container)  # the standard allows no other unit
        if session is not None and clock.origin is not None:
            clock = replace(clock, origin=clock.origin + session, calendar="standard")
        return replace(stamps, clock=clock)
    if (is_prodml(entry) or is_das_rcn(entry)) and (clock or stamps.are_numbers):
        # They should be micro- or nanoseconds. Writers mix these up, but only one unit gives a date in our time.
        first = float(stamps.read(0, 1)[0])
        for tick in [clock.tick] if clock else _UNIX_TICKS:
            if _EARLIEST < first * tick < _LATEST:
                dated = replace(clock or Clock(tick), calendar="standard")
                return replace(stamps, clock=dated, are_declared=stamps.are_declared and clock is not None)
    return stamps


def _digital_rf(entry: Entry, container: Container) -> TimeAxis | None:
    """Read Digital RF's time. Each row of its index is (sample number since 1970, row of the data)."""
    numerator, denominator = (number(entry.attrs.get(f"sample_rate_{part}")) for part in ("numerator", "denominator"))
    if numerator is None and is_digital_rf(entry):  # before its version 2.5
        numerator, denominator = number(entry.attrs["samples_per_second"]), 1
    if not (numerator and denominator and is_rate(numerator / denominator)):
        return None
    time = TimeAxis(
        0, numerator / denominator, "Digital RF's attributes", is_padded=bool(number(entry.attrs.get("is_continuous")))
    )
    index = container.array(f"{entry.name}_index")
    if index is None or index.shape[1:] != (2,) or not index.shape[0]:
        return time
    numbers, rows = np.asarray(index[...]).astype(np.int64).T
    missing = np.diff(numbers - rows)
    start = int(numbers[0] - rows[0]) * Fraction(denominator) / Fraction(numerator)
    gaps = Gaps.among(rows[1:], missing, entry.shape[0])
    return replace(time, start=start, calendar="standard", binding=True, gaps=gaps)


def _nwb(entry: Entry, container: Container) -> TimeAxis | None:
    if not is_nwb_series(entry, container):
        return None
    name = entry.beside("starting_time")
    start, stated = exact(scalar(container, name)), container.attrs(name).get("rate")
    time = TimeAxis(0, number(stated), f"the attribute rate of {name}", start)
    if stated is not None and not is_rate(time.rate):
        time = replace(time, rate_warning=f"{time.source}, {stated!r:.60}, is not understood, and is passed over")
    if start is None or (session := _session_start(container)) is None:
        return time
    return replace(time, start=session + start, calendar="standard")


def _session_start(container: Container) -> Fraction | None:
    """Return the date from which all times in an NWB file count."""
    names = ("/timestamps_reference_time", "/session_start_time")
    dates = (from_date(single(container, name), f"the array {name}") for name in names)
    return next((date for date in dates if date is not None), None)


def _optodas(entry: Entry, container: Container) -> TimeAxis | None:
    if not is_optodas(entry, container):
        return None
    attrs = {"dt": scalar(container, "/header/dt"), "dt_units": container.attrs("/header/dt").get("units", "")}
    time = TimeAxis(0, next((each.rate for each in rates_in(attrs)), None), "the array /header/dt")
    if not time.rate:
        time = replace(
            time, rate_warning="the array /header/dt is not understood as a step in time, and is passed over"
        )
    if not (start := scalar(container, "/header/time")):
        return time
    return replace(time, start=exact(start), calendar="standard", slack=math.ulp(start))


def _febus(entry: Entry, container: Container) -> TimeAxis | None:
    """The array is (block, time, distance), and its step is in ms.

    SamplingRate is the instrument's clock. But in files from before there was a Version, it is the rate of the samples,
    and the step may still be that from before they were decimated.
    """
    zone = posixpath.dirname(entry.name)
    attrs = container.attrs(zone) if is_febus(entry) else {}
    spacing = attrs.get("Spacing")
    if not (isinstance(spacing, list) and len(spacing) > 1 and (step := number(spacing[1]))):
        return None
    time = TimeAxis(1 if len(entry.shape) == 3 else None, rate := 1000 / step, f"the attribute Spacing of {zone}")
    other = number(attrs.get("SamplingRate"))
    if "Version" in attrs or time.axis is None or not other or not 0 < other < rate * (1 - 1e-6):
        return time
    older = replace(time, rate=other, source=f"the attribute SamplingRate of {zone}")
    if (times := febus_block_times(entry, container)) is not None and len(times) > 1:
        apart = float(np.median(np.diff(times)))
        overlap = number(attrs.get("Overlap", attrs.get("BlockOverlap"))) or 0
        for each, hertz in ((time, rate), (older, other)):
            lengths = (hertz * apart, hertz * apart * (1 + overlap / 100))
            if any(math.isclose(length, entry.shape[1], rel_tol=0.05) for length in lengths):
                return each
    return replace(older, rate_warning=f"{older.source} says {other:g} Hz, which is taken, but Spacing {rate:g} Hz")


def febus_block_times(entry: Entry, container: Container) -> Array | None:
    """Return the seconds since 1970 with which each block is stamped."""
    times = container.array(posixpath.normpath(entry.beside("../time")))
    if times is None or not math.prod(times.shape) == entry.shape[0] <= _MOST_BLOCKS:
        return None
    return np.asarray(times[...], np.float64).ravel()


def _das_rcn(entry: Entry, container: Container) -> TimeAxis | None:
    if not is_das_rcn(entry):
        return None
    attrs, time = container.attrs(DAS_RCN), TimeAxis(0)
    if stated := rates_in(attrs, f"the attribute {{}} of {DAS_RCN}"):
        time = TimeAxis(0, stated[0].rate, stated[0].source)
    elif unread := naming_a_rate(attrs):
        time = TimeAxis(0, rate_warning=f"the attribute {unread[0]}, {attrs[unread[0]]!r:.60}, is not understood")
    return _dated(time, from_date(attrs.get("AcquisitionStartTime"), "the attribute AcquisitionStartTime"))


def _prodml(entry: Entry, container: Container) -> TimeAxis | None:
    """Read PRODML's start. Its rate is an ordinary attribute of the group."""
    if not is_prodml(entry):
        return None
    stated = container.attrs(entry.beside("RawDataTime")).get("PartStartTime") or entry.attrs.get("PartStartTime")
    return _dated(TimeAxis(), from_date(stated, "the attribute PartStartTime"))


def _spikeinterface(entry: Entry, container: Container) -> TimeAxis | None:
    """One array holds the starts of all segments, in seconds."""
    segment = re.fullmatch(r"/traces_seg([0-9]{1,9})", entry.name)
    starts = container.array("/t_starts") if segment else None
    if not segment or starts is None or len(starts.shape) != 1 or int(segment[1]) >= starts.shape[0]:
        return None
    return TimeAxis(start=exact(float(starts[int(segment[1])])))


def _filterbank(entry: Entry, _: Container) -> TimeAxis | None:
    """Read the start from SIGPROC's header as attributes, which is how Breakthrough Listen stores it."""
    if not {"tstart", "tsamp", "fch1"} <= entry.attrs.keys():
        return None
    return _dated(TimeAxis(slack=math.ulp(6e4) * DAY), from_mjd(entry.attrs["tstart"], "the attribute tstart"))


def _dated(time: TimeAxis, start: Fraction | None) -> TimeAxis:
    return time if start is None else replace(time, start=start, calendar="standard", slack=time.slack or 0.5e-6)


def _gravitational(entry: Entry, _: Container) -> TimeAxis | None:
    """GWOSC and gwpy give GPS seconds."""
    attrs = entry.attrs
    key, unit = ("Xstart", attrs.get("Xunits") or "s") if "Xstart" in attrs else ("x0", attrs.get("xunit"))
    if key not in attrs or not (tick := seconds_in(str(unit))):
        return None
    if (start := exact(attrs[key])) is None:
        tell_unread(f"the attribute {key}", attrs[key], "a time")
        return None
    return TimeAxis(start=start * tick, slack=math.ulp(start * tick), binding=True)


_LAYOUTS = (_digital_rf, _nwb, _optodas, _febus, _das_rcn, _prodml, _spikeinterface, _filterbank, _gravitational)
