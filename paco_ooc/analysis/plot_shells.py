"""`plot` of a table of shells."""

from __future__ import annotations

from pathlib import Path

from ..formats.document import Document
from ..jobs.calls import Call
from ..jobs.publishing import publishing
from ..signals.stored import Stored
from .look import Look
from .shell_curves import ShellCurves
from .spectrum import Band


def plot_shells(this: Call, stored: Stored, path: Path, band: Band, look: Look) -> tuple[str, float, int]:
    """Collective. Returns the unit of k, the width of a shell, and the bytes that were read."""
    picture = Document(path, [stored], this.options.overwrite)
    unit = stored.meta.main_axis.unit or "cycles/unit"

    def draw() -> int:
        from . import shell_drawing

        curves = ShellCurves(stored, band, this.options.channel, is_log=not look.linear)
        picture.content = shell_drawing.draw(curves, stored.name, unit, stored.meta.unit, look)
        return curves.bytes_read

    with publishing(this.ranks, picture, [stored]):
        read = this.ranks.first(draw)
    return unit, stored.meta.main_axis.measured().spacing, read
