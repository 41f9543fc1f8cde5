"""A spectrogram of any size as a grid of cells, each of which keeps its highest value."""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..engine.panels import BoxPanel, Context
from ..errors import InputError, NotFiniteInputError
from ..model.axes import FrequencyAxis
from ..model.history import History
from ..planning.boxes import flat_indices
from ..planning.passes import Reducer, Reduction
from ..signals.signal import channel_among
from ..signals.stored import Stored
from ..system.arrays import Array
from ..system.ranks import Ranks
from .spectrum import Band

WIDTH, HEIGHT = 1000, 480
"""The size of the picture in pixels. There are no more cells than that."""


class Cells(Reducer, Reduction):
    """All channels go into the same cells, unless one is chosen. A cell in a gap of time stays at -1."""

    key = "cells"
    names = ("fill cells",)

    def __init__(self, stored: Stored, band: Band, channel: int | None) -> None:
        self.name, meta = stored.name, stored.meta
        self.history, self._axis = meta.history or History(), (axis := meta.main or 0)
        rows, bins = meta.axes[axis], next(iter(meta.axes[axis + 1 :]), None)
        is_moved = (
            not math.isclose(rows.measured().spacing, rows.spacing, rel_tol=0.25) and rows.measured().unit == rows.unit
        )
        if (
            not isinstance(bins, FrequencyAxis)
            or bins.contradiction
            or rows.contradiction
            or rows.step is None
            or is_moved
        ):
            raise InputError(
                f"{self.name} is only part of a spectrogram, or its axes have been moved; give all of it as it was "
                "written, and choose with --band"
            )
        self.time = replace(rows, start=(rows.start or 0) - (bins.source.measured().counted().start or Fraction(0)))
        self.time = (
            replace(self.time, start=-(self.time.start or Fraction(0)), step=-rows.step) if rows.step < 0 else self.time
        )
        """The rows, by their time from the signal's first sample."""
        self.frequency, self.unit = bins, meta.unit
        self._others = (*stored.shape[:axis], *stored.shape[axis + 2 :])
        self.channels = math.prod(self._others)
        self.channel = channel_among(self.channels, channel, self.name)

        ends = [place - back for place in self.time.gaps.at.tolist() for back in (0, 1)]
        times, step = self.time.at(np.array([0, self.time.length - 1, *ends])), self.time.spacing
        self.times = times.min() - step / 2, times.max() + step / 2
        """The outer edges of the cells."""
        self.frequencies = self._edges_of(band)
        counts = np.round([np.ptp(self.times) / step, np.ptp(self.frequencies) / self.frequency.df])
        self._highest = np.full(np.minimum(counts, (WIDTH, HEIGHT)).astype(int), -1.0)
        self._lock = threading.Lock()
        self.skips_nan = bool(stored.meta.history and stored.meta.history.missing_channels)
        """Whether `--nan keep` left some channels as NaN."""

    def _edges_of(self, band: Band) -> tuple[float, float]:
        axis, df = self.frequency, self.frequency.df
        least = float(axis.at(np.array(axis.gaps.at.tolist() or [0]))[0])
        low, high = np.clip((np.array(band) - least) / df, -1, axis.length)
        first, last = max(0, math.ceil(low - 1e-6)), min(axis.length - 1, math.floor(high + 1e-6))
        if first > last:
            raise InputError(
                f"no bin lies in that --band: {self.name} goes from {least:.10g} to "
                f"{least + (axis.length - 1) * df:.10g} {axis.unit} in steps of {df:g}"
            )
        return least + (first - 0.5) * df, least + (last + 0.5) * df

    def start(self, context: Context) -> Reduction:
        return self

    def __call__(self, panel: BoxPanel) -> None:
        axis, box = self._axis, panel.box
        values = np.moveaxis(panel.items, (axis, axis + 1), (-2, -1))
        values = values.reshape(-1, *values.shape[-2:])
        if self.channel is not None:
            values = values[flat_indices(self._others, (*box[:axis], *box[axis + 2 :])) == self.channel]
        values, cells = (np.fmax if self.skips_nan else np.maximum).reduce(values, axis=0, initial=-1), []
        if not np.isfinite(values).all():
            raise NotFiniteInputError(f"{self.name} has a NaN or an infinity; make the spectrogram again")
        for side, (own, (low, high)) in enumerate(((self.time, self.times), (self.frequency, self.frequencies))):
            places = own.at(np.arange(box[axis + side].start, box[axis + side].stop))
            numbers = np.floor((places - low) / (high - low) * self._highest.shape[side]).astype(int)
            starts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
            inside = (numbers[starts] >= 0) & (numbers[starts] < self._highest.shape[side])
            values = np.maximum.reduceat(values, starts, axis=side).compress(inside, axis=side)
            cells.append(numbers[starts][inside])
        with self._lock:
            np.maximum.at(self._highest, np.ix_(*cells), values)

    def result(self, ranks: Ranks) -> Array:
        """Return the highest value in each cell, shaped (time, frequency)."""
        highest = self._highest
        for rank in range(ranks.size):  # one at a time, or a large job would hold a picture for each rank
            highest = np.maximum(highest, ranks.gather(self._highest[: None if rank == ranks.rank else 0])[rank])
        return highest
