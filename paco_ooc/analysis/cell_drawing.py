"""The picture of a spectrogram. It imports matplotlib."""

from __future__ import annotations

import numpy as np

from ..system.arrays import Array
from ..system.units import format_count
from .cells import HEIGHT, WIDTH, Cells
from .figures import BELOW, LEFT, Ruler, framed, label, label_power, rendered, require_drawable
from .look import Look

_RIGHT = 145
_LEAST_DB, _MOST_DB = 10, 120


def draw(cells: Cells, highest: Array, look: Look) -> bytes:
    require_drawable(cells.name, highest.clip(0))
    figure, axes = framed(WIDTH, HEIGHT, _RIGHT)
    width, height = figure.bbox.size
    bar = figure.add_axes(((LEFT + WIDTH + 20) / width, BELOW / height, 18 / width, HEIGHT / height))

    db = look.db or not look.linear
    shades, limits = _in_decibels(highest) if db else (highest, (0.0, float(highest.max()) or 1.0))
    ruler = Ruler.of(ends := np.array(cells.frequencies), cells.frequency.unit)
    shades, extent = np.where(highest < 0, np.nan, shades).T, (*cells.times, *ruler(ends))
    image = axes.imshow(shades, "viridis", aspect="auto", interpolation="none", origin="lower", extent=extent)
    image.set_interpolation_stage("data")  # to resample the colours instead takes 40 MiB more
    image.set_clim(*limits)

    per = None if cells.history.scaling == "spectrum" else cells.frequency.unit
    figure.colorbar(image, bar)
    label_power(bar.yaxis, "highest power" + " density" * bool(per), db, cells.unit, per)
    label(axes.xaxis, f"time from the start ({cells.time.unit})")
    label(axes.yaxis, ruler.label)
    axes.ticklabel_format(axis="y", useOffset=False, style="plain")
    axes.spines[:].set_visible(False)  # they would hide the outermost cells
    return rendered(figure, look, cells.name, _contents(cells))


def _in_decibels(highest: Array) -> tuple[Array, tuple[float, float]]:
    """Return the cells in decibels, and the ends of the scale, which a few empty cells do not set."""
    levels = 10 * np.log10(highest[highest > 0] if (highest > 0).any() else np.ones(1))
    top = float(levels.max())
    bottom = float(np.clip(np.quantile(levels, 0.02), top - _MOST_DB, top - _LEAST_DB))
    decibels = np.full(highest.shape, bottom)
    decibels[highest > 0] = levels
    return decibels, (bottom, top)


def _contents(cells: Cells) -> str:
    which = f", {cells.channels} channels" if cells.channel is None else f", channel {cells.channel}"
    return format_count(cells.time.length, "row", ",") + which * (cells.channels > 1)
