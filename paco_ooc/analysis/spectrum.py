"""A stored array as a spectrum or a power density: which bins it holds, and at which frequencies."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.rearranged import mirrored
from ..jobs.lost_record import refuse_lost_record
from ..jobs.opening import as_signal
from ..jobs.options import Options, flag
from ..jobs.spacings import has_spacing
from ..model.axes import FrequencyAxis
from ..model.history import History
from ..model.quantities import Pace
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..signals.windows import Window
from ..system import warn
from ..system.arrays import Array, Box
from ..system.frozen import frozen
from ..system.ranks import Ranks
from .how_made import as_made

Band = tuple[float, float]
EVERYTHING = (-math.inf, math.inf)

MADE: tuple[str, ...] = ("real", "n", "N1", "N2")
"""The options that describe a spectrum that has no record."""
SCALED: tuple[str, ...] = ("norm", "window")
"""The options that the scale of a spectrum with no record depends on."""
OF_A_SPECTRUM: dict[str, str] = {
    "dtype": "a raw file's type of bin, such as complex64",
    "shape": "a raw file's shape in C order; in -1,8 the open axis is frequency",
    "sample_rate": "of the signal that was transformed (default: from the record)",
    "axis": "the frequency axis of an N-D array (default: from the record)",
    "channel": "take this channel alone (default: all)",
    "gaps": "has no effect, as a spectrum has no time to skip",
    "real": "if it has no record: it is a real signal's half spectrum, as from rfft",
    "n": "if it has no record: the length of the transform (default: what the number of bins implies)",
    "N1": "with --N2, the shape of a matrix that holds one spectrum",
    "N2": "the length of that matrix's rows",
    "norm": "if it has no record: the norm that it was made with (default: backward)",
    "window": "if it has no record: the window that it was made with, such as hann (default: none)",
}
"""What the shared options mean to a command that reads a spectrum."""
OF_A_PAIR = ("csd", "coherence")
"""Kinds that are drawn as a density is."""

_DENSITIES = ("psd", *OF_A_PAIR)
_RECORDINGS = ("sigmf", "wav")
_ROUNDING = 1e-15
_WINDOW_POINTS = 1 << 16


@frozen
class Spectrum:
    """Bins are signed: they rise with frequency, and bin 0 holds DC, wherever they are stored."""

    signal: Signal
    axis: FrequencyAxis
    """The axis as a time series would have it: in natural order, with frequencies that rise with the bins."""
    history: History
    bins: range
    first_stored: int = 0
    """The bin at index 0."""
    wraps: bool = False
    """Whether the highest bin is next to the lowest."""
    mirrors: bool = False
    """Whether the bins below 0 are not stored, and have the power of those above."""
    direction: int = 1
    """1 if the samples lie after the first, and -1 if their coordinate falls. Phase turns from bin to bin by it."""
    is_shifted: bool = False
    """Whether the file has it in the order of numpy.fft.fftshift, which the signal undoes."""
    is_reversed: bool = False
    """Whether the file has it in the opposite order as well, which the signal undoes too."""

    @classmethod
    def of_one(cls, ranks: Ranks, stored: Stored, options: Options) -> Spectrum:
        """Collective. As `of`, but for the spectrum or the density of one signal alone."""
        if (kind := stored.meta.kind) in (*OF_A_PAIR, "spectrogram", "stft"):
            raise InputError(f"{stored.name} is a {kind}; give a spectrum, or a power density from `welch` or `psd`")
        return cls.of(ranks, stored, options)

    @classmethod
    def of(cls, ranks: Ranks, stored: Stored, options: Options) -> Spectrum:
        """Collective. Take an open array as a spectrum, or refuse it."""
        meta = stored.meta
        _refuse_other_arrays(stored, options)
        signal = as_signal(stored, options)
        axis, history, direction = signal.meta.main_axis, meta.history or History(), 1
        if isinstance(axis, FrequencyAxis) and meta.field_axes:
            direction = -1 if axis.resolution < 0 else 1
            if direction < 0:  # the coordinate falls, and the frequencies must rise with the bins
                signal = replace(signal, stored=mirrored(signal.stored, signal.axis or 0, axis.real))
            axis = _as_of_a_series(axis)
            if len(meta.field_axes) > 1:  # the others were inverted, and the history tells of that step
                history = replace(history, source_real=False)
        if meta.kind not in _DENSITIES or not isinstance(axis, FrequencyAxis):
            axis, history = as_made(ranks, signal, axis, history, options)
            refuse_lost_record(stored, real=axis.real, n=options.n)
        elif not axis.is_whole:
            axis = axis.over(range(axis.bins.start, axis.bins.start + axis.length * axis.average), axis.average)
        length, first = signal.length, -(-axis.bins.start // axis.average)
        is_shifted = any(bins.order == "shifted" for bins in meta.frequencies.values())
        spectrum = cls(signal, axis, history, range(first, first + length), first, False, False, direction, is_shifted)
        spectrum = replace(spectrum, is_reversed=any(bins.is_reversed for bins in meta.frequencies.values()))
        if axis.order == "fft":
            return replace(spectrum, bins=range(-(length // 2), (length + 1) // 2), wraps=True)
        return spectrum

    @property
    def kind(self) -> str:
        return self.signal.stored.meta.kind

    @property
    def norm(self) -> str:
        return self.history.norm or "backward"

    @property
    def is_of_a_real_signal(self) -> bool:
        return self.axis.real or bool(self.history.source_real)

    @property
    def name(self) -> str:
        return self.signal.stored.name

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """The array's shape without its frequency axis."""
        axis = self.signal.axis
        return () if axis is None else (*self.signal.shape[:axis], *self.signal.shape[axis + 1 :])

    @property
    def is_density(self) -> bool:
        """Whether its values are taken as they are, or by their magnitude, and not squared."""
        return self.kind in _DENSITIES

    @property
    def average(self) -> int:
        """How many bins of the transform make one of these."""
        return self.axis.average

    @property
    def terms(self) -> int:
        """How many powers each value is the mean of, over bins and over Welch's segments.

        A median scatters as much as the mean of half as many.
        """
        return self.average * max(1, (self.history.segments or 1) // (2 if self.history.averaged_by else 1))

    @property
    def samples(self) -> int:
        """How many were transformed, without the padding."""
        return self.axis.source.length

    @cached_property
    def _window(self) -> Window | None:
        return Window.named(self.axis.window or "boxcar", self.samples)

    def window_sums(self) -> tuple[float, float]:
        """Return the sum of the window, and of its squares. It spans the samples, and not the padding."""
        return self._window.sums if self._window else (self.samples, self.samples)

    def short_window(self) -> Array:
        """Return the window's shape, in no more points than show it."""
        return self._window.outline(_WINDOW_POINTS) if self._window else np.ones(1)

    def box_of(self, channel: int) -> Box:
        """Return the box of one channel in `channel_shape`."""
        return tuple(slice(int(at), int(at) + 1) for at in np.unravel_index(channel, self.channel_shape))

    def channel_named(self, number: int) -> int | None:
        """Return the number in the file of a channel that is taken, or None if the file has only one."""
        return number if math.prod(self.channel_shape) > 1 else self.signal.channel

    @property
    def rate(self) -> float:
        return self.axis.source.rate or 1.0

    @property
    def df(self) -> float:
        return self.average * self.rate / self.axis.n

    @property
    def unit(self) -> str:
        return self.axis.unit

    @property
    def center(self) -> float:
        return self.axis.center or 0.0

    def frequency(self, bin: Any) -> Any:
        """Compute the frequency of a bin, or of an array of them."""
        middle = self.axis.bins.start + (self.average - 1) / 2 + (bin - self.first_stored) * self.average
        return self.center + middle * self.rate / self.axis.n

    def index(self, bin: int) -> int:
        return (bin - self.first_stored) % self.signal.length

    def as_stored(self, index: int) -> int:
        """Return the file's index for one of the signal's, which has undone any shift, mirroring or reversal."""
        is_turned = self.direction < 0 and not self.axis.real
        shift = self.signal.length // 2 if self.is_shifted else 0
        place = (shift + (-index if is_turned else index)) % self.signal.length
        return self.signal.length - 1 - place if self.is_reversed else place

    def within(self, band: Band) -> range:
        """Return the bins of a band, both ends included."""
        rounding = _ROUNDING * max(abs(self.frequency(self.bins[end])) for end in (0, -1))
        slack = min(rounding, self.df / 4)  # an end that was worked out as a bin's frequency is that bin
        (low, high), bins = (band[0] - slack, band[1] + slack), self.bins
        chosen = bins[bisect_left(bins, low, key=self.frequency) : bisect_right(bins, high, key=self.frequency)]
        if not chosen:
            raise InputError(
                f"no bin lies in that --band: {self.name} goes from {self.frequency(bins[0]):.10g} to "
                f"{self.frequency(bins[-1]):.10g} {self.unit} in steps of {self.df:g}"
            )
        return chosen

    def one_sided(self) -> Spectrum:
        """Return a real signal's spectrum as the half that `rfft` would have given."""
        half = replace(self.axis, real=True).over(range(self.axis.n // 2 + 1))
        return replace(self, axis=half, bins=half.bins, wraps=False)

    def two_sided(self) -> Spectrum:
        """Return a half spectrum as the whole that `fft` would have given."""
        n, history = self.axis.n, replace(self.history, source_real=True)
        whole = replace(self.axis, real=False, length=n, order="fft", bins=range(n), coordinate=None)
        return replace(self, axis=whole, history=history, bins=range(-(n // 2), (n + 1) // 2), mirrors=True)

    def without_mirror(self, band: Band) -> Spectrum:
        """Keep the positive one of a real signal's two sides, unless the band asks for more of the other."""
        if self.axis.real or not self.history.source_real or self.axis.is_band:
            return self
        low, high = (end - self.center for end in band)
        negative = high < 0 or high < -low < math.inf
        stop = self.signal.length // 2 + 1 if self.wraps else self.bins.stop
        return replace(self, bins=range(self.bins.start, 1) if negative else range(stop), wraps=False)


def is_a_signal(stored: Stored) -> bool:
    """Tell whether it is known to be no spectrum. A complex array of which nothing is said is taken as one."""
    might_be_one = stored.samples.dtype.kind == "c" and stored.format not in _RECORDINGS
    is_timed = stored.time_axis is not None and stored.format != "raw"  # where `shape` names it, and not the file
    return stored.meta.kind == "signal" and bool(stored.meta.history or is_timed or not might_be_one)


def _refuse_other_arrays(stored: Stored, options: Options) -> None:
    meta = stored.meta
    if meta.kind == "signal" and meta.history and any(axis.kind == "frequency" for axis in meta.axes):
        raise InputError(
            f"{stored.name} holds plain values over frequency, such as decibels, and no longer a spectrum or a power "
            "density; give the one that it was made from"
        )
    if is_a_signal(stored):
        raise InputError(f"{stored.name} is a time series, not a spectrum; run `paco-ooc transform` on it first")
    if meta.kind == "spectrum" and not stored.samples.is_complex:
        raise InputError(
            f"{stored.name} has the record of a spectrum, but its values are real, so they may be magnitudes or "
            "powers; give the complex spectrum"
        )
    for axis in meta.axes:
        is_overruled = meta.kind == "spectrum" and (options.n if axis.coordinate is None else options.sample_rate)
        if axis.contradiction and axis.kind == "frequency" and not (is_overruled and isinstance(axis, FrequencyAxis)):
            raise InputError(
                f"{axis.contradiction}, so the frequencies are unknown; give all of it as it was written, "
                "and choose a part with --band"
            )


def _as_of_a_series(axis: FrequencyAxis) -> FrequencyAxis:
    """Return the bins along one axis of a field with a rate, in samples a unit, and with frequencies that rise."""
    source = axis.source
    if source.rate or not has_spacing(source):
        return axis.with_source(source, of_field=False)
    rated = axis.with_source(replace(source, rate=1 / abs(source.spacing)), of_field=False)
    return replace(rated, unit=axis.unit.replace("1/", "cycles/", 1) or "cycles/unit")


def warn_of_hertz(unit: str, **given: object) -> None:
    """Warn of options that the user wrote in hertz, if the axis has a `unit` that is not one of time."""
    for name, value in given.items():
        if not Pace(unit).seconds and "hz" in str(value).lower():
            cure = "; --sample-rate gives them in Hz" * (unit == "cycles/sample")
            warn.later(f"{flag(name)} is in Hz, but the frequencies are in {unit}, and it is taken as that{cure}")
