"""`info`: what a file holds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .. import formats
from ..jobs.calls import call

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def info(src: object, *, comm: Intracomm | None = None, **options: Any) -> dict[str, Any]:
    """What a file holds: its arrays, each with its shape, type, chunks, sample rate and attributes."""
    with call(comm, options, ("dtype", "offset")) as this:
        dtype, offset = this.options.dtype, this.options.offset
        return this.answer(this.ranks.first(lambda: formats.describe(src, dtype=dtype, offset=offset)))
