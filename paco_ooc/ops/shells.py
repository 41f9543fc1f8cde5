"""`shells`: a field's power in shells of |k|."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from ..analysis.shell_table import columns_of, read_table
from ..errors import InputError
from ..formats.matching import with_axes_like
from ..fourier.shells import ShellSums
from ..fourier.stages.shells import Binning, SumShells
from ..jobs import fields
from ..jobs.arguments import each, option, toggle
from ..jobs.calls import Call
from ..jobs.inputs import complex_type
from ..jobs.missing import places_in
from ..jobs.options import FIELD, PREPARATION, Options
from ..jobs.report import Answer, Report
from ..jobs.spacings import warn_of_mixed
from ..jobs.tasks import Task
from ..model import units
from ..model.meta import OVER_FREQUENCY, shell_axis, shell_columns
from ..planning.problem import Result
from ..signals.fields import Field
from ..signals.modes import Modes
from ..signals.stored import Stored
from ..stream.missing import missing_in_any
from ..system import warn
from ..system.files import storage_errors
from ..system.frozen import frozen
from ..system.units import parse_length
from .op import Op, Step
from .timeseries.pairs import paired
from .transforms.field_task import problem_on

_MOST_SHELLS = 1 << 32
_MOST_EDGES = 4096
"""They must fit an attribute."""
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
    dk: float | None
    """The width of a shell, unless they have `edges`."""
    passes: int
    bytes_read: int
    bytes_written: int
    check_error: float | None
    resumed: bool | None
    density: list[Any]
    """P(k): the field's volume times `power`, over `count`. It is 0 in an empty shell."""
    edges: list[float] | None


def _width(value: float | str) -> float:
    with suppress(TypeError, ValueError):
        if 0 < float(value) < math.inf:
            return float(value)
    raise InputError(f"give a number above 0, in cycles a unit, not {value!r}")


def _edges(value: str | Sequence[float]) -> tuple[float, ...]:
    with suppress(TypeError, ValueError):
        edges: tuple[float, ...] = each(float)(value)
        if 1 < len(edges) <= _MOST_EDGES + 1 and edges[0] >= 0 and all(a < b < math.inf for a, b in pairwise(edges)):
            return edges
    raise InputError(f"give 2 to {_MOST_EDGES + 1} numbers that rise from 0 or more, such as 0.1,0.2,0.5")


class ShellPower(Op):
    """Sum a field's power in shells of |k|, and store no spectrum.

    Shell i has the sum of |X|²/N² over the modes with round(|k|/width) = i.
    """

    name, selects = "shells", 2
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
    edges: tuple[float, ...] | None = option(None, _edges, "K,K,...", "or the shells' edges, as numpy.histogram's")
    log_bins: int | None = option(
        None, parse_length, "K", "or so many shells, even in the logarithm from the least |k| to the largest"
    )
    angular: bool = toggle("count k in radians a unit, and not in cycles")

    def check(self) -> None:
        if sum(map(bool, (self.width, self.edges, self.log_bins))) > 1:
            raise InputError("--width, --edges and --log-bins each choose the shells; give one of them")
        if (self.log_bins or 0) > _MOST_EDGES:
            raise InputError(f"--log-bins may be {_MOST_EDGES} at most")

    def binning(self, modes: Modes) -> Binning:
        if self.angular:
            modes = replace(modes, spacing=tuple(step / (2 * math.pi) for step in modes.spacing))
        least = min((abs(modes.step(axis)) for axis in modes.axes if modes.shape[axis] > 1), default=1.0)
        even, edges = Binning(modes, self.width or least), self.edges
        if self.log_bins:
            if (corner := float(even.corner) * even.unit) <= least:
                raise InputError("the field has too few modes for --log-bins; leave it out")
            edges = tuple(np.geomspace(least, corner, self.log_bins + 1).tolist())
        if edges:
            return Binning(modes, float(np.diff(edges).max()), edges)
        if math.hypot(*(0.5 / step for step in modes.spacing)) / even.width > _MOST_SHELLS:
            raise InputError(f"shells that are {even.width:g} wide would be more than 2**32; give a larger --width")
        return even

    def lower(self, step: Step, stored: Stored, cross: Stored | None = None) -> Task:
        first = _as_field(stored, step.options)
        both = (first, _as_field(cross, step.options, like=first)) if cross else (first,)
        return _task(both, self, step.options)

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
        edges, density = task.history.edges, power / np.maximum(count, 1) * (task.history.volume or 0)
        dk, more = None if edges else task.meta.main_axis.spacing, (density.tolist(), list(edges) if edges else None)
        return Shells(output, k.tolist(), power.tolist(), count.tolist(), dk, *facts, *more)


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


def _task(both: tuple[Field, ...], request: ShellPower, options: Options) -> Task:
    field, dtype = both[0], complex_type(options, None, *both)
    is_real = len(field.axes) > 1 and not any(each.stored.samples.is_complex for each in both)
    modes, spaced = _modes(both, options, max(field.axes) if is_real else None)
    binning = request.binning(modes)
    shape, names = binning.shape, ("input", "second input")
    inputs = tuple(
        fields.field_input(name, each, modes.shape, options, each.stored.samples.value_dtype(dtype))
        for name, each in zip(names, both, strict=False)
    )
    problem = problem_on(modes, dtype, inputs, Result(dtype=np.dtype(float), shape=shape), False, 1 / modes.n)
    meta, history = spaced.stored.meta.as_signal(), fields.field_history(inputs[0], modes, options)
    summed = [meta.axes[number] for number in fields.halved_last(modes)]
    looped = [axis for number, axis in enumerate(field.stored.meta.axes) if number not in modes.axes]
    unit = units.wavenumber([axis.unit for axis in summed], request.angular)
    middles = shell_axis(shape[-2], unit, binning.edges or Fraction(repr(binning.width)))
    meta = replace(
        field.stored.meta, axes=(*looped, middles, shell_columns()), kind="shells", main=len(looped), field_axes=()
    )
    meta = replace(meta.with_unit(units.product, both[-1].stored.meta), history=history)
    identity = {"--width": repr(binning.width), "--spacing": repr(modes.spacing)}
    chosen = {"edges": binning.edges, "angular": request.angular or None}
    identity |= {f"--{name}": repr(value) for name, value in chosen.items() if value}
    task = Task("shells", problem, ShellSums(modes, binning), inputs, meta, identity=identity)
    task = task.noting(**chosen, volume=abs(modes.n * math.prod(modes.spacing)))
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
