"""The product of two spectra."""

from __future__ import annotations

import numpy as np

from ...engine.panels import ColumnPanel, Context, OnColumns
from ...planning.costs import COPY_RATE
from ...planning.passes import Cost, Slot, Stage
from ...system.frozen import frozen


@frozen(eq=False)
class Multiply(Stage):
    """In place of `values`. The factors are spent."""

    values: Slot
    factors: Slot
    conjugated: bool = False
    names = ("multiply",)

    @property
    def cost(self) -> Cost:
        return Cost(self.values.rows * self.values.dtype.itemsize / COPY_RATE)

    def start(self, context: Context) -> OnColumns:
        def multiply(panel: ColumnPanel) -> None:
            values, factors = panel[self.values], panel[self.factors]
            values *= np.conjugate(factors, out=factors) if self.conjugated else factors

        return multiply
