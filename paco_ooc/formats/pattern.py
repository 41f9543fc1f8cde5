"""The files that a pattern matches, joined along time as one signal."""

from __future__ import annotations

import bisect
import itertools
import math
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..errors import InputError, MissingInputError
from ..signals.stored import Stored
from ..system.arrays import Array, Box
from ..system.extents import FILL, Extents
from . import names
from .flat import sidecar

OPEN_PARTS = 8


def open_stored(pattern: str, inner: str | None, open_one: Callable[[str], Stored], axis: int | None) -> Stored:
    parts = []
    for path in _data_files(pattern):
        parts.append(open_one(path))
        parts[-1].close()
    name, first = names.join(pattern, inner), parts[0]
    if len(parts) == 1:
        return replace(first, name=name)
    axis = _joining_axis(parts, axis)
    for part in parts:
        _check_alike(part, first, axis)
    for earlier, later in itertools.pairwise(parts):
        _check_follows(later, earlier, axis)
    shape = (*first.shape[:axis], sum(part.shape[axis] for part in parts), *first.shape[axis + 1 :])
    extents = _joined_extents(parts) if math.prod(shape[:axis]) == 1 else None
    reader = _Reader(parts, axis) if all(part.read_box for part in parts) else None
    if extents is None and reader is None:
        raise InputError(f"the {first.format} files of {name} cannot be joined along axis {axis}; their time axis is 0")
    return Stored(
        name,
        first.format,
        shape,
        first.samples,
        extents,
        read_box=reader,
        chunks=next((part.chunks for part in parts if part.chunks), None),
        time=first.time,
        center_frequency=first.center_frequency if len({part.center_frequency for part in parts}) == 1 else None,
        files=tuple(dict.fromkeys(file for part in parts for file in part.files)),
        inner=first.inner,
        close=first.close if reader is None else reader.close,
    )


def _data_files(pattern: str) -> list[str]:
    """The matches, less work folders and the files that only describe another."""
    matches = names.expand(pattern)
    described = {os.path.splitext(path)[0] for path in matches if names.suffix(path) == ".sigmf-meta"}

    def is_data(path: str) -> bool:
        if names.suffix(path) != ".sigmf-meta" and os.path.splitext(path)[0] in described:
            return False  # reached through its metadata
        return not path.lower().endswith((sidecar.SUFFIX, ".inf", ".paco"))

    files = list(filter(is_data, matches))
    if not files:
        raise MissingInputError(f"no data file matches {pattern}; check the pattern")
    return files


def _joining_axis(parts: Sequence[Stored], asked: int | None) -> int:
    first = parts[0]
    if asked is not None:
        if not -len(first.shape) <= asked < len(first.shape):
            raise InputError(f"{first.name} has shape {first.shape}, with no axis {asked}; correct --axis")
        return asked % len(first.shape)
    if first.time_axis is not None:
        return first.time_axis
    lengths = zip(*(part.shape for part in parts), strict=False)
    return next((axis for axis, of_parts in enumerate(lengths) if max(of_parts) > 1), 0)


def _check_alike(part: Stored, first: Stored, axis: int) -> None:
    if part.attrs.get("kind") in ("spectrum", "psd"):
        raise InputError(f"{part.name} is a {part.attrs['kind']}, not a stretch of a signal; narrow the pattern")

    def traits(stored: Stored) -> dict[str, object]:
        samples = stored.samples
        return {
            "format": stored.format,
            "sample type": samples.dtype,
            "scale and offset": (samples.scale, samples.offset),
            "mark for gaps": repr(samples.missing),
            "set of invalid items": samples.invalid,
            "shape": f"({', '.join('n' if i == axis else str(length) for i, length in enumerate(stored.shape))})",
            "sample rate": first.sample_rate if _same_rate(stored, first) else stored.sample_rate,
        }

    for (trait, own), expected in zip(traits(part).items(), traits(first).values(), strict=True):
        if own != expected:
            raise InputError(
                f"the {trait} of {part.name} is {own} and that of {first.name} is {expected}, "
                "so they are not one signal; narrow the pattern"
            )


def _same_rate(part: Stored, first: Stored) -> bool:
    """Rates that are worked out from time stamps differ in their last digits."""
    return math.isclose(part.sample_rate or 0, first.sample_rate or 0, rel_tol=1e-6)


def _check_follows(part: Stored, earlier: Stored, axis: int) -> None:
    if part.time.start is None or earlier.time.start is None or not part.sample_rate:
        return
    # Times may count from each file's own start, and some programs copy GWOSC's attributes into each piece they cut.
    is_copied = "Xstart" in part.attrs and part.attrs.get("Npoints") != part.shape[axis]
    if part.time.start == earlier.time.start and (abs(part.time.start) * part.sample_rate < 1.5 or is_copied):
        return
    skipped = round((part.time.start - earlier.time.start) * part.sample_rate) - earlier.shape[axis]
    if abs(skipped) > math.ulp(float(part.time.start)) * part.sample_rate:  # more than a rounded time stamp explains
        cause = f"{skipped} samples are missing" if skipped > 0 else f"time goes back by {-skipped} samples"
        raise InputError(f"{cause} between {earlier.name} and {part.name}; add what is missing, or narrow the pattern")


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

    def __init__(self, parts: Sequence[Stored], axis: int) -> None:
        self.parts, self.axis = parts, axis
        self.starts = [0, *itertools.accumulate(part.shape[axis] for part in parts)]
        self.readers: Counter[int] = Counter()
        """For each open part, from the least recently used, how many threads are reading it."""
        self.lock = threading.Lock()

    def __call__(self, box: Box) -> Array:
        out = np.empty([side.stop - side.start for side in box], self.parts[0].samples.dtype)
        before, time, after = box[: self.axis], box[self.axis], box[self.axis + 1 :]
        for index in range(bisect.bisect(self.starts, time.start) - 1, bisect.bisect_left(self.starts, time.stop)):
            origin = self.starts[index]
            start, stop = max(time.start, origin), min(time.stop, self.starts[index + 1])
            with self._reading(index) as read_box:
                items = read_box((*before, slice(start - origin, stop - origin), *after))
            out.swapaxes(0, self.axis)[start - time.start : stop - time.start] = items.swapaxes(0, self.axis)
        return out

    @contextmanager
    def _reading(self, index: int) -> Iterator[Callable[[Box], Array]]:
        read_box = self.parts[index].read_box
        assert read_box is not None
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
