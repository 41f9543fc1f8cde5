"""`reference`: each channel less the median or the mean of the channels."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..jobs.arguments import choice, option
from ..jobs.digests import digest
from ..jobs.tasks import Task
from ..model.history import History
from ..model.meta import Meta
from ..signals.stored import Stored
from ..stream.referencing import Referenced
from ..system import warn
from ..system.arrays import Array
from .op import Op, Step
from .read import signal_in, task_of
from .select import channel_axis, channels_of, chosen_channels

Group = slice | tuple[int | str, ...]


def _groups(value: str | Sequence[str | slice | Sequence[int | str]]) -> tuple[Group, ...]:
    groups = value.split(",") if isinstance(value, str) else list(value) if isinstance(value, Iterable) else []
    if not groups:
        raise InputError("give a list of groups of channels, like 0:192,192:384 or 0+2+4,1+3+5")
    return tuple(channels_of(each.replace("+", ",") if isinstance(each, str) else each) for each in groups)


class Reference(Op):
    """Take off each channel, at each instant, the median or the mean of the channels."""

    name = "reference"
    positional = ("by",)
    example = "axis=0"
    example_input = "field"

    by: str = choice("median", ("median", "mean"), "what to take off (default: median)")
    groups: tuple[Group, ...] | None = option(
        None,
        _groups,
        "A,B",
        "groups of channels with a reference each, like 0:192,192:384 or 0+2+4,1+3+5 or Fz+Cz,O1+O2 (default: all)",
    )

    def lower(self, step: Step, stored: Stored) -> Task:
        signal, name = signal_in(step, stored, joins_gaps=False), stored.name
        meta = replace(signal.meta, history=History(nan=step.options.nan))
        if (count := math.prod(meta.shape) // meta.main_axis.length) < 2:
            raise InputError(f"{name} has only one channel here, and nothing would be left of it; give several")
        if self.by == "median" and meta.dtype.kind == "c":
            raise InputError(f"{name} is complex, and complex numbers have no median; give --by mean")
        groups = self.groups and _numbered(self.groups, meta, name)
        if groups and (left := count - sum(map(len, groups))):
            warn.later(f"--groups leaves out {left} of the {count} channels of {name}, which stay as they are")
        units = meta.channel_units.coordinate.whole().ravel() if meta.channel_units else np.array([""])
        if len(set(units)) > 1 and (not groups or any(len(set(units[each])) > 1 for each in groups)):
            warn.later(f"the channels of {name} differ in their units, and reference converts none; give --groups")
        result = Referenced(signal.source, self.by, groups or None)
        return task_of(self.name, [signal], result, meta, by=self.by, groups=groups and digest(groups))


def _numbered(groups: Sequence[Group], meta: Meta, name: str) -> list[Array]:
    try:
        found = [np.sort(chosen_channels(meta, channel_axis(meta, name), each, name)) for each in groups]
    except InputError as error:
        raise InputError(str(error).replace("--channels", "--groups")) from None
    if min(map(len, found)) < 2:
        raise InputError("nothing would be left of a channel that is alone in its group; write --groups like 0+2,1+3")
    if (counts := np.bincount(np.concatenate(found))).max() > 1:
        raise InputError(f"--groups has channel {counts.argmax()} more than once; give each channel one place")
    return found
