"""The month, or the day of the year, in which each sample was taken, in any calendar of CF's."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..system.arrays import Array
from .axes import Axis
from .clocks import DAY, PROLEPTIC, Clock
from .labels import Coordinate

_AT_ONCE = 1 << 14
_ROUNDING = Fraction(1, 2_000_000)
"""In seconds. Dates that are stored as floats are read to the nearest microsecond, as cftime reads them."""


class Seasons(NamedTuple):
    """The samples from `starts[i]` up to the next start are in the group `groups[i]`. The groups count from 0."""

    starts: Array
    groups: Array
    repeats: bool
    """Whether any group has samples from more than one year."""

    @classmethod
    def of(cls, axis: Axis, by: str, name: str) -> Seasons:
        """`by` is "month" or "dayofyear", and `name` is the input's."""
        import cftime

        own = axis.coordinate
        clock = own.clock if own and axis.is_numbered else None
        if own and clock and clock.calendar and clock.origin is not None:
            if clock.tick >= 28 * DAY and clock.calendar != "360_day":
                raise InputError(f"{name} counts time in months or years, which give no exact dates; store it in days")
            is_proleptic = str(own.attrs.get("calendar")).lower() == PROLEPTIC
            calendar, parts = PROLEPTIC if is_proleptic else clock.calendar, list(_days_of(own, clock))
            starts, days = (np.concatenate(each) for each in zip(*parts, strict=True))
        elif axis.calendar and axis.start is not None and (axis.step or 0) > 0 and not axis.stray:
            calendar, (starts, days) = axis.calendar, np.array(list(_days_on_grid(axis))).T
        else:
            raise InputError(f"{name} does not have the date of each sample; give one with a time coordinate, as in CF")
        found = np.empty((len(days), 2), np.int64)
        with warnings.catch_warnings(action="ignore"):  # it remarks on years before 1
            for at in range(0, len(days), _AT_ONCE):
                dates = cftime.num2date(days[at : at + _AT_ONCE], "days since 1970-01-01", calendar)
                found[at : at + _AT_ONCE] = [
                    (each.month if by == "month" else each.dayofyr, each.year) for each in dates
                ]
        labels, groups = np.unique(found[:, 0], return_inverse=True)
        return cls(starts, groups, len(np.unique(found, axis=0)) > len(labels))

    def at(self, samples: slice) -> Array:
        """Return the group of each of these samples."""
        return np.asarray(self.groups[self.starts.searchsorted(np.arange(samples.start, samples.stop), "right") - 1])


def _days_of(own: Coordinate, clock: Clock) -> Iterator[tuple[Array, Array]]:
    """Yield the samples at which the day changes, and their days since 1970."""
    scale, offset = (Fraction(repr(each)) for each in own.packing)
    tick, (first, rest) = scale * clock.tick, divmod((clock.origin or 0) + offset * clock.tick, DAY)
    for start in range(0, own.size, _AT_ONCE):
        values = own.read((slice(start, min(own.size, start + _AT_ONCE)),))
        if values.dtype.kind in "iu" and (DAY / tick).denominator == 1:
            days, ticks = np.divmod(values.astype(np.int64), int(DAY / tick))
            days += ticks >= math.ceil((DAY - rest) / tick)
        else:
            days = np.floor((values.astype(float) * float(tick) + float(rest + _ROUNDING)) / DAY)
        if not (np.abs(days) < 1e8).all() or (values == np.iinfo(np.int64).min).any():
            raise InputError(f"the coordinate {own.name} lacks a date; drop that sample, or give it one")
        changes = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
        yield start + changes, first + days[changes].astype(np.int64)


def _days_on_grid(axis: Axis) -> Iterator[tuple[int, int]]:
    assert axis.start is not None and axis.step
    edges = [0, *axis.gaps.at.tolist(), axis.length]
    skips = axis.gaps.skipped_up_to(np.array(edges[:-1])).tolist()
    for (at, stop), skipped in zip(itertools.pairwise(edges), skips, strict=True):
        origin = axis.start + skipped * axis.gap_unit * axis.step + min(_ROUNDING, axis.step / 2)
        while at < stop:
            yield at, (day := math.floor((origin + at * axis.step) / DAY))
            at = math.ceil(((day + 1) * DAY - origin) / axis.step)
