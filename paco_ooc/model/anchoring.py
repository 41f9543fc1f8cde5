"""Making an axis's grid stand in for its own coordinate, and measuring how well it does."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from .axes import ON_THE_GRID, Axis
from .labels import Coordinate
from .times import Gaps

_MOST_COMPARED = 1 << 16
_MOST_ANCHORS = 1 << 12
"""Each costs a read. With more gaps than this, they stay whole numbers of steps."""
_NANOSECOND = Fraction(1, 10**9)


def anchored(axis: Axis) -> Axis:
    """Return the axis with its gaps as wide as its coordinate has them, and with the `stray` that then remains."""
    axis = axis.measured()
    own, step = axis.coordinate, axis.step
    if own is None or step is None or not axis.is_numbered or (unit := _unit_of_values(axis, own)) is None:
        return axis
    if 0 < len(axis.gaps) <= _MOST_ANCHORS:
        axis = _with_true_gaps(axis, own, step, unit)
    first, stray = own.read((slice(0, 1),)), 0.0
    for box, values in own.blocks(_MOST_COMPARED):
        places = np.r_[box]
        steps = places + axis.gaps.skipped_up_to(places) * float(axis.gap_unit)
        is_float = values.dtype.kind == "f"
        elapsed = values.astype(float) - first if is_float else values.astype(np.int64) - first.astype(np.int64)
        rounding = 2 * float(np.spacing(np.abs(values).max())) if is_float else float(step / unit % 1 != 0)
        off = np.abs(elapsed * float(unit / step) - steps).max() - rounding * abs(float(unit / step))
        stray = max(stray, float(np.nan_to_num(off, nan=1.0)))
    return replace(axis, stray=min(stray, 1.0) if stray > ON_THE_GRID else 0.0)


def _unit_of_values(axis: Axis, own: Coordinate) -> Fraction | None:
    """Return what one unit of the stored numbers is on the grid, or None if they are bare numbers beside a rate."""
    scale = Fraction(repr(own.packing[0]))
    clock = own.clock
    if clock and (axis.rate or axis.unit == "s"):
        return scale * clock.tick
    return None if axis.rate else scale


def _with_true_gaps(axis: Axis, own: Coordinate, step: Fraction, unit: Fraction) -> Axis:
    places = [0, *axis.gaps.at.tolist()]
    values = [own.item(at) for at in places]
    if not np.isfinite(values).all():
        return axis
    skipped = [
        (Fraction(value) - Fraction(values[0])) * unit - at * step for at, value in zip(places, values, strict=True)
    ]
    tick = _NANOSECOND if axis.unit == "s" and abs(step) >= 1000 * _NANOSECOND else abs(step) / 10**6
    ticks = [round(each / tick) * (1 if step > 0 else -1) for each in skipped]
    if max(map(abs, ticks)) >= 1 << 60 or all((each * tick / step).denominator == 1 for each in ticks):
        return axis
    return replace(axis, gaps=Gaps(axis.gaps.at, np.diff(ticks)), gap_unit=tick / abs(step))
