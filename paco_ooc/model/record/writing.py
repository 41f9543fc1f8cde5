"""From a Meta to its record. The attributes are public, and keep the meaning that each release has given them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ... import __version__
from ..axes import PER_SAMPLE, Axis, FrequencyAxis
from ..history import History
from ..meta import IN_ROWS, SHELL_COLUMNS, Meta
from .details import details_of
from .keys import DETAILS, FORMAT, NEWER_FORMAT, NEWEST_FORMAT, OF_HISTORY, TREND, VERSION
from .reading import plain_meta

_MOST_RUNS = 2048
"""A spectrogram with more runs between gaps than this has them in its details alone."""
_READ_BY_1_0 = ("signal", "spectrum", "psd")
_MISREAD_BY_1_0 = ("axes", "shifted", "source_shift", "frequency_units")


def write_record(meta: Meta, name: str, with_coordinates: bool) -> dict[str, Any]:
    """Return the attributes of the output `name`. Unless its coordinates are written beside it, they hold those too."""
    history = meta.history or History()
    record = {VERSION: FORMAT, "version": __version__, "kind": meta.kind, "axis": meta.main}
    record |= {"layout": "matrix" if meta.matrix else "flat"}
    record |= _of_a_field(meta, history) if history.axes else _of_a_series(meta, history)
    record |= {"power_units" if meta.kind == "shells" else "units": meta.unit or None}
    record |= {"shifted": sorted(at for at, axis in meta.frequencies.items() if axis.order == "shifted") or None}
    record |= {key: getattr(history, key) for key in OF_HISTORY} | {"history": history.command}
    if history.trend is not None:
        parts = (part.tolist() for row in np.atleast_2d(history.trend) for part in (row.real, row.imag))
        record |= zip(TREND, parts, strict=False)
    record = {key: list(value) if isinstance(value, tuple) else value for key, value in record.items()}
    record = {key: value for key, value in record.items() if value is not None}
    if meta.kind not in _READ_BY_1_0 or any(key in record for key in _MISREAD_BY_1_0):
        record[VERSION] = NEWEST_FORMAT if meta.kind == "stft" or history.edges or history.angular else NEWER_FORMAT
    details = details_of(meta, plain_meta(record, meta.shape), name, with_coordinates)
    return record | ({DETAILS: details} if details else {})


def _of_a_series(meta: Meta, history: History) -> dict[str, Any]:
    axis = next(iter(meta.frequencies.values()), meta.main_axis)
    samples, n = (axis.source, axis.n) if isinstance(axis, FrequencyAxis) else (axis, axis.length)
    record = {"n": n, **_of_time(samples, through_gaps=meta.kind in IN_ROWS)}
    if history.direction:
        record |= {"real": history.real, "df": samples.rate and samples.rate / n}
    elif isinstance(axis, FrequencyAxis):
        record |= _of_a_density(axis)
    elif history.operation in ("correlation", "xcorr"):
        record |= {"first_lag": int((axis.start or 0) / (axis.step or 1)), "start": None}
    return record | (_of_rows(meta.main_axis, samples) if meta.kind in IN_ROWS else {})


def _of_time(axis: Axis, through_gaps: bool = False) -> dict[str, Any]:
    """Give the rate, and the start if a reader may count on from it."""
    record: dict[str, Any] = {"sample_rate": axis.rate, "center_frequency": axis.center}
    is_time = axis.kind == "time" or (axis.kind == "lag" and axis.rate)
    if is_time and axis.start is not None and axis.spacing > 0 and (through_gaps or not len(axis.gaps)):
        is_in_seconds = axis.unit in ("s", "")
        record |= {"start": float(axis.start), "calendar": axis.calendar} if is_in_seconds else {}
    return record


def _of_a_density(axis: FrequencyAxis) -> dict[str, Any]:
    return {
        "real": axis.real,
        "f0": axis.first_frequency,
        "df": axis.df,
        "order": axis.order,
        "first_bin": axis.bins.start,
        "average": axis.average,
        "band": [axis.frequency(axis.bins[0]), axis.frequency(axis.bins[-1])] if axis.is_band else None,
        "frequency_units": None if axis.unit in ("Hz", PER_SAMPLE) else axis.unit,
    }


def _of_rows(rows: Axis, samples: Axis) -> dict[str, Any]:
    """Give a spectrogram's times from the signal's first sample: in seconds, or with no rate, in samples."""
    grid, rate = samples.measured().counted(), samples.rate or 1.0
    first, hop = (((rows.start or 0) - (grid.start or 0)) / (grid.step or 1), (rows.step or 1) / (grid.step or 1))
    firsts = [0, *rows.gaps.at.tolist()]
    skipped = rows.gaps.skipped_up_to(np.array(firsts)) * float(rows.gap_unit * hop)
    times = ((float(first) + np.array(firsts) * float(hop) + skipped) / rate).tolist()
    runs = {"run_rows": firsts, "run_times": times} if 1 < len(firsts) <= _MOST_RUNS else {}
    return {"first_row_time": times[0], "row_step": float(hop) / rate, **runs}


def _of_a_field(meta: Meta, history: History) -> dict[str, Any]:
    record: dict[str, Any] = {"n": math.prod(history.lengths or ()), "dimensions": list(meta.names)}
    if meta.kind == "shells":
        record |= {"columns": " ".join(SHELL_COLUMNS), "dk": None if history.edges else meta.main_axis.spacing}
        return record | _of_each(history.axes or (), history.summed, [axis.length for axis in history.summed])
    numbers, bins = meta.field_axes, meta.frequencies
    sources = [meta.source_axes[number] for number in numbers]
    sources = [axis.measured() if axis.step is None else axis for axis in sources]
    lengths = [bins[number].n if number in bins else meta.axes[number].length for number in numbers]
    record |= _of_each(numbers, sources, lengths)
    record |= {"source_axes": list(history.axes or ()) if set(history.axes or ()) != set(numbers) else None}
    if meta.kind == "signal":
        return record | {"real": history.real} | ({} if meta.main is None else _of_time(meta.main_axis))
    windows = [(bins[number].window if number in bins else None) or "boxcar" for number in numbers]
    record |= {"unpadded": [axis.length for axis in sources], "windows": windows}
    record |= {"inverted": sorted(set(numbers) - set(bins)) or None}
    return record | {"real": any(axis.real for axis in bins.values())}


def _of_each(numbers: Sequence[int], axes: Sequence[Axis], lengths: Sequence[int]) -> dict[str, Any]:
    timed = (axis for axis in axes if axis.unit == "s" and (axis.rate or axis.calendar) and not len(axis.gaps))
    time = next((axis for axis in timed if axis.start is not None), None)
    return {
        "axes": list(numbers),
        "lengths": list(lengths),
        "spacing": [axis.spacing for axis in axes],
        "spacing_units": [axis.unit for axis in axes],
        "origins": [float(axis.start or Fraction(0)) for axis in axes],
        **({"start": float(time.start or 0), "calendar": time.calendar} if time else {}),
    }
