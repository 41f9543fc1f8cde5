"""The picture of a grid of cells: a few traces, or an image. It imports matplotlib."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..model import units
from ..system.arrays import Array
from ..system.units import format_count
from .cells import Cells
from .figures import INK, framed, label, label_decades, label_power, label_values, rendered, require_drawable, ruled
from .look import Look
from .rulers import Ruler
from .sides import HEIGHT, MOST_TRACES, WIDTH, Side

BESIDE_A_BAR, _RIGHT = 145, 45
_LEAST_DB, _MOST_DB = 10, 120
_LEAST_HEIGHT = 80
_NAME_LETTERS = 24
_LOG_SPAN = 1000
"""Positive values over frequency that span this ratio have a logarithmic scale."""


def draw(cells: Cells, extremes: Array, look: Look, is_power: bool) -> bytes:
    name, across = cells.signal.stored.name, cells.across
    require_drawable(name, np.nanmax(abs(extremes), keepdims=True), squared=is_power and _is_complex(cells))
    is_map = across.axis.kind == "position" and len(cells.up) > 1
    if cells.up.axis.kind != "frequency" and len(cells.up) <= MOST_TRACES and not is_map:
        figure = _traces(cells, extremes, look)
    else:
        figure, (axes,) = framed(WIDTH, [HEIGHT], BESIDE_A_BAR)
        _rule(axes.xaxis, across)
        (_powers if is_power else _values)(axes, cells, extremes, look)
    return rendered(figure, look, name, _contents(cells), pad=14 if figure.axes[0].texts else 6)


def _traces(cells: Cells, extremes: Array, look: Look) -> Figure:
    """Draw each channel on a scale of its own, as the band from its lowest values to its highest."""
    count, meta = len(cells.up), cells.signal.meta
    figure, panels = framed(WIDTH, [max(_LEAST_HEIGHT, HEIGHT // count)] * count, _RIGHT)
    for number, (axes, highest, lowest) in enumerate(zip(panels, *extremes, strict=True)):
        edges = _rule(axes.xaxis, cells.across)
        middles, is_known = (edges[:-1] + edges[1:]) / 2, ~np.isnan(highest)
        least, most = np.fmin.reduce(lowest), np.fmax.reduce(highest)
        if cells.across.axis.kind == "frequency" and not look.linear and 0 < _LOG_SPAN * least < most:
            axes.set_yscale("log")
        axes.fill_between(middles, lowest, highest, color=INK, linewidth=0.7, joinstyle="round", clip_on=False)
        axes.spines["left"].set_position(("outward", 3))  # it would hide a spike in the first pixel
        is_alone = is_known & ~np.append(is_known[1:], False) & ~np.append(False, is_known[:-1])
        axes.plot(middles[is_alone], highest[is_alone], ".", color=INK, markersize=3)
        if axes.get_yscale() == "log":
            label_decades(axes.yaxis, plain=False)
        unit = meta.along(meta.main or 0, number).unit if meta.channel_units else meta.unit
        if count > 1:
            text = cells.up.name_of(number)
            is_named = cells.up.axis.coordinate and not cells.up.axis.is_numbered
            text = text if is_named else f"{cells.up.axis.name or 'channel'} {text}"
            backing = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5}
            axes.text(0.005, 1, text[:80], transform=axes.transAxes, fontsize=8, bbox=backing, parse_math=False)
            axes.tick_params(axis="y", labelsize=8)
            axes.yaxis.label.set_fontsize(8)
        label_values(axes.yaxis, _quantity(cells), unit, "\n" if count > 3 else " ")
        ruled(axes, is_last=axes is panels[-1])
    return figure


def _powers(axes: Axes, cells: Cells, extremes: Array, look: Look) -> None:
    meta, bins = cells.signal.stored.meta, cells.up.axis
    is_density = meta.kind != "spectrum" and (meta.history and meta.history.scaling) != "spectrum"
    quantity, per = "highest power" + " density" * is_density, bins.unit if is_density else None
    power, unit = (
        (extremes[0] ** 2, units.product(meta.unit, meta.unit)) if _is_complex(cells) else (extremes[0], meta.unit)
    )
    bar, db = shade_powers(axes, cells.across, cells.up, power, look)
    label_power(bar, quantity + " |X|²" * (meta.kind == "spectrum"), db, unit, per)


def shade_powers(axes: Axes, across: Side | None, up: Side, power: Array, look: Look) -> tuple[Axis, bool]:
    """Return the colour bar's axis, and whether it is in decibels. A few empty cells do not set its lower end."""
    if look.linear and not look.db:
        return _shade(axes, across, up, power, (0.0, float(np.nanmax(power)) or 1.0), "viridis"), False
    levels = 10 * np.log10(power[power > 0] if (power > 0).any() else np.ones(1))
    top = float(levels.max())
    bottom = float(np.clip(np.quantile(levels, 0.02), top - _MOST_DB, top - _LEAST_DB))
    decibels = np.where(np.isnan(power), np.nan, bottom)
    decibels[power > 0] = levels
    return _shade(axes, across, up, decibels, (bottom, top), "viridis"), True


def _values(axes: Axes, cells: Cells, extremes: Array, look: Look) -> None:
    """Show whichever end of each cell is further from the usual value, or its magnitude if most cells cross zero."""
    (highest, lowest), quantity, meta = extremes, _quantity(cells), cells.signal.meta
    if "frequency" in (cells.across.axis.kind, cells.up.axis.kind):
        shades, quantity = highest, f"highest {quantity}"
    elif 2 * np.count_nonzero((lowest < 0) & (highest > 0)) > np.count_nonzero(~np.isnan(highest)):
        shades, quantity = np.maximum(highest, -lowest), "largest magnitude"
    else:
        shades = np.where(highest / 2 + lowest / 2 < np.nanmedian(highest / 2 + lowest / 2), lowest, highest)
    least, low, high, most = np.nanquantile(shades, (0, 0.005, 0.995, 1))
    room = (high - low) / 2 or np.inf  # a few outliers must stand out, and yet leave colours for the rest
    low, high = max(least, low - room), min(most, high + room)
    if is_signed := min(-low, high) > (high - low) / 5 and not quantity.startswith("highest"):
        low, high = min(low, -high), max(high, -low)
    arrows = ("neither", "min", "max", "both")[int(least < low) + 2 * int(most > high)]
    bar = _shade(axes, cells.across, cells.up, shades, (low, high), "coolwarm" if is_signed else "viridis", arrows)
    label_values(bar, quantity, "each channel's own unit" if meta.channel_units else meta.unit)


def _shade(
    axes: Axes, across: Side | None, up: Side, shades: Array, ends: Any, colours: str, arrows: Any = "neither"
) -> Axis:
    """Fill axes whose horizontal scale is set, and return the axis of a colour bar beside them."""
    _rule(axes.yaxis, up)
    if across and across.is_log:
        shades = on_log_pixels(shades, across.edges)
    rising = (slice(None, None, -1 if side and side.edges[0] > side.edges[-1] else 1) for side in (up, across))
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    image = axes.imshow(shades[tuple(rising)], colours, aspect="auto", interpolation="none", origin="lower")
    image.set(transform=axes.transAxes, extent=(0, 1, 0, 1), clim=ends)
    image.set_interpolation_stage("data")  # to resample the colours instead takes 40 MiB more
    axes.set(**limits)
    axes.spines[:].set_visible(False)  # they would hide the outermost cells
    figure, box = axes.figure, axes.get_position()
    bar = figure.add_axes((box.x1 + 20 / figure.bbox.width, box.y0, 18 / figure.bbox.width, box.height))
    figure.colorbar(image, bar, extend=arrows)
    return bar.yaxis


def on_log_pixels(shades: Array, edges: Array) -> Array:
    """Return a column for each pixel of a logarithmic scale. A cell that is narrower than one is not lost."""
    pixels = np.geomspace(edges[0], edges[-1], 2 * WIDTH + 1)[1::2]
    columns: Array = np.fmax.reduceat(shades, np.append(0, edges.searchsorted(pixels[1:]) - 1), axis=1)
    return columns


def _rule(axis: Axis, side: Side) -> Array:
    """Give an axis the limits, the ticks and the label of a side, and return the cells' edges on it."""
    ruler = Ruler.of(side.axis, side.edges[[0, -1]], side.is_log, side.origin)
    ruler.apply(axis, np.sort(side.edges[[0, -1]]))
    if side.axis.kind == "position" and side.axis.step in (None, 1):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    if side.axis.step is None:
        places = range(side.axis.length)
        names = {at: side.name_of(at)[:_NAME_LETTERS] for at in map(round, axis.get_majorticklocs()) if at in places}
        axis.set_major_formatter(FuncFormatter(lambda at, _: names.get(at, "").replace("$", r"\$")))
        label(axis, side.axis.name or "channel")
    edges: Array = ruler(side.edges)
    return edges


def _is_complex(cells: Cells) -> bool:
    return cells.signal.stored.samples.is_complex


def _quantity(cells: Cells) -> str:
    return "magnitude" if _is_complex(cells) else "correlation" if cells.across.axis.kind == "lag" else "value"


def _contents(cells: Cells) -> str:
    signal, across, up = cells.signal, cells.across.axis, cells.up.axis
    noun = {"lag": "lag", "frequency": "bin"}.get(across.kind, "row" if up.kind == "frequency" else "sample")
    channels = math.prod(signal.shape) // across.length // (up.length if up.kind == "frequency" else 1)
    chosen = signal.channel if cells.channel is None else cells.channel
    parts = [
        f"{up.length:,} by " * (across.kind == up.kind == "frequency") + format_count(across.length, noun, ","),
        f"channel {chosen}" if chosen is not None else f"{channels:,} channels" * (channels > 1),
        format_count(len(across.gaps), "gap", ",") * (across.kind == "time" and len(across.gaps) > 0),
    ]
    return ", ".join(filter(None, parts))
