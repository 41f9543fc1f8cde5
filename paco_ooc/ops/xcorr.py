"""`xcorr`: the stacked correlation of each channel with one of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.panels import Context
from ..engine.totals import Totals
from ..errors import InputError
from ..jobs.arguments import REQUIRED, length_or_time, length_time_or_zero, number_or_name, option, toggle
from ..jobs.tasks import Task
from ..model import units
from ..model.meta import Meta
from ..planning.boxes import whole_box, with_side
from ..signals import channel_sets
from ..signals.stored import Stored
from ..signals.tapers import Taper
from ..stream.elementwise import Broadcast
from ..stream.needs import needed
from ..stream.reading import missing_behind
from ..stream.source import upstream_of
from ..stream.spectra import Finished, Products, summed
from ..stream.views import Cropped
from ..system.arrays import Array, Box
from .op import Op, Step
from .read import signal_in, task_of
from .select import chosen_channels
from .timeseries.welch_task import between_gaps

if TYPE_CHECKING:
    from ..stream.source import Puller


class Xcorr(Op):
    """Correlate each channel with one of them, segment by segment, and take the mean.

    That is the mean of scipy.signal.correlate(channel, source) at the lags from -L to L. A positive lag means that the
    channel is later than the source.
    """

    name = "xcorr"
    example = "source=0, nperseg=1024, max_lag=100"

    source: int | str = option(REQUIRED, number_or_name, "CHANNEL", "the source's number from 0, or its name")
    nperseg: int = option(REQUIRED, length_or_time, "LEN", "the samples in a segment, or a time such as 60s")
    max_lag: int = option(REQUIRED, length_time_or_zero, "L", "keep the lags from -L to L, in samples or as a time")
    noverlap: int = option(0, length_time_or_zero, "LEN", "what a segment shares with the next (default: 0)")
    whiten: bool = toggle("keep only the phases of each segment's spectrum")

    def lower(self, step: Step, stored: Stored) -> Task:
        signal, size, reach = signal_in(step, stored), self.nperseg, self.max_lag
        for flag, length in (("--max-lag", reach), ("--noverlap", self.noverlap)):
            if length >= size:
                raise InputError(f"{flag} is {length} samples; it must be less than a segment, which has {size}")
        values, meta, axis = signal.source, signal.meta, signal.source.along
        number, place = _source_in(meta, self.source, stored.name)
        one = Cropped(values, with_side(whole_box(values.shape), number, place))
        segments, real = between_gaps([signal.input.signal], size, size - self.noverlap), values.dtype.kind == "f"
        n, lags = 1 << (size + reach - 1).bit_length(), range(-reach, reach + 1)
        pair, windows = [Broadcast(one, range(len(one.shape)), values.shape, axis), values], [Taper("boxcar", size)] * 2
        products = _WithSource(pair, segments, windows, None, n, range(n // 2 + 1 if real else n), planes=2)
        products.whitens, products.source = self.whiten, place.start * (number != axis)

        def finish(sums: Array, bins: slice, totals: Totals) -> Array:
            cross = (sums[..., 0, :] + 1j * sums[..., 1, :]) / len(segments)
            return (np.fft.irfft(cross, n) if real else np.fft.ifft(cross))[..., lags]

        shape, dtype = (*values.shape[:axis], len(lags), *values.shape[axis + 1 :]), np.result_type(values.dtype, float)
        result = Finished(summed(products, None), shape, range(axis, axis + 1), dtype, finish)
        unit = (lambda own, _: own and units.ONE) if self.whiten else units.product
        meta = meta.with_unit(unit, meta.along(axis, products.source))
        meta = meta.with_axis(axis, meta.main_axis.lags(-reach, len(lags), False))
        made = {"nperseg": size, "noverlap": self.noverlap}
        task = task_of(self.name, [signal], result, meta, **made, source=place, max_lag=reach, whiten=self.whiten)
        return task.noting(**made, segments=len(segments))

    def told(self, task: Task) -> Mapping[str, Any]:
        return {"segments": task.history.segments}


def _source_in(meta: Meta, source: int | str, name: str) -> tuple[int, range]:
    """Return an axis, and the stretch of it that the source is. A lone channel is all of time."""
    others = [number for number in range(len(meta.axes)) if number != meta.main]
    if not others and source in (0, -1):
        return 0, range(meta.main_axis.length)
    number = max(others, key=lambda each: meta.shape[each], default=0)
    if not others or meta.shape[number] < math.prod(meta.shape[each] for each in others):
        raise InputError(f"{name} has shape {meta.shape}, and --source chooses among channels that lie along one axis")
    (place,) = chosen_channels(meta, number, (source,), name)
    return number, range(place, place + 1)


class _WithSource(Products):
    """The first signal is one channel over and over, so a panel transforms it once."""

    whitens: bool
    source: int

    def start(self, context: Context) -> None:
        missing = missing_behind(self, context)
        if missing is not None and channel_sets.contains(missing, np.array([self.source])).any():
            raise InputError("the --source has a sample that is NaN or missing; choose another, or give --nan zero")
        super().start(context)

    def rows(self, box: Box, worker: Puller) -> list[Array]:
        boxes = needed(upstream_of([self]), [(self, box)])[self.inputs[1]]
        if len(boxes) == 1:  # the source is among these channels, or near them, so one read serves both
            worker.pull(self.inputs[1], boxes[0])
        return super().rows(box, worker)

    def spectra(self, number: int, segments: Array, worker: Puller) -> Array:
        spectra = super().spectra(number, segments if number else segments[:1], worker)
        if self.whitens:
            sizes = np.hypot(spectra.real, spectra.imag)
            for part in (spectra.real, spectra.imag):
                np.divide(part, sizes, out=part, where=sizes > 0)
        return spectra if number else spectra.repeat(len(segments), axis=0)
