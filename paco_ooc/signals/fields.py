"""A field: a signal on several axes. The other axes number its channels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from ..planning.boxes import box_shape, flat_indices, unravelled
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from .field_points import FieldPoints, channel_steps
from .points import Points
from .signal import PIECE_ROWS, Signal
from .stored import Stored
from .values import Reading
from .windows import Window

_PIECE_ITEMS = 1 << 17


@frozen(kw_only=True)
class Field(Signal):
    """Its `length` is that of all its axes together, and its `axis` the last of them."""

    axes: tuple[int, ...]
    taken: tuple[int, ...]
    """The shape of the corner that is read."""

    @classmethod
    def over(cls, stored: Stored, axes: tuple[int, ...], most: Sequence[int] | None = None) -> Field:
        taken = tuple(map(min, stored.shape, most or stored.shape))
        return cls(stored, axes[-1], math.prod(taken[axis] for axis in axes), axes=axes, taken=taken)

    @property
    def series(self) -> Signal:
        """A field of one axis, for the quicker methods that one axis has."""
        (axis,) = self.axes
        return Signal.of(self.stored, axis, None)

    @property
    def stored_length(self) -> int:
        return math.prod(self.stored.shape[axis] for axis in self.axes)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return self.taken

    @property
    def own_axes(self) -> tuple[int, ...]:
        return self.axes

    @property
    def groups(self) -> int:
        return 1

    @property
    def channels(self) -> int:
        return math.prod(self.shape) // self.length

    @property
    def first_item(self) -> int | None:
        return super().first_item if self.shape == self.stored.shape else None

    @property
    def _looped(self) -> list[int]:
        return [axis for axis in range(len(self.shape)) if axis not in self.axes]

    def channels_in(self, box: Box) -> Array:
        return flat_indices(tuple(self.shape[axis] for axis in self._looped), tuple(box[axis] for axis in self._looped))

    def pieces(self, box: Box, items: Array) -> Iterator[tuple[Array, Points]]:
        sides, steps = box_shape(box), channel_steps(self.shape, self.axes)
        down = max(sorted(self.axes), key=lambda axis: min(sides[axis], PIECE_ROWS))
        across = [*sorted(set(self.axes) - {down}), *self._looped]
        channels, room = math.prod(sides[axis] for axis in self._looped), _PIECE_ITEMS // PIECE_ROWS
        table = items.transpose(down, *across).reshape(sides[down], -1, channels)
        lines = max(1, room // channels)
        for r, o, w in product(*map(range, (0, 0, 0), table.shape, (PIECE_ROWS, lines, room))):
            view = table[r : r + PIECE_ROWS, o : o + lines, w : w + room]
            columns = np.add.outer((o + np.arange(view.shape[1])) * channels, w + np.arange(view.shape[2]))
            indices = unravelled(columns, [sides[axis] for axis in across]) if across else []
            within = dict(zip(across, indices, strict=True))
            within[down] = np.full_like(columns, r)
            place = [side.start + within[axis] for axis, side in enumerate(box)]
            yield view, FieldPoints.at(place, range(down, down + 1), (len(view),), 1, steps)


@frozen(kw_only=True)
class FieldReading(Reading):
    """It reads each line as a signal of its own. `window` is one axis's, and the others have its like."""

    field: Field

    def __post_init__(self) -> None:
        _ = self._windows  # A window that does not suit one of the axes is refused before the job starts.

    def load(self, items: Array, points: Points, out: Array, mirror: int | None = None) -> int:
        assert isinstance(points, FieldPoints)
        gaps, shape = 0, self.field.shape
        for line, (stored, values) in points.sheets(items, out):
            (down,) = line.axes
            across = [axis for axis in self.field.axes if axis != down]
            is_padding = np.any([line.place[axis] >= shape[axis] for axis in across], axis=0)
            moved = Points(line.rows, line.step, line.first + is_padding * shape[down], line.channel)
            gaps += self._along(down).load(values if out is items else stored, moved, values)
            if self.window:
                values *= math.prod(self._weights(axis, line) for axis in across)
        return gaps

    @cached_property
    def _windows(self) -> dict[int, Window | None]:
        name = self.window.name if self.window else "boxcar"
        return {axis: Window.named(name, self.field.shape[axis]) for axis in self.field.axes}

    def _along(self, axis: int) -> Reading:
        length = self.field.shape[axis]
        window = self._windows[axis]
        treated = Reading(self.name, self.samples, length, fills_gaps=self.fills_gaps, missing=self.missing)
        return replace(treated, window=window, mean=self.mean)

    def _weights(self, axis: int, line: FieldPoints) -> Array:
        """Return the weight of each column, by its place on another axis."""
        reading = self._along(axis)
        index = np.minimum(line.place[axis], reading.length - 1)
        return reading.window.values(Points(1, 1, index, line.channel)) if reading.window else np.ones(1)

    def _first_of(self, bad: Array, points: Points, mirror: int | None) -> tuple[int, str]:
        assert isinstance(points, FieldPoints)
        bad = points.unfolded(bad)
        place = (np.broadcast_to(points.along(axis), bad.shape).flat[bad.argmax()] for axis in range(len(points.place)))
        return 0, f"index {tuple(map(int, place))}"
