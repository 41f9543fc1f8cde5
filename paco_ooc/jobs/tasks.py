"""A Task is a request with every choice made."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import Any

import numpy as np

from ..model.history import History
from ..model.meta import Meta
from ..planning.plans import Method
from ..planning.problem import Problem
from ..system.frozen import frozen
from .inputs import Input
from .options import Options


@frozen(eq=False)
class Task:
    """The inputs, the problem and the method of a job, and the Meta of its output."""

    command: str
    problem: Problem
    method: Method
    inputs: tuple[Input, ...]
    meta: Meta
    """The output's. Its history lacks what only the finished job knows."""
    computed: tuple[Input, ...] = ()
    """What a pass computes from the caller's function, as arrays, to tell on a resume whether any item has changed."""
    lag_of: Callable[[int], int] | None = None
    """For a correlation, the lag at an index of the output."""
    identity: Mapping[str, str] = field(default_factory=dict)
    """What else, beside the inputs and the options, must be the same for it to be resumed."""
    on_found: Callable[[Mapping[str, Any]], None] | None = None
    """Is told what the reducers came to, by their keys, unless an earlier job had published the output."""
    advise: Callable[[], None] | None = None
    """Looks at a few samples on rank 0, before the job is run or planned, and may note a warning."""
    options: Options | None = None
    """Those of this step, where they are not just the call's."""
    notices_changes: bool = True
    """Whether its passes keep checksums of an input. If not, it resumes only where the files show them unchanged."""
    output_share: float = 1.0
    """Of the budget, what is free while the output's chunks are encoded."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.meta.shape

    @property
    def history(self) -> History:
        return self.meta.history or History()

    @property
    def channels(self) -> int:
        signal = self.inputs[0].signal
        return signal.groups * signal.channels

    def noting(self, **facts: Any) -> Task:
        """Return the task with these fields of its History set."""
        return replace(self, meta=replace(self.meta, history=replace(self.history, **facts)))


def reading_history(options: Options, source: Input) -> History:
    """Say how the source was read, so that `verify` and `psd` need not be told."""
    signal = source.signal
    is_spelled = options.dtype is None or isinstance(options.dtype, str)
    return History(
        source=signal.stored.name,
        source_length=signal.length,
        source_stored_length=signal.stored_length,
        source_matrix=[size for size in signal.shape if size > 1] if signal.axis is None and options.N1 else None,
        source_axis=signal.axis,
        source_channel=signal.stored.channel if signal.channel is None else signal.channel,
        source_real=not signal.stored.samples.is_complex,
        source_dtype=options.dtype if is_spelled else np.dtype(options.dtype).str,
        source_offset=options.offset,
        source_shape=options.shape,
        source_gaps=options.gaps,
        source_shift=options.shift if options.inverse else None,
        window=options.window,
        detrend=options.detrend,
        nan=options.nan,
    )
