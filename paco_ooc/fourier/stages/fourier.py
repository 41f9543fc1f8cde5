"""LocalFFT as a stage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import kernel
from ...engine.panels import ColumnPanel, Context, OnColumns
from ...local import LocalFFT
from ...planning.passes import Access, Cost, Slot, Stage
from ...planning.patterns import Loops, offsets
from ...system.arrays import Array
from ...system.frozen import frozen
from .checksums import TakeChecksum


@frozen
class Twiddle:
    """Row k of a column is turned by k·turns parts in `order` of a circle."""

    order: int
    turns: Loops
    """Of each column: the index that the later factors will transform."""

    def turns_of(self, panel: ColumnPanel) -> Array:
        return offsets(self.turns, panel.columns)


@frozen(eq=False)
class Fourier(Stage):
    """`LocalFFT.analyse`, or going `backward`, `synthesise`."""

    n: int
    dtype: np.dtype[Any]
    src: Slot
    dst: Slot
    sign: int
    scale: float = 1.0
    twiddle: Twiddle | None = None
    backward: bool = False
    check: TakeChecksum | None = None
    """Of `src` or `dst`, taken in the kernel's own sweep over it."""

    @property
    def names(self) -> tuple[str, ...]:
        names = ["LocalFFT", *["twiddle"] * bool(self.twiddle)][:: -1 if self.backward else 1]
        check = self.check.names if self.check else ()
        return (*names, *check) if self._checks_dst else (*check, *names)

    @property
    def parts(self) -> tuple[Stage, ...]:
        return (self, self.check) if self.check else (self,)

    @property
    def _checks_dst(self) -> bool:
        return self.check is not None and self.check.values == self.dst

    @property
    def cost(self) -> Cost:
        n, itemsize = self.n, self.dtype.itemsize
        seconds = kernel.column_seconds(n, itemsize)
        tables = kernel.table_bytes(n, itemsize, real="f" in (self.src.dtype.kind, self.dst.dtype.kind))
        tables += self.check.cost.table_bytes if self.check else 0
        return Cost(seconds, 0, tables, kernel.work_bytes(n), kernel.best_work_bytes(n, itemsize))

    def start(self, context: Context) -> OnColumns:
        fft = LocalFFT(self.n, self.dtype, self.twiddle.order if self.twiddle else 1)
        summing = self.check.start(context) if self.check else None

        def transform(panel: ColumnPanel) -> None:
            views = panel[self.src], panel[self.dst], panel.work
            turns = self.twiddle.turns_of(panel) if self.twiddle else None
            if self.backward:
                fft.synthesise(*views, sign=self.sign, scale=self.scale, turns=turns)
                return
            sums = summing.sums(panel) if summing else ()
            fft.analyse(*views, sign=self.sign, scale=self.scale, turns=turns, sums=sums, of_dst=self._checks_dst)
            if summing:
                summing(panel, sums)

        return transform


def fused(stages: Sequence[Stage]) -> tuple[Stage, ...]:
    """With each check that can ride in the sweep of the LocalFFT beside it moved into that."""
    found = list(stages[:1])
    for stage in stages[1:]:
        last = found[-1]
        if (
            isinstance(last, Fourier)
            and isinstance(stage, TakeChecksum)
            and _can_take(last)
            and stage.values == last.dst
        ):
            found[-1] = replace(last, check=stage)
        elif (
            isinstance(last, TakeChecksum)
            and isinstance(stage, Fourier)
            and _spares(stage)
            and last.values == stage.src
        ):
            found[-1] = replace(stage, check=last)
        else:
            found.append(stage)
    return tuple(found)


def _can_take(stage: Fourier) -> bool:
    return not (stage.backward or stage.check)


def _spares(stage: Fourier) -> bool:
    """Whether its source is still there afterwards, to find the sample that was not finite."""
    return _can_take(stage) and isinstance(stage.dst, Access) and stage.dst.permuted
