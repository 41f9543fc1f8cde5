"""`verify`: the self-check's sums, over the stored files."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, NotFiniteInputError
from ..formats.shifted import unshifted
from ..jobs.calls import call
from ..jobs.inputs import precision_of
from ..jobs.options import INPUT, PREPARATION, RESOURCES, Options
from ..jobs.report import Answer, OnProgress, reporter
from ..jobs.scans import Scanner
from ..methods.axes import AxesTransform
from ..signals.fields import Field, FieldReading
from ..signals.record import record_of, recorded_trend
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..signals.values import Reading
from ..stages.checks import tolerance
from ..stages.probe import Checked
from .transform_input import open_on_axes
from .transform_task import transform_task

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_MADE = ("N1", "N2", "inverse", "real", "n", "norm", "axes", "shift")
_RECORDED = {
    **{name: name for name in ("n", "norm", "real", *PREPARATION)},
    **{name: f"source_{name}" for name in ("axis", "channel", "dtype", "offset", "shape", "gaps", "shift")},
}
"""Each option, and the attribute that holds what it was."""


@dataclass(frozen=True)
class Verdict(Answer):
    """True if the output is the transform of the input."""

    ok: bool
    error: float | None
    """How far apart their sums are, as a share of the spectrum's norm. None if they could not be compared."""
    tolerance: float
    reason: str

    def __bool__(self) -> bool:
        return self.ok


def verify(
    src: object, dst: object, *, comm: Intracomm | None = None, progress: OnProgress | None = None, **options: Any
) -> Verdict:
    """Whether `dst` is the transform of `src`, from one read of each.

    How it was made is taken from its record. Keywords of `transform` say it for an array that has none.
    """
    with call(comm, options, _MADE, INPUT, PREPARATION, RESOURCES) as this:
        given = this.options
        stored = this.open_stored(dst, Options(), kinds=("spectrum", "signal"))
        record = record_of(stored)
        made = _as_made(given, record)
        source, made = open_on_axes(this, src, dst, made)
        if not record and not (made.inverse or source.stored.samples.is_complex):
            made = replace(made, real=made.real or _is_halved(source, stored, made))
        dtype = np.dtype(
            np.complex64 if stored.samples.is_single or record.get("precision") == "single" else np.complex128
        )
        made = replace(made, precision=precision_of(dtype), layout="flat")
        task = transform_task(source, None, made)
        problem, (taken,) = task.problem, task.inputs
        source = source.series if isinstance(source, Field) and len(source.axes) == 1 else source
        output = _as_result_of(source, stored)

        def verdict(error: float | None, reason: str) -> Verdict:
            ok = error is not None and error <= tolerance(dtype)
            return this.answer(Verdict(ok, error, tolerance(dtype), "" if ok else reason))

        if _squeezed(task.shape) != _squeezed((output.length,) if output.axis is None else stored.shape):
            return verdict(None, f"its shape is {output.stored.shape}, and the transform's is {task.shape}")
        if not _could_have_made(record, source):
            return verdict(None, f"it was made from {record['source_stored_length']} samples, not {source.length}")

        if isinstance(source, Field) and task.shape != stored.shape:
            return verdict(None, f"its shape is {stored.shape}, and the transform's is {task.shape}")
        if shifted := task.record.get("shifted"):
            output = replace(
                output, stored=unshifted(stored, shifted if isinstance(source, Field) else [output.axis or 0])
            )

        sizes = [math.prod(each.shape) * each.stored.samples.dtype.itemsize for each in (taken.signal, output)]
        reports = [partial(reporter(progress, sizes), number) for number in range(2)]
        scanner, reading = Scanner.of(this, taken.signal, reports[0]), taken.reading
        if made.detrend == record.get("detrend") and (trend := recorded_trend(record)) is not None:
            reading = reading.with_trend(trend)
        elif made.detrend:
            scanner.find_mean(reading)
        given_side, made_side = (
            task.method.sides(problem) if isinstance(task.method, AxesTransform) else Checked.both(problem)
        )
        tallies = {given_side.domain: scanner.tally(reading, given_side, dtype, as_input=True)}
        try:
            as_it_is = _plain_reading(output)
            tallies[made_side.domain] = Scanner.of(this, output, reports[1]).tally(
                as_it_is, made_side, dtype, as_input=False
            )
        except NotFiniteInputError as refusal:
            return verdict(None, str(refusal).partition(";")[0])
        error = given_side.identity.error(tallies["signal"], tallies["spectrum"], dtype)
        return verdict(error, f"it is off by {error:.1e} of its norm, where rounding explains {tolerance(dtype):.1e}")


def _as_made(given: Options, record: Mapping[str, Any]) -> Options:
    """The options of the transform that is claimed: those given, and for the rest, those recorded."""
    if record and "direction" not in record:
        raise InputError("only a transform can be verified, and this output is the result of another command")
    recorded = {name: record[key] for name, key in _RECORDED.items() if key in record}
    recorded["inverse"] = record.get("direction") == "inverse"
    if "shifted" in record:
        recorded["shift"] = True
    if "axes" in record:
        recorded |= {"axes": tuple(record["axes"]), "s": tuple(record["lengths"]), "n": None}
    if "source_axes" in record:  # a step on some of them; only the last inverse is real
        lengths = dict(zip(record["axes"], record["lengths"], strict=True))
        own = tuple(record["source_axes"])
        recorded |= {
            "axes": own,
            "s": tuple(lengths[axis] for axis in own),
            "real": record["real"] and record["kind"] == "signal",
        }
    if "source_matrix" in record:
        recorded["N1"], recorded["N2"] = record["source_matrix"]
    return replace(
        given, **{name: v for name, v in recorded.items() if getattr(given, name) == getattr(Options(), name)}
    )


def _is_halved(source: Signal, output: Stored, made: Options) -> bool:
    """Whether an output with no record has the length of a real transform's."""
    asked: object
    if isinstance(source, Field):
        natural, asked = source.shape[source.axes[-1]], made.s[-1] if made.s else None
        bins = output.shape[source.axes[-1]] if len(output.shape) == len(source.shape) else natural
    else:
        natural, asked, bins = source.length, made.n, _as_result_of(source, output).length
    return bins < natural and bins == (asked if isinstance(asked, int) and asked > 0 else natural) // 2 + 1


def _plain_reading(output: Signal) -> Reading:
    facts = output.stored.name, output.stored.samples, output.length
    return FieldReading(*facts, field=output) if isinstance(output, Field) else Reading(*facts)


def _as_result_of(source: Signal, output: Stored) -> Signal:
    """With time on the axis where a transform of `source` has it. One channel's may be laid out as a matrix."""
    if isinstance(source, Field):
        return Field.over(output, source.axes if len(output.shape) == len(source.shape) else (0,))
    shape, axis = source.result_shape(2)
    long_axes = [axis for axis, size in enumerate(output.shape) if size > 1]
    if len(shape) == 1 and len(long_axes) == 2:
        return Signal.of(output, None, None, is_matrix=True)
    return Signal.of(output, axis if len(shape) == len(output.shape) > 1 else (long_axes or [0])[0], None)


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size > 1)


def _could_have_made(record: Mapping[str, Any], source: Signal) -> bool:
    """The sums would not see samples that were added to the source past the recorded n."""
    return bool(record.get("source_stored_length", source.length) == source.length)
