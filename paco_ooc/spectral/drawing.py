"""The picture of a spectrum. This alone imports matplotlib, and it leaves pyplot and all settings alone."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..errors import printable
from ..system.arrays import Array
from .pixels import WIDTH, Pixels
from .search import Peak
from .spectrum import Spectrum

_DPI, _HEIGHT = 120, 480
_LEFT, _RIGHT, _BELOW, _ABOVE = 95, 45, 70, 50
"""Margins, in pixels."""
_HIGHEST, _MEAN, _MARK = "#7fb2dc", "#14406b", "#d1432b"
_MOST_LABELS = 10
_LABEL_PIXELS = 18
_MOST_DECADES = 20
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LARGER_UNITS = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))


def draw(spectrum: Spectrum, pixels: Pixels, highest: Array, mean: Array, peaks: Sequence[Peak], format: str) -> bytes:
    width, height = _LEFT + WIDTH + _RIGHT, _BELOW + _HEIGHT + _ABOVE
    figure = Figure((width / _DPI, height / _DPI), _DPI)
    axes = figure.add_axes((_LEFT / width, _BELOW / height, WIDTH / width, _HEIGHT / height))
    middles = spectrum.frequency((pixels.edges[:-1] + pixels.edges[1:] - 1) / 2)
    ends = spectrum.frequency(pixels.edges[[0, -1]] - 0.5)
    hertz, unit = (1.0, spectrum.unit) if pixels.is_log else _unit_for(abs(ends).max(), spectrum.unit)

    bottom, top = _power_limits(highest, mean)
    highest, mean = np.maximum(highest, bottom), np.maximum(mean, bottom)
    axes.set(xscale="log" if pixels.is_log else "linear", yscale="log", xlim=ends / hertz, ylim=(bottom, top))
    axes.fill_between(middles / hertz, mean, highest, color=_HIGHEST, alpha=0.45, linewidth=0)
    axes.plot(middles / hertz, highest, color=_HIGHEST, linewidth=1, label="highest bin in each pixel")
    axes.plot(middles / hertz, mean, color=_MEAN, linewidth=0.8, label="mean")
    _mark(axes, spectrum, peaks, hertz)

    _label_decades(axes.yaxis, plain=False)
    if pixels.is_log:
        _label_decades(axes.xaxis, plain=True)
    else:
        axes.ticklabel_format(axis="x", useOffset=bool(np.ptp(ends) < 1e-6 * abs(ends).max()), style="plain")
    per = "1/Hz" if spectrum.unit == "Hz" else "per cycle/sample"
    is_density = spectrum.is_density and spectrum.record.get("scaling") != "spectrum"
    axes.set(xlabel=f"frequency ({unit})", ylabel=f"power density ({per})" if is_density else "power")
    axes.set_title(_title(spectrum, int(np.ptp(pixels.edges))), loc="left", fontsize=10, parse_math=False)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=8, borderaxespad=0)
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(picture := io.BytesIO(), format=format, dpi=_DPI)
    return picture.getvalue()


def _power_limits(highest: Array, mean: Array) -> tuple[float, float]:
    """With room for labels above. A few empty bins, or the rounding under a pure tone, do not set the scale."""
    if not highest.any():
        return 0.1, 10.0
    top = float(highest.max())
    bottom = max(float(np.quantile(mean[mean > 0], 0.01)) / 3, top / 10.0**_MOST_DECADES)
    bottom = min(bottom, top / 100)
    return bottom, top * (top / bottom) ** 0.2


def _mark(axes: Axes, spectrum: Spectrum, peaks: Sequence[Peak], hertz: float) -> None:
    """A label goes above its peak, and further up while one of a stronger peak is in the way."""
    points = [(peak.frequency / hertz, peak.power) for peak in peaks]
    axes.plot(*np.reshape(points, (-1, 2)).T, "o", color=_MARK, markersize=5, fillstyle="none", clip_on=False)
    placed: list[tuple[float, float, float]] = []
    for peak, point in zip(peaks[:_MOST_LABELS], points, strict=False):
        text = _frequency_text(spectrum, peak)
        (x, y), reach = axes.transData.transform(point), 4.5 * len(text)
        x, y = min(max(x, _LEFT + reach), _LEFT + WIDTH + _RIGHT - reach), y + _LABEL_PIXELS
        while any(abs(x - u) < reach + other and abs(y - v) < _LABEL_PIXELS for u, v, other in placed):
            y += _LABEL_PIXELS / 4
        if y + _LABEL_PIXELS / 2 < _BELOW + _HEIGHT:
            placed.append((x, y, reach))
            backing = {"facecolor": "white", "alpha": 0.9, "linewidth": 0, "pad": 1}
            x, y = axes.transData.inverted().transform((x, y))
            axes.plot((point[0], x), (point[1], y), color=_MARK, linewidth=0.4, alpha=0.6, clip_on=False)
            axes.text(x, y, text, color=_MARK, fontsize=8, ha="center", va="center", bbox=backing)


def _frequency_text(spectrum: Spectrum, peak: Peak) -> str:
    """With the digits that tell its bin from the next."""
    hertz, unit = _unit_for(abs(peak.frequency), spectrum.unit)
    text = f"{peak.frequency / hertz:.{max(0, math.ceil(-math.log10(spectrum.df / hertz)))}f}".replace("-", "−")
    is_among_several = spectrum.signal.channel is None and peak.channel is not None
    return text + (f" {unit}" if spectrum.unit == "Hz" else "") + (f" (ch {peak.channel})" if is_among_several else "")


def _unit_for(frequency: float, unit: str) -> tuple[float, str]:
    """The largest of which it is ten or more, and its size."""
    return next((larger for larger in _LARGER_UNITS if unit == "Hz" and frequency >= 10 * larger[0]), (1.0, unit))


def _label_decades(axis: Axis, plain: bool) -> None:
    """In Unicode, as starting matplotlib's typesetter for exponents would take longer than all the rest."""

    def text(value: float, _: int) -> str:
        exponent = round(math.log10(value))
        return f"{value:g}" if plain and abs(exponent) < 5 else "10" + str(exponent).translate(_SUPERSCRIPTS)

    low, high = axis.get_view_interval()
    if plain and high < 1000 * low and 1e-4 < low < high < 2e4:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(text))
    axis.set_minor_formatter(NullFormatter())


def _title(spectrum: Spectrum, bins: int) -> str:
    signal, name = spectrum.signal, printable(spectrum.name)
    channels = signal.groups * signal.channels
    which = (
        f", {channels} channels" if channels > 1 else "" if signal.channel is None else f", channel {signal.channel}"
    )
    return f"{name if len(name) <= 44 else '…' + name[-43:]}: {bins:,} bins{which}"
