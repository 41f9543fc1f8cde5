"""The stages of a real signal whose samples are taken in pairs, as a complex signal of half the length."""

from __future__ import annotations

from ... import kernel
from ...engine.panels import ColumnPanel, Context, Indexing, OnColumns
from ...local import Untangler
from ...planning.costs import COPY_RATE
from ...planning.passes import Cost, Scratch, Slot, Stage
from ...system.frozen import frozen


@frozen(eq=False)
class Pair(Stage):
    samples: Slot
    pairs: Scratch
    """With no rows if there is one channel, whose samples lie in pairs already."""
    names = ("pair",)

    @property
    def cost(self) -> Cost:
        return Cost(2 * self.pairs.rows * self.pairs.dtype.itemsize / COPY_RATE)

    def start(self, context: Context) -> OnColumns:
        def pair(panel: ColumnPanel) -> None:
            samples = panel[self.samples]
            if self.pairs.rows:
                panel[self.pairs].real, panel[self.pairs].imag = samples[:, ::2], samples[:, 1::2]
            else:
                panel[self.pairs] = samples[..., 0].view(self.pairs.dtype)[..., None]

        return pair


@frozen(eq=False)
class Unpair(Stage):
    pairs: Slot
    samples: Slot
    names = ("unpair",)

    @property
    def cost(self) -> Cost:
        return Cost(2 * self.pairs.rows * self.pairs.dtype.itemsize / COPY_RATE)

    def start(self, context: Context) -> OnColumns:
        def unpair(panel: ColumnPanel) -> None:
            samples = panel[self.samples]
            samples[:, ::2], samples[:, 1::2] = panel[self.pairs].real, panel[self.pairs].imag

        return unpair


@frozen(eq=False)
class ClearTwins(Stage):
    """The first line and a middle one are their own mirror images. Of those the upper half holds only Nyquist."""

    high: Slot
    low_bins: Indexing
    names = ("clear twins",)

    def start(self, context: Context) -> OnColumns:
        def clear(panel: ColumnPanel) -> None:
            lines, high = panel.points(self.low_bins).first[:, 0], panel[self.high]
            if lines[0] == 0:
                high[:-1, -1] = 0
            if 2 * lines[-1] == self.low_bins.step:
                high[:, 0] = 0

        return clear


@frozen(eq=False)
class Untangle(Stage):
    """With sign −1, from the spectrum of the pairs to twice the real signal's. With +1, the way back."""

    low: Slot
    high: Slot
    low_bins: Indexing
    n: int
    sign: int
    names = ("untangle",)

    @property
    def cost(self) -> Cost:
        rows = self.low_bins.rows
        return Cost(rows * self.low.dtype.itemsize / COPY_RATE, table_bytes=kernel.chirp_bytes(rows))

    def start(self, context: Context) -> OnColumns:
        untangler = Untangler(self.n, self.low_bins.rows, self.low_bins.step, self.sign)

        def untangle(panel: ColumnPanel) -> None:
            first, low, high = panel.points(self.low_bins).first, panel[self.low], panel[self.high]
            if first[0, 0] == 0:
                high[:-1, -1] = low[1:, 0]
                if self.sign < 0:  # the spectrum of the pairs goes round
                    high[-1, -1] = low[0, 0]
            if 2 * first[-1, 0] == self.low_bins.step:
                high[:, 0] = low[:, -1]
            untangler(low, high[::-1, ::-1], first)

        return untangle
