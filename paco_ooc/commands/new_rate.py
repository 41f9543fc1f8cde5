"""The warning where a new rate cannot hold the band that a signal's record says it lies in."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from ..signals.signal import Signal
from ..system import doubts

_ROUNDING = 1e-9


def band_kept(signal: Signal, ratio: Fraction) -> Sequence[float] | None:
    """Return the pass band that the input was filtered to, if a result at this ratio of its rate still holds it."""
    history, axis = signal.stored.meta.history, signal.meta.main_axis
    if not (history and history.pass_band and axis.rate) or signal.stored.sample_rate_from == "--sample-rate":
        return None
    reach = max(abs(end - (axis.center or 0.0)) for end in history.pass_band)
    return history.pass_band if reach < axis.rate * min(float(ratio), 1.0) / 2 else None


def warn_of_lost_band(signal: Signal, recorded_rate: float | None, ratio: Fraction) -> None:
    """`recorded_rate` is the one that the band was given at, before any `--sample-rate` overruled it."""
    stored, history = signal.stored, signal.stored.meta.history
    if not history or ratio >= 1 or not (band := history.pass_band or history.stop_band):
        return
    # In cycles a sample of the input, from its centre frequency.
    center, rate = (stored.center_frequency or 0.0, recorded_rate) if recorded_rate else (0.0, 1.0)
    low, high = ((end - center) / rate for end in band)
    limit, is_real = float(ratio) / 2, not stored.samples.is_complex
    least, slack = 0.0 if is_real else -limit, limit * _ROUNDING
    if history.pass_band:
        is_lost = low >= limit - slack or high <= least + slack
        # An open end says nothing of where the signal stops, and to cut it shorter is what a lower rate is for.
        is_cut = any(abs(end) > limit + slack and not math.isclose(abs(end), 0.5) for end in (low, high))
    else:
        is_lost, is_cut = low <= least + slack and high >= limit - slack, False
    if is_lost or is_cut:
        unit = "Hz" if recorded_rate else "cycles a sample of the input"
        doubts.note(
            f"{stored.name} was filtered to {'pass' if history.pass_band else 'stop'} {band[0]:.10g} to "
            f"{band[1]:.10g} {unit}, and the new rate holds only {center + least * rate:.10g} to "
            f"{center + limit * rate:.10g}, so {'all' if is_lost else 'part'} of the signal is filtered away; "
            "choose a higher rate"
        )
