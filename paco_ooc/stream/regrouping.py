"""The way round short runs, where the budget holds a block of only a few interleaved channels.

A first pass stores the input's values channel by channel, and a last pass interleaves the result's again. Both move
long runs at any budget, since they need no overlap.

A map in chunks of a few instants has the like fault: each group of channels would decode the same chunks again. Its
values are stored flat, in the order that they have.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..model.samples import Samples
from ..planning.problem import Result
from ..signals.values import Reading
from .reading import Decoded, Items
from .source import Source, rewritten
from .views import Transposed

Results = Sequence[tuple[Source, Result]]

_LEAST_RESULT_BYTES = 1 << 20


def regrouped(results: Results) -> tuple[list[Results], list[Result]]:
    """Return what three rounds of passes write, each from the round before, and the arrays between them."""
    first, middle, last, between = [], [], [], list[Result]()
    unchunked = list[Source]()

    def by_channel(source: Source, keeps_order: bool = False) -> tuple[tuple[Source, Result], Source] | None:
        """Return how to store a Source with its channels first, and the Source that reads that back."""
        channels = [
            axis for axis, size in enumerate(source.shape) if size > 1 and axis not in (source.along, *source.whole)
        ]
        if not channels or channels[-1] < source.along:
            return None
        order = [*channels, *(axis for axis in range(len(source.shape)) if axis not in channels)]
        order = sorted(order) if keeps_order else order
        moved = Transposed(source, order)
        between.append(array := Result(name=f"by-channel-{len(between)}", dtype=source.dtype, shape=moved.shape))
        items = Items.of_temporary(array, moved.along)
        values = Decoded(items, Reading(array.name, Samples(array.dtype), 0), array.dtype, strict=False)
        values.is_counted = False
        return (moved, array), Transposed(values, [order.index(axis) for axis in range(len(order))])

    def from_copy(_: Source, source: Source) -> Source:
        if not (isinstance(source, Decoded) and isinstance(items := source.inputs[0], Items)):
            return source
        # The chunks of a map have more channels than instants.
        is_map = bool(items.chunks and items.chunks[items.along] ** 2 < math.prod(items.chunks))
        if (items.signal.is_flat or is_map) and (stored := by_channel(source, keeps_order=is_map)):
            first.append(stored[0])
            unchunked.extend([source] * is_map)
            return stored[1]
        return source

    for source, (_, result) in zip(rewritten([source for source, _ in results], from_copy), results, strict=True):
        stored = by_channel(source) if result.nbytes > _LEAST_RESULT_BYTES and not unchunked else None
        middle.append(stored[0] if stored else (source, result))
        last += [(stored[1], result)] if stored else []
    return [first, middle, last], between
