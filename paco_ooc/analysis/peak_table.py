"""The peaks that were found, as a .csv."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats import names, table
from ..formats.document import Document
from ..jobs.calls import Call
from ..jobs.publishing import publishing
from .spectrum import Spectrum

_ALWAYS = ("bin", "frequency", "power", "snr", "amplitude", "phase", "fitted_frequency")


@contextmanager
def tabled(this: Call, dst: object, spectrum: Spectrum) -> Iterator[list[Any]]:
    """Collective. A list for the block to fill, which is then written to `dst` if there is one.

    That is claimed first, so that a long search is not made in vain.
    """
    found: list[Any] = []
    this.ranks.require_same({"choice of an output or none": dst is None})
    if dst is None:
        yield found
        return
    sources = [spectrum.signal.stored]
    document = Document(this.ranks.together(lambda: _path(dst)), sources, this.options.overwrite)
    with publishing(this.ranks, document, sources):
        yield found
        keys = dict.fromkeys((*_ALWAYS, *(key for peak in found for key in peak)))
        rows = ([*map(peak.get, keys), spectrum.unit] for peak in found)
        document.content = table.header([*keys, "unit"]) + table.lines(rows)


def _path(dst: object) -> Path:
    path, inner = names.split(dst) if names.is_name(dst) else ("", None)
    if inner or names.suffix(path) != ".csv":
        raise InputError(f"peaks are written as a table, and {dst} is not named .csv; name one, or use --json")
    return Path(path)
