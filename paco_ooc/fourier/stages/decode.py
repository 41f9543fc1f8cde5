"""From an array's items to values, and from values to an array's items."""

from __future__ import annotations

from ...engine.panels import ColumnPanel, Context, Indexing, OnColumns
from ...model.samples import Samples
from ...planning.costs import COPY_RATE
from ...planning.passes import Access, Cost, Slot, Stage
from ...planning.problem import Operand
from ...signals.points import FAR
from ...signals.values import Reading
from ...system.frozen import frozen

_MASK_BYTES = 16
"""Two doubles a point, for a window or a mask."""


@frozen(eq=False)
class Decode(Stage):
    """Decode, take off the mean, taper, fill gaps and pad, as the operand's Reading does. `values` may be `items`."""

    operand: Operand
    items: Access
    values: Slot
    points: Indexing
    padded: bool
    mirror: int | None = None
    """If set, the points past half of this are the items at their mirror images."""

    @property
    def names(self) -> tuple[str, ...]:
        copies = self.values != self.items and not self.operand.preparation
        return (*self.operand.preparation, *["copy"] * copies, *["pad"] * self.padded)

    @property
    def cost(self) -> Cost:
        if self.values == self.items:
            return Cost()
        points = self.items.rows * self.items.pattern.items
        sweeps = max(1, len(self.operand.preparation))
        return Cost(sweeps * points * self.values.dtype.itemsize / COPY_RATE, points * _MASK_BYTES)

    def reading(self, context: Context) -> Reading:
        operand = self.operand
        if operand.signal in context.readings:
            return context.reading(operand.signal)
        return Reading(f"the {operand.signal}", Samples(operand.dtype), operand.length)  # made by an earlier pass

    def start(self, context: Context) -> OnColumns:
        reading = self.reading(context)

        def decode(panel: ColumnPanel) -> None:
            items, points = panel[self.items], panel.points(self.points)
            panel.totals.gaps += reading.load(items, points, panel[self.values], self.mirror)

        return decode


@frozen(eq=False)
class Crop(Stage):
    """Zero all but the points from 0 to before `length`."""

    values: Slot
    points: Indexing
    length: int
    names = ("crop",)

    def start(self, context: Context) -> OnColumns:
        def crop(panel: ColumnPanel) -> None:
            panel.points(self.points).clear(panel[self.values], -FAR, 0)
            panel.points(self.points).clear(panel[self.values], self.length, FAR)

        return crop


@frozen(eq=False)
class Copy(Stage):
    """If `target` is real, of the real parts."""

    values: Slot
    target: Slot
    names = ("copy",)

    @property
    def cost(self) -> Cost:
        return Cost(self.values.rows * self.values.dtype.itemsize / COPY_RATE)

    def start(self, context: Context) -> OnColumns:
        def copy(panel: ColumnPanel) -> None:
            panel[self.target][...] = panel[self.values] if self.target.dtype.kind == "c" else panel[self.values].real

        return copy
