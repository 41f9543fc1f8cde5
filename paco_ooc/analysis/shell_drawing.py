"""The picture of a shell spectrum. It imports matplotlib."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ..system.units import format_count
from .figures import DPI, label, label_power, rendered, require_drawable, ruled
from .look import Look
from .shell_curves import MOST_CURVES, ShellCurves

_INCHES = (9, 5)
_MOST_MARKED = 200


def draw(curves: ShellCurves, name: str, unit: str, power_unit: str, look: Look) -> bytes:
    """Return the picture's bytes. On a logarithmic scale a negative cross power has an open mark."""
    figure, k, power = Figure(_INCHES, DPI, layout="constrained"), curves.k, curves.power
    require_drawable(name, abs(np.nan_to_num(power)))
    is_mean = curves.channels > MOST_CURVES
    contents = f"the mean of {curves.whole_channels} channels" if is_mean else format_count(curves.shells, "shell", ",")
    db, is_log = look.db and bool(power.any()), (look.db or not look.linear) and bool(power.any())
    axes = figure.add_subplot(
        xscale="linear" if look.linear else "log", yscale="log" if is_log and not db else "linear"
    )
    heights = np.where(power, abs(power), np.nan) if is_log else power
    for channel, (row, height) in enumerate(zip(power, 10 * np.log10(heights) if db else heights, strict=True)):
        marker, legend = "." if len(k) <= _MOST_MARKED else "", f"channel {channel}" if len(power) > 1 else None
        (line,) = axes.plot(k, height, marker=marker, label=legend)
        if is_log and (negative := row < 0).any():
            legend = None if "negative" in axes.get_legend_handles_labels()[1] else "negative"
            axes.plot(k[negative], height[negative], "o", color=line.get_color(), markerfacecolor="white", label=legend)
    label_power(axes.yaxis, "power in the shell", db, power_unit)
    label(axes.xaxis, f"|k| ({unit})")
    if axes.get_legend_handles_labels()[1]:
        axes.legend(frameon=False, fontsize=8)
    ruled(axes)
    return rendered(figure, look, name, contents)
