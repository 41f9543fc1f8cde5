"""Where containers say which axis is time, and how fast it was sampled."""

from __future__ import annotations

import math
import posixpath
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ..errors import InputError
from ..system.units import parse_rate
from .container import Container, Entry

_RATES = (
    "sample_rate",
    "sampling_rate",
    "samplerate",
    "samplingrate",
    "sample_frequency",
    "sampling_frequency",
    "fs",
    "outputdatarate",  # PRODML
)
_COARSEST_TIMES = 1e-3
"""How far a rate worked out from rounded times may be from the true one."""
_STEPS = ("dt", "delta_t", "xspacing", "tsamp")
_CENTERS = ("center_frequency", "centre_frequency", "center_freq")
_SECONDS = {
    name: seconds
    for names, seconds in [
        ("ns nanosecond nanoseconds", 1e-9),
        ("us µs microsecond microseconds", 1e-6),
        ("ms msec millisecond milliseconds", 1e-3),
        ("s sec second seconds", 1.0),
        ("min minute minutes", 60.0),
        ("h hr hour hours", 3600.0),
        ("d day days", 86400.0),
    ]
    for name in names.split()
}
_TIME_NAME = re.compile(r"t|times?|time[ _].*|.*_time", re.IGNORECASE)
_OUR_AXIS_NAME = re.compile(r"(time|frequency)(_.*)?")
_TIME_FIRST = re.compile(r"/rf_data|/DasRawData/RawData|/Acquisition/Raw\[\d+\]/RawData|/traces_seg\d+")


def number(value: Any) -> float | None:
    """An attribute that is one number, however it is wrapped."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        try:
            return float(value)
        except ValueError:
            return None
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def is_nwb_series(entry: Entry, container: Container) -> bool:
    parent, name = posixpath.split(entry.name)
    return name == "data" and ("neurodata_type" in container.attrs(parent) or {"conversion", "unit"} <= {*entry.attrs})


def time_axis(entry: Entry, container: Container) -> int | None:
    pattern = _OUR_AXIS_NAME if entry.is_our_output else _TIME_NAME
    named = [axis for axis, name in enumerate(entry.dimensions) if pattern.fullmatch(name)]
    if len(named) == 1:
        return named[0]
    if entry.is_our_output:
        return None  # the record says
    optodas = entry.name == "/data" and container.array("/header/dt") is not None
    return 0 if optodas or _TIME_FIRST.fullmatch(entry.name) or is_nwb_series(entry, container) else None


def sample_rate(entry: Entry, container: Container) -> float | None:
    """The rate in Hz, from the statement nearest to the array, unless its own times show that to be stale."""
    stated = next((float(rate) for rate in _stated_rates(entry, container) if rate and 0 < rate < math.inf), None)
    times, units = _time_coordinate(entry, container)
    shown = _rate_of_times(times, units.split(" ")[0])
    return stated if not shown or (stated and math.isclose(stated, shown, rel_tol=_COARSEST_TIMES)) else shown


def _time_coordinate(entry: Entry, container: Container) -> tuple[Any, str]:
    """The times, if there are any, and their units."""
    axis = (
        time_axis(entry, container) if entry.dimensions and entry.attrs.get("kind") not in ("spectrum", "psd") else None
    )
    if axis is None:
        return None, ""
    name = posixpath.join(posixpath.dirname(entry.name), entry.dimensions[axis])
    return container.array(name), str(container.attrs(name).get("units"))


def center_frequency(entry: Entry, container: Container) -> float | None:
    scopes = [entry.attrs, *map(container.attrs, _groups_above(entry))]
    values = (_hertz(_quantity(attrs, key)) for attrs in scopes for key in _CENTERS)
    return next((value for value in values if value is not None and math.isfinite(value)), None)


def start(entry: Entry, container: Container) -> Fraction | None:
    """GWOSC gives GPS seconds, Digital RF the number of its first sample since 1970, and netCDF a time coordinate."""
    numerator, denominator = (number(entry.attrs.get(f"sample_rate_{part}")) for part in ("numerator", "denominator"))
    index = container.array(f"{entry.name}_index") if numerator and denominator else None
    if numerator and denominator and index is not None and index.shape[1:] == (2,) and index.shape[0]:
        return int(index[0, 0]) * Fraction(denominator) / Fraction(numerator)
    seconds = number(entry.attrs.get("Xstart"))
    if seconds is None:
        seconds = _first_time(*_time_coordinate(entry, container))
    return Fraction(seconds) if seconds is not None and math.isfinite(seconds) else None


def _first_time(times: Any, units: str) -> float | None:
    """CF's units are like "hours since 2020-01-01 00:00:00"."""
    unit, _, epoch = units.partition(" since ")
    if times is None or len(times.shape) != 1 or times.dtype.kind not in "iuf" or unit not in _SECONDS:
        return None
    try:
        origin = datetime.fromisoformat(epoch.removesuffix(" UTC") or "1970-01-01")
    except ValueError:
        return None
    since_1970 = origin.replace(tzinfo=origin.tzinfo or UTC).timestamp()
    return since_1970 + float(np.asarray(times[:1]).sum()) * _SECONDS[unit]


def _groups_above(entry: Entry) -> list[str]:
    """Nearest first. What they say is about other arrays than an output that was added later."""
    return [] if entry.is_our_output else [str(parent) for parent in PurePosixPath(entry.name).parents]


def _stated_rates(entry: Entry, container: Container) -> Iterator[float | None]:
    def beside(name: str) -> str:
        return posixpath.join(posixpath.dirname(entry.name), name)

    yield from _rates_in(entry.attrs)
    if entry.is_our_output:
        return
    if denominator := number(entry.attrs.get("sample_rate_denominator")):  # Digital RF
        yield (number(entry.attrs.get("sample_rate_numerator")) or 0) / denominator
    if is_nwb_series(entry, container):
        yield number(container.attrs(beside("starting_time")).get("rate"))
        yield _rate_of_times(container.array(beside("timestamps")), "s")
    if entry.name == "/DasRawData/RawData":
        yield _hertz(_quantity(container.attrs("/DasMetadata/Interrogator/Acquisition"), "acquisitionsamplerate"))
    if entry.name == "/data":
        yield from _rates_in(_scalars(container, "/header"))  # OptoDAS
    for group in _groups_above(entry):
        yield from _rates_in(container.attrs(group))
        yield from _rates_in(_scalars(container, group))


def _scalars(container: Container, group: str) -> dict[str, Any]:
    """Rates kept as arrays of one item, which is the only way in MATLAB."""
    found = {}
    for key in ("sample_rate", "sampling_rate", "fs", "Fs", "dt"):
        name = posixpath.join(group, key)
        if (array := container.array(name)) is not None and math.prod(array.shape) == 1:
            found[key] = np.asarray(array[...]).item()
            found[f"{key}_units"] = container.attrs(name).get("units", "")
    return found


def _rates_in(attrs: Mapping[str, Any]) -> Iterator[float | None]:
    for key in _RATES:
        yield _hertz(_quantity(attrs, key))
    for key in (*_STEPS, "dx") if attrs.get("xunit") == "s" else _STEPS:  # gwpy's dx may be of any axis
        if parts := re.fullmatch(r"([-+.\de]+) *(\w*)", _quantity(attrs, key).lower()):
            step = (number(parts[1]) or 0) * _SECONDS.get(parts[2] or "s", 0)
            yield 1 / step if step else None


def _quantity(attrs: Mapping[str, Any], key: str) -> str:
    """An attribute, in any letter case, as text with its unit; empty if it is not there."""
    lower = {name.lower(): value for name, value in attrs.items()}
    value = lower.get(key, "")
    if (amount := number(value)) is None:
        return value.strip() if isinstance(value, str) else ""
    unit_keys = ["xunits"] if key == "xspacing" else [key + suffix for suffix in ("_units", "_unit", "unit", ".uom")]
    return f"{amount!r} {next((lower[name] for name in unit_keys if name in lower), '')}".strip()


def _hertz(text: str) -> float | None:
    try:
        return value if (value := number(text)) is not None else parse_rate(text)
    except InputError:
        return None


def _rate_of_times(times: Any, unit: str) -> float | None:
    """The rate of evenly spaced times. A few are read: one sample lost anywhere moves some of them off the line."""
    if times is None or len(times.shape) != 1 or times.shape[0] < 2:
        return None
    last = times.shape[0] - 1
    probes = np.unique([1, *(last * quarter // 4 for quarter in range(5))])
    values = np.concatenate([np.asarray(times[index : index + 1]) for index in probes.tolist()])
    elapsed = values - values[0]
    seconds = elapsed / np.timedelta64(1, "s") if elapsed.dtype.kind == "m" else elapsed * _SECONDS.get(unit, 0.0)
    step = float(seconds[-1]) / last
    return 1 / step if step > 0 and np.abs(seconds - probes * step).max() < 0.1 * step else None
