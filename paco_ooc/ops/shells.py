"""`shells`: a field's power in shells of |k|."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..analysis.shell_table import columns_of, read_table
from ..errors import InputError
from ..formats.matching import with_axes_like
from ..fourier.shells import ShellSums
from ..fourier.stages.shells import Binning, SumShells
from ..jobs import fields
from ..jobs.arguments import option
from ..jobs.calls import Call
from ..jobs.inputs import complex_type
from ..jobs.missing import places_in
from ..jobs.options import FIELD, PREPARATION, Options
from ..jobs.report import Answer, Report
from ..jobs.spacings import warn_of_mixed
from ..jobs.tasks import Task
from ..model import units
from ..model.axes import Axis
from ..model.meta import OVER_FREQUENCY, shell_columns
from ..planning.problem import Result
from ..signals.fields import Field
from ..signals.modes import Modes
from ..signals.stored import Stored
from ..stream.missing import missing_in_any
from ..system import warn
from ..system.files import storage_errors
from ..system.frozen import frozen
from .op import Op, Step
from .timeseries.pairs import paired
from .transforms.field_task import problem_on

_MOST_SHELLS = 1 << 32
_SPACINGS_AGREE = 1e-6


@frozen
class Shells(Answer):
    output: str | None
    k: list[float]
    """The mean |k| in each shell, in cycles a unit; of an empty one, its middle."""
    power: list[Any]
    """Nested as the looped axes are, with the shells last."""
    count: list[int]
    """Of the modes of the full spectrum."""
    dk: float
    passes: int
    bytes_read: int
    bytes_written: int
    check_error: float | None
    resumed: bool | None


def _width(value: float | str) -> float:
    with suppress(TypeError, ValueError):
        if 0 < float(value) < math.inf:
            return float(value)
    raise InputError(f"give a number above 0, in cycles a unit, not {value!r}")


class ShellPower(Op):
    """Sum a field's power in shells of |k|, and store no spectrum.

    Shell i has the sum of |X|²/N² over the modes with round(|k|/width) = i.
    """

    name = "shells"
    output, optional, returns = "a table with the columns k, power and count (default: none)", ("dst",), "Shells"
    keyword_inputs = {"cross": "a second field, for the real part of X·conj(B)/N²"}
    shared = (*FIELD, *PREPARATION, "precision")
    reworded = {
        "axes": "the field's axes; each place on the others gets its own shells (default: all)",
        "detrend": "take the field's mean off first; a line cannot be",
    }
    example, example_input = "spacing=0.5", "field"

    width: float | None = option(
        None, _width, "DK", "of a shell, in cycles a unit (default: the least step of frequency)"
    )

    def lower(self, step: Step, stored: Stored, cross: Stored | None = None) -> Task:
        first = _as_field(stored, step.options)
        both = (first, _as_field(cross, step.options, like=first)) if cross else (first,)
        return _task(both, self.width, step.options)

    def answer(self, this: Call, task: Task, dst: object, run: Callable[[Task, object], Report]) -> Shells:
        this.ranks.require_same({"choice of an output or none": dst is None})
        if dst is None and this.options.resume:
            raise InputError("only a job with an output can be resumed; name one, or leave out --resume")
        found: dict[str, Any] = {}
        with _somewhere(this, dst) as place:
            done = run(replace(task, on_found=found.update), place)
        table = found[SumShells.key] if found else read_table(this.open_stored(done.output, Options()))
        if (missing := missing_in_any(found)) is not None:  # each rank has blanked only the part that it wrote
            places_in(task).blank(missing, tuple(slice(0, size) for size in task.shape), table)
        k, power, count = columns_of(table)
        facts = done.passes, done.bytes_read, done.bytes_written, done.check_error, done.resumed
        output = None if dst is None else done.output
        return Shells(output, k.tolist(), power.tolist(), count.tolist(), task.meta.main_axis.spacing, *facts)


def _as_field(stored: Stored, options: Options, like: Field | None = None) -> Field:
    if stored.meta.kind in OVER_FREQUENCY:
        raise InputError(f"{stored.name} is a spectrum, and shells transforms a field itself; name the field")
    if like is None:
        return fields.as_field(stored, fields.chosen_axes(stored, options), options)
    stored = with_axes_like(stored, like.stored)
    stored = paired(stored, like.stored, ()) if stored.shape == like.shape and not stored.meta.matrix else stored
    field = fields.as_field(stored, like.axes, options) if len(stored.shape) == len(like.shape) else None
    if field is None or field.shape != like.shape:
        raise InputError(
            f"{like.stored.name} has shape {like.shape} and {stored.name} {stored.shape}; --cross needs them alike"
        )
    return field


def _task(both: tuple[Field, ...], width: float | None, options: Options) -> Task:
    field, dtype = both[0], complex_type(options, None, *both)
    is_real = len(field.axes) > 1 and not any(each.stored.samples.is_complex for each in both)
    modes, spaced = _modes(both, options, max(field.axes) if is_real else None)
    width = width or min((abs(modes.step(axis)) for axis in modes.axes if modes.shape[axis] > 1), default=1.0)
    if math.hypot(*(0.5 / step for step in modes.spacing)) / width > _MOST_SHELLS:
        raise InputError(f"shells that are {width:g} wide would be more than 2**32; give a larger --width")
    shape, names = Binning(modes, width).shape, ("input", "second input")
    inputs = tuple(
        fields.field_input(name, each, modes.shape, options, each.stored.samples.value_dtype(dtype))
        for name, each in zip(names, both, strict=False)
    )
    problem = problem_on(modes, dtype, inputs, Result(dtype=np.dtype(float), shape=shape), False, 1 / modes.n)
    meta, history = spaced.stored.meta.as_signal(), fields.field_history(inputs[0], modes, options)
    summed = [meta.axes[number] for number in fields.halved_last(modes)]
    looped = [axis for number, axis in enumerate(field.stored.meta.axes) if number not in modes.axes]
    unit = units.inverse(units.common([axis.unit for axis in summed]))
    middles = Axis(
        length=shape[-2], name="shell", kind="frequency", unit=unit, start=Fraction(0), step=Fraction(repr(width))
    )
    meta = replace(
        field.stored.meta, axes=(*looped, middles, shell_columns()), kind="shells", main=len(looped), field_axes=()
    )
    meta = replace(meta.with_unit(units.product, both[-1].stored.meta), history=history)
    identity = {"--width": repr(width), "--spacing": repr(modes.spacing)}
    task = Task("shells", problem, ShellSums(modes, width), inputs, meta, identity=identity)
    return task.noting(summed=summed, second_source=both[1].stored.name if both[1:] else None)


def _modes(both: tuple[Field, ...], options: Options, half: int | None) -> tuple[Modes, Field]:
    """Return the modes, and the field that tells their spacing. One that tells none has the other's."""
    each = [(fields.modes_of(field, options, field.shape, half), field) for field in both]
    (modes, field), *others = [pair for pair in each if set(pair[0].spacing) != {1}] or each
    for other, second in others:
        if not np.allclose(modes.spacing, other.spacing, rtol=_SPACINGS_AGREE, atol=0):
            raise InputError(
                f"{field.stored.name} has the spacing {modes.spacing} and {second.stored.name} {other.spacing}; "
                "put them on one grid, or overrule both with --spacing"
            )
    warn_of_mixed(field.stored, field.axes, options)
    if not options.spacing:
        _refuse_unlike_units(field)
    return modes, field


def _refuse_unlike_units(field: Field) -> None:
    """|k| adds the axes' frequencies in squares, which means nothing for hertz and cycles a metre."""
    axes = [axis for number, axis in enumerate(field.stored.meta.axes) if number in field.axes and axis.length > 1]
    known, bare = (
        [axis for axis in axes if axis.unit],
        [axis.name for axis in axes if axis.is_numbered and not axis.unit],
    )
    if known and not units.common([axis.unit for axis in known]):
        each = ", ".join(f"{axis.name} in {axis.unit}" for axis in known)
        raise InputError(
            f"the axes of {field.stored.name} are in unlike units ({each}), so they have no common |k|; "
            "choose some with --axes, or give --spacing in one unit"
        )
    if known and bare:
        warn.later(f"{field.stored.name} gives no unit for {', '.join(bare)}, which is taken to be {known[0].unit} too")


@contextmanager
def _somewhere(this: Call, dst: object) -> Iterator[object]:
    """Collective. A job with no output still needs a place for its temporary, which every rank must see."""
    if dst is not None:
        yield dst
        return

    scratch = None if this.ranks.span_nodes else this.options.scratch

    def make() -> str:
        parent = scratch or os.getcwd()
        with storage_errors("write", parent):
            return tempfile.mkdtemp(prefix=".shells-", dir=parent)

    folder = this.ranks.first(make)
    try:
        yield os.path.join(folder, "shells.npy")
    except BaseException as error:
        vars(error).pop("__notes__", None)  # nothing is kept for --resume
        raise
    finally:
        if this.ranks.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)
