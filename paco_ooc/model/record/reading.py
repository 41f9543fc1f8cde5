"""From the record of any release to the Meta that it was written from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import InputError
from ...system.arrays import Array
from .. import units
from ..axes import FREQUENCY_OF, SAMPLES, Axis, FrequencyAxis, meant
from ..history import History
from ..meta import IN_ROWS, KINDS, Meta, shell_axis, shell_columns
from ..times import Gaps, TimeAxis
from .details import shape_in, with_details
from .keys import (
    FORMAT,
    NEWER_FORMAT,
    NEWEST_FORMAT,
    OF_AN_OPERATION,
    OF_HISTORY,
    TREND,
    VERSION,
    Attrs,
    from_netcdf,
    has_record,
)

_CHOICES = {"kind": KINDS, "norm": ("backward", "ortho", "forward"), "real": (False, True)}
_COUNTS = ("n", "source_length", "average")
_NUMBERS_OF_AXES = ("axes", "shifted", "inverted")
_OF_EACH_AXIS = ("lengths", "spacing", "unpadded")


def read_record(attrs: Attrs, shape: Sequence[int], name: str) -> Meta | None:
    """Return the Meta of the array as it was written, which may since have been cut or transposed to `shape`.

    Return None if the record does not say what kind of array it is.
    """
    attrs = from_netcdf(attrs) if has_record(attrs) else attrs
    if (version := attrs.get(VERSION, FORMAT)) not in (FORMAT, NEWER_FORMAT, NEWEST_FORMAT):
        raise InputError(f"{name} was written by a later paco-ooc (record format {version}); upgrade to read it")
    try:
        shape = shape_in(attrs, name) or shape
        if key := _first_impossible(attrs, len(attrs.get("dimensions", shape))):
            raise InputError(f"the record of {name} says {key} = {attrs[key]!r}, which cannot be; correct it")
        return with_details(plain_meta(attrs, shape), attrs) if "kind" in attrs else None
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"the record of {name} is damaged ({error!r}); correct it, or remove {VERSION}") from None


def _first_impossible(attrs: Attrs, count: int) -> str | None:
    def fits_its_axes(key: str, values: Any) -> bool:
        if not (isinstance(values, list) and all(isinstance(value, int | float) for value in values)):
            return False
        if key in _NUMBERS_OF_AXES:
            return all(axis in range(count) for axis in values) and (key != "axes" or "lengths" in attrs)
        return len(values) == len(attrs.get("axes", ())) and all(values)

    for key, value in attrs.items():
        if value not in _CHOICES.get(key, [value]) or (key in _COUNTS and not (isinstance(value, int) and value > 0)):
            return key
    of_axes = (*_NUMBERS_OF_AXES, *_OF_EACH_AXIS) if attrs.get("kind") == "spectrum" else ()
    return next((key for key in of_axes if key in attrs and not fits_its_axes(key, attrs[key])), None)


def plain_meta(attrs: Attrs, shape: Sequence[int]) -> Meta:
    """Read all but the details. An axis that the record does not describe has the length that `shape` gives it."""
    kind, main = attrs["kind"], attrs.get("axis", None if "axes" in attrs else 0)
    if not (main is None or (isinstance(main, int) and 0 <= main < 64)):
        raise ValueError(f"axis = {main!r}")
    matrix = None
    if attrs.get("layout") == "matrix":
        long = [size for size in shape if size > 1]
        matrix = (shape[0], shape[1]) if len(shape) == 2 else (long[0], long[1]) if len(long) == 2 else None
        shape, main = (math.prod(shape),), 0
    count = len(attrs.get("dimensions", ())) or max(len(shape), (main or 0) + 1 + (kind in IN_ROWS))
    lengths, names = (*shape, *[1] * count), attrs.get("dimensions", [""] * count)
    axes = [Axis(length=length, name=name) for length, name in zip(lengths, names, strict=False)]
    field_axes = () if kind == "shells" else tuple(attrs.get("axes", ()))
    if kind == "shells":
        axes[main:] = _shells(attrs, axes[main].length), shell_columns()
    elif kind in IN_ROWS:
        frequencies = _frequencies(attrs, axes[main + 1].length)
        axes[main : main + 2] = _rows(attrs, frequencies.source), frequencies
    elif field_axes:
        for place, number in enumerate(field_axes):
            axes[number] = _of_a_field(attrs, place, names[number])
        if kind == "signal" and main is not None and _rate(attrs):
            time = replace(_time(attrs), backward=axes[main].spacing < 0)
            axes[main] = axes[main].timed(time, _number(attrs, "center_frequency"))
    elif kind == "signal":
        axes[main] = _samples(attrs, attrs.get("n", axes[main].length))
    else:
        axes[main] = _frequencies(attrs, axes[main].length, is_shifted=main in attrs.get("shifted", ()))
    unit = attrs.get("power_units" if kind == "shells" else "units")
    return Meta(
        axes=tuple(axes),
        unit=unit if isinstance(unit, str) else "",
        kind=kind,
        main=main,
        field_axes=field_axes,
        matrix=matrix,
        history=_history(attrs),
    )


def _history(attrs: Attrs) -> History:
    is_of_one = "operation" in attrs or attrs["kind"] == "shells"
    ours = (key for key in OF_HISTORY if key in attrs and (key not in OF_AN_OPERATION or is_of_one))
    history = History(**{key: attrs[key] for key in ours}, real=attrs.get("real"), trend=_trend(attrs))
    if "axes" not in attrs:
        return replace(history, lengths=[attrs["n"]] if "n" in attrs else None)
    lengths, axes = dict(zip(attrs["axes"], attrs["lengths"], strict=True)), attrs.get("source_axes", attrs["axes"])
    if attrs["kind"] == "shells":
        history = replace(history, summed=[_of_a_field({**attrs, "kind": "signal"}, at, "") for at in range(len(axes))])
    if "source_axes" in attrs:  # of several steps, only the last inverse can be real
        history = replace(history, real=attrs["real"] and attrs["kind"] == "signal")
    return replace(history, axes=axes, lengths=[lengths[axis] for axis in axes])


def _trend(attrs: Attrs) -> Array | None:
    parts = [np.atleast_1d(attrs[key]) for key in TREND if key in attrs]
    return np.array(parts[::2]) + 1j * np.array(parts[1::2]) if parts else None


def _number(attrs: Attrs, key: str) -> float | None:
    value = attrs.get(key)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def rate_and_center(attrs: Attrs) -> tuple[float | None, float | None]:
    """Return the sample rate and the centre frequency of a record, which may be one that is damaged."""
    return _rate(attrs), _number(attrs, "center_frequency")


def _rate(attrs: Attrs) -> float | None:
    rate = _number(attrs, "sample_rate")
    return rate if rate and rate > 0 else None


def _time(attrs: Attrs) -> TimeAxis:
    """Read the rate and the start. On an array that a caller held, `start` may be the caller's, and no time."""
    if not isinstance(start := attrs.get("start"), float):
        return TimeAxis(rate=_rate(attrs))
    return TimeAxis(rate=_rate(attrs), start=Fraction(repr(start)), calendar=attrs.get("calendar"))


def _samples(attrs: Attrs, length: int) -> Axis:
    """Read the time axis of a signal, or the lags of a correlation."""
    axis = Axis(length=length).timed(_time(attrs), _number(attrs, "center_frequency"))
    axis = axis.passing(attrs["pass_band"]) if attrs.get("operation") == "filter" and "pass_band" in attrs else axis
    return axis.lags(attrs["first_lag"], length, attrs.get("mode") == "circular") if "first_lag" in attrs else axis


def _frequencies(attrs: Attrs, length: int, is_shifted: bool = False) -> FrequencyAxis:
    """Read the bins of a command along one axis."""
    real = bool(attrs.get("real"))
    n = attrs.get("n", max(1, 2 * (length - 1)) if real else length)
    axis = FrequencyAxis.of_series(_samples(attrs, attrs.get("source_length", n)), n, real, attrs.get("window"))
    if axis.source.rate and "frequency_units" in attrs:
        axis = replace(axis, unit=attrs["frequency_units"])
    if attrs.get("order") != "rising":
        return axis.in_order("shifted") if is_shifted else axis
    first, count = attrs.get("first_bin", 0), len(axis.bins)
    if "band" in attrs:
        count = round((attrs["band"][1] - attrs["band"][0]) / attrs["df"] * attrs.get("average", 1)) + 1
    return axis.over(range(first, first + count), attrs.get("average", 1))


def _rows(attrs: Attrs, samples: Axis) -> Axis:
    """Read the middles of a spectrogram's rows."""
    grid, rate = samples.counted(), samples.rate or 1.0
    sample, length = grid.step or Fraction(1), attrs["segments"] // attrs["segments_a_row"]
    rows, times = np.array(attrs.get("run_rows", [0])), np.array(attrs.get("run_times", [attrs["first_row_time"]]))
    hop, halves = round(attrs["row_step"] * rate), np.rint(2 * times * rate).astype(np.int64)
    return Axis(
        length=length,
        kind="time",
        unit=grid.unit,
        start=(grid.start or 0) + Fraction(int(halves[0]), 2) * sample,
        step=hop * sample,
        calendar=grid.calendar,
        gaps=Gaps.among(rows[1:], np.diff(halves) // 2 - np.diff(rows) * hop, length),
        gap_unit=Fraction(1, hop if len(rows) > 1 else 1),
    )


def _of_a_field(attrs: Attrs, place: int, name: str) -> Axis:
    """Read the axis that has this place in the record's `axes`."""

    def own(key: str, default: Any) -> Any:
        return attrs[key][place] if key in attrs else default

    number, n, unit = own("axes", 0), own("lengths", 0), own("spacing_units", "")
    origin, time = float(own("origins", 0.0)), _time(attrs)
    axis = Axis(
        length=n,
        name=name,
        kind="time" if unit in ("s", SAMPLES) else "position",
        unit=unit,
        start=Fraction(repr(origin)),
        step=meant(own("spacing", 1.0)),
        calendar=time.calendar if unit == "s" and time.start is not None and origin == float(time.start) else None,
    )
    if attrs["kind"] == "signal" or number in attrs.get("inverted", ()):
        return axis
    source = replace(axis, length=own("unpadded", n), name=name.removeprefix(FREQUENCY_OF) or f"dim_{number}")
    is_halved, window = bool(attrs.get("real")) and place == len(attrs["axes"]) - 1, own("windows", attrs.get("window"))
    bins = FrequencyAxis.of_field(source, n, is_halved, None if window == "boxcar" else window)
    return bins.in_order("shifted") if number in attrs.get("shifted", ()) else bins


def _shells(attrs: Attrs, length: int) -> Axis:
    """Read the middles of the shells."""
    unit = units.wavenumber(attrs.get("spacing_units", [""]), bool(attrs.get("angular")))
    return shell_axis(length, unit, attrs.get("edges") or meant(attrs["dk"]))
