"""All that a container says of one of its arrays: when its samples were taken, and what its items mean."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..signals.stored import Stored
from ..signals.times import TimeAxis
from . import timing
from .container import Container, Entry
from .marks import with_marks


def interpret(stored: Stored, entry: Entry, container: Container) -> Stored:
    """`stored`, which knows only its bytes, with all that its attributes and its neighbours say about them."""
    stored = replace(
        stored,
        attrs=entry.attrs,
        time=TimeAxis(
            timing.time_axis(entry, container),
            timing.sample_rate(entry, container),
            "the file",
            timing.start(entry, container),
        ),
        center_frequency=timing.center_frequency(entry, container),
    )
    if "sample_rate_numerator" in entry.attrs:
        _refuse_skipped_samples(stored.name, container.array(f"{entry.name}_index"))
    return with_marks(stored, entry, container)


def summary(entry: Entry, container: Container) -> dict[str, Any]:
    """One array, as `paco-ooc info` shows it."""
    return {
        "name": entry.name,
        "shape": list(entry.shape),
        "dtype": entry.type_name,
        "chunks": list(entry.chunks) if entry.chunks else None,
        "compression": entry.compression,
        "sample_rate": timing.sample_rate(entry, container) if math.prod(entry.shape) > 1 else None,
        "attrs": dict(entry.attrs),
    }


def _refuse_skipped_samples(name: str, index: Any) -> None:
    """Digital RF leaves out what was not recorded; each row of its index is (sample number, row of the data)."""
    if index is None or index.shape[1:] != (2,):
        return
    blocks = np.asarray(index[...]).astype(np.int64)
    skipped = np.diff(blocks[:, 0] - blocks[:, 1])
    if skipped.any():
        first = np.flatnonzero(skipped)[0]
        raise InputError(
            f"{name} is not evenly sampled: {skipped[first]} samples were not recorded before row "
            f"{blocks[first + 1, 1]}; read it with digital_rf, fill the gaps, and pass that array"
        )
