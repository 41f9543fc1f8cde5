"""The picture of a spectrogram. It imports matplotlib, and leaves pyplot and all settings alone."""

from __future__ import annotations

import io

import numpy as np
from matplotlib.figure import Figure

from ..system.arrays import Array
from ..system.units import format_count
from .cells import HEIGHT, WIDTH, Cells
from .look import Look
from .rulers import AS_TEXT, Ruler, label, label_power, require_drawable, widen_for_labels

_DPI = 120
_LEFT, _RIGHT, _BELOW, _ABOVE = 95, 145, 70, 50
"""Margins, in pixels."""
_LEAST_DB, _MOST_DB = 10, 120


def draw(cells: Cells, highest: Array, look: Look) -> bytes:
    require_drawable(cells.name, highest.clip(0))
    width, height = _LEFT + WIDTH + _RIGHT, _BELOW + HEIGHT + _ABOVE
    figure = Figure((width / _DPI, height / _DPI), _DPI)
    axes = figure.add_axes((_LEFT / width, _BELOW / height, WIDTH / width, HEIGHT / height))
    bar = figure.add_axes(((_LEFT + WIDTH + 20) / width, _BELOW / height, 18 / width, HEIGHT / height))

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
    axes.set_title(look.heading(cells.name, _contents(cells)), loc="left", fontsize=10, **AS_TEXT)
    axes.spines[:].set_visible(False)  # they would hide the outermost cells
    widen_for_labels(figure)
    figure.savefig(picture := io.BytesIO(), format=look.format, dpi=_DPI)
    return picture.getvalue()


def _in_decibels(highest: Array) -> tuple[Array, tuple[float, float]]:
    """And the ends of the scale, which a few empty cells do not set."""
    levels = 10 * np.log10(highest[highest > 0] if (highest > 0).any() else np.ones(1))
    top = float(levels.max())
    bottom = float(np.clip(np.quantile(levels, 0.02), top - _MOST_DB, top - _LEAST_DB))
    decibels = np.full(highest.shape, bottom)
    decibels[highest > 0] = levels
    return decibels, (bottom, top)


def _contents(cells: Cells) -> str:
    which = f", {cells.channels} channels" if cells.channel is None else f", channel {cells.channel}"
    return format_count(cells.time.length, "row", ",") + which * (cells.channels > 1)
