"""A stored array as a spectrum or a power density: which bins it holds, and at which frequencies."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..jobs.calls import Call
from ..jobs.opening import as_signal
from ..jobs.options import flag, parsed
from ..model.axes import recorded_lengths
from ..signals.record import record_of, refuse_lost_record
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..signals.windows import Window
from ..system import doubts
from ..system.arrays import Array, Box
from ..system.units import format_count, parse_band
from .making import as_made, evident_record

Band = tuple[float, float]

MADE = ("real", "n", "N1", "N2")
"""The options that describe a spectrum that has no record."""
SCALED = ("norm", "window")
"""And those that its scale depends on."""
OF_A_PAIR = ("csd", "coherence")
"""Kinds that are drawn as a density is."""

_DENSITIES = ("psd", *OF_A_PAIR)
_RECORDINGS = ("sigmf", "wav")
_ROUNDING = 1e-15
_WINDOW_POINTS = 1 << 16


@dataclass(frozen=True)
class Spectrum:
    """Bins are signed: they rise with frequency, and bin 0 holds DC, wherever they are stored."""

    signal: Signal
    record: Mapping[str, Any]
    bins: range
    first_stored: int = 0
    """The bin at index 0."""
    wraps: bool = False
    """Whether the highest bin is next to the lowest."""
    mirrors: bool = False
    """Whether the bins below 0 are not stored, and have the power of those above."""

    @classmethod
    def open(cls, this: Call, src: object, kinds: Sequence[str] = ("spectrum", "psd")) -> Spectrum:
        """Collective. `kinds` are those to look for among a file's arrays."""
        stored = this.open_stored(src, this.options, kinds=kinds)
        if (kind := record_of(stored).get("kind")) in (*OF_A_PAIR, "spectrogram"):
            raise InputError(f"{stored.name} is a {kind}; give a spectrum, or a power density from `welch` or `psd`")
        return cls.of(this, stored)

    @classmethod
    def of(cls, this: Call, stored: Stored) -> Spectrum:
        """Collective."""
        record = record_of(stored)
        might_be_one = stored.samples.dtype.kind == "c" and stored.format not in _RECORDINGS
        is_timed = stored.time_axis is not None and stored.format != "raw"  # where `shape` names it, and not the file
        if record.get("kind") == "signal" or not (record or (might_be_one and not is_timed)):
            raise InputError(f"{stored.name} is a time series, not a spectrum; run `paco-ooc transform` on it first")
        options = this.options
        signal = as_signal(stored, options)
        if "axes" in record:
            from .of_a_field import as_of_a_series

            signal, record = as_of_a_series(signal, record)
        length = signal.length
        if record.get("kind") not in _DENSITIES:
            record = as_made(signal, record or this.ranks.first(lambda: evident_record(signal, options)), options)
            refuse_lost_record(stored, real=record["real"], n=options.n)
        elif length != (made := recorded_lengths(record)[0]):
            raise InputError(
                f"{stored.name} has {format_count(length, 'bin')} and its record is of {made}, so the frequencies are "
                "unknown; give all of it, and choose a part with --band"
            )
        if record.get("order", "rising" if record["real"] else "fft") == "fft":
            return cls(signal, record, range(-(length // 2), (length + 1) // 2), wraps=True)
        first = -(-record.get("first_bin", 0) // record.get("average", 1))
        return cls(signal, record, range(first, first + length), first)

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
        return self.record.get("kind") in _DENSITIES

    @property
    def average(self) -> int:
        """How many bins of the transform make one of these."""
        return int(self.record.get("average", 1))

    @property
    def terms(self) -> int:
        """How many powers each value is the mean of, over bins and over Welch's segments."""
        return self.average * int(self.record.get("segments", 1))

    @property
    def samples(self) -> int:
        """How many were transformed, without the padding."""
        return int(self.record.get("source_length", self.record["n"]))

    def window_sums(self) -> tuple[float, float]:
        """Of the window, and of its squares. It spans the samples, and not the padding."""
        window = Window.named(self.record.get("window", "boxcar"), self.samples)
        return self.samples * float(self.short_window().mean()), window.power() if window else self.samples

    def short_window(self) -> Array:
        """The window's shape, in no more points than show it."""
        points = min(self.samples, _WINDOW_POINTS)
        window = Window.named(self.record.get("window", "boxcar"), points)
        return window.part(range(points)) if window else np.ones(1)

    def box_of(self, channel: int) -> Box:
        """In `channel_shape`."""
        return tuple(slice(int(at), int(at) + 1) for at in np.unravel_index(channel, self.channel_shape))

    def channel_named(self, number: int) -> int | None:
        """One of those that are taken, by its number in the file. None if the file has only one."""
        return number if math.prod(self.channel_shape) > 1 else self.signal.channel

    @property
    def rate(self) -> float:
        return self.signal.stored.sample_rate or 1.0

    @property
    def df(self) -> float:
        return self.average * self.rate / int(self.record["n"])

    @property
    def unit(self) -> str:
        return str(self.record.get("frequency_units", "Hz")) if self.signal.stored.sample_rate else "cycles/sample"

    @property
    def center(self) -> float:
        return self.signal.stored.center

    def frequency(self, bin: Any) -> Any:
        """Of a bin, or of an array of them."""
        middle = self.record.get("first_bin", 0) + (self.average - 1) / 2 + (bin - self.first_stored) * self.average
        return self.center + middle * self.rate / self.record["n"]

    def index(self, bin: int) -> int:
        return (bin - self.first_stored) % self.signal.length

    @property
    def direction(self) -> int:
        """1 if the samples lie after the first, and -1 if their coordinate falls. Phase turns from bin to bin by it."""
        return -1 if self.record.get("spacing", [1])[0] < 0 else 1

    def as_stored(self, index: int) -> int:
        """The signal undoes a shift, and turns a whole spectrum round if its axis falls."""
        is_turned = self.direction < 0 and not self.record["real"]
        shift = self.signal.length // 2 if self.record.get("shifted") else 0
        return (shift + (-index if is_turned else index)) % self.signal.length

    def within(self, band: Band) -> range:
        """The bins of a band, both ends included."""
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
        """A real signal's spectrum as the half that `rfft` would have given."""
        return replace(self, record={**self.record, "real": True}, bins=range(self.record["n"] // 2 + 1), wraps=False)

    def two_sided(self) -> Spectrum:
        """A half spectrum as the whole that `fft` would have given."""
        n, record = self.record["n"], {**self.record, "real": False, "source_real": True}
        return replace(self, record=record, bins=range(-(n // 2), (n + 1) // 2), mirrors=True)

    def without_mirror(self, band: Band) -> Spectrum:
        """Of a real signal's two sides, the positive one, unless the band asks for more of the other."""
        if self.record["real"] or not self.record.get("source_real") or "band" in self.record:
            return self
        low, high = (end - self.center for end in band)
        negative = high < 0 or high < -low < math.inf
        stop = self.signal.length // 2 + 1 if self.wraps else self.bins.stop
        return replace(self, bins=range(self.bins.start, 1) if negative else range(stop), wraps=False)


def band_of(given: str | Sequence[str | float | None] | None) -> Band:
    low, high = (None, None) if given is None else parsed("band", parse_band, given)
    return -math.inf if low is None else low, math.inf if high is None else high


def doubt_hertz(unit: str, **given: object) -> None:
    """Of options that are frequencies, as the user wrote them, on an axis in `unit`."""
    for name, value in given.items():
        if unit != "Hz" and "hz" in str(value).lower():
            cure = "; --sample-rate gives them in Hz" * (unit == "cycles/sample")
            doubts.note(f"{flag(name)} is in Hz, but the frequencies are in {unit}, and it is taken as that{cure}")
