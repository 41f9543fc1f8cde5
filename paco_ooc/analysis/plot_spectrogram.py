"""`plot` of a spectrogram."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from ..engine.chunks import Chunks
from ..errors import InputError
from ..formats.document import Document
from ..jobs import scans
from ..jobs.calls import Call
from ..jobs.options import flag
from ..jobs.publishing import publishing
from ..jobs.report import OnProgress, reporter
from ..signals.signal import Signal
from ..signals.stored import Stored
from .cells import Cells
from .look import Look
from .powers import all_missing
from .spectrum import MADE, SCALED, Band


def plot_spectrogram(
    this: Call, stored: Stored, path: Path, band: Band, look: Look, progress: OnProgress | None
) -> tuple[str, float, int]:
    """Collective. Returns the unit of the frequencies, their step, and the bytes read."""
    if given := [
        flag(name)
        for name in (*MADE, *SCALED, "sample_rate", "axis", "axis_name")
        if getattr(this.options, name) not in (None, False)
    ]:
        raise InputError(f"{stored.name} is a spectrogram, whose record says how it was made; leave out {given[0]}")
    cells, signal = Cells(stored, band, this.options.channel), Signal.of(stored, 0, None)
    picture, source = Document(path, [stored], this.options.overwrite), Chunks.of(scans.INPUT, signal.chunking)
    with publishing(this.ranks, picture, [stored]):
        scanner = scans.Scanner.of(this, signal, partial(reporter(progress, [source.nbytes]), 0))
        scanner.scan(source, cells)
        if scanner.found[cells.key].max() < 0 and cells.skips_nan:
            raise all_missing(stored.name)

        def draw() -> None:
            from . import cell_drawing

            picture.content = cell_drawing.draw(cells, scanner.found[cells.key], look)

        this.ranks.first(draw)
    return cells.frequency.unit, cells.frequency.df, scanner.bytes_read
