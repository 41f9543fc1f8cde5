"""A stored array as the signal that the options ask for."""

from __future__ import annotations

from dataclasses import replace

from ..signals.record import record_of
from ..signals.signal import Signal
from ..signals.stored import Stored
from .options import Options


def as_signal(stored: Stored, options: Options) -> Signal:
    record = record_of(stored)
    axis = options.axis
    if axis is None and stored.time_axis is None and record.get("layout") == "flat":
        axis = record["axis"] if record.get("axis") in range(len(stored.shape)) else None
    long_axes = tuple(size for size in stored.shape if size > 1)
    said = (options.N1, options.N2)
    said_matrix = long_axes == said or (options.inverse and long_axes == said[::-1]) or record.get("layout") == "matrix"
    signal = Signal.of(stored, axis, options.channel, said_matrix and len(long_axes) == 2 and options.axis is None)

    # The file's rate is that of its own time axis, and says nothing of any other.
    own_axis = record.get("axis") if stored.time_axis is None else stored.time_axis
    if signal.axis is not None and own_axis not in (None, signal.axis):
        stored = stored.with_rate(None, None)
    if options.sample_rate:
        stored = stored.with_rate(options.sample_rate, "--sample-rate")
    if options.nan == "zero" and stored.samples.missing is None:
        stored = replace(stored, samples=replace(stored.samples, missing=stored.samples.suspect, suspect=None))
    return replace(signal, stored=stored)
