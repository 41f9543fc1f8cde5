"""What the recursive filters share: SciPy's designs, and the task that runs second-order sections."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...errors import InputError
from ...jobs.digests import digest
from ...jobs.tasks import Task, reading_history
from ...model.meta import Meta
from ...signals.sections import Sections
from ...stream.recursion import filtered
from ...stream.source import Source
from ...system import warn
from ...system.arrays import Array
from ..op import Step
from ..read import Values, task_of

_OTHER_DESIGN = "lower its order, or keep its edges further from 0 and from half the rate"


@lru_cache(maxsize=16)
def _designed(order: int, edges: Any, **more: Any) -> Array:
    from scipy.signal import iirfilter  # which takes longer to import than all the rest

    try:
        with np.errstate(all="ignore"):
            sos: Array = iirfilter(order, edges, output="sos", **more)
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"SciPy cannot design this filter ({error}); {_OTHER_DESIGN}") from None
    if not (np.isfinite(sos).all() and (abs(sos[:, :3]).max(axis=1) > 1e-280).all()):
        raise InputError(f"the filter's gain is out of a double's range; {_OTHER_DESIGN}")
    return sos


def designed(order: int, edges: float | tuple[float, ...], is_causal: bool, **more: Any) -> Sections:
    """Return the filter of scipy.signal.iirfilter, whose keywords these are."""
    return Sections(_designed(order, edges, **more), is_causal, _OTHER_DESIGN)


def run_through(signal: Values, sections: Sections) -> Source:
    """Return the filtered signal, unless it is too short."""
    name, length = signal.stored.name, signal.meta.main_axis.length
    if length <= sections.padding:
        raise InputError(
            f"{name} has {length} samples, and this filter needs more than the {sections.padding} with which it pads "
            "each end; use a lower order, or a causal filter"
        )
    if sections.time_constant > length:
        warn.later(
            f"the filter takes {sections.time_constant:.3g} samples to begin to settle, and {name} has only {length}, "
            "so the ends disturb all of it"
        )
    return filtered(signal.source, sections)


def filter_task(name: str, step: Step, signal: Values, result: Source, meta: Meta, **arguments: object) -> Task:
    """Make the task of a filter, whose record says how the input was read."""
    meta = replace(meta, history=reading_history(step.options, signal.input))
    return task_of(name, [signal], result, meta, **arguments)


def sections_task(name: str, step: Step, signal: Values, sections: Sections, **arguments: object) -> Task:
    """Make the task that runs a signal through some sections. `arguments` are those that they were designed from."""
    told = {**arguments, "causal": sections.ways == 1} if arguments else {"sos": digest(sections.sos)}
    return filter_task(name, step, signal, run_through(signal, sections), signal.meta, **told)
