"""What the known layouts say of time, each in its own place."""

from __future__ import annotations

import math
import posixpath
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...model.times import Gaps, TimeAxis
from ..container import Container, Entry, number
from .attributes import is_rate, rates_in

_TIME_FIRST = re.compile(r"/rf_data|/DasRawData/RawData|/Acquisition/Raw\[\d+\]/RawData|/traces_seg\d+")
_FEBUS = re.compile(r".*/Source\d+/Zone\d+/[^/]+")


def is_nwb_series(entry: Entry, container: Container) -> bool:
    parent, name = posixpath.split(entry.name)
    return name == "data" and ("neurodata_type" in container.attrs(parent) or {"conversion", "unit"} <= {*entry.attrs})


def is_wrf(container: Container) -> bool:
    """Its attribute DT is the model's step, and not that of the output."""
    attrs = container.attrs("/")
    return "DT" in attrs and ("WRF" in str(attrs.get("TITLE")) or container.array("/XTIME") is not None)


def layout_time(entry: Entry, container: Container) -> TimeAxis:
    """Empty if the array is in no known layout."""
    for layout in (_digital_rf, _nwb, _optodas, _febus, _das_rcn, _gravitational):
        if time := layout(entry, container):
            break
    time = time or TimeAxis()
    time = time if is_rate(time.rate) else replace(time, rate=None, source=None)
    return replace(time, axis=0) if _TIME_FIRST.fullmatch(entry.name) else time


def scalar(container: Container, name: str) -> float | None:
    """An array of one finite number."""
    if (array := container.array(name)) is None or math.prod(array.shape) != 1:
        return None
    value = number(np.asarray(array[...]).item())
    return value if value is not None and math.isfinite(value) else None


def _digital_rf(entry: Entry, container: Container) -> TimeAxis | None:
    """It leaves out what was not recorded; each row of its index is (sample number since 1970, row of the data)."""
    numerator, denominator = (number(entry.attrs.get(f"sample_rate_{part}")) for part in ("numerator", "denominator"))
    if not (numerator and denominator and is_rate(numerator / denominator)):
        return None
    time = TimeAxis(
        0, numerator / denominator, "Digital RF's attributes", is_padded=bool(entry.attrs.get("is_continuous"))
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
    start = scalar(container, name)
    rate = number(container.attrs(name).get("rate"))
    return TimeAxis(0, rate, f"the attribute rate of {name}", None if start is None else Fraction(start))


def _optodas(entry: Entry, container: Container) -> TimeAxis | None:
    if entry.name != "/data" or container.array("/header/dt") is None:
        return None
    said = {"dt": scalar(container, "/header/dt"), "dt_units": container.attrs("/header/dt").get("units", "")}
    time = TimeAxis(0, next((each.rate for each in rates_in(said)), None), "the array /header/dt")
    if not (start := scalar(container, "/header/time")):
        return time
    return replace(time, start=Fraction(start), calendar="standard", slack=math.ulp(start))


def _febus(entry: Entry, container: Container) -> TimeAxis | None:
    """The array is (block, time, distance). Its SamplingRate is the instrument's clock; the step is in ms."""
    zone = posixpath.dirname(entry.name)
    spacing = container.attrs(zone).get("Spacing") if _FEBUS.fullmatch(entry.name) else None
    if not (isinstance(spacing, list) and len(spacing) > 1 and (step := number(spacing[1]))):
        return None
    return TimeAxis(1 if len(entry.shape) == 3 else None, 1000 / step, f"the attribute Spacing of {zone}")


def _das_rcn(entry: Entry, container: Container) -> TimeAxis | None:
    if entry.name != "/DasRawData/RawData":
        return None
    group = "/DasMetadata/Interrogator/Acquisition"
    stated = rates_in(container.attrs(group), f"the attribute {{}} of {group}")
    return TimeAxis(0, stated[0].rate, stated[0].source) if stated else None


def _gravitational(entry: Entry, _: Container) -> TimeAxis | None:
    """GWOSC and gwpy give GPS seconds."""
    attrs = entry.attrs
    start = number(attrs.get("Xstart", attrs.get("x0") if attrs.get("xunit") == "s" else None))
    if start is None or not math.isfinite(start):
        return None
    return TimeAxis(start=Fraction(start), slack=math.ulp(start), binding=True)
