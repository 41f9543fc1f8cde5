"""The one redistribution: from slabs of X's columns to slabs of Y's, streamed in windows.

A window is a block (columns, k1, channels), already transformed, twiddled and transposed. Rank r owns the values of
k1 in slabs[r]. In each round every rank offers a window, perhaps an empty one, and all trade their parts at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum

from .errors import Abandoned
from .system.arrays import Array
from .system.ranks import Ranks

NOTHING = range(0)


class _Wish(IntEnum):
    """What a rank wants of a round. The highest of all ranks decides."""

    LEAVE = 0
    TRADE = 1
    SYNC = 2
    ABANDON = 3


class Exchange:
    """One lane's end of the exchange. The lanes of the same number, on all ranks, go round in step.

    `keep(span, block)` stores this rank's part of a window; on the way back from a spectrum it fetches it instead.
    `sync()` makes what was kept durable. `packed` and `parts` are flat buffers of the items' type.
    """

    def __init__(
        self,
        ranks: Ranks,
        slabs: Sequence[range],
        channels: int,
        packed: Array,
        parts: Array,
        keep: Callable[[range, Array], None],
        sync: Callable[[], None] = lambda: None,
        backward: bool = False,
    ) -> None:
        self._ranks, self._slabs, self._channels = ranks, slabs, channels
        self._packed, self._parts = packed, parts
        self._keep, self._sync, self._backward = keep, sync, backward
        self.items_sent = [0] * ranks.size
        """To each rank, this one included."""

    @property
    def items_sent_away(self) -> int:
        return sum(self.items_sent) - self.items_sent[self._ranks.rank]

    def trade(self, span: range, window: Array) -> None:
        """Hand each rank its slab of the window, or going backward, fill the window from them."""
        self._round(_Wish.TRADE, span, window)

    def sync(self) -> None:
        """Return once every window that this lane has handed over is durable."""
        self._round(_Wish.SYNC)

    @contextmanager
    def joined(self) -> Iterator[None]:
        """After the block, serve the other ranks until they too have finished; if it fails, release them."""
        try:
            yield
            while self._round(_Wish.LEAVE) != _Wish.LEAVE:
                pass
        except _Released:
            raise Abandoned from None
        except BaseException:
            self._ranks.gather_counts(_Wish.ABANDON, 0, 0)
            raise

    def _meet(self, wish: _Wish, span: range = NOTHING) -> tuple[_Wish, list[range]]:
        """A rank that fails between two meetings says so at the next, so no rank is left waiting in a trade."""
        offers = self._ranks.gather_counts(wish, span.start, span.stop)
        agreed = _Wish(offers[:, 0].max())
        if agreed == _Wish.ABANDON:
            raise _Released
        return agreed, [range(start, stop) for _, start, stop in offers.tolist()]

    def _round(self, wish: _Wish, span: range = NOTHING, window: Array | None = None) -> _Wish:
        me, mine = self._ranks.rank, self._slabs[self._ranks.rank]
        packed = self._cut(self._packed, [(span, slab) for slab in self._slabs])
        pieces = [] if window is None else [window[:, slab.start : slab.stop] for slab in self._slabs]
        travelling = [(packed[rank], piece) for rank, piece in enumerate(pieces) if rank != me]
        if pieces and mine:  # this rank's own part goes straight between the window and the store
            self._keep(span, pieces[me])
            self.items_sent[me] += pieces[me].size
        for block, piece in () if self._backward else travelling:
            block[...] = piece
        agreed, spans = self._meet(wish, span)
        parts = self._cut(self._parts, [(offered, mine) for offered in spans])
        if self._backward and any(spans):
            self._keep_all(spans, parts)
            self._meet(_Wish.TRADE)
            self._alltoall(self._parts, parts, self._packed, packed)
            for block, piece in travelling:
                piece[...] = block
        elif any(spans):
            self._alltoall(self._packed, packed, self._parts, parts)
            self._keep_all(spans, parts)
        if agreed == _Wish.SYNC:
            self._sync()
            self._meet(_Wish.TRADE)
        return agreed

    def _keep_all(self, spans: list[range], parts: list[Array]) -> None:
        for span, part in zip(spans, parts, strict=True):
            if part.size:
                self._keep(span, part)

    def _alltoall(self, source: Array, sent: list[Array], target: Array, received: list[Array]) -> None:
        self._ranks.alltoall(source, [block.size for block in sent], target, [block.size for block in received])
        self.items_sent = [before + block.size for before, block in zip(self.items_sent, sent, strict=True)]

    def _cut(self, buffer: Array, wanted: list[tuple[range, range]]) -> list[Array]:
        """Consecutive blocks of `buffer`, one for each rank's columns and slab. This rank's is empty."""
        blocks, at = [], 0
        for rank, (span, slab) in enumerate(wanted):
            rows = 0 if rank == self._ranks.rank else len(slab)
            shape = (max(1, len(span) // self._channels), rows, min(len(span), self._channels))
            blocks.append(buffer[at : (at := at + math.prod(shape))].reshape(shape))
        return blocks


class _Released(Exception):
    """Another rank has failed, and every rank now knows."""
