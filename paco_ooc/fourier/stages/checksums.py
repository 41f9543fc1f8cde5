"""Taking the self-check's sums: of columns as they pass, or of a whole array in a read of its own."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ... import kernel
from ...engine.checks import Checksum, Domain, Identity, NotFiniteError, out_of_range
from ...engine.panels import BoxPanel, ColumnPanel, Context, Indexing, OnBoxes
from ...local import Sums
from ...planning.passes import Cost, Slot, Stage
from ...planning.problem import Problem
from ...signals.points import Points
from ...signals.signal import PIECE_ROWS
from ...system.arrays import Array
from ...system.frozen import frozen
from .decode import Decode

_SECONDS_A_POINT = 5e-10


@frozen
class Checked:
    """One side of a transform that is checked. Totals hold its checksum under `key`."""

    name: str
    identity: Identity
    domain: Domain

    @classmethod
    def both(cls, problem: Problem) -> tuple[Checked, Checked]:
        """A transform's input, and its result."""
        name = problem.operands[0].name
        identity = Identity.of(problem.n, problem.real, problem.inverse, problem.scale)
        signal, spectrum = cls(name, identity, "signal"), cls(name, identity, "spectrum")
        return (spectrum, signal) if problem.real and problem.inverse else (signal, spectrum)

    @property
    def key(self) -> str:
        return f"{self.name} {self.domain}"


@frozen(eq=False)
class TakeChecksum(Stage):
    """The stage that takes the self-check's sums in a pass over columns."""

    checked: Checked
    values: Slot
    points: Indexing
    decoded: Decode | None = None
    """If the values are an input's, what made them. One that is not finite is then the input's fault."""
    signal: str | None = None
    """The input that the values are."""
    names = ("checksum",)

    @property
    def cost(self) -> Cost:
        chirps = 2 if self.checked.identity.half and self.checked.domain == "spectrum" else 1
        rows = self.points.rows
        return Cost(chirps * rows * _SECONDS_A_POINT, table_bytes=chirps * kernel.chirp_bytes(rows))

    def start(self, context: Context) -> Checksumming:
        return Checksumming(self, context)


class Checksumming:
    def __init__(self, check: TakeChecksum, context: Context) -> None:
        self._check, self._context = check, context
        self._meter = check.checked.identity.meter(check.checked.domain, check.points.rows, check.points.step)

    def sums(self, panel: ColumnPanel) -> list[Sums]:
        """For a LocalFFT to take as it goes."""
        return self._meter.sums(panel.points(self._check.points))

    def __call__(self, panel: ColumnPanel, taken: Sequence[Sums] = ()) -> None:
        check = self._check
        values, points = panel[check.values], panel.points(check.points)
        try:
            panel.totals.add_checksum(check.checked.key, self._meter(values, points, taken))
        except NotFiniteError:
            if check.decoded:
                check.decoded.reading(self._context).refuse(values, points, check.decoded.mirror)
            raise out_of_range("overflows", values.dtype) from None


@frozen(eq=False)
class TakeBoxChecksum(Stage):
    """The stage that takes the self-check's sums in a pass over boxes."""

    signal: str
    checked: Checked
    dtype: np.dtype[Any]
    as_input: bool
    """An input's half spectrum is taken as an inverse real transform takes it."""
    names = ("decode", "checksum")

    def start(self, context: Context) -> OnBoxes:
        signal, reading, checked = context.signals[self.signal], context.reading(self.signal), self.checked
        meter = cache(partial(checked.identity.meter, checked.domain, PIECE_ROWS))
        ignores_imag = self.as_input and checked.domain == "spectrum"
        dtype = self.dtype if checked.domain == "spectrum" else reading.samples.value_dtype(self.dtype)

        def checksum(view: Array, points: Points) -> Checksum:
            as_stored = reading.is_plain(dtype) and not ignores_imag and view.flags.writeable
            values = view if as_stored else np.empty(view.shape, dtype)
            reading.load(view, points, values)
            for _, where in points.real_bins(checked.identity.n) if ignores_imag else ():
                values.imag[where] = 0
            try:
                return meter(points.step)(values, points)
            except NotFiniteError:
                reading.refuse(values, points)

        def check(panel: BoxPanel) -> None:
            for view, points in signal.pieces(panel.box, panel.items):
                for offset in reading.offsets:
                    panel.totals.add_checksum(checked.key, checksum(view, points.shifted(offset)))

        return check
