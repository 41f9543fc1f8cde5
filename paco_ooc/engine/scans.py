"""Reading a signal once from end to end, a box at a time, on all ranks: for its mean, or for its tally."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from ..io import FileStore, Mode
from ..planning import budget
from ..planning.problem import Domain
from ..planning.spans import share
from ..signals.points import Points
from ..signals.signal import PIECE_ROWS, Signal
from ..signals.values import Reading
from ..system.arrays import Array, Box
from ..system.ranks import Ranks
from .checks import Identity, NotFiniteError, Tally
from .sweep import Sweep

_fractions = np.frompyfunc(Fraction, 1, 1)


class Scanner:
    """Sweeps over one signal within a budget. Every method is collective."""

    def __init__(
        self,
        signal: Signal,
        ranks: Ranks,
        memory: int,
        threads: int,
        io: Mode = "buffered",
        report: Callable[[float], None] | None = None,
    ) -> None:
        self._signal, self._ranks, self._report = signal, ranks, report
        self._grid, self._lanes, needed = budget.fit_boxes(signal.chunking, memory, threads)
        if needed > memory:
            raise budget.too_small(memory, needed)
        extents = signal.stored.extents
        self._store = FileStore(extents, io, spare_bytes=needed // (8 * self._lanes)) if extents else None

    def scan(self, visit: Callable[[Box, Array], None]) -> None:
        """Each box is read and visited once, by one lane of one rank."""
        grid, ranks = self._grid, self._ranks
        sweep = Sweep(ranks, len(grid), self._report)
        numbers = sweep.dealt(share(len(grid), ranks.size, ranks.rank))

        def lane(_: int) -> None:
            for number in numbers():
                visit(grid[number], self._signal.read(grid[number], self._store))
                sweep.advance(1)

        sweep.run(lane, self._lanes)

    def mean(self, reading: Reading) -> Array:
        average = Average(self._signal, reading)
        self.scan(average.add)
        return average.mean(self._ranks)

    def tally(
        self, reading: Reading, identity: Identity, domain: Domain, dtype: np.dtype[Any], as_input: bool
    ) -> Tally:
        """One side of the self-check. An input's half spectrum is taken as an inverse real transform takes it."""
        meter, lock, total = cache(partial(identity.meter, domain, PIECE_ROWS)), threading.Lock(), Tally()
        ignores_imag = as_input and domain == "spectrum"
        value_dtype = dtype if domain == "spectrum" else reading.samples.value_dtype(dtype)

        def tally_piece(view: Array, points: Points) -> Tally:
            as_stored = reading.is_plain(value_dtype) and not ignores_imag and view.flags.writeable
            values = view if as_stored else np.empty(view.shape, value_dtype)
            with np.errstate(all="ignore"):
                reading.load(view, points, values)
            for _, where in points.real_bins(identity.n) if ignores_imag else ():
                values.imag[where] = 0
            try:
                return meter(points.step)(values, points)
            except NotFiniteError:
                reading.refuse(values, points)

        def visit(box: Box, items: Array) -> None:
            nonlocal total
            pieces = self._signal.pieces(box, items)
            part = sum((tally_piece(view, at.shifted(by)) for view, at in pieces for by in reading.offsets), Tally())
            with lock:
                total += part

        self.scan(visit)
        return sum(self._ranks.gather(total), Tally())


class Average:
    """Each channel's mean, gaps left out. The boxes' sums are added exactly, so their order makes no difference."""

    def __init__(self, signal: Signal, reading: Reading) -> None:
        self._signal, self._reading = signal, replace(reading, offsets=(0,), window=None, mean=None, fills_gaps=False)
        self._skips_gaps = reading.fills_gaps
        self._dtype = reading.samples.value_dtype(np.dtype(complex))
        self._sums: Array = np.zeros((2, signal.groups * signal.channels), object)
        self._counts = np.full(signal.groups * signal.channels, signal.length)
        self._lock = threading.Lock()

    def add(self, box: Box, items: Array) -> None:
        sums, gaps = np.zeros(len(self._counts), complex), np.zeros_like(self._counts)
        for view, points in self._signal.pieces(box, items):
            values = np.empty(view.shape, self._dtype)
            self._reading.load(view, points, values)
            if (bad := ~np.isfinite(values)).any():
                if not self._skips_gaps:
                    self._reading.refuse(values, points)
                values[bad] = 0
                gaps[points.channel[0]] += bad.sum(axis=(0, 1))
            sums[points.channel[0]] += values.sum(axis=0).sum(axis=0, dtype=np.clongdouble)
        (seen,) = sums.nonzero()
        with self._lock:
            self._sums[:, seen] += _fractions([sums.real[seen], sums.imag[seen]])
            self._counts -= gaps

    def mean(self, ranks: Ranks) -> Array:
        """Collective."""
        parts = ranks.gather((self._sums, self._signal.length - self._counts))
        filled = self._reading.filled.filled_before(self._signal.length)
        counts = self._signal.length - filled - sum(gaps for _, gaps in parts)
        real, imag = (sum(sums for sums, _ in parts) / np.maximum(counts, 1).astype(object)).astype(float)
        return np.asarray(real + 1j * imag if self._dtype.kind == "c" else real)
