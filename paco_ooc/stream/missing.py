"""The two ends of `--nan keep`: finding the channels that lack a sample, and filling their results with NaN."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from ..engine.panels import BoxPanel, Context, OnBoxes, missing_key
from ..engine.sums import combined
from ..planning.boxes import Chunking, box_shape, flat_indices, whole_box
from ..planning.passes import Reducer, Reduction, Stage
from ..signals import channel_sets
from ..signals.signal import Signal
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from ..system.ranks import Ranks
from .outlets import Collected
from .source import Source

if TYPE_CHECKING:
    from .source import Puller

_ITEMS_AT_ONCE = 1 << 16


def missing_in_any(found: Mapping[str, Array]) -> Array | None:
    """Return the channels that are missing in any input, or None if no input was searched."""
    sets = [bits for key, bits in found.items() if key.endswith(missing_key(""))]
    return reduce(np.bitwise_or, sets) if sets else None


def _parts(box: Box) -> Iterator[tuple[Box, Box]]:
    """Cut a box into parts whose masks are small, and give each by its place in the box and in the whole array."""
    grid = Chunking(box_shape(box), (1,) * len(box), 1).grid(_ITEMS_AT_ONCE)
    for part in map(grid.__getitem__, range(len(grid))):
        yield part, tuple(slice(a.start + b.start, a.start + b.stop) for a, b in zip(box, part, strict=True))


@frozen(eq=False)
class FindMissing(Reducer):
    """Comes to the set of channels that have a NaN, an infinity, or an item that is marked as missing."""

    input: str
    numbers_instead: bool = False
    """Whether to find the channels that have anything but NaN, which `verify` asks of an output."""
    signal: Signal | None = None
    """What the items are of, if that is no array of the job's."""
    names = ("decode", "find missing")

    @property
    def key(self) -> str:  # type: ignore[override]
        return f"{self.input} numbers" if self.numbers_instead else missing_key(self.input)

    def start(self, context: Context) -> Reduction:
        return _Finding(self.signal or context.signals[self.input], self.numbers_instead)


class _Finding(Reduction):
    def __init__(self, signal: Signal, numbers_instead: bool) -> None:
        self._signal, self._numbers_instead = signal, numbers_instead
        self._bits = channel_sets.empty(signal.groups * signal.channels)
        self._lock = threading.Lock()

    def __call__(self, panel: BoxPanel) -> None:
        signal, samples = self._signal, self._signal.stored.samples
        for part, box in _parts(panel.box):
            values = items = panel.items[part]
            if not (items.dtype.kind in "fc" and samples.are_plain(items.dtype)):
                samples.decode(items, values := np.empty(items.shape, samples.value_dtype(np.dtype(complex))))
            unsought = np.isnan(values) if self._numbers_instead else np.isfinite(values)
            if not unsought.all():
                numbers = signal.channels_in(box)[~unsought.all(axis=signal.own_axes).ravel()]
                with self._lock:
                    channel_sets.add(self._bits, numbers)

    def result(self, ranks: Ranks) -> Array:
        return combined(ranks, self._bits, np.bitwise_or)


@frozen
class Places:
    """Where each channel's values lie in a result."""

    shape: tuple[int, ...]
    own_axes: tuple[int, ...]
    """The axes that a channel's values lie along. The others number the channels."""
    column: int | None = None
    """If the last axis is that of a table's columns, the one that holds values. The others label them."""

    def of(self, channels: Array, box: Box) -> Array:
        """Return where a set of channels is in a box, as a mask that broadcasts against it."""
        shape = tuple(1 if axis in self.own_axes else size for axis, size in enumerate(self.shape))
        sides = tuple(slice(0, 1) if axis in self.own_axes else side for axis, side in enumerate(box))
        mask = channel_sets.contains(channels, flat_indices(shape, sides)).reshape(box_shape(sides))
        return mask if self.column is None else mask & (np.arange(box[-1].start, box[-1].stop) == self.column)

    def blank(self, channels: Array, box: Box, items: Array) -> None:
        """Overwrite these channels with NaN, in the items of a box."""
        nan = complex(math.nan, math.nan) if items.dtype.kind == "c" else math.nan
        for part, place in _parts(box):
            if (mask := self.of(channels, place)).any():
                np.copyto(items[part], nan, where=mask)


@frozen(eq=False)
class Blank(Stage):
    """Overwrites the missing channels of a box of the result with NaN."""

    places: Places

    names = ()

    def start(self, context: Context) -> OnBoxes:
        missing = missing_in_any(context.found)
        assert missing is not None

        def blank(panel: BoxPanel) -> None:
            panel.items = panel.items.copy()  # a worker may keep its block
            self.places.blank(missing, panel.box, panel.items)

        return blank


class Missing(Source):
    """The set of channels that lack a sample in some items, which an earlier pass always finds.

    A Source has it as an input only to wait for that pass. It needs no box of it, and takes the set from the context.
    """

    def __init__(self, items: Source, name: str, signal: Signal) -> None:
        super().__init__([items], (channel_sets.bytes_for(signal.groups * signal.channels),), np.uint8, 0)
        self.search = FindMissing(name, signal=signal)

    def needs(self, box: Box) -> Sequence[Box]:
        return [whole_box(self.inputs[0].shape)]

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        raise AssertionError("a pass has been made without its search")


class Sought(Collected):
    """The one outlet of the pass that finds a set of missing channels."""

    def __init__(self, missing: Missing) -> None:
        super().__init__(missing.inputs[0], missing.search.key)
        self.does, self.found_bytes, self._search = "search", missing.shape[0], missing.search

    def reducer(self) -> Reducer:
        return self._search


class Blanked(Source):
    """A result whose missing channels are NaN."""

    is_kept = False

    def __init__(self, result: Source, places: Places, sets: Sequence[Missing]) -> None:
        super().__init__([*sets, result], result.shape, result.dtype, result.along)
        self.places, self.sets, self.is_in_rows = places, sets, result.is_in_rows
        self.whole, self.grain, self.best_grain = result.whole, result.grain, result.best_grain

    def start(self, context: Context) -> None:
        self._missing = reduce(np.bitwise_or, (context.found[each.search.key] for each in self.sets))

    def needs(self, box: Box) -> Sequence[Box]:
        return [*[(slice(0, 0),)] * len(self.sets), box]

    def make(self, box: Box, out: Array, worker: Puller) -> Array:
        out[...] = worker.pull(self.inputs[-1], box)
        self.places.blank(self._missing, box, out)
        return out
