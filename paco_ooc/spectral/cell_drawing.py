"""The picture of a spectrogram. It imports matplotlib, and leaves pyplot and all settings alone."""

from __future__ import annotations

import io

import numpy as np
from matplotlib.figure import Figure

from ..errors import printable
from ..system.arrays import Array
from .cells import HEIGHT, WIDTH, Cells

_DPI = 120
_LEFT, _RIGHT, _BELOW, _ABOVE = 95, 130, 70, 50
"""Margins, in pixels."""
_LEAST_DB, _MOST_DB = 10, 120


def draw(cells: Cells, highest: Array, format: str) -> bytes:
    width, height = _LEFT + WIDTH + _RIGHT, _BELOW + HEIGHT + _ABOVE
    figure = Figure((width / _DPI, height / _DPI), _DPI)
    axes = figure.add_axes((_LEFT / width, _BELOW / height, WIDTH / width, HEIGHT / height))
    bar = figure.add_axes(((_LEFT + WIDTH + 20) / width, _BELOW / height, 18 / width, HEIGHT / height))

    levels = 10 * np.log10(highest[highest > 0] if (highest > 0).any() else np.ones(1))
    top = float(levels.max())
    bottom = float(np.clip(np.quantile(levels, 0.02), top - _MOST_DB, top - _LEAST_DB))
    decibels = np.where(highest < 0, np.nan, bottom)
    decibels[highest > 0] = levels
    extent = (*cells.times, *cells.frequencies)
    image = axes.imshow(decibels.T, "viridis", aspect="auto", interpolation="none", origin="lower", extent=extent)
    image.set_clim(bottom, top)

    per = (
        "" if cells.record["scaling"] == "spectrum" else "/Hz" if cells.frequency.units == "Hz" else " per cycle/sample"
    )
    figure.colorbar(image, bar, label=f"highest power in each pixel (dB{per})")
    axes.set(xlabel=f"time from the start ({cells.time.units})", ylabel=f"frequency ({cells.frequency.units})")
    axes.set_title(_title(cells), loc="left", fontsize=10, parse_math=False)
    axes.spines[:].set_visible(False)  # they would hide the outermost cells
    figure.savefig(picture := io.BytesIO(), format=format, dpi=_DPI)
    return picture.getvalue()


def _title(cells: Cells) -> str:
    name = printable(cells.name)
    which = f", {cells.channels} channels" if cells.channel is None else f", channel {cells.channel}"
    return f"{name if len(name) <= 60 else '…' + name[-59:]}: {cells.time.length:,} rows{which * (cells.channels > 1)}"
