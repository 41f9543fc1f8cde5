"""The spacing on each axis of a field: from the options, else its times, its coordinates or its record, else 1."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..formats.conventions.steps import Step, step_of
from ..signals.record import record_of, transformed_axes
from ..signals.stored import Stored
from ..system import doubts
from .options import Options

_SPACINGS_AGREE = 1e-3
_RECORDED = ("spacing", "spacing_units", "origins")


def time_axis(stored: Stored) -> int | None:
    record = record_of(stored)
    if stored.time_axis is None and len(stored.shape) == 1:
        return 0
    return record.get("axis") if stored.time_axis is None and "sample_rate" in record else stored.time_axis


def known_step(stored: Stored, axis: int) -> Step | None:
    """Of a spectrum, that of its signal."""
    record = record_of(stored)
    recorded = _recorded_step(stored, axis)
    if axis == time_axis(stored) and stored.sample_rate:
        falls = stored.time.backward or (recorded is not None and recorded.size < 0)
        return Step((-1 if falls else 1) / stored.sample_rate, "s")
    return (None if axis in transformed_axes(record) else step_of(stored.labels(), axis)) or recorded


def _recorded_step(stored: Stored, axis: int) -> Step | None:
    record = record_of(stored)
    axes = record.get("axes", ()) if len(record.get("dimensions", ())) == len(stored.shape) else ()
    if axis not in axes:
        return None
    size, units, origin = (record.get(key, [""] * len(axes))[axes.index(axis)] for key in _RECORDED)
    return Step(size, units, origin or 0.0) if size and (size, units) != (1, "") else None


def doubt_rate(stored: Stored, axis: int, rate: float) -> None:
    """A rate leaves the way that time runs as it is, and makes any other axis rise."""
    if (step := known_step(stored, axis)) and (step.size, step.units) != (1, ""):
        size = abs(step.size) if axis == stored.time_axis else step.size
        if not math.isclose(size * rate, 1, rel_tol=_SPACINGS_AGREE):
            steps = f"{step.size:g} {step.units}".rstrip()
            doubts.note(f"--sample-rate {rate:g} overrules {stored.name}, whose axis {axis} has steps of {steps}")


def steps_of(stored: Stored, axes: Sequence[int], options: Options) -> list[Step | None]:
    """None where nothing says it."""
    known = [known_step(stored, axis) for axis in axes]
    for axis, step in zip(axes, known, strict=True):
        if step and not step.is_even:
            doubts.note(f"{stored.name}: the coordinate of axis {axis} is uneven. The samples are taken as even")
    if not options.spacing:
        return known
    given: list[Step | None] = []
    for axis, said, step in zip(axes, options.spacing * (len(axes) // len(options.spacing)), known, strict=True):
        agrees = step and math.isclose(said, step.size, rel_tol=_SPACINGS_AGREE)
        if step and not agrees and step.size != 1:
            doubts.note(f"--spacing {said:g} overrules {stored.name}, whose axis {axis} has steps of {step.size:g}")
        given.append(Step(said, step.units, step.origin) if step and agrees else Step(said))
    return given


def doubt_mixed(stored: Stored, axes: Sequence[int], options: Options) -> None:
    """For a result that depends on the spacing. That no axis has one is ordinary; that only some have is not."""
    steps = dict(zip(axes, steps_of(stored, axes, options), strict=True))
    unknown = [axis for axis, step in steps.items() if step is None and stored.shape[axis] > 1]
    if unknown and any(step and step.size != 1 for step in steps.values()):
        doubts.note(
            f"{stored.name} tells the spacing of some axes, but not of {unknown}, where it is taken as 1; "
            "--spacing settles it"
        )
