"""A Meta in a few lines for a person to read."""

from __future__ import annotations

from .clocks import date_text
from .durations import rate_in_words
from .meta import Meta
from .parts import seconds_along
from .quantities import Pace


def summary_of(meta: Meta) -> dict[str, str]:
    """Return what is known of its kind, its time, its frequencies and its unit, each under a short heading."""
    facts = {"kind": meta.kind if meta.kind != "signal" else "", "rate": ""}
    for axis in (meta.main_axis, *meta.frequencies.values()) if meta.main is not None else ():
        if (pace := Pace.of(axis)).rate:
            facts["rate"] = rate_in_words(pace.rate, pace.unit)
            facts["rate"] += f", around {axis.center:.10g} {pace.unit}" if axis.center else ""
    if meta.main is not None and (time := meta.main_axis).kind in ("time", "lag") and time.unit == "s":
        second, rest = divmod(time.start or 0, 1)
        date = time.calendar and date_text(int(second), time.calendar)
        facts["start"] = date + f"{float(rest):.9f}"[1:].rstrip("0.") if date else f"{float(time.start or 0):.15g} s"
        facts["span"] = f"{float(seconds_along(time)(time.length - 1)):.10g} s"
        facts["gaps"] = f"{len(time.gaps)}, the first before sample {time.gaps.at[0]}" if len(time.gaps) else ""
    facts["bins"] = "; ".join(
        f"from {axis.first_frequency:.10g} in steps of {axis.df:.10g} {axis.unit}".strip()
        for axis in meta.frequencies.values()
    )
    facts["units"] = "each channel has its own" if meta.channel_units else meta.unit
    return {name: text for name, text in facts.items() if text}
