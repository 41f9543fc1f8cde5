"""The plainest read pattern: an array from end to end, in boxes of whole chunks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ..planning import budget
from ..planning.boxes import Chunking, Grid
from ..planning.passes import Boxes
from ..system.frozen import frozen
from .panels import BoxPanel, Read


@frozen
class Chunks(Boxes):
    array: str
    chunking: Chunking
    grid: Grid
    owner: str
    """The array whose chunks they are, as the user knows it."""

    @classmethod
    def of(cls, array: str, chunking: Chunking, owner: str | None = None) -> Chunks:
        return cls(array, chunking, chunking.grid(0), owner or array)

    def __len__(self) -> int:
        return len(self.grid)

    @property
    def nbytes(self) -> int:
        return math.prod(self.chunking.shape) * self.chunking.itemsize

    @property
    def unit(self) -> str:
        return f"boxes of {self.grid.box_shape}"

    @property
    def least_piece(self) -> str:
        return budget.one_chunk(self.owner, self.chunking)

    def fitted(self, room: int, threads: int) -> tuple[Chunks, int, int]:
        grid, workers, memory = budget.fit_boxes(self.chunking, room, threads)
        return replace(self, grid=grid), workers, memory

    def start(self, read: Read) -> Callable[[int], Iterator[BoxPanel]]:
        def panels(number: int) -> Iterator[BoxPanel]:
            yield BoxPanel(box := self.grid[number], read(box, None))

        return panels
