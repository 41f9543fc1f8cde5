"""The record: the attributes in which an output says how it was made."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..system.arrays import Array
from .stored import Stored

FORMAT = 1
NEWER_FORMAT = 2
"""Of an output that release 1.0 would misread, so that it refuses it."""

KEYS = frozenset(
    """paco_ooc_format version job kind operation direction n N1 N2 factors bluestein algorithm norm real precision
    layout axis sample_rate df center_frequency window detrend mean_real mean_imag slope_real slope_imag nan nan_filled
    start calendar
    source second_source source_length source_stored_length source_real source_matrix source_axis source_channel
    source_shape source_shift source_axes axes inverted lengths spacing spacing_units origins shifted dimensions
    unpadded windows frequency_units columns dk
    source_dtype source_offset source_gaps source_tallies mode lag first_lag f0 order first_bin average band""".split()  # noqa: SIM905
)
"""All that a record may hold, with those below."""
OF_SEGMENTS = frozenset(
    """nperseg noverlap scaling segments segments_a_row first_row_time row_step run_rows run_times
    up down taps attenuation transition kaiser_beta pass_band stop_band""".split()  # noqa: SIM905
)
"""No reader goes by these unless the record's `operation` wrote them, so a caller's array may have its own."""

OVER_FREQUENCY = ("spectrum", "psd", "csd", "coherence", "spectrogram")
"""The kinds whose `sample_rate` is their signal's, and says nothing of how far apart their own items are."""

_CHOICES = {
    "kind": ("spectrum", "signal", "psd", "shells", "csd", "coherence", "spectrogram"),
    "norm": ("backward", "ortho", "forward"),
    "real": (False, True),
}
_TREND = ("mean", "slope")
_SWITCHES = ("real", "source_real", "bluestein", "source_shift")
_LISTS = re.compile(
    r"factors|(mean|slope|run)_.*|source_shape|(source_)?axes|inverted|lengths|spacing.*|origins|shifted|dimensions"
    r"|unpadded|windows"
)
_LENGTHS = ("n", "source_length", "average")


def as_recorded(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """An output's attributes as they were before netCDF, which has no truth values and makes each number a list."""
    is_listed = isinstance(attrs["paco_ooc_format"], list)

    def restored(key: str, value: Any) -> Any:
        if is_listed and isinstance(value, list) and len(value) == 1 and not _LISTS.fullmatch(key):
            value = value[0]
        return bool(value) if key in _SWITCHES and value in (0, 1) else value

    return {key: restored(key, value) for key, value in attrs.items()}


def record_of(stored: Stored) -> Mapping[str, Any]:
    """What paco-ooc recorded on an array that it wrote, or what the format implies. Empty for any other array."""
    record = stored.attrs
    version = record.get("paco_ooc_format", FORMAT if stored.format == "presto" else None)
    if version is None:
        return {}
    if version not in (FORMAT, NEWER_FORMAT):
        raise InputError(f"{stored.name} was written by a later paco-ooc (record format {version}); upgrade to read it")
    for key, value in record.items():
        if value not in _CHOICES.get(key, [value]) or (key in _LENGTHS and not (isinstance(value, int) and value > 0)):
            raise _impossible(stored, key)
    for key in ("axes", "shifted", "inverted", "lengths", "spacing", "unpadded"):
        if key in record and record.get("kind") == "spectrum" and not _fits_its_axes(record, key, len(stored.shape)):
            raise _impossible(stored, key)
    return record


def _impossible(stored: Stored, key: str) -> InputError:
    return InputError(f"the record of {stored.name} says {key} = {stored.attrs[key]!r}, which cannot be; correct it")


def _fits_its_axes(record: Mapping[str, Any], key: str, count: int) -> bool:
    values = record[key]
    if not (isinstance(values, list) and all(isinstance(value, int | float) for value in values)):
        return False
    if key in ("axes", "shifted", "inverted"):
        return all(axis in range(count) for axis in values) and (key != "axes" or "lengths" in record)
    return len(values) == len(record.get("axes", ())) and all(values)


def transformed_axes(record: Mapping[str, Any]) -> list[int]:
    """Those that hold frequencies, with a real transform's halved one last. Empty if the record does not say."""
    if record.get("kind") != "spectrum":
        return []
    if "axes" in record:
        return [axis for axis in record["axes"] if axis not in record.get("inverted", ())]
    return [record["axis"]] if record.get("layout") == "flat" and "axis" in record else []


def trend_record(trend: Array) -> dict[str, list[float]]:
    """Of each channel's mean, or of a row of means and a row of slopes."""
    rows = zip(_TREND, np.atleast_2d(trend), strict=False)
    return {f"{name}_{part}": getattr(row, part).tolist() for name, row in rows for part in ("real", "imag")}


def recorded_trend(record: Mapping[str, Any]) -> Array | None:
    names = [name for name in _TREND if f"{name}_real" in record]
    rows = [np.atleast_1d(record[f"{name}_real"]) + 1j * np.atleast_1d(record[f"{name}_imag"]) for name in names]
    return np.array(rows) if rows else None


def refuse_lost_record(stored: Stored, **known: object) -> None:
    """A spectrum that was edited has lost its record, and the defaults must not silently stand in for that.

    `known` is what the caller has been told of each attribute that it depends on: the keys below.
    """
    lost = stored.lost_record
    if any(name in lost and name not in known for name in ("axes", "shifted")):
        raise InputError(
            f"{stored.name} has changed since its sidecar was written, and was then "
            f"{'a spectrum made with --axes' if 'axes' in lost else 'shifted'}, which this command cannot be told. "
            "If it no longer is, remove the sidecar"
        )
    lengths = lost.get("lengths") or [lost.get("n")]
    is_odd = lost.get("real") and isinstance(lengths[-1], int) and lengths[-1] % 2
    flags: dict[str, Any] = {
        "axes": (axes := transformed_axes(lost)) and f"--axes {','.join(map(str, axes))}",
        "shifted": "shifted" in lost and "--shift",
        "real": lost.get("real") and "--real",
        "n": is_odd and f"--n {','.join(map(str, lengths))}",
        "norm": lost.get("norm", "backward") != "backward" and f"--norm {lost['norm']}",
        "window": "window" in lost and f"--window {lost['window']}",
        "sample_rate": "sample_rate" in lost and f"--sample-rate {lost['sample_rate']}",
    }
    if any(flags[name] and not value for name, value in known.items()):
        raise InputError(
            f"{stored.name} has changed since its sidecar was written. If it is still that kind of spectrum, "
            f"give {' '.join(filter(None, map(flags.get, known)))}; if not, remove the sidecar"
        )
