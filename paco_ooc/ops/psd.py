"""`psd`: a spectrum's power density, scaled as scipy.signal.periodogram."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..analysis.density import OUTPUT_SHARE, PowerDensity
from ..analysis.spectrum import EVERYTHING, MADE, OF_A_SPECTRUM, SCALED, Band, Spectrum, warn_of_hertz
from ..errors import InputError
from ..jobs.arguments import band_of, flag, option
from ..jobs.calls import Call
from ..jobs.inputs import Input
from ..jobs.lost_record import refuse_lost_record, was_padded
from ..jobs.options import INPUT, Options
from ..jobs.report import Answer, Report
from ..jobs.tasks import Task
from ..model import units
from ..model.history import History
from ..model.quantities import counted_per
from ..planning.problem import Problem, Result, along_time
from ..signals.stored import Stored
from ..system.frozen import frozen
from ..system.ranks import Ranks
from ..system.units import format_count, parse_length
from .op import Op, Step
from .timeseries.series import FREQUENCY_UNIT

_FLOAT = np.dtype(np.float64)


@frozen
class Density(Answer):
    output: str
    bins: int
    """In each channel."""
    f0: float
    """The frequency of the first bin."""
    df: float
    unit: str
    """Of the frequencies: "Hz", or with no sample rate, "cycles/sample"."""
    order: str
    """Either "rising", or "fft" for all of a two-sided density, whose negative frequencies come last."""
    bytes_read: int
    bytes_written: int


class Psd(Op):
    """Turn a spectrum into its power density, scaled as scipy.signal.periodogram.

    The density is in float64, and is one-sided for a real signal, else two-sided.
    """

    name = "psd"
    inputs, positional, returns = ("spectrum",), ("band", "average"), "Density"
    shared = (*MADE, *SCALED, *INPUT)
    reworded = OF_A_SPECTRUM | {"spectrum": "an output of transform"}
    example, example_input = 'band="20:400", average=16', "spectrum"

    band: Band | None = option(None, band_of, "LO:HI", "read only these frequencies, such as 20:500 or 1.42GHz:")
    average: int = option(1, parse_length, "K", "average each K neighbouring bins, and drop any left over at the top")
    frequency_unit: str | None = FREQUENCY_UNIT

    def looks_for(self, options: Options) -> tuple[str, ...]:
        return ("spectrum",)

    def lower(self, step: Step, stored: Stored) -> Task:
        given, ends, group = step.options, self.band or EVERYTHING, self.average
        if stored.made_by and given.nan == "keep":  # how many channels will be missing is not known yet
            history = replace(stored.meta.history or History(), missing_channels=-1)
            stored = replace(stored, meta=replace(stored.meta, history=history))
        opened = Spectrum.of_one(Ranks(None), stored, given)
        warn_of_hertz(opened.unit, band=self.given["band"])
        if opened.is_density:
            raise InputError(f"{opened.name} is a power density already; name the spectrum that it was made from")
        _refuse_unknown_scale(opened.signal.stored, given)
        if any(-math.inf < end < opened.center for end in ends):
            opened = opened.two_sided() if opened.axis.real else opened
        elif opened.is_of_a_real_signal:
            opened = opened.one_sided()
        order = "fft" if opened.wraps and self.band is None and group == 1 else "rising"
        bins = range(len(opened.bins)) if order == "fft" else opened.within(ends)
        if group > len(bins):
            raise InputError(f"--average {group} is more than the {format_count(len(bins), 'bin')}; give a smaller one")

        opened = replace(opened, axis=counted_per(opened.axis, self.frequency_unit))
        signal, axis = opened.signal, opened.axis if order == "fft" else opened.axis.over(bins, group)
        meta = signal.meta.with_axis(signal.meta.main or 0, axis)
        meta = meta.with_unit(lambda one, other: units.density(units.product(one, other), axis.unit), meta)
        history = History(source=opened.name, source_real=opened.history.source_real, window=axis.window)
        meta = replace(meta, kind="psd", field_axes=(), history=history)
        source = Input.of(
            "input",
            signal,
            Options(nan="keep" if opened.history.missing_channels else "error"),
            signal.stored.samples.dtype,
        )
        result = Result(dtype=_FLOAT, shape=(signal.groups, axis.length, signal.channels))
        problem = Problem(
            along_time(signal.groups, signal.length, signal.channels), np.dtype(complex), (source.operand,), result
        )
        method = PowerDensity(opened, bins, group, _scale(opened) / group)
        task = Task("psd", problem, method, (source,), meta, notices_changes=False, output_share=OUTPUT_SHARE)
        return replace(task, identity={flag("band"): str(self.band), flag("average"): str(group)})

    def answer(self, this: Call, task: Task, dst: object, run: Callable[[Task, object], Report]) -> Density:
        done, (axis,) = run(task, dst), task.meta.frequencies.values()
        bins = axis.length, axis.first_frequency, axis.df, axis.unit, "fft" if axis.order == "fft" else "rising"
        return Density(str(done.output), *bins, done.bytes_read, done.bytes_written)


def _refuse_unknown_scale(stored: Stored, given: Options) -> None:
    if was_padded(stored):
        raise InputError(
            f"{stored.name} has changed since its sidecar was written, and no flag can tell of the padding that its "
            "density depends on; write the spectrum to HDF5 or zarr, and edit it there"
        )
    refuse_lost_record(stored, norm=given.norm, window=given.window, sample_rate=given.sample_rate)


def _scale(spectrum: Spectrum) -> float:
    """From a squared magnitude to a two-sided density."""
    n = spectrum.axis.n
    undo_norm = {"backward": 1, "ortho": n, "forward": n * n}[spectrum.norm]
    return float(undo_norm / (spectrum.rate * spectrum.window_sums()[1]))
