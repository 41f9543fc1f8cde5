"""Where each item of a view lies in an array of several axes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..system.arrays import Array
from ..system.frozen import frozen
from .points import Points


@frozen(kw_only=True)
class FieldPoints(Points):
    """The rows run over some adjacent axes, in C order. If that is one axis, these are its Points as they stand."""

    axes: range
    sizes: tuple[int, ...]
    """How many rows each of those axes has."""
    place: tuple[Array, ...]
    """For every axis of the array, each column's index in its first row."""
    channel_steps: tuple[int, ...]
    """For every axis, how far apart the channels of neighbours are: 0 if it is transformed."""

    @classmethod
    def at(
        cls, place: Sequence[Array], axes: range, sizes: tuple[int, ...], step: int, channel_steps: tuple[int, ...]
    ) -> FieldPoints:
        channel = np.asarray(sum(index * apart for index, apart in zip(place, channel_steps, strict=True)))
        first, rows = place[axes.start if axes else 0], int(np.prod(sizes))
        return cls(rows, step, first, channel, axes=axes, sizes=sizes, place=tuple(place), channel_steps=channel_steps)

    def unfolded(self, view: Array) -> Array:
        """Return the same memory, with a dimension for each of `axes`, and then the two of the columns."""
        return view.reshape(*self.sizes, *view.shape[1:])

    def along(self, axis: int) -> Array:
        """Return the index on one axis, which broadcasts against an unfolded view."""
        place = self.place[axis]
        place = place if place.min() < place.max() else place[:1, :1]
        if axis not in self.axes:
            return place
        rows = np.arange(self.sizes[axis - self.axes.start]) * self.step
        index: Array = rows.reshape(-1, *[1] * (self.axes.stop - axis + 1)) + place
        return index

    def sheets(self, *views: Array, axis: int | None = None) -> Iterator[tuple[FieldPoints, list[Array]]]:
        """Yield the views in parts whose rows run along one axis: by default, the longest that is transformed."""
        if len(self.axes) == 1:
            yield self, list(views)
            return
        if axis is None:
            axis = max(self.axes, key=lambda each: (not self.channel_steps[each], self.sizes[each - self.axes.start]))
        unfolded, down = [self.unfolded(view) for view in views], axis - self.axes.start
        columns = (*self.sizes[:down], 1, *self.sizes[down + 1 :], *self.first.shape)
        indices = (self.place[each] if each == axis else self.along(each) for each in range(len(self.place)))
        for parts in sheets(down, unfolded, [np.broadcast_to(index, columns) for index in indices]):
            place = [np.ascontiguousarray(part[0]) for part in parts[len(views) :]]
            line = self.at(place, range(axis, axis + 1), (self.sizes[down],), self.step, self.channel_steps)
            yield line, parts[: len(views)]

    def real_bins(self, n: int) -> Iterator[tuple[int, Any]]:
        """On several axes a real signal's symmetry pairs bins up, and is no matter of single ones."""
        return iter(())


def sheets(down: int, views: Sequence[Array], copied: Sequence[Array] = ()) -> Iterator[list[Array]]:
    """Yield arrays that differ in shape only on the dimension `down`, in the fewest parts that the kernel takes.

    A part is (rows, lines, places). Those of `views` are the same memory; those of `copied` need not be.
    """
    shape, strides = views[0].shape, views[0].strides
    across = sorted((each for each in range(len(shape)) if each != down), key=lambda each: -strides[each])
    sizes, outer = list[int](), None
    for each in (each for each in across if shape[each] > 1):
        if outer is not None and all(view.strides[outer] == view.strides[each] * shape[each] for view in views):
            sizes[-1] *= shape[each]
        else:
            sizes.append(shape[each])
        outer = each
    sizes = [1] * (2 - len(sizes)) + sizes
    merged = [array.transpose(down, *across).reshape(-1, *sizes) for array in (*views, *copied)]
    lines = sizes.index(max(sizes[:-1]))
    for at in np.ndindex(*sizes[:lines], *sizes[lines + 1 : -1]):
        yield [array[:, *at[:lines], :, *at[lines:]] for array in merged]


def channel_steps(shape: Sequence[int], transformed: Sequence[int]) -> tuple[int, ...]:
    """Channels are numbered in C order over the axes that are looped."""
    sizes = [1 if axis in transformed else size for axis, size in enumerate(shape)]
    return tuple(0 if axis in transformed else int(np.prod(sizes[axis + 1 :])) for axis in range(len(shape)))
