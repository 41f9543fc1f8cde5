"""`verify`: the self-check's sums, over the stored files."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..engine.checks import tolerance
from ..errors import InputError, NotFiniteInputError
from ..formats.rearranged import unshifted
from ..fourier.axes import AxesTransform
from ..fourier.stages.checksums import Checked
from ..jobs.calls import Call
from ..jobs.command import Command
from ..jobs.inputs import precision_of
from ..jobs.options import INPUT, PREPARATION, RESOURCES, Options
from ..jobs.report import Answer, OnProgress, reporter
from ..jobs.scans import Scanner
from ..jobs.wording import for_the_caller
from ..model.history import History
from ..model.meta import Meta
from ..ops.transforms.inputs import open_on_axes
from ..ops.transforms.task import transform_task
from ..signals import channel_sets
from ..signals.fields import Field, FieldReading
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..signals.values import Reading
from ..system.frozen import frozen


@frozen
class Verdict(Answer):
    """True if the output is the transform of the input."""

    ok: bool
    error: float | None
    """How far apart their sums are, as a share of the spectrum's norm. None if they could not be compared."""
    tolerance: float
    reason: str

    def __bool__(self) -> bool:
        return self.ok


class Verify(Command):
    """Check that an output is the transform of an input, in one read of each.

    How it was made is taken from its record. The options of `transform` say it for an array that has none.
    """

    name, selects = "verify", 1
    output, returns = "how it was made is read from its record, if it has one", "Verdict"
    shared = ("N1", "N2", "inverse", "real", "n", "norm", "axes", "shift", *INPUT, *PREPARATION, *RESOURCES)
    reworded = {
        "N1": "with --N2, the shape of an input that holds one signal as a matrix",
        "N2": "the length of that matrix's rows",
        "inverse": "the output is the inverse transform of the input",
        "real": "the output was made by rfft, or with --inverse, by irfft",
        "n": "the input was padded or cut to this length; with --axes, one for each",
        "norm": "the norm that it was made with (default: backward)",
        "axes": "the axes that were transformed together",
        "shift": "the spectrum has frequency 0 in the middle",
        "window": "the window that it was made with, such as hann (default: none)",
        "detrend": "what was taken off each channel of the input first",
    }
    example_input, example_files = "spectrum", ("in.npy", "spectrum.h5")

    def run(self, this: Call, src: object, dst: object, progress: OnProgress | None) -> Verdict:
        given = this.options
        stored = this.open_stored(dst, Options(), kinds=("spectrum", "signal"))
        is_recorded, history = stored.meta.history is not None, stored.meta.history or History()
        made = _as_made(given, stored.meta)
        source, made = open_on_axes(this, src, dst, made)
        if not is_recorded and not (made.inverse or source.stored.samples.is_complex):
            made = replace(made, real=made.real or _is_halved(source, stored, made))
        dtype = np.dtype(np.complex64 if stored.samples.is_single or history.precision == "single" else np.complex128)
        made = replace(made, precision=precision_of(dtype), layout="flat")
        task = transform_task(source, None, made)
        problem, (taken,) = task.problem, task.inputs
        source = source.series if isinstance(source, Field) and len(source.axes) == 1 else source
        output = _as_result_of(source, stored)

        def verdict(error: float | None, reason: str) -> Verdict:
            ok = error is not None and error <= tolerance(dtype)
            return Verdict(ok, error, tolerance(dtype), "" if ok else for_the_caller(reason, this.names))

        if _squeezed(task.shape) != _squeezed((output.length,) if output.axis is None else stored.shape):
            return verdict(None, f"its shape is {output.stored.shape}, and the transform's is {task.shape}")
        if history.source_stored_length not in (None, source.length):  # the sums would not see those past n
            return verdict(None, f"it was made from {history.source_stored_length} samples, not {source.length}")
        if isinstance(source, Field) and task.shape != stored.shape:
            return verdict(None, f"its shape is {stored.shape}, and the transform's is {task.shape}")
        if shifted := [number for number, bins in task.meta.frequencies.items() if bins.order == "shifted"]:
            output = replace(
                output, stored=unshifted(stored, shifted if isinstance(source, Field) else [output.axis or 0])
            )

        sizes = [math.prod(each.shape) * each.stored.samples.dtype.itemsize for each in (taken.signal, output)]
        reports = [partial(reporter(progress, sizes), number) for number in range(2)]
        scanner, reading = Scanner.of(this, taken.signal, reports[0]), taken.reading
        missing = scanner.find_missing() if taken.is_searched else None
        reading = replace(reading, missing=missing)
        if made.detrend == history.detrend and history.trend is not None:
            reading = reading.with_trend(history.trend)
        elif made.detrend:
            scanner.find_mean(reading)
        given_side, made_side = (
            task.method.sides(problem) if isinstance(task.method, AxesTransform) else Checked.both(problem)
        )
        checksums = {given_side.domain: scanner.checksum(reading, given_side, dtype, as_input=True)}
        scanner = Scanner.of(this, output, reports[1])
        if (
            missing is not None
            and missing.any()
            and (filled := missing & scanner.find_missing(numbers_instead=True)).any()
        ):
            return verdict(
                None, f"its channel {channel_sets.least(filled)} holds numbers, though the input's lacks a sample"
            )
        try:
            as_it_is = replace(_plain_reading(output), missing=missing)
            checksums[made_side.domain] = scanner.checksum(as_it_is, made_side, dtype, as_input=False)
        except NotFiniteInputError as refusal:
            return verdict(None, str(refusal).partition(";")[0])
        error = given_side.identity.error(checksums["signal"], checksums["spectrum"], dtype)
        return verdict(error, f"it is off by {error:.1e} of its norm, where rounding explains {tolerance(dtype):.1e}")


def _as_made(given: Options, meta: Meta) -> Options:
    """The options of the transform that is claimed: those given, and for the rest, those recorded."""
    if (history := meta.history) is None:
        return given
    if history.direction is None:
        raise InputError("only a transform can be verified, and this output is the result of another command")
    lengths, split = tuple(history.lengths or ()), history.source_matrix or (None, None)
    recorded = Options(
        inverse=history.direction == "inverse",
        real=bool(history.real),
        norm=history.norm,
        n=lengths[0] if lengths and not history.axes else None,
        axes=tuple(history.axes) if history.axes else None,
        s=lengths if history.axes else None,
        N1=split[0],
        N2=split[1],
        shift=True if history.source_shift or any(x.order == "shifted" for x in meta.frequencies.values()) else None,
        window=history.window,
        detrend=history.detrend,
        nan=history.nan or Options.nan,
        axis=history.source_axis,
        channel=history.source_channel,
        dtype=history.source_dtype,
        offset=history.source_offset,
        shape=tuple(history.source_shape) if history.source_shape else None,
        gaps=history.source_gaps,
    )
    defaults = vars(Options())
    return replace(
        given, **{name: value for name, value in vars(recorded).items() if getattr(given, name) == defaults[name]}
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
