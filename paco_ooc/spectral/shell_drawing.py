"""The picture of a shell spectrum. Like `drawing`, it leaves pyplot and all settings alone."""

from __future__ import annotations

import io

import numpy as np
from matplotlib.figure import Figure

from ..errors import printable
from ..system.arrays import Array

_DPI, _INCHES = 120, (9, 5)
_MOST_MARKED = 200
_MOST_CHANNELS = 10


def draw(k: Array, power: Array, title: str, format: str) -> bytes:
    """`power` has a row for each channel. Where a cross power is negative its size is drawn, with open marks."""
    figure = Figure(_INCHES, _DPI, layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log" if power.any() else "linear")
    if (channels := len(power)) > _MOST_CHANNELS:
        power, title = power.mean(axis=0, keepdims=True), f"{title}: the mean of {channels} channels"
    for channel, row in enumerate(power):
        marker, label = "." if len(k) <= _MOST_MARKED else "", f"channel {channel}" if len(power) > 1 else None
        (line,) = axes.plot(k, np.where(row, abs(row), np.nan) if row.any() else row, marker=marker, label=label)
        if (negative := row < 0).any():
            label = None if "negative" in axes.get_legend_handles_labels()[1] else "negative"
            axes.plot(k[negative], -row[negative], "o", color=line.get_color(), markerfacecolor="white", label=label)
    axes.set(xlabel="|k| (cycles a unit)", ylabel="power in the shell")
    axes.set_title(printable(title), loc="left", fontsize=10, parse_math=False)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(frameon=False, fontsize=8)
    axes.grid(color="0.9", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(picture := io.BytesIO(), format=format, dpi=_DPI)
    return picture.getvalue()
