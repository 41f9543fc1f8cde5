"""What a stage over segments is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ..engine.panels import BoxPanel
from ..planning.passes import Scratch, Slot
from ..planning.spans import overlap
from ..system.arrays import Array, Box


@dataclass
class Piece:
    """Some rows of some channels."""

    channels: Box
    rows: range
    frames: range
    out: Array
    """Shaped (channels, rows, width). The stages fill it, and it is then written."""
    taps: Array | None = None
    held: dict[object, Any] = field(default_factory=dict)
    """What a stage keeps from one panel to the next."""


@dataclass(kw_only=True)
class SegmentPanel(BoxPanel):
    """As a ColumnPanel: `panel[slot]` is shaped (rows, frames, channels). Its transpose has contiguous rows."""

    piece: Piece
    work: Array
    scratch: dict[str, Array]
    channels: slice = field(default_factory=lambda: slice(0))
    """Of the piece's."""
    frames: range = range(0)
    samples: Array = field(default_factory=lambda: np.empty(0))
    """All that its frames of the first source cover, with a row for each channel."""
    views: dict[Slot, Array] = field(default_factory=dict)
    energy: Fraction = Fraction(0)
    """Of the frames that were last checked."""

    def __getitem__(self, slot: Slot) -> Array:
        if slot not in self.views:
            assert isinstance(slot, Scratch)
            shape = (len(self.samples), len(self.frames), slot.rows)
            self.views[slot] = np.ndarray(shape, slot.dtype, self.scratch[slot.name]).T
        return self.views[slot]

    @property
    def is_last(self) -> bool:
        return self.frames.stop == self.piece.frames.stop and self.channels.stop >= len(self.piece.out)

    def put(self, first: int, rows: Array) -> Array:
        """Give the piece those that it has of the rows from `first` on, and return them.

        `rows` is shaped (channels, frames, the rows of a frame, width).
        """
        own, count = self.piece.rows, rows.shape[1] * rows.shape[2]
        kept = overlap(range(first, first + count), own)
        out = self.piece.out[self.channels, kept.start - own.start : kept.stop - own.start]
        if len(kept) == count:
            out.reshape(rows.shape)[...] = rows
        else:
            out[...] = rows.reshape(len(out), count, -1)[:, kept.start - first : kept.stop - first]
        return out


OnSegments = Callable[[SegmentPanel], None]
