"""The spacing on each axis of a field: from the options, else its times, its coordinates or its record, else 1."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ..model.axes import ON_THE_GRID, Axis, FrequencyAxis
from ..model.meta import Meta
from ..signals.stored import Stored
from ..system import warn
from .options import Options

_SPACINGS_AGREE = 1e-3


def time_axis(stored: Stored) -> int | None:
    if stored.time_axis is not None:
        return stored.time_axis
    return 0 if len(stored.shape) == 1 else stored.meta.main if stored.meta.sample_rate else None


def sampled(stored: Stored, number: int) -> Axis:
    """Return an axis with its step, if anything says that. For a spectrum's bins, return that of their signal."""
    return stored.meta.source_axes[number].measured() if stored.meta.matrix is None else Axis(length=1)


def has_spacing(axis: Axis) -> bool:
    """Tell whether its samples are known to be other than just counted."""
    return axis.step is not None and (axis.step != 1 or axis.unit not in ("", "samples"))


def warn_of_rate(stored: Stored, number: int, rate: float) -> None:
    """A rate leaves the way that time runs as it is, and makes any other axis rise."""
    if has_spacing(axis := sampled(stored, number)):
        size = abs(axis.spacing) if number == stored.time_axis else axis.spacing
        if not math.isclose(size * rate, 1, rel_tol=_SPACINGS_AGREE):
            steps = f"{axis.spacing:g} {axis.unit}".rstrip()
            warn.later(f"--sample-rate {rate:g} overrules {stored.name}, whose axis {number} has steps of {steps}")


def spaced(stored: Stored, numbers: Sequence[int], options: Options) -> Meta:
    """Return its Meta, with a grid on each of these axes. To an inverse, that is the grid of the bins' signal."""
    meta, given = stored.meta, options.spacing or (None,)
    for number, said in zip(numbers, given * (len(numbers) // len(given)), strict=True):
        own = meta.axes[number]
        bins = own if isinstance(own, FrequencyAxis) and options.inverse else None
        axis = (bins.source if bins else own.plain()).measured()
        if not axis.rate and (not axis.is_even or (axis.coordinate and len(axis.gaps))) and not options.inverse:
            warn.later(f"{stored.name}: the coordinate of axis {number} is uneven. The samples are taken as even")
        if axis.step is None:
            axis = replace(axis, unit="", start=Fraction(0), step=Fraction(1), calendar=None)
        axis = axis if said is None else _overruled(axis, said, f"{stored.name}, whose axis {number}")
        meta = meta.knowing(number, bins.with_source(axis, of_field=True) if bins else axis)
    return meta


def _overruled(axis: Axis, said: float, whose: str) -> Axis:
    if axis.spacing == said and has_spacing(axis):
        return axis
    step = Fraction(repr(said))
    if has_spacing(axis) and math.isclose(said, axis.spacing, rel_tol=_SPACINGS_AGREE):
        is_corrected = axis.length * abs(said / axis.spacing - 1) > ON_THE_GRID + axis.stray
        return replace(axis, step=step, rate=None, coordinate=None if is_corrected else axis.coordinate)
    if axis.spacing not in (1, said):
        warn.later(f"--spacing {said:g} overrules {whose} has steps of {axis.spacing:g}")
    return Axis(length=axis.length, name=axis.name, start=Fraction(0), step=step)


def warn_of_mixed(stored: Stored, numbers: Sequence[int], options: Options) -> None:
    """For a result that depends on the spacing. That no axis has one is ordinary; that only some have is not."""
    axes = {number: stored.meta.axes[number] for number in numbers}
    unknown = [at for at, axis in axes.items() if axis.length > 1 and not (has_spacing(axis) or axis.is_numbered)]
    if unknown and not options.spacing and any(axis.spacing != 1 for axis in axes.values()):
        warn.later(
            f"{stored.name} tells the spacing of some axes, but not of {unknown}, where it is taken as 1; "
            "--spacing settles it"
        )
