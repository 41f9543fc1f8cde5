"""Moving blocks between ranks: the one redistribution, from slabs of X's columns to slabs of Y's.

A window is a block (columns, k1, channels), already transformed, twiddled and transposed. Rank r owns the values of
k1 in slabs[r]. In each round every rank offers a window, perhaps an empty one, and all trade their parts at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from .errors import Abandoned
from .system.arrays import Array
from .system.ranks import Ranks

NOTHING = range(0)

Keep = Callable[[range, Array], None]
"""Stores this rank's part of a window; or on the way back from a spectrum, fetches it."""


class Lockstep:
    """Workers of several ranks that go round in step.

    They meet before each trade. A worker that fails says so at the next meeting, so no rank is left waiting in a trade.
    """

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks

    def meet(self, span: range = NOTHING) -> list[range]:
        """Every rank's span."""
        offers = self.ranks.gather_counts(False, span.start, span.stop)
        if offers[:, 0].any():
            raise _Released
        return [range(start, stop) for _, start, stop in offers.tolist()]

    def any(self, wish: bool) -> bool:
        """A meeting that tells whether any rank has the wish."""
        return any(self.meet(range(wish)))

    def rounds(self, spans: Iterable[range]) -> Iterator[range]:
        """This rank's spans, and then empty ones for as long as another rank has any."""
        for span in spans:
            self.any(True)
            yield span
        while self.any(False):
            yield NOTHING

    @contextmanager
    def joined(self) -> Iterator[None]:
        """If the block fails, release the others."""
        try:
            yield
        except _Released:
            raise Abandoned from None
        except BaseException:
            self.ranks.gather_counts(True, 0, 0)
            raise


class Exchange:
    """One worker's end of the exchange. `packed` and `parts` are flat buffers of the items' type."""

    def __init__(self, lockstep: Lockstep, slabs: Sequence[range], channels: int, packed: Array, parts: Array) -> None:
        self._lockstep, self._ranks, self._slabs, self._channels = lockstep, lockstep.ranks, slabs, channels
        self._packed, self._parts = packed, parts
        self.slab = slabs[self._ranks.rank]
        self.items_sent = [0] * self._ranks.size
        """To each rank, this one included."""

    @property
    def items_sent_away(self) -> int:
        return sum(self.items_sent) - self.items_sent[self._ranks.rank]

    def scatter(self, span: range, window: Array, keep: Keep) -> None:
        """Hand each rank its slab of the window."""
        packed, travelling = self._move_own_piece(span, window, keep)
        for block, piece in travelling:
            block[...] = piece
        spans, parts = self._meet(span)
        self._alltoall(self._packed, packed, self._parts, parts)
        self._move_parts(spans, parts, keep)

    def gather(self, span: range, window: Array, fetch: Keep) -> None:
        """Fill the window from the slabs."""
        packed, travelling = self._move_own_piece(span, window, fetch)
        spans, parts = self._meet(span)
        self._move_parts(spans, parts, fetch)
        self._lockstep.meet()
        self._alltoall(self._parts, parts, self._packed, packed)
        for block, piece in travelling:
            piece[...] = block

    def _move_own_piece(self, span: range, window: Array, keep: Keep) -> tuple[list[Array], list[tuple[Array, Array]]]:
        """Moves this rank's own piece, which needs no trade.

        Returns every rank's block of `packed`, and the other ranks' blocks paired with their pieces of the window.
        """
        me, packed = self._ranks.rank, self._cut(self._packed, [(span, slab) for slab in self._slabs])
        pieces = [window[:, slab.start : slab.stop] for slab in self._slabs] if span else []
        if pieces and pieces[me].size:
            keep(span, pieces[me])
            self.items_sent[me] += pieces[me].size
        return packed, [(packed[rank], piece) for rank, piece in enumerate(pieces) if rank != me]

    def _meet(self, span: range) -> tuple[list[range], list[Array]]:
        spans = self._lockstep.meet(span)
        return spans, self._cut(self._parts, [(offered, self.slab) for offered in spans])

    def _move_parts(self, spans: list[range], parts: list[Array], keep: Keep) -> None:
        for span, part in zip(spans, parts, strict=True):
            if part.size:
                keep(span, part)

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
