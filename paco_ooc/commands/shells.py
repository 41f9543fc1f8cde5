"""`shells`: a field's power in shells of |k|."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..jobs import fields, job
from ..jobs.calls import Call, call
from ..jobs.inputs import complex_type
from ..jobs.options import FIELD, OUTPUT, PREPARATION, RESOURCES, ROUTE, Options
from ..jobs.report import Answer, OnProgress
from ..jobs.spacings import doubt_mixed
from ..jobs.tasks import Task
from ..methods.shells import ShellSums
from ..planning.problem import Result
from ..signals.fields import Field
from ..signals.modes import Modes
from ..signals.record import OVER_FREQUENCY, record_of
from ..spectral.shell_table import columns_of, read_table
from ..stages.shells import COLUMNS, Binning, SumShells
from ..system.files import storage_errors
from .field_task import problem_on, reading_record

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_MOST_SHELLS = 1 << 32
_SPACINGS_AGREE = 1e-6


@dataclass(frozen=True)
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


def shells(
    src: object,
    dst: object = None,
    *,
    width: float | str | None = None,
    cross: object = None,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Shells:
    """Sum |X|²/N² of a field over the modes with round(|k|/width) = i, for each i. The spectrum is never stored.

    `width` is by default the least step of frequency. With a second field as `cross`, the sum is of the real part of
    X·conj(B)/N². `dst`, if there is one, gets a table with the columns k, power and count.
    """
    with call(comm, options, FIELD, PREPARATION, ("precision",), RESOURCES, ROUTE, OUTPUT) as this:
        dk = this.optional("width", _width, width)
        this.ranks.require_same({"--cross": cross is None, "choice of an output or none": dst is None})
        if dst is None and this.options.resume:
            raise InputError("only a job with an output can be resumed; name one, or leave out --resume")
        first = _open(this, src)
        both = (first,) if cross is None else (first, _open(this, cross, like=first))
        task = this.ranks.together(lambda: _task(both, dk, this.options))
        found: dict[str, Any] = {}
        with _somewhere(this, dst) as place:
            done = job.run(this, replace(task, on_found=found.update), place, progress)
        table = found[SumShells.key] if found else read_table(this.open_stored(done.output, Options()))
        k, power, count = columns_of(table)
        facts = done.passes, done.bytes_read, done.bytes_written, done.check_error, done.resumed
        output = None if dst is None else done.output
        return this.answer(Shells(output, k.tolist(), power.tolist(), count.tolist(), task.record["dk"], *facts))


def _width(value: Any) -> float:
    with suppress(TypeError, ValueError):
        if 0 < float(value) < math.inf:
            return float(value)
    raise InputError(f"give a number above 0, in cycles a unit, not {value!r}")


def _open(this: Call, src: object, like: Field | None = None) -> Field:
    stored, options = this.open_stored(src, this.options), this.options
    if record_of(stored).get("kind") in OVER_FREQUENCY:
        raise InputError(f"{stored.name} is a spectrum, and shells transforms a field itself; name the field")
    if like is None:
        return fields.as_field(stored, fields.chosen_axes(stored, options), options)
    field = fields.as_field(stored, like.axes, options) if len(stored.shape) == len(like.shape) else None
    if field is None or field.shape != like.shape:
        raise InputError(
            f"{like.stored.name} has shape {like.shape} and {stored.name} {stored.shape}; --cross needs them alike"
        )
    return field


def _task(both: tuple[Field, ...], width: float | None, options: Options) -> Task:
    field, dtype = both[0], complex_type(options, None, *both)
    is_real = len(field.axes) > 1 and not any(each.stored.samples.is_complex for each in both)
    modes = _modes(both, options, max(field.axes) if is_real else None)
    width = width or min((abs(modes.step(axis)) for axis in modes.axes if modes.shape[axis] > 1), default=1.0)
    if math.hypot(*(0.5 / step for step in modes.spacing)) / width > _MOST_SHELLS:
        raise InputError(f"shells that are {width:g} wide would be more than 2**32; give a larger --width")
    shape, names = Binning(modes, width).shape, ("input", "second input")
    inputs = tuple(
        fields.field_input(name, each, modes.shape, options, each.stored.samples.value_dtype(dtype))
        for name, each in zip(names, both, strict=False)
    )
    problem = problem_on(modes, dtype, inputs, Result(dtype=np.dtype(float), shape=shape), False, 1 / modes.n)
    record = fields.field_record("shells", field, modes, options) | reading_record(options, inputs[0])
    looped = [name for axis, name in enumerate(record["dimensions"]) if axis not in modes.axes]
    record |= {
        "axis": len(looped),
        "dimensions": [*looped, "shell", "column"],
        "columns": " ".join(COLUMNS),
        "dk": width,
    }
    record |= {"second_source": both[1].stored.name} if len(both) > 1 else {}
    identity = {"--width": repr(width), "--spacing": repr(modes.spacing)}
    return Task("shells", problem, ShellSums(modes, width), inputs, shape, len(looped), record, identity=identity)


def _modes(both: tuple[Field, ...], options: Options, half: int | None) -> Modes:
    """A field that tells no spacing has the other's."""
    each = [(fields.modes_of(field, options, field.shape, half), field) for field in both]
    (modes, field), *others = [pair for pair in each if set(pair[0].spacing) != {1}] or each
    for other, second in others:
        if not np.allclose(modes.spacing, other.spacing, rtol=_SPACINGS_AGREE, atol=0):
            raise InputError(
                f"{field.stored.name} has the spacing {modes.spacing} and {second.stored.name} {other.spacing}; "
                "put them on one grid, or overrule both with --spacing"
            )
    doubt_mixed(field.stored, field.axes, options)
    return modes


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
