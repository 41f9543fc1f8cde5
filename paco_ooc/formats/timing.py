"""Where containers say which axis is time, and how fast it was sampled."""

from __future__ import annotations

import math
import posixpath
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ..errors import InputError
from ..units import parse_rate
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
_STEPS = ("dt", "delta_t", "xspacing")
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
    if entry.is_our_output:
        return None  # the record says
    named = [axis for axis, name in enumerate(entry.dimensions) if _TIME_NAME.fullmatch(name)]
    if len(named) == 1:
        return named[0]
    optodas = entry.name == "/data" and container.array("/header/dt") is not None
    return 0 if optodas or _TIME_FIRST.fullmatch(entry.name) or is_nwb_series(entry, container) else None


def sample_rate(entry: Entry, container: Container) -> float | None:
    """The rate in Hz, from the statement nearest to the array."""
    return next((float(rate) for rate in _stated_rates(entry, container) if rate and 0 < rate < math.inf), None)


def center_frequency(entry: Entry, container: Container) -> float | None:
    scopes = [entry.attrs, *map(container.attrs, _groups_above(entry))]
    values = (_hertz(_quantity(attrs, key)) for attrs in scopes for key in _CENTERS)
    return next((value for value in values if value is not None and math.isfinite(value)), None)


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
    if entry.dimensions and (axis := time_axis(entry, container)) is not None:
        times = beside(entry.dimensions[axis])
        yield _rate_of_times(container.array(times), str(container.attrs(times).get("units")).split(" ")[0])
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
    for key in _STEPS:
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
