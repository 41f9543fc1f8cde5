"""A folder for what one call stores for another, and removes again."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ..system.ranks import Ranks

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@contextmanager
def shared_folder(comm: Intracomm | None, scratch: Any) -> Iterator[str]:
    """Collective. Make a temporary folder that every rank sees."""
    with Ranks(comm).private() as ranks:
        place = scratch or ("." if ranks.span_nodes else None)
        folder = ranks.first(lambda: tempfile.mkdtemp(prefix="paco-", dir=place))
        try:
            yield folder
        finally:
            ranks.first(lambda: shutil.rmtree(folder, ignore_errors=True))
