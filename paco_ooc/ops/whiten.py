"""`whiten`: each channel through the filter that makes its noise white."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.spectrum import EVERYTHING, Band, warn_of_hertz
from ..errors import InputError
from ..jobs.arguments import band_of, length_or_time, option
from ..jobs.options import Options
from ..jobs.tasks import Task
from ..model import units
from ..planning.boxes import box_shape, box_size, with_side
from ..planning.segments import channels_in_place, of_channels
from ..signals.ends import Ends
from ..signals.stored import Stored
from ..signals.tapers import Taper
from ..stream.averaging import Estimate, median_bias
from ..stream.middles import Medians
from ..stream.overlap_save import Filtered, Gains
from ..stream.source import Blockwise, Source, rows_of
from ..stream.spectra import Finished, Products
from ..stream.views import reshaped
from ..system import warn
from ..system.arrays import Array, Box
from .op import Op, Step
from .read import Values, signal_in, task_of, values_in
from .timeseries.pairs import paired
from .timeseries.series import frequency_range, past_nyquist
from .timeseries.welch_task import between_gaps

_FEW_SEGMENTS = 8


class Whiten(Op):
    """Filter each channel so that its stationary noise is white, with variance 1.

    The filter has no delay, and its gain is the inverse root of the channel's median Welch density. It takes off the
    mean, and disturbs half a segment at each end.
    """

    name = "whiten"
    positional = ("nperseg",)
    keyword_inputs = {"psd": "an output of welch to whiten by, in place of the signal's own density"}
    example = "nperseg=256"

    nperseg: int | None = option(
        None, length_or_time, "LEN", "the length of the segments and of the filter, in samples or as a time such as 4s"
    )
    band: Band | None = option(None, band_of, "LO:HI", "keep only these frequencies, such as 20:500")

    def lower(self, step: Step, stored: Stored, psd: Stored | None = None) -> Task:
        signal = signal_in(step, stored)
        arrays, source, time = [signal], signal.source, signal.meta.main_axis
        if psd:
            arrays.append(given := _given_density(psd, signal, self.nperseg))
            (bins,) = given.meta.frequencies.values()
            n, df, density = bins.n, bins.df, _as_channels_of(given, source)
        elif self.nperseg:
            n, df, density = self.nperseg, 1 / self.nperseg, _own_density(signal, self.nperseg)
        else:
            raise InputError("give --nperseg, the length of the filter, such as 4s or 4096; or a density as the psd")
        taps, reach = _Taps(density, n, df, self._kept(signal, n), source.dtype), (n - 1) // 2
        gains = Gains(taps, max(1024, 1 << (reach * (8 if n <= 4096 else 4)).bit_length()))
        result = Filtered(
            source, gains, range(reach, reach + time.length), Ends("antireflect", time.length, reach), finds_peak=False
        )
        meta = signal.meta.with_unit(lambda unit, _: unit and units.ONE, signal.meta)
        if self.band:
            least, greatest, _ = frequency_range(signal.input.signal, source.dtype.kind == "f")
            meta = meta.knowing(meta.main or 0, time.passing((max(self.band[0], least), min(self.band[1], greatest))))
        task = task_of(self.name, arrays, result, meta, nperseg=n, band=self.band)
        return task.noting(nperseg=n, taps=2 * reach + 1, second_source=psd and psd.name)

    def _kept(self, signal: Values, n: int) -> Array:
        """Return whether each of all n bins is kept. The first two are not, as the mean has been taken off them."""
        own, real, (low, high) = signal.input.signal, signal.source.dtype.kind == "f", self.band or EVERYTHING
        warn_of_hertz(frequency_range(own, real)[2], band=self.given["band"])
        if beyond := past_nyquist(own, real, (low, high)):
            raise InputError(f"{beyond}; keep within them, or leave an end open")
        bins = np.fft.ifftshift(np.arange(n) - n // 2)
        frequencies = own.stored.center + (abs(bins) if real else bins) * (own.stored.sample_rate or 1.0) / n
        kept: Array = (abs(bins) > 1) & (low <= frequencies) & (frequencies <= high)
        if not kept.any():
            raise InputError(f"segments of {n} samples leave no bin to whiten; raise --nperseg, or widen any --band")
        return kept


def _own_density(signal: Values, n: int) -> Source:
    """Return what `welch --average median` gives at a rate of 1."""
    source, axis, real = signal.source, signal.source.along, signal.source.dtype.kind == "f"
    segments, window = between_gaps([signal.input.signal], n, n - n // 2), Taper.of("hann", n)
    if len(segments) < _FEW_SEGMENTS:
        warn.later(f"{signal.stored.name} holds only {len(segments)} of those segments, so its density is rough")
    bins = range(n // 2 + 1 if real else n)
    estimate = Estimate("psd", n, real, 1 / (max(window.sums[1], 1e-9) * median_bias(len(segments))))
    products = Products([source], segments, [window], "mean", n, bins, planes=1)
    medians = Medians(products, products.along, is_reused=True)
    shape = (*source.shape[:axis], len(bins), *source.shape[axis + 1 :])
    return Finished(medians, shape, range(axis, axis + 1), float, lambda values, *_: estimate.of(values, bins))


def _given_density(psd: Stored, signal: Values, nperseg: int | None) -> Values:
    meta, name, time = psd.meta, psd.name, signal.meta.main_axis
    if meta.kind != "psd" or not (meta.history and meta.history.scaling == "density") or len(meta.frequencies) != 1:
        raise InputError(f"{name} is not a power density that welch has made; give one that is")
    (bins,) = meta.frequencies.values()
    if bins.contradiction or bins.is_band or not bins.is_whole or bins.order == ("fft" if bins.real else "rising"):
        raise InputError(f"{name} does not have all its bins as welch gave them; make it again, with no --band")
    if bins.real != (signal.source.dtype.kind == "f"):
        raise InputError(f"{name} is {'one' if bins.real else 'two'}-sided, and the signal's density would not be")
    rates = bins.source.rate or 1.0, time.rate or 1.0
    if not math.isclose(*rates, rel_tol=1e-6):
        raise InputError(f"{name} is of a signal whose rate is {rates[0]:.10g}, and this one's is {rates[1]:.10g}")
    if nperseg not in (None, bins.n):
        raise InputError(f"{name} has segments of {bins.n} samples, and not {nperseg}; leave out --nperseg")
    wanted = units.density(units.product(signal.meta.unit, signal.meta.unit), bins.unit)
    if wanted and meta.unit and not units.are_alike(wanted, meta.unit):
        warn.later(f"{name} is in {meta.unit}, and is taken to be in {wanted}")
    channels = [np.delete(each.shape, each.main or 0).tolist() for each in (meta, signal.meta)]
    if meta.main == signal.meta.main and channels[0] == channels[1] and len(signal.stored.shape) == len(meta.shape):
        psd = paired(psd, signal.stored, [meta.main or 0])
    return values_in(Step(Options(precision="double")), psd, "second input")


def _as_channels_of(density: Values, signal: Source) -> Source:
    """Return a density in the shape of the signal's channels, or with one axis if it serves them all."""
    source, axis, count = density.source, signal.along, density.meta.main_axis.length
    shape = (*signal.shape[:axis], count, *signal.shape[axis + 1 :])
    if math.prod(source.shape) == count:
        return reshaped(source, (count,))
    before = math.prod(source.shape[: density.meta.main]) == math.prod(shape[:axis])
    if not before or of_channels(source.shape, range(0)) != of_channels(shape, range(0)):
        raise InputError(f"{density.stored.name} has shape {source.shape}; it needs {shape}, or one channel")
    return reshaped(source, shape, axis)


class _Taps(Blockwise):
    """Each channel's filter, under a Hann window. A bin with no power has no gain, so a dead channel stays zero."""

    names = ("design",)
    is_kept = False

    def __init__(self, density: Source, n: int, df: float, kept: Array, dtype: Any) -> None:
        axis, reach, count = density.along, (n - 1) // 2, density.shape[density.along]
        super().__init__([density], (*density.shape[:axis], 2 * reach + 1, *density.shape[axis + 1 :]), dtype, axis)
        self.whole, self._n, self._lags = (axis,), n, range(-reach, reach + 1)
        # The window smooths the gains over three bins, and a real signal's bin stands for its mirror image too.
        share = np.square(kept / 2 + np.roll(kept, 1) / 4 + np.roll(kept, -1) / 4).sum()
        copies = 1 + ((count < n) & (2 * np.arange(count) % n != 0))
        self._gains = kept[:count] * np.sqrt(copies / (share * df))

    def needs(self, box: Box) -> Sequence[Box]:
        return [with_side(box, self.along, range(len(self._gains)))]

    def working_bytes(self, box: Box, points: int) -> int:
        return 48 * box_size(box)

    def compute(self, box: Box, *blocks: Array) -> Array:
        density, lags = rows_of(blocks[0], self.along), np.array(self._lags)
        if not (np.isfinite(density) & (density >= 0)).all():
            raise InputError("the psd has a value that is negative, infinite or NaN; mend it, or leave it out")
        gains = self._gains / np.sqrt(np.where(density > 0, density, np.inf))
        taps = (np.fft.irfft if self.dtype.kind == "f" else np.fft.ifft)(gains, self._n)[:, lags]
        taps *= np.square(np.cos(np.pi / self._n * lags))
        return channels_in_place(taps.astype(self.dtype), box_shape(box), range(self.along, self.along + 1))
