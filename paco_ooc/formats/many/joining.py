"""Arrays end to end as one: as extents where their bytes allow it, and through their own readers."""

from __future__ import annotations

import itertools
import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ...model import units
from ...model.samples import Samples, natural_dtype
from ...planning.boxes import box_shape
from ...signals.stored import Stored
from ...system import warn
from ...system.arrays import Array, Box
from ...system.extents import FILL, Extents
from ..rearranged import reader_of
from .coordinates import across, joined_labels

OPEN_PARTS = 8


def joined(name: str, parts: Sequence[Stored], axis: int) -> Stored:
    first = parts[0]
    shape = (*first.shape[:axis], sum(part.shape[axis] for part in parts), *first.shape[axis + 1 :])
    # Compared as text, since a mark may be NaN.
    are_alike = len({repr(part.samples) for part in parts}) == 1
    samples = first.samples if are_alike else Samples(natural_dtype(*(part.samples for part in parts)))
    extents = _joined_extents(parts) if are_alike and math.prod(shape[:axis]) == 1 else None
    reader = _Reader(parts, axis, None if are_alike else samples.dtype)
    centres = {part.center_frequency for part in parts}
    if len(centres) > 1:
        warn.later(f"the files of {name} differ in their centre frequency, so frequencies are given without one")
    return Stored(
        name,
        first.format,
        shape,
        samples,
        extents,
        read_box=reader,
        chunks=next((part.chunks for part in parts if part.chunks), None),
        center_frequency=first.center_frequency if len(centres) == 1 else None,
        files=tuple(dict.fromkeys(file for part in parts for file in part.files)),
        inner=first.inner,
        labels=partial(joined_labels, [part.meta for part in parts], axis),
        units=units.common([part.meta.unit for part in parts]),
        channel=first.channel,
        behind=[array for part in parts for array in part.behind],
        close=reader.close,
    )


def _joined_extents(parts: Sequence[Stored]) -> Extents | None:
    pieces = [part.extents for part in parts if part.extents is not None and part.order == "C"]
    fills = {piece.fill for piece in pieces if (piece.file == FILL).any()}
    if len(pieces) < len(parts) or len(fills) > 1:
        return None
    bases = itertools.accumulate((len(piece.paths) for piece in pieces), initial=0)
    files = [np.where(piece.file == FILL, FILL, piece.file + base) for piece, base in zip(pieces, bases, strict=False)]
    return Extents(
        [path for piece in pieces for path in piece.paths],
        np.concatenate(files),
        np.concatenate([piece.offset for piece in pieces]),
        np.concatenate([piece.length for piece in pieces]),
        *fills,
    )


class _Reader:
    """Reads boxes across parts. Besides those being read, only the few that were read last stay open."""

    def __init__(self, parts: Sequence[Stored], axis: int, decoded_as: np.dtype[Any] | None) -> None:
        """With `decoded_as`, it gives the values that each part's items mean."""
        self.parts, self.axis, self.decoded_as = parts, axis, decoded_as
        self.starts = [0, *itertools.accumulate(part.shape[axis] for part in parts)]
        self.readers: Counter[int] = Counter()
        """For each open part, from the least recently used, how many threads are reading it."""
        self.lock = threading.Lock()

    def __call__(self, box: Box) -> Array:
        dtype = self.parts[0].samples.dtype if self.decoded_as is None else self.decoded_as
        out = np.empty(box_shape(box), dtype)
        before, time, after = box[: self.axis], box[self.axis], box[self.axis + 1 :]
        for index, own, here in across(self.starts, time):
            with self._reading(index) as read_box:
                items = read_box((*before, own, *after))
            items = items if self.decoded_as is None else self.parts[index].samples.values(items)
            out.swapaxes(0, self.axis)[here] = items.swapaxes(0, self.axis)
        return out

    @contextmanager
    def _reading(self, index: int) -> Iterator[Callable[[Box], Array]]:
        part = self.parts[index]
        read_box = part.read_box or reader_of(part)
        with self.lock:
            self.readers[index] = self.readers.pop(index, 0) + 1
        try:
            yield read_box
        finally:
            with self.lock:
                self.readers[index] -= 1
            self.close(keep=OPEN_PARTS)

    def close(self, keep: int = 0) -> None:
        with self.lock:
            idle = [index for index, count in self.readers.items() if count == 0]
            for index in idle[: max(len(idle) - keep, 0)]:
                del self.readers[index]
                self.parts[index].close()
