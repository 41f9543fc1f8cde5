"""The picture of a shell spectrum. Like `drawing`, it leaves pyplot and all settings alone."""

from __future__ import annotations

import io

import numpy as np
from matplotlib.figure import Figure

from ..errors import printable
from ..system.arrays import Array
from ..system.units import format_count
from .look import Look
from .rulers import label_power

_DPI, _INCHES = 120, (9, 5)
_MOST_MARKED = 200
_MOST_CHANNELS = 10


def draw(k: Array, power: Array, name: str, unit: str, look: Look) -> bytes:
    """`power` has a row for each channel. On a logarithmic scale a negative cross power has an open mark."""
    figure, contents = Figure(_INCHES, _DPI, layout="constrained"), format_count(len(k), "shell", ",")
    if (channels := len(power)) > _MOST_CHANNELS:
        power, contents = power.mean(axis=0, keepdims=True), f"the mean of {channels} channels"
    db, is_log = look.db and bool(power.any()), (look.db or not look.linear) and bool(power.any())
    axes = figure.add_subplot(
        xscale="linear" if look.linear else "log", yscale="log" if is_log and not db else "linear"
    )
    heights = np.where(power, abs(power), np.nan) if is_log else power
    for channel, (row, height) in enumerate(zip(power, 10 * np.log10(heights) if db else heights, strict=True)):
        marker, label = "." if len(k) <= _MOST_MARKED else "", f"channel {channel}" if len(power) > 1 else None
        (line,) = axes.plot(k, height, marker=marker, label=label)
        if is_log and (negative := row < 0).any():
            label = None if "negative" in axes.get_legend_handles_labels()[1] else "negative"
            axes.plot(k[negative], height[negative], "o", color=line.get_color(), markerfacecolor="white", label=label)
    label_power(axes.yaxis, "power in the shell", db)
    axes.set_xlabel(f"|k| ({printable(unit)})", parse_math=False)
    axes.set_title(look.heading(name, contents), loc="left", fontsize=10, parse_math=False)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(frameon=False, fontsize=8)
    axes.grid(color="0.9", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(picture := io.BytesIO(), format=look.format, dpi=_DPI)
    return picture.getvalue()
