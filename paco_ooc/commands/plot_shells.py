"""`plot` of a table of shells, which is small enough to be read whole."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..formats.document import Document
from ..jobs.calls import Call
from ..jobs.publishing import publishing
from ..signals.signal import channel_among
from ..signals.stored import Stored
from ..spectral.look import Look
from ..spectral.shell_table import columns_of, read_table
from ..spectral.spectrum import Band


def plot_shells(this: Call, stored: Stored, path: Path, band: Band, look: Look) -> tuple[str, float, int]:
    """Collective. Returns the unit of k, the width of a shell, and the bytes that were read."""
    picture = Document(path, [stored], this.options.overwrite)
    unit = stored.meta.main_axis.unit or "cycles/unit"

    def draw() -> int:
        from ..spectral import shell_drawing

        k, power, count = columns_of(read_table(stored))
        rows = power.reshape(-1, len(k))
        channel = channel_among(len(rows), this.options.channel, stored.name)
        shown = (count > 0) & (k > 0) & (band[0] <= k) & (k <= band[1])
        if not shown.any():
            raise InputError(f"{stored.name} has no shell to draw above k = 0 in that --band; it ends at {k[-1]:g}")
        rows = rows if channel is None else rows[[channel]]
        picture.content = shell_drawing.draw(k[shown], rows[:, shown], stored.name, unit, look)
        return 3 * power.nbytes

    with publishing(this.ranks, picture, [stored]):
        read = this.ranks.first(draw)
    return unit, stored.meta.main_axis.measured().spacing, read
