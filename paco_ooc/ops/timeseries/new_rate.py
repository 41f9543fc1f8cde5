"""The warning where a new rate cannot hold the band that a signal's record says it lies in."""

from __future__ import annotations

import math
from fractions import Fraction

from ...signals.signal import Signal
from ...system import warn

_ROUNDING = 1e-9


def warn_of_lost_band(signal: Signal, recorded_rate: float | None, ratio: Fraction) -> None:
    """`recorded_rate` is the one that the band was given at, before any `--sample-rate` overruled it."""
    stored, history = signal.stored, signal.stored.meta.history
    center, rate = (stored.center_frequency or 0.0, recorded_rate) if recorded_rate else (0.0, 1.0)
    passed = signal.meta.main_axis.band
    stopped = history and history.stop_band and tuple((end - center) / rate for end in history.stop_band)
    if ratio >= 1 or not (band := passed or stopped):
        return
    low, high = band  # in cycles a sample of the input, from its centre frequency
    limit, is_real = float(ratio) / 2, not stored.samples.is_complex
    least, slack = 0.0 if is_real else -limit, limit * _ROUNDING
    if passed:
        is_lost = low >= limit - slack or high <= least + slack
        # An open end says nothing of where the signal stops, and to cut it shorter is what a lower rate is for.
        is_cut = any(abs(end) > limit + slack and math.isfinite(end) for end in (low, high))
    else:
        is_lost, is_cut = low <= least + slack and high >= limit - slack, False
    if is_lost or is_cut:
        unit = "Hz" if recorded_rate else "cycles a sample of the input"
        low, high = (center + min(max(end, -0.5), 0.5) * rate for end in band)
        warn.later(
            f"{stored.name} was filtered to {'pass' if passed else 'stop'} {low:.10g} to "
            f"{high:.10g} {unit}, and the new rate holds only {center + least * rate:.10g} to "
            f"{center + limit * rate:.10g}, so {'all' if is_lost else 'part'} of the signal is filtered away; "
            "choose a higher rate"
        )
