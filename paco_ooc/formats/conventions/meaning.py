"""All that a container says of one of its arrays: when its samples were taken, and what its items mean."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ...model.times import TimeAxis
from ...signals.stored import Stored
from ..container import Container, Entry
from . import timing
from .item_meanings import with_marks
from .stated_axes import labels_with_stated_axes
from .units import units_of


def interpret(stored: Stored, entry: Entry, container: Container) -> Stored:
    """Add to `stored`, which knows only its bytes, all that its attributes and its neighbours say about them."""
    time = timing.with_stated_start(timing.time_of(entry, container), entry, container)
    stored = replace(stored, attrs=entry.attrs, time=time, center_frequency=timing.center_frequency(entry, container))
    labels = labels_with_stated_axes(entry, container, time.axis)
    stored = replace(stored, units=units_of(entry, container), labels=labels)
    return with_marks(stored, entry, container)


def summary(entry: Entry, container: Container) -> dict[str, Any]:
    """Describe one array as `paco-ooc info` shows it."""
    return {
        "name": entry.name,
        "shape": list(entry.shape),
        "dtype": entry.type_name,
        "chunks": list(entry.chunks) if entry.chunks else None,
        "compression": entry.compression,
        **time_summary(timing.time_of(entry, container) if math.prod(entry.shape) > 1 else TimeAxis()),
        "attrs": dict(entry.attrs),
    }


def time_summary(time: TimeAxis) -> dict[str, Any]:
    remarks = (time.gaps.summary(), time.backward and "time runs backwards", time.uneven, time.rate_warning)
    return {
        "sample_rate": time.rate,
        "sample_rate_from": time.source if time.rate else None,
        "time_axis": time.axis,
        "remarks": [remark for remark in remarks if remark],
    }
