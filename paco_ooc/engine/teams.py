"""A team: ranks that pool their tiles into a wide one, so that runs grow with the team's memory and not one rank's.

Each member moves a share of the pooled tile's rows, at its full width and a few at a time, and trades with the others
for its own columns. That is MPI-IO's two-phase collective I/O, on any store. It only loads and stores the tiles: what
is computed, and so every bit, is the same as for a rank alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..exchange import Lockstep
from ..io import Store
from ..planning.columns import ColumnPass
from ..planning.passes import Access
from ..planning.spans import merge, moved, overlap, rectangles, share
from ..system.arrays import Array
from ..system.frozen import frozen
from .blocks import read_block, write_block


@frozen
class _Round:
    span: range
    rows: range
    pooled: Array
    """This member's rows of all the span's columns."""
    of_pooled: dict[int, Array]
    """By rank, each member's columns of that."""
    of_own: dict[int, Array]
    """By rank, each member's rows of this one's block."""


class Team:
    """One worker's part in a team. `members` are ranks of the lockstep, and `spans` are the tiles of all its ranks."""

    def __init__(self, lockstep: Lockstep, members: range, step: ColumnPass, buffer: Array) -> None:
        self._lockstep, self._members, self._step, self._buffer = lockstep, members, step, buffer
        self.bytes_sent = 0

    def read(self, store: Store, access: Access, spans: Sequence[range], block: Array) -> None:
        for each in self._rounds(access, spans, block):
            if each.rows:
                read_block(store, access.pattern, each.span, each.pooled, each.rows)
            self._trade(each.of_pooled, each.of_own)
        self._serve()

    def write(self, store: Store, access: Access, spans: Sequence[range], block: Array) -> None:
        for each in self._rounds(access, spans, block):
            self._trade(each.of_own, each.of_pooled)
            if each.rows:
                write_block(store, access.pattern, each.span, each.pooled, each.rows)
        self._serve()

    def _trade(self, sent: dict[int, Array], received: dict[int, Array]) -> None:
        ranks = self._lockstep.ranks
        self._lockstep.any(True)
        if ranks.rank in sent:
            received.pop(ranks.rank)[...] = sent.pop(ranks.rank)
        ranks.trade(sent, received)
        self.bytes_sent += sum(part.nbytes for part in sent.values())

    def _serve(self) -> None:
        """Another team in the same lockstep may need more rounds."""
        while self._lockstep.any(False):
            pass

    def _rounds(self, access: Access, spans: Sequence[range], block: Array) -> Iterator[_Round]:
        step, members, pattern, me = self._step, self._members, access.pattern, self._lockstep.ranks.rank
        at_once = len(members) * step.sizes.team_rows
        for joined in merge(spans[member] for member in members):  # one, unless a resumed job has holes
            for span in rectangles(joined, step.width, step.section):
                owners = [member for member in members if overlap(spans[member], span)]
                outer, _, places = pattern.block_shape(span)
                for first in range(0, pattern.rows, at_once):
                    count = min(at_once, pattern.rows - first)
                    rows = {rank: moved(share(count, len(members), at), first) for at, rank in enumerate(members)}
                    pooled: Array = np.ndarray((outer, len(rows[me]), places), access.dtype, self._buffer)
                    of_pooled = {rank: pattern.part(pooled, span, spans[rank]) for rank in owners if rows[me]}
                    of_own = {rank: block[:, r.start : r.stop] for rank, r in rows.items() if r and me in owners}
                    yield _Round(span, rows[me], pooled, of_pooled, of_own)
