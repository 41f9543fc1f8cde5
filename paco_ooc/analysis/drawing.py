"""The picture of a spectrum. It imports matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from ..model import units
from ..system.arrays import Array
from ..system.units import format_count
from .cell_drawing import BESIDE_A_BAR, on_log_pixels, shade_powers
from .figures import INK, LEFT, framed, label_decades, label_power, rendered, require_drawable, ruled
from .look import Look
from .pixels import Pixels
from .rulers import Ruler, value_text
from .sides import HEIGHT, WIDTH
from .sinusoids import Peak
from .spectrum import Spectrum

_RIGHT, _ABOVE_AN_IMAGE = 45, 300
_HIGHEST, _MARK = "#7fb2dc", "#d1432b"
_MOST_LABELS = 10
_LABEL_PIXELS = 18
_MOST_DECADES = 20


def draw(spectrum: Spectrum, pixels: Pixels, highest: Array, mean: Array, peaks: Sequence[Peak], look: Look) -> bytes:
    require_drawable(spectrum.name, highest)
    heights, right = ([_ABOVE_AN_IMAGE, HEIGHT], BESIDE_A_BAR) if pixels.channels else ([HEIGHT], _RIGHT)
    figure, panels = framed(WIDTH, heights, right)
    axes, edges = panels[0], spectrum.frequency(pixels.edges - 0.5)
    ruler = Ruler.of(spectrum.axis, edges[[0, -1]], pixels.is_log)
    for each in panels:
        ruler.apply(each.xaxis, edges[[0, -1]])
    middles = ruler(spectrum.frequency((pixels.edges[:-1] + pixels.edges[1:] - 1) / 2))

    from_zero = (look.linear or spectrum.kind == "coherence") and not look.db
    bottom, top = (0.0, 1.2 * float(highest.max()) or 1.0) if from_zero else _power_limits(highest, mean)

    def level(power: Any) -> Any:
        return 10 * np.log10(np.maximum(power, bottom)) if look.db else np.maximum(power, bottom)

    axes.set(yscale="linear" if look.db or from_zero else "log", ylim=(level(bottom), level(top)))
    axes.fill_between(middles, level(mean), level(highest), color=_HIGHEST, alpha=0.45, linewidth=0)
    axes.plot(middles, level(highest), color=_HIGHEST, linewidth=1, label="highest bin in each pixel")
    axes.plot(middles, level(mean), color=INK, linewidth=0.8, label="mean")
    points = [(ruler(peak.frequency), float(level(peak.power))) for peak in peaks]
    _mark(axes, points, [_peak_text(spectrum, peak) for peak in peaks[:_MOST_LABELS]])

    _label_power(axes.yaxis, spectrum, look.db)
    if not (look.db or from_zero):
        label_decades(axes.yaxis, plain=False)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=8, borderaxespad=0)
    ruled(axes, is_last=not pixels.channels)
    if pixels.channels:
        image = on_log_pixels(pixels.image, edges) if pixels.is_log else pixels.image
        bar, db = shade_powers(panels[1], None, pixels.channels, image, replace(look, linear=from_zero))
        _label_power(bar, spectrum, db)
    return rendered(figure, look, spectrum.name, _contents(spectrum, int(np.ptp(pixels.edges))))


def _label_power(axis: Axis, spectrum: Spectrum, db: bool) -> None:
    power = "|cross power|" if spectrum.kind == "csd" else "power"
    unit = spectrum.signal.meta.unit
    if spectrum.kind == "coherence":
        axis.set_label_text("magnitude-squared coherence" + " (dB)" * db)
    elif spectrum.is_density and spectrum.history.scaling != "spectrum":
        label_power(axis, f"{power} density", db, unit, per=spectrum.unit)
    elif spectrum.is_density:
        label_power(axis, power, db, unit)
    else:
        label_power(axis, "power |X|²", db, units.product(unit, unit))


def _power_limits(highest: Array, mean: Array) -> tuple[float, float]:
    """Return the ends of the scale, with room for labels. Empty bins and the rounding under a tone do not set it."""
    if not highest.any():
        return 0.1, 10.0
    top = float(highest.max())
    bottom = max(float(np.quantile(mean[mean > 0], 0.01)) / 3, top / 10.0**_MOST_DECADES)
    bottom = min(bottom, top / 100)
    return bottom, top * (top / bottom) ** 0.2


def _mark(axes: Axes, points: Sequence[tuple[float, float]], labels: Sequence[str]) -> None:
    """A label goes above its peak, and further up while one of a stronger peak is in the way."""
    axes.plot(*np.reshape(points, (-1, 2)).T, "o", color=_MARK, markersize=5, fillstyle="none", clip_on=False)
    placed: list[tuple[float, float, float]] = []
    for text, point in zip(labels, points, strict=False):
        (x, y), reach = axes.transData.transform(point), 4.5 * len(text)
        x, y = min(max(x, LEFT + reach), LEFT + WIDTH + _RIGHT - reach), y + _LABEL_PIXELS
        while any(abs(x - u) < reach + other and abs(y - v) < _LABEL_PIXELS for u, v, other in placed):
            y += _LABEL_PIXELS / 4
        if y + _LABEL_PIXELS / 2 < axes.bbox.y1:
            placed.append((x, y, reach))
            backing = {"facecolor": "white", "alpha": 0.9, "linewidth": 0, "pad": 1}
            x, y = axes.transData.inverted().transform((x, y))
            axes.plot((point[0], x), (point[1], y), color=_MARK, linewidth=0.4, alpha=0.6, clip_on=False)
            axes.text(x, y, text, color=_MARK, fontsize=8, ha="center", va="center", bbox=backing)


def _peak_text(spectrum: Spectrum, peak: Peak) -> str:
    is_among_several = spectrum.signal.channel is None and peak.channel is not None
    return value_text(peak.frequency, spectrum.df, spectrum.axis) + f" (ch {peak.channel})" * is_among_several


def _contents(spectrum: Spectrum, bins: int) -> str:
    signal = spectrum.signal
    channels = signal.groups * signal.channels
    which = (
        f", {channels} channels" if channels > 1 else "" if signal.channel is None else f", channel {signal.channel}"
    )
    return format_count(bins, "bin", ",") + which
