"""`psd`: a spectrum's power density, scaled as scipy.signal.periodogram."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..formats.target import OutputSpec
from ..jobs import resources
from ..jobs.calls import call
from ..jobs.options import INPUT, MEANS, OUTPUT, Options, parsed
from ..jobs.report import Answer, OnProgress, reporter
from ..jobs.tasks import base_record
from ..planning import budget
from ..planning.boxes import box_shape
from ..signals.record import refuse_lost_record
from ..signals.stored import Stored
from ..signals.windows import Window
from ..spectral.output import write_array
from ..spectral.powers import Powers
from ..spectral.spectrum import MADE, Spectrum, band_of
from ..system.arrays import Array, Box
from ..system.units import parse_length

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
    with call(comm, options, MADE, ("norm", "window"), INPUT, MEANS, OUTPUT) as this:
        given, ends = this.options, this.agreed("band", lambda: band_of(band))
        group = this.agreed("average", lambda: 1 if average is None else parsed("average", parse_length, average))
        opened = Spectrum.open(this, spectrum)
        if opened.is_density:
            raise InputError(f"{opened.name} is a power density already; name the spectrum that it was made from")
        _refuse_unknown_scale(opened.signal.stored, given)
        if opened.record.get("source_real") and not any(-math.inf < end < opened.center for end in ends):
            opened = opened.one_sided()
        order = "fft" if opened.wraps and band is None and group == 1 else "rising"
        bins = range(len(opened.bins)) if order == "fft" else opened.within(ends)
        if group > len(bins):
            raise InputError(f"--average {group} is more than the {len(bins)} bins that there are; give a smaller one")

        count, f0, df = len(bins) // group, opened.frequency(bins.start + (group - 1) / 2), group * opened.df
        shape, axis = opened.signal.result_shape(count)
        record = base_record("psd", opened.signal, axis) | {"f0": f0, "df": df, "order": order}
        record |= {name: opened.record[name] for name in _INHERITED if name in opened.record}
        record |= {"first_bin": bins.start, "average": group}
        if len(bins) < len(opened.bins):
            record["band"] = [opened.frequency(bins[0]), opened.frequency(bins[-1])]

        memory, threads = resources.budget_and_threads(given, this.ranks)
        powers = Powers(opened, memory - memory // 4, threads, given.io)
        storage = (given.compress, given.out_chunk, budget.largest_chunk_bytes(memory // 4), given.zarr_format)
        read_bytes = math.prod(shape) * group * opened.signal.chunking.itemsize
        name = write_array(
            dst,
            OutputSpec(shape, _FLOAT, axis, "psd", record, (opened.signal.stored,), given.overwrite, *storage),
            partial(_density, powers, bins, group, _scale(opened) / group, axis),
            ranks=this.ranks,
            memory=memory // 4,
            box_items=powers.points // group,
            lanes=powers.lanes,
            report=partial(reporter(progress, [read_bytes]), 0),
        )
        counted = sum(this.ranks.gather(powers.bytes_read)), math.prod(shape) * _FLOAT.itemsize
        return this.answer(Density(name, count, f0, df, opened.unit, order, *counted))


def _refuse_unknown_scale(stored: Stored, given: Options) -> None:
    lost = stored.lost_record
    if lost.get("source_length") != lost.get("n"):
        raise InputError(
            f"{stored.name} has changed since its sidecar was written, and no flag can tell of the padding that its "
            "density depends on; write the spectrum to HDF5 or zarr, and edit it there"
        )
    refuse_lost_record(stored, norm=given.norm, window=given.window, sample_rate=given.sample_rate)


def _scale(spectrum: Spectrum) -> float:
    """From a squared magnitude to a two-sided density. The window spans the samples, and not the padding."""
    record = spectrum.record
    n, samples = record["n"], record.get("source_length", record["n"])
    window = Window.named(record["window"], samples) if "window" in record else None
    undo_norm = {"backward": 1, "ortho": n, "forward": n * n}[record["norm"]]
    return float(undo_norm / (spectrum.rate * (window.power() if window else samples)))


def _density(powers: Powers, bins: range, group: int, scale: float, axis: int, box: Box) -> Array:
    record = powers.spectrum.record
    channels = (*box[:axis], *box[axis + 1 :]) or tuple(slice(0, 1) for _ in powers.channel_shape)
    bins = bins[box[axis].start * group : box[axis].stop * group]
    sums = np.zeros((math.prod(box_shape(channels)), len(bins) // group))
    rows = np.arange(0, sums.size, sums.shape[1])[:, None]
    step = max(1, powers.points // len(sums))
    for start in range(0, len(bins), step):
        part = bins[start : start + step]
        power = powers.read(channels, part)
        powers.refuse_if_not_finite(power.max(), power, part)
        if record["real"]:  # each bin stands for its mirror image too, unless it is its own
            power[:, max(0, 1 - part.start) : max(0, (record["n"] + 1) // 2 - part.start)] *= 2
        # One by one, so that a sum is the same wherever the budget cuts its bins.
        np.add.at(sums.ravel(), (rows + np.arange(start, start + len(part)) // group).ravel(), power.ravel())
    sums *= scale
    shape = box_shape(box)
    return np.ascontiguousarray(np.moveaxis(sums.reshape(*shape[:axis], *shape[axis + 1 :], -1), -1, axis))
