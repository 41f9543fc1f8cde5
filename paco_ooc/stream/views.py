"""Sources that hand on their input's values in another place, and compute nothing."""

from __future__ import annotations

from collections.abc import Sequence

from ..planning.boxes import box_shape, with_side
from ..system.arrays import Array, Box
from .source import Blockwise, Source


class View(Blockwise):
    is_kept = False
    seconds = 0.0

    def held_bytes(self, box: Box) -> int:
        return 0


class Cropped(View):
    """A box of its input."""

    def __init__(self, source: Source, box: Box) -> None:
        super().__init__([source], box_shape(box), source.dtype, source.along)
        self._corner = [side.start for side in box]

    def needs(self, box: Box) -> Sequence[Box]:
        return [tuple(slice(side.start + at, side.stop + at) for side, at in zip(box, self._corner, strict=True))]

    def compute(self, box: Box, *blocks: Array) -> Array:
        return blocks[0]


class Thinned(View):
    """Every so-many-th place of its input along time, from the first."""

    def __init__(self, source: Source, step: int) -> None:
        shape = [-(-size // step) if axis == source.along else size for axis, size in enumerate(source.shape)]
        super().__init__([source], shape, source.dtype, source.along)
        self._step, self.is_in_rows = step, False

    def needs(self, box: Box) -> Sequence[Box]:
        side = box[self.along]
        return [with_side(box, self.along, range(side.start * self._step, (side.stop - 1) * self._step + 1))]

    def compute(self, box: Box, *blocks: Array) -> Array:
        return blocks[0][(*[slice(None)] * self.along, slice(None, None, self._step))]


class Transposed(View):
    """Its axis i is its input's axis `order[i]`."""

    def __init__(self, source: Source, order: Sequence[int]) -> None:
        super().__init__([source], [source.shape[axis] for axis in order], source.dtype, order.index(source.along))
        self._order, self.grain, self.whole = order, source.grain, tuple(map(order.index, source.whole))

    def needs(self, box: Box) -> Sequence[Box]:
        return [tuple(box[self._order.index(axis)] for axis in range(len(box)))]

    def compute(self, box: Box, *blocks: Array) -> Array:
        return blocks[0].transpose(self._order)


class _Reshaped(View):
    def __init__(self, source: Source, shape: tuple[int, ...], along: int | None) -> None:
        theirs, own = ([axis for axis, size in enumerate(each) if size != 1] for each in (source.shape, shape))
        assert [source.shape[axis] for axis in theirs] == [shape[axis] for axis in own]
        self._own_axis = dict(zip(theirs, own, strict=True))
        along = self._own_axis.get(source.along, 0) if along is None else along
        super().__init__([source], shape, source.dtype, along)
        self.grain = source.grain if self._own_axis.get(source.along) == along else 1
        self.whole = tuple(self._own_axis[axis] for axis in source.whole if axis in theirs)

    def needs(self, box: Box) -> Sequence[Box]:
        axes = range(len(self.inputs[0].shape))
        return [tuple(box[self._own_axis[axis]] if axis in self._own_axis else slice(0, 1) for axis in axes)]

    def compute(self, box: Box, *blocks: Array) -> Array:
        return blocks[0].reshape(box_shape(box))


def reshaped(source: Source, shape: tuple[int, ...], along: int | None = None) -> Source:
    """Return a Source with axes of length 1 added or taken away."""
    return source if source.shape == shape and along in (None, source.along) else _Reshaped(source, shape, along)
