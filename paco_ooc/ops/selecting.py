"""The `select` that stands before an operation which is given `--time`, `--samples` or `--channels` itself."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..jobs.options import OPENING, RUNNING, Options
from ..jobs.pending import pending
from ..signals.stored import Stored
from .op import Op, Step
from .select import Select


def selected(op: Op, chosen: Mapping[str, Any], step: Step, inputs: Sequence[Stored]) -> tuple[list[Stored], Options]:
    """Return the chosen part of each input, and the options with which the operation then reads those."""
    options = replace(step.options, dtype=None, offset=None, shape=None)  # the parts are no raw files
    if options.channel is not None and "channels" in chosen:
        raise InputError("--channel and --channels both choose the channels; give one of them")
    reading = Options(**{name: getattr(options, name) for name in (*OPENING, "axis_name", *RUNNING, "offered")})
    # Only a gap inside the chosen part is to be refused, and the operation does that.
    reading = replace(reading, gaps=None) if reading.gaps == "error" else reading
    if inputs[1:]:  # the operation knows which of its inputs --channel is meant for
        reading = replace(reading, channel=None)
    elif options.channel is not None:
        options = replace(options, channel=None, axis=None, axis_name=None)

    def part(number: int, stored: Stored) -> Stored:
        own = dict(chosen) if number < op.selects else {"channels": chosen.get("channels")}
        how = reading
        if inputs[1:] and math.prod(stored.shape) == max(stored.shape):  # one signal serves all the other's channels
            own["channels"] = own.get("channels") if math.prod(inputs[0].shape) == max(inputs[0].shape) else None
            how = replace(reading, axis=None, axis_name=None)
        if all(value is None for value in own.values()):
            return stored
        task = replace(Select(**own).lower(step._replace(options=how), stored), options=how)
        return replace(pending(task), name=f"the chosen part of {stored.name}", channel=stored.channel)

    return [part(number, stored) for number, stored in enumerate(inputs)], options
