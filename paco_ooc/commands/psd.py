"""`psd`: a spectrum's power density, scaled as scipy.signal.periodogram."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..jobs import job
from ..jobs.calls import call
from ..jobs.inputs import Input
from ..jobs.options import INPUT, OUTPUT, RESOURCES, Options
from ..jobs.report import Answer, OnProgress
from ..jobs.tasks import Task, base_record
from ..planning.problem import Problem, Result, along_time
from ..signals.record import NEWER_FORMAT, refuse_lost_record
from ..signals.stored import Stored
from ..spectral.density import OUTPUT_SHARE, PowerDensity
from ..spectral.spectrum import MADE, SCALED, Spectrum, band_of, doubt_hertz
from ..system.units import format_count, parse_length

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_INHERITED = ("n", "real", "source_real", "window")
_FLOAT = np.dtype(np.float64)


@dataclass(frozen=True)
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


def psd(
    spectrum: object,
    dst: object,
    band: str | Sequence[str | float | None] | None = None,
    average: int | str | None = None,
    *,
    comm: Intracomm | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Density:
    """Write the power density of a spectrum to `dst`, in float64: one-sided for a real signal, else two-sided.

    Only `band` is read, which is "LO:HI" or a pair, in hertz. `average` takes the mean of each so many neighbouring
    bins; fewer that are left over at the top are dropped.
    """
    with call(comm, options, MADE, SCALED, INPUT, RESOURCES, OUTPUT) as this:
        given, ends = this.options, this.agreed("band", lambda: band_of(band))
        group = this.optional("average", parse_length, average) or 1
        opened = Spectrum.open(this, spectrum, kinds=("spectrum",))
        doubt_hertz(opened.unit, band=band)
        if opened.is_density:
            raise InputError(f"{opened.name} is a power density already; name the spectrum that it was made from")
        _refuse_unknown_scale(opened.signal.stored, given)
        if any(-math.inf < end < opened.center for end in ends):
            opened = opened.two_sided() if opened.record["real"] else opened
        elif opened.record.get("source_real"):
            opened = opened.one_sided()
        order = "fft" if opened.wraps and band is None and group == 1 else "rising"
        bins = range(len(opened.bins)) if order == "fft" else opened.within(ends)
        if group > len(bins):
            raise InputError(f"--average {group} is more than the {format_count(len(bins), 'bin')}; give a smaller one")

        count, f0, df = len(bins) // group, opened.frequency(bins.start + (group - 1) / 2), group * opened.df
        shape, axis = opened.signal.result_shape(count)
        record = base_record("psd", opened.signal, axis) | {"f0": f0, "df": df, "order": order}
        record |= {name: opened.record[name] for name in _INHERITED if name in opened.record}
        if opened.unit == opened.record.get("frequency_units") != "Hz":  # release 1.0 would take them for hertz
            record |= {"frequency_units": opened.unit, "paco_ooc_format": NEWER_FORMAT}
        record |= {"first_bin": bins.start, "average": group}
        if len(bins) < len(opened.bins):
            record["band"] = [opened.frequency(bins[0]), opened.frequency(bins[-1])]

        signal = opened.signal
        source = Input.of("input", signal, Options(), signal.stored.samples.dtype)
        result = Result(dtype=_FLOAT, shape=(signal.groups, count, signal.channels))
        problem = Problem(
            along_time(signal.groups, signal.length, signal.channels), np.dtype(complex), (source.operand,), result
        )
        method = PowerDensity(opened, bins, group, _scale(opened) / group)
        task = Task("psd", problem, method, (source,), shape, axis, record, resumable=False, output_share=OUTPUT_SHARE)
        done = job.run(this, task, dst, progress)
        return this.answer(
            Density(str(done.output), count, f0, df, opened.unit, order, done.bytes_read, done.bytes_written)
        )


def _refuse_unknown_scale(stored: Stored, given: Options) -> None:
    lost = stored.lost_record
    if lost.get("source_length") != lost.get("n"):
        raise InputError(
            f"{stored.name} has changed since its sidecar was written, and no flag can tell of the padding that its "
            "density depends on; write the spectrum to HDF5 or zarr, and edit it there"
        )
    refuse_lost_record(stored, norm=given.norm, window=given.window, sample_rate=given.sample_rate)


def _scale(spectrum: Spectrum) -> float:
    """From a squared magnitude to a two-sided density."""
    n = spectrum.record["n"]
    undo_norm = {"backward": 1, "ortho": n, "forward": n * n}[spectrum.record["norm"]]
    return float(undo_norm / (spectrum.rate * spectrum.window_sums()[1]))
