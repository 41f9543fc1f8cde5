"""`info`: what a file holds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .. import formats
from ..jobs.calls import call
from ..jobs.options import RAW

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def info(src: object, *, comm: Intracomm | None = None, **options: Any) -> dict[str, Any]:
    """What a file holds: its arrays, each with its shape, type, chunks, sample rate and attributes."""
    with call(comm, options, RAW) as this:
        return this.answer(this.ranks.first(lambda: formats.describe(src, **this.options.raw_layout())))
