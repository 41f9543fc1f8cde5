"""The spectrum along one axis of a field, as the commands that read the spectrum of a time series need it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.axes import axes_of
from ..signals.record import transformed_axes
from ..signals.signal import Signal
from ..system.arrays import Array, Box

_OF_EACH_AXIS = {"n": "lengths", "source_length": "unpadded", "window": "windows"}


def as_of_a_series(signal: Signal, record: Mapping[str, Any]) -> tuple[Signal, Mapping[str, Any]]:
    """With a rate, the units that go with it, and frequencies that rise with the bins."""
    (number,) = map(record["axes"].index, transformed_axes(record))
    spacing, axis = record["spacing"][number], axes_of(record, signal.stored.shape)[number]
    if len(record["axes"]) > 1:  # the others were inverted, and the record's plain keys tell of that step
        own = {plain: record[key][number] for plain, key in _OF_EACH_AXIS.items() if key in record}
        record = {**record, "source_length": own["n"], **own, "spacing": [spacing], "source_real": False}
    if not signal.stored.sample_rate and (spacing, axis.units) != (1, ""):
        signal = replace(signal, stored=signal.stored.with_rate(1 / abs(spacing), "the record"))
        record = {**record, "frequency_units": axis.units.replace("1/", "cycles/", 1) or "cycles/unit"}
    return (_turned(signal, is_half=record["real"]) if spacing < 0 else signal), record


def _turned(signal: Signal, is_half: bool) -> Signal:
    """Bin k has what is stored at −k. A half spectrum has that as the conjugate of k."""
    stored, axis, n = signal.stored, signal.axis or 0, signal.length
    whole = Signal.of(stored, axis, None)

    def read_box(box: Box) -> Array:
        if is_half:
            return whole.read(box).conj().astype(stored.samples.dtype, copy=False)
        start, stop = box[axis].start, box[axis].stop
        sides = [slice(0, 1)] * (start == 0) + [slice(n + 1 - stop, n + 1 - max(start, 1))] * (stop > 1)
        parts = [np.flip(whole.read((*box[:axis], side, *box[axis + 1 :])), axis) for side in sides]
        return np.concatenate(parts, axis, dtype=stored.samples.dtype)

    return replace(signal, stored=replace(stored, extents=None, memory=None, order="C", read_box=read_box))
