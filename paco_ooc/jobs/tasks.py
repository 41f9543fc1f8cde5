"""A Task is a request with every choice made."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import __version__
from ..model.axes import start_in
from ..planning.plans import Method
from ..planning.problem import Problem
from ..signals.record import FORMAT, record_of
from ..signals.signal import Signal
from .inputs import Input
from .options import Options


@dataclass(frozen=True)
class Task:
    command: str
    problem: Problem
    method: Method
    inputs: tuple[Input, ...]
    shape: tuple[int, ...]
    time_axis: int
    record: Mapping[str, Any]
    """The output's attributes, as far as they are known before the work."""
    computed: tuple[Input, ...] = ()
    """What a pass computes from the caller's function, as arrays, to tell on a resume whether any item has changed."""
    lag_of: Callable[[int], int] | None = None
    """For a correlation, the lag at an index of the output."""
    identity: Mapping[str, str] = field(default_factory=dict)
    """What else, beside the inputs and the options, must be the same for it to be resumed."""
    on_found: Callable[[Mapping[str, Any]], None] | None = None
    """Is told what the reducers came to, by their keys, unless an earlier job had published the output."""
    resumable: bool = True
    output_share: float = 1.0
    """Of the budget, what is free while the output's chunks are encoded."""


def base_record(kind: str, signal: Signal, time_axis: int) -> dict[str, Any]:
    stored = signal.stored
    known = {"sample_rate": stored.sample_rate, "center_frequency": stored.center_frequency}
    return {
        "paco_ooc_format": FORMAT,
        "version": __version__,
        "kind": kind,
        "source": stored.name,
        "axis": time_axis,
        "layout": "flat",
        **{name: value for name, value in known.items() if value is not None},
        **_start(kind, signal),
    }


def _start(kind: str, signal: Signal) -> dict[str, Any]:
    """Only if the output's times follow from it. A spectrum keeps its signal's, for the way back."""
    time, earlier = signal.stored.time, record_of(signal.stored)
    if time.backward or time.uneven or (len(time.gaps) and kind != "spectrogram"):  # whose rows skip them too
        return {}
    if time.start is not None:
        return {"start": float(time.start)} | ({"calendar": time.calendar} if time.calendar else {})
    return start_in(earlier) if signal.axis in (None, earlier.get("axis")) else {}


def preparation_record(options: Options, source: Input) -> dict[str, Any]:
    """How the source was read, so that `verify` and `psd` need not be told."""
    signal = source.signal
    said = {
        "source_length": signal.length,
        "source_stored_length": signal.stored_length,
        "source_matrix": [size for size in signal.shape if size > 1] if signal.axis is None and options.N1 else None,
        "source_axis": signal.axis,
        "source_channel": signal.stored.channel if signal.channel is None else signal.channel,
        "source_real": not signal.stored.samples.is_complex,
        "source_dtype": options.dtype
        if options.dtype is None or isinstance(options.dtype, str)
        else np.dtype(options.dtype).str,
        "source_offset": options.offset,
        "source_shape": options.shape and list(options.shape),
        "source_gaps": options.gaps,
        "source_shift": options.shift if options.inverse else None,
        "window": options.window,
        "detrend": options.detrend,
        "nan": options.nan,
    }
    return {name: value for name, value in said.items() if value is not None}
