"""An output's life in a workspace: made or taken up again, then published or discarded."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from ..formats.target import Target
from ..planning.plans import Temporary
from ..signals.stored import Stored
from ..system.extents import Extents
from ..system.frozen import frozen
from ..system.ranks import Ranks
from .journal import Journal
from .workspace import Workspace, look_again, workspace

T = TypeVar("T")


@frozen
class Unfinished:
    """Every method is collective, and rank 0 does the work."""

    target: Target
    space: Workspace
    sources: Sequence[Stored]

    def check(self) -> None:
        self._edit(lambda work: self.target.check())

    def create(self, temporaries: Mapping[str, Temporary] | None = None) -> Extents | None:
        """In place of all that a killed job left. Its journal goes first, so that it never speaks of the new array."""
        self.space.ranks.first(Journal(self.space.work).erase)
        self._edit(self.target.discard)
        self.space.empty()
        self.space.require_room(self.target, temporaries or {})
        return self._made_visible(self._edit(self.target.create))

    def reopen(self) -> Extents | None:
        """Raises LookupError if the earlier job's array is gone."""
        return self._made_visible(self._edit(self.target.reopen))

    def publish(self, record: Mapping[str, Any], keeps_workspace: bool = False) -> None:
        self._edit(lambda work: self.target.publish(work, record))
        if not keeps_workspace:
            self.space.clear()

    def discard(self) -> None:
        with suppress(Exception):  # the error that led here is the one to report
            self._edit(lambda work: Journal(work).erase())
            self._edit(self.target.discard)
            self.space.clear()

    def _edit(self, action: Callable[[Path], T]) -> T:
        _close(self.sources, self.space.ranks)
        return self.space.ranks.first(lambda: action(self.space.work))

    def _made_visible(self, extents: Extents | None) -> Extents | None:
        path = self.target.path
        if self.space.ranks.span_nodes and extents and path and str(path) in extents.paths:
            look_again(path)  # the file has grown by the new dataset
        return extents


def _close(sources: Sequence[Stored], ranks: Ranks) -> None:
    """The output may go into an input's file, which cannot be changed while it is open."""
    for source in sources:
        ranks.together(source.close)


@contextmanager
def publishing(ranks: Ranks, target: Target, sources: Sequence[Stored]) -> Iterator[None]:
    """Collective. For an output that no pass writes: claimed during the block, and published if that ends well."""
    _close(sources, ranks)
    ranks.first(target.check)
    with workspace(ranks, target) as space:
        output = Unfinished(target, space, sources)
        try:
            output.create()
            yield
            output.publish({})
        except Exception:
            output.discard()
            raise
