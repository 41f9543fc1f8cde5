"""Sources that work value by value: a NumPy ufunc, and the broadcasting that gives its operands one shape."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..planning.boxes import box_shape, box_size
from ..system.arrays import Array, Box
from .source import Source
from .views import View

if TYPE_CHECKING:
    from .source import Puller

_QUICK = frozenset("add subtract multiply divide negative square conjugate real imag maximum minimum".split())  # noqa: SIM905


class Broadcast(View):
    """Its input, repeated and transposed to another shape. Axis i of the input becomes axis `places[i]`.

    An axis of length 1 is repeated, and its place may be None.
    """

    def __init__(self, source: Source, places: Sequence[int | None], shape: Sequence[int], along: int) -> None:
        super().__init__([source], shape, source.dtype, along)
        self._places = [place if size > 1 else None for place, size in zip(places, source.shape, strict=True)]

    def needs(self, box: Box) -> Sequence[Box]:
        return [tuple(slice(0, 1) if place is None else box[place] for place in self._places)]

    def compute(self, box: Box, *blocks: Array) -> Array:
        shape, order = box_shape(box), np.argsort([place or 0 for place in self._places])
        sides = [size if axis in self._places else 1 for axis, size in enumerate(shape)]
        return np.broadcast_to(blocks[0].transpose(order).reshape(sides), shape)


class Elementwise(Source):
    """A function such as a ufunc, of Sources of one shape, of numbers, and of arrays that broadcast to that shape."""

    def __init__(self, function: Callable[..., Any], name: str, operands: Sequence[Any], dtype: Any) -> None:
        sources = [each for each in operands if isinstance(each, Source)]
        super().__init__(sources, sources[0].shape, dtype, sources[0].along)
        self._function, self.names = function, (name,)
        constants: list[Any] = [None if isinstance(each, Source) else each for each in operands]
        self._constants = [np.broadcast_to(each, self.shape) if _is_table(each) else each for each in constants]
        self._operand_bytes = sum(
            each.dtype.itemsize for each in operands if isinstance(each, Source) or _is_table(each)
        )
        self.seconds = (1e-10 if name in _QUICK else 8e-10) * max(each.dtype.itemsize for each in (self, *sources))

    def working_bytes(self, box: Box, points: int) -> int:
        return box_size(box) * (self._operand_bytes + self.dtype.itemsize)

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        pulled = (worker.pull(each, box) for each in self.inputs)
        blocks = [next(pulled) if each is None else each[box] if _is_table(each) else each for each in self._constants]
        # NumPy has other loops, which may round otherwise, for strided and repeated values. So each operand is made
        # flat, in the order that the first of them lies in already.
        tables = [block for block in blocks if _is_table(block)]
        order = np.argsort([-stride for stride in min(tables, key=_repeats).strides], kind="stable")
        flat = [
            _flat(block.transpose(order), worker, at) if _is_table(block) else block for at, block in enumerate(blocks)
        ]
        with np.errstate(all="ignore"):
            made: Array = self._function(*flat, out=out.ravel("K"))
        return made.reshape([out.shape[axis] for axis in order]).transpose(np.argsort(order))


def _is_table(operand: object) -> bool:
    return isinstance(operand, np.ndarray) and operand.ndim > 0


def _repeats(block: Array) -> bool:
    return any(size > 1 and not stride for size, stride in zip(block.shape, block.strides, strict=True))


def _flat(block: Array, worker: Puller, number: int) -> Array:
    if block.flags.c_contiguous and block.flags.aligned:
        return block.reshape(-1)
    np.copyto(copy := worker.scratch(f"operand {number}", block.shape, block.dtype), block)
    return copy.reshape(-1)
