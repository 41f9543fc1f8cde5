"""What all pictures share: their frame, title, ticks and labels. It leaves pyplot and all settings alone.

Exponents are in Unicode, because matplotlib's typesetter is slow to start.
"""

from __future__ import annotations

import io
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..errors import InputError, printable
from ..model.units import ONE
from ..system.arrays import Array
from ..system.frozen import frozen
from .look import FIGURES, Look

DPI = 120
LEFT, BELOW, _ABOVE = 95, 70, 50
"""The margins of the axes, in pixels."""
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
"""With these, matplotlib reads no formula into a dollar sign or a backslash."""
_LABEL_LETTERS = 100
_WIDEST_POWER = 1e270
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LARGER_UNITS = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))
_EDGE = 4
"""Pixels beside a label."""
_NARROW = 1e-3
"""A band that spans less than this share of its frequency has ticks that count from a round frequency in it."""


@frozen
class Ruler:
    """How an axis counts frequencies."""

    origin: float
    hertz: float
    label: str

    @classmethod
    def of(cls, ends: Array, unit: str, is_log: bool = False) -> Ruler:
        span, reach = float(np.ptp(ends)), float(abs(ends).max())
        if is_log or span >= _NARROW * reach or not span:
            hertz, larger = (1.0, unit) if is_log else _unit_for(reach, unit)
            return cls(0.0, hertz, f"frequency ({larger})")
        step = 10.0 ** math.floor(math.log10(span))
        origin = round(ends.mean() / step) * step
        hertz, larger = _unit_for(span / 2, unit)
        return cls(origin, hertz, f"frequency from {frequency_text(origin, step, unit)} ({larger})")

    def __call__(self, frequency: Any) -> Any:
        return (frequency - self.origin) / self.hertz


def framed(width: int, height: int, right: int) -> tuple[Figure, Axes]:
    """Make a figure whose axes are exactly so many pixels wide and high, with a margin of `right` pixels."""
    across, up = LEFT + width + right, BELOW + height + _ABOVE
    figure = Figure((across / DPI, up / DPI), DPI)
    return figure, figure.add_axes((LEFT / across, BELOW / up, width / across, height / up))


def rendered(figure: Figure, look: Look, name: str, contents: str) -> bytes:
    """Give the figure its title, and return it as the bytes of a file."""
    figure.axes[0].set_title(look.heading(name, contents), loc="left", fontsize=10, **_AS_TEXT)
    if not figure.get_constrained_layout():
        _widen_for_labels(figure)
    FIGURES.get([]).append(figure)
    figure.savefig(picture := io.BytesIO(), format=look.format, dpi=DPI)
    return picture.getvalue()


def frequency_text(frequency: float, step: float, unit: str) -> str:
    """Spell a frequency with the digits that tell it from one a `step` away."""
    hertz, larger = _unit_for(abs(frequency), unit)
    digits = max(0, math.ceil(round(-math.log10(step / hertz), 9)))
    return f"{frequency / hertz:.{digits}f}".replace("-", "−") + (f" {larger}" if unit == "Hz" else "")


def _unit_for(frequency: float, unit: str) -> tuple[float, str]:
    """Return the size and the name of the largest unit of which the frequency is ten or more."""
    return next((larger for larger in _LARGER_UNITS if unit == "Hz" and frequency >= 10 * larger[0]), (1.0, unit))


def label_decades(axis: Axis, plain: bool) -> None:
    def text(value: float, _: int) -> str:
        exponent = round(math.log10(value))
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
    reference = "dB re 1 " * db
    if not db and axis.get_scale() == "linear":
        exponent = math.floor(math.log10(max(map(abs, axis.get_view_interval()))))
        exponent *= not -3 < exponent < 5
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / 10.0**exponent:g}".replace("-", "−")))
        reference = f"{_power_of_ten(exponent)} " * bool(exponent)
    density = "" if per is None else "/Hz" if per == "Hz" else f" per {per.replace('cycles', 'cycle')}"
    unit = "" if unit == ONE else unit or f"signal unit²{density}"
    label(axis, f"{quantity} ({brackets})" if (brackets := (reference + unit).strip()) else quantity)


def require_drawable(name: str, power: Array) -> None:
    """Raise InputError if the powers leave no room for a scale's margins and ticks within a double's range."""
    if (top := float(power.max())) and not 1 / _WIDEST_POWER < top < _WIDEST_POWER:
        raise InputError(
            f"the highest power in {name}, {top:g}, is too {'large' if top > 1 else 'small'} to draw; rescale the input"
        )


def _widen_for_labels(figure: Figure) -> None:
    """Widen the figure on the left, by whole pixels, if long ticks push the label out. The axes keep their size."""
    width, boxes = figure.bbox.width, [axes.bbox.frozen() for axes in figure.axes]
    labels = figure.axes[0].yaxis.get_tightbbox()
    if labels and (more := math.ceil(_EDGE - labels.x0)) > 0:
        figure.set_figwidth((round(width) + more) / figure.dpi)
        for axes, box in zip(figure.axes, boxes, strict=True):
            axes.set_position(box.translated(more, 0).transformed(figure.transFigure.inverted()))


def _power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)
