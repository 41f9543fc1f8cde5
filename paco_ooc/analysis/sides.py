"""A side of a picture: which of its cells each place on an axis falls into."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..errors import InputError, printable
from ..model.axes import Axis
from ..model.meta import Meta
from ..planning.boxes import flat_indices
from ..system.arrays import Array, Box
from .spectrum import EVERYTHING, Band

WIDTH, HEIGHT = 1000, 480
"""The size of a picture in pixels. There are no more cells than that."""
MOST_TRACES = 10
"""More channels than this are drawn as an image."""
LEAST_LOG_RATIO = 10
"""Frequencies that span this ratio have a logarithmic scale."""


class Side:
    """Cells of one place or more, along the array's axes of these `numbers`, which count as one if they are several."""

    def __init__(
        self, axis: Axis, numbers: tuple[int, ...], most: int, band: Band = EVERYTHING, may_be_log: bool = False
    ) -> None:
        if axis.per != "s" and axis.kind == "time":  # its rate counts in days or years, and its own dates in seconds
            axis = replace(axis, rate=None) if axis.coordinate else replace(axis, unit=axis.per, calendar=None)
        self.numbers, self.axis = numbers, (axis := axis.measured().counted())
        self.origin = (axis.start or Fraction(0)) * (axis.kind == "time")
        """What `edges` count from. A float could not hold both a date and a fast sample."""
        first, step = float((axis.start or 0) - self.origin), float(axis.step or 1)

        # Places count in steps from the first one. Each stretch between gaps is moved by its own number of them.
        starts, stops = np.append(0, axis.gaps.at), np.append(axis.gaps.at, axis.length)
        moved = axis.gaps.skipped_up_to(starts) * float(axis.gap_unit)
        least, greatest = (starts + moved).min(), (stops - 1 + moved).max()
        low, high = np.sort((np.array(band) - first) / step)
        low, high = max(least, np.ceil(low - 1e-6)), min(greatest, np.floor(high + 1e-6))
        if low > high:
            raise InputError(
                f"no bin lies in that --band: they go from {first + least * step:.10g} to "
                f"{first + greatest * step:.10g} {axis.unit} in steps of {step:g}"
            )
        zero = -first / step
        lowest = max(low, math.floor(zero + 0.5) + 1)
        self.is_log = bool(
            may_be_log and step > 0 and low > zero - 0.5 and high + 1 - zero >= LEAST_LOG_RATIO * (lowest - zero)
        )
        """If so, 0 has no place."""
        if self.is_log:
            edges = np.unique((np.geomspace(lowest - zero, high + 1 - zero, most + 1) + zero).round()) - 0.5
        else:
            edges = np.linspace(low - 0.5, high + 0.5, min(most, int(high - low) + 1) + 1)
        self.edges: Array = first + edges * step
        """They fall if the axis does."""

        firsts, lasts = (edges.searchsorted(places + moved, "right") - 1 for places in (starts, stops - 1))
        stretch = np.repeat(np.arange(len(starts)), counts := lasts - firsts + 1)
        cells = np.arange(len(stretch)) + (firsts - counts.cumsum() + counts)[stretch]
        begins = np.ceil(np.append(edges, -np.inf)[cells] - moved[stretch]).clip(starts[stretch]).astype(np.int64)
        is_used = np.diff(begins, append=axis.length) > 0
        self._begins, self._cells = begins[is_used], np.where(cells < len(self), cells, -1)[is_used]

    @classmethod
    def of_channels(cls, meta: Meta, shape: tuple[int, ...], but: tuple[int, ...], most: int) -> Side:
        """Lay out the channels by their coordinate if that is even, and otherwise by their numbers."""
        numbers = tuple(number for number, size in enumerate(shape) if size > 1 and number not in but)
        if len(numbers) != 1:
            return cls(Axis(length=math.prod(shape[number] for number in numbers)), numbers, most)
        axis = meta.axes[numbers[0]].measured()
        if axis.step is None or len(axis.gaps) or not axis.is_even:
            side = cls(Axis(length=axis.length), numbers, most)
            side.axis = replace(axis, step=None, unit="", kind="position")
            return side
        return cls(axis, numbers, most)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def runs(self, shape: tuple[int, ...], box: Box) -> tuple[Array, Array]:
        """Return where in a box each run of places begins that share a cell, and that cell, or -1 if it is none."""
        if len(self.numbers) == 1:
            part = box[self.numbers[0]]
            held = slice(self._begins.searchsorted(part.start, "right") - 1, self._begins.searchsorted(part.stop))
            return (self._begins[held] - part.start).clip(0), self._cells[held]
        places = flat_indices(*(tuple(each[number] for number in self.numbers) for each in (shape, box)))  # type: ignore[arg-type]
        cells = self._cells[self._begins.searchsorted(places, "right") - 1]
        return (starts := np.flatnonzero(np.diff(cells, prepend=-2))), cells[starts]

    def name_of(self, place: int) -> str:
        """Name a channel by its coordinate, or else by its number."""
        if (own := self.axis.coordinate) is None:
            return str(place)
        if isinstance(value := own.item(place), str):
            return printable(value)
        return f"{value * own.packing[0] + own.packing[1]:.8g} {printable(str(own.attrs.get('units', '')))}".strip()
