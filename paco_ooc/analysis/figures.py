"""What all pictures share: their frame, title, ticks and labels. It leaves pyplot and all settings alone.

Exponents are in Unicode, because matplotlib's typesetter is slow to start.
"""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..errors import InputError, printable
from ..model.units import ONE
from ..system.arrays import Array
from .look import FIGURES, Look

DPI = 120
INK = "#14406b"
LEFT, _BELOW, _ABOVE, _BETWEEN = 95, 70, 50, 24
"""The margins of the axes, in pixels."""
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
"""With these, matplotlib reads no formula into a dollar sign or a backslash."""
_LABEL_LETTERS = 100
_WIDEST_POWER = 1e270
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PREFIXES = ("", "k", "M", "G", "T")
_EDGE = 4
"""Pixels beside a label."""


def framed(width: int, heights: Sequence[int], right: int) -> tuple[Figure, list[Axes]]:
    """Make a figure with axes of exactly so many pixels, one below the other, and a margin of `right` pixels."""
    across, up = LEFT + width + right, _BELOW + sum(heights) + _BETWEEN * (len(heights) - 1) + _ABOVE
    figure, top = Figure((across / DPI, up / DPI), DPI), up - _ABOVE
    for height in heights:
        figure.add_axes((LEFT / across, (top - height) / up, width / across, height / up))
        top -= height + _BETWEEN
    return figure, figure.axes


def ruled(axes: Axes, is_last: bool = True) -> None:
    """Give curves their grid. Only the last of several axes says what lies across them."""
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if not is_last:
        axes.tick_params(labelbottom=False)
        axes.set_xlabel("")
        axes.xaxis.get_offset_text().set_visible(False)


def rendered(figure: Figure, look: Look, name: str, contents: str, pad: float = 6) -> bytes:
    """Give the figure its title, `pad` points above the axes, and return it as the bytes of a file."""
    figure.axes[0].set_title(look.heading(name, contents), loc="left", fontsize=10, pad=pad, **_AS_TEXT)
    if not figure.get_constrained_layout():
        _widen_for_labels(figure)
    FIGURES.get([]).append(figure)
    figure.savefig(picture := io.BytesIO(), format=look.format, dpi=DPI)
    return picture.getvalue()


def label_decades(axis: Axis, plain: bool) -> None:
    def text(value: float, _: int) -> str:
        exponent = round(math.log10(value))
        if plain and high >= 1e5 and 0 <= exponent < 3 * len(_PREFIXES):
            return f"{10 ** (exponent % 3)}{_PREFIXES[exponent // 3]}"
        return f"{value:g}" if plain and abs(exponent) < 5 else _power_of_ten(exponent)

    low, high = axis.get_view_interval()
    if plain and high < 1000 * low and 1e-4 < low < high < 2e4:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(text))
    axis.set_minor_formatter(NullFormatter())


def label(axis: Axis, text: str) -> None:
    """Label an axis with text that may hold a file's units, which are shown as they are spelled."""
    text = printable(text)
    axis.set_label_text(text if len(text) <= _LABEL_LETTERS else text[: _LABEL_LETTERS - 1] + "…", **_AS_TEXT)


def label_power(axis: Axis, quantity: str, db: bool, unit: str, per: str | None = None) -> None:
    """Label an axis that has its limits. Without the power's `unit`, `per` tells a density's unit of frequency."""
    density = "" if per is None else "/Hz" if per == "Hz" else f" per {per.replace('cycles', 'cycle')}"
    unit = "" if unit == ONE else unit or f"signal unit²{density}"
    if db:
        label(axis, f"{quantity} ({f'dB re 1 {unit}'.strip()})")
    else:
        label_values(axis, quantity, unit)


def label_values(axis: Axis, quantity: str, unit: str, between: str = " ") -> None:
    """Label an axis that has its limits. A power of ten that its ticks share goes before the unit."""
    scale, (low, high) = "", axis.get_view_interval()
    if axis.get_scale() == "linear":
        exponent = math.floor(math.log10(max(abs(low), abs(high))))
        exponent *= not -3 < exponent < 5
        digits = 3 + exponent - math.floor(math.log10(abs(high - low)))
        axis.set_major_formatter(
            FuncFormatter(lambda value, _: f"{round(value / 10.0**exponent, digits) + 0.0:.15g}".replace("-", "−"))
        )
        scale = f"{_power_of_ten(exponent)} " * bool(exponent)
    label(axis, f"({brackets})" if (brackets := (scale + unit * (unit != ONE)).strip()) else "")
    axis.label.set_text(f"{quantity}{between}{axis.label.get_text()}".strip())


def require_drawable(name: str, values: Array, squared: bool = False) -> None:
    """Raise InputError if the values leave no room for a scale's margins and ticks within a double's range."""
    widest = math.sqrt(_WIDEST_POWER) if squared else _WIDEST_POWER
    if (top := float(values.max())) and not 1 / widest < top < widest:
        raise InputError(
            f"the highest value in {name}, {top:g}, is too {'large' if top > 1 else 'small'} to draw; rescale the input"
        )


def _widen_for_labels(figure: Figure) -> None:
    """Widen the figure on the left, by whole pixels, if long ticks push the label out. The axes keep their size."""
    width, boxes = figure.bbox.width, [axes.bbox.frozen() for axes in figure.axes]
    labels = filter(None, (axes.yaxis.get_tightbbox() for axes in figure.axes))
    if (more := math.ceil(_EDGE - min(each.x0 for each in labels))) > 0:
        figure.set_figwidth((round(width) + more) / figure.dpi)
        for axes, box in zip(figure.axes, boxes, strict=True):
            axes.set_position(box.translated(more, 0).transformed(figure.transFigure.inverted()))


def _power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)
