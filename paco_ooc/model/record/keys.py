"""The names of the record's attributes, and the few things that can be told from them without a Meta."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from ..axes import FREQUENCY_OF
from ..history import History

Attrs = Mapping[str, Any]

VERSION = "paco_ooc_format"
FORMAT = 1
NEWER_FORMAT = 2
"""An output has this version if release 1.0 would misread it, so that that release refuses it."""
NEWEST_FORMAT = 3
"""And this one if release 1.1 would."""
DETAILS = "paco_ooc_axes"
"""The attribute that holds what the others cannot say exactly; see details.py."""

_NOT_BY_NAME = ("command", "trend", "real", "axes", "lengths", "summed", "source_labels")
OF_HISTORY = tuple(each.name for each in fields(History) if each.name not in _NOT_BY_NAME)
"""The fields of History that are stored as they are."""
OF_AN_OPERATION = frozenset(
    """nperseg noverlap scaling segments segments_a_row first_row_time row_step run_rows run_times power_units
    up down taps attenuation transition kaiser_beta pass_band stop_band padtype cval averaged_by
    boundary volume edges angular""".split()  # noqa: SIM905
)
"""No reader goes by these unless the record's `operation` wrote them, so a caller's array may have its own."""
_OF_AXES = """kind n real layout axis sample_rate df center_frequency start calendar first_lag f0 order first_bin
    average band frequency_units shifted axes source_axes inverted lengths spacing spacing_units origins dimensions
    unpadded windows columns dk""".split()  # noqa: SIM905
TREND = ("mean_real", "mean_imag", "slope_real", "slope_imag")
KEYS = frozenset((VERSION, DETAILS, "version", *OF_HISTORY, *_OF_AXES, *TREND)) - OF_AN_OPERATION

_LEFT_TO_THE_CALLER = (("start", "calendar"), ("units",), ("history",))
"""An earlier release did not write these, so the record gives way to a caller's array that has its own."""
_SWITCHES = ("real", "source_real", "bluestein", "source_shift", "angular")
_LISTS = re.compile(
    r"factors|(mean|slope|run)_.*|source_shape|(source_)?axes|inverted|lengths|spacing.*|origins|shifted|dimensions"
    r"|unpadded|windows"
)


def has_record(attrs: Container[str]) -> bool:
    return VERSION in attrs


def kind_in(attrs: Attrs) -> str | None:
    """Tell what kind of output has these attributes, if they hold a record."""
    return str(attrs.get("kind")) if has_record(attrs) else None


def job_in(attrs: Attrs) -> str | None:
    """Return the digest of the job that wrote these attributes."""
    job = attrs.get("job")
    return job.decode(errors="replace") if isinstance(job, bytes) else job if isinstance(job, str) else None


def may_hold_times(attrs: Attrs, dimensions: Sequence[str], axis: int) -> bool:
    """Tell whether the coordinate of an output's axis can say when its samples were taken."""
    if dimensions and re.fullmatch(rf"frequency(_\d+)?|{FREQUENCY_OF}.*", dimensions[axis]):
        return False
    return not ("first_lag" in attrs and attrs.get("mode") == "circular")  # those lags wrap around


def states_the_rate(attrs: Attrs, dimensions: Sequence[str], axis: int) -> bool:
    """Tell whether the record's `sample_rate` is that of this axis. A spectrum's is that of its signal."""
    return attrs.get("kind") == "signal" and (attrs.get("axis") == axis or len(dimensions) == 1)


def of_a_half_spectrum(n: int) -> dict[str, Any]:
    """Make the attributes of a format that always holds numpy.fft.rfft's result, and so needs no record."""
    return {"kind": "spectrum", "direction": "forward", "real": True, "n": n, "norm": "backward"}


def from_netcdf(attrs: Attrs) -> dict[str, Any]:
    """Restore a record that has been through netCDF, which has no truth values and makes each number a list."""
    is_listed = isinstance(attrs[VERSION], list)

    def restored(key: str, value: Any) -> Any:
        if is_listed and isinstance(value, list) and len(value) == 1 and not _LISTS.fullmatch(key):
            value = value[0]
        return bool(value) if key in _SWITCHES and value in (0, 1) else value

    return {key: restored(key, value) for key, value in attrs.items()}


def own_keys(record: Iterable[str]) -> set[str]:
    """Name the attributes that a caller's array may not have, if it is to take this record."""
    return {*KEYS, *record} - {key for keys in _LEFT_TO_THE_CALLER for key in keys}


def keys_to_keep(attrs: Container[str]) -> set[str]:
    """Name the attributes of a caller's array that a record must not replace."""
    return {key for keys in _LEFT_TO_THE_CALLER if any(each in attrs for each in keys) for key in keys}
