"""A field may be transformed a few axes at a time, there and back. Each step's record tells of all the axes so far."""

from __future__ import annotations

from typing import Any

from ..model.axes import Record, recorded_lengths, start_in
from ..signals.record import record_of, transformed_axes
from ..signals.stored import Stored
from ..system import doubts


def after_forward(record: Record, source: Stored) -> dict[str, Any]:
    """A spectrum that is transformed on further axes is a spectrum of them all."""
    earlier = record_of(source)
    done = transformed_axes(earlier)
    if not done or set(done) & set(record["axes"]) or "n" not in earlier:
        return dict(record)
    earlier = earlier if "axes" in earlier else _as_of_a_field(earlier)
    is_whole = recorded_lengths(earlier) == [source.shape[axis] for axis in earlier["axes"]]
    if not is_whole or earlier.get("norm") != record["norm"]:
        why = f"was made with the norm {earlier.get('norm')}" if is_whole else "is only part of a spectrum"
        doubts.note(f"{source.name} {why}, so the result will not record that its axes {done} hold frequencies too")
        return dict(record)
    return _merged(record, earlier, inverted=set(earlier.get("inverted", ())) - set(record["axes"]))


def after_inverse(record: Record, earlier: Record) -> dict[str, Any]:
    return _merged(record, earlier, inverted={*earlier.get("inverted", ()), *record["axes"]})


def _merged(record: Record, earlier: Record, inverted: set[int]) -> dict[str, Any]:
    """The earlier axes go last, as a halved one is among them."""
    axes = [*(axis for axis in record["axes"] if axis not in earlier["axes"]), *earlier["axes"]]

    def of_each(key: str, defaults: list[Any] | None = None) -> list[Any]:
        known = dict(zip(axes, defaults or (), strict=False))
        for own in (earlier, record):
            known.update(zip(own["axes"], own.get(key, ()), strict=False))
        return [known[axis] for axis in axes]

    of_axes = {key: of_each(key) for key in ("lengths", "spacing", "spacing_units", "origins")}
    merged = {**record, **of_axes, **start_in(earlier), "axes": axes, "source_axes": record["axes"]}
    if not (left := [axis for axis in axes if axis not in inverted]):
        return merged
    merged["unpadded"] = of_each("unpadded", merged["lengths"])
    merged["windows"] = of_each("windows", ["boxcar"] * len(axes))
    merged |= {"inverted": sorted(inverted)} if inverted else {}
    return merged | {"kind": "spectrum", "axis": left[-1], "real": earlier["real"]}


def _as_of_a_field(series: Record) -> Record:
    """The record of a transform along time alone."""
    rate = series.get("sample_rate")
    of_time = {
        "axes": series["axis"],
        "lengths": series["n"],
        "spacing": 1 / (rate or 1.0),
        "spacing_units": "s" if rate else "",
        "origins": start_in(series).get("start", 0.0),
        "unpadded": series.get("source_length", series["n"]),
        "windows": series.get("window", "boxcar"),
    }
    return {"real": False, **series, **{key: [value] for key, value in of_time.items()}}
