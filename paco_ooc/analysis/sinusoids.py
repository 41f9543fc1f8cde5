"""A peak, and the sinusoid that it stands for."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..jobs.options import scale_of
from ..jobs.report import Fields
from ..system.arrays import Array
from ..system.frozen import frozen
from .line_shape import LineShape
from .spectrum import Spectrum


@frozen
class Peak(Fields):
    bin: int
    """Its index along the frequency axis of the array as it is stored, shifted or not."""
    frequency: float
    power: float
    """The squared magnitude; in a density, the value itself."""
    snr: float
    """The power over that of the noise around it."""
    channel: int | None = None
    """A key only if the spectrum has channels."""
    amplitude: float | None = None
    """The amplitude of the sinusoid that best fits the nearest bins, in the signal's units. A density has none."""
    phase: float | None = None
    """The phase in radians at the first sample: that of a cosine, or for a complex signal, of an exponential."""
    fitted_frequency: float | None = None
    """That sinusoid's frequency, which may lie between bins."""

    def __iter__(self) -> Iterator[str]:
        return (name for name in super().__iter__() if name != "channel" or self.channel is not None)


def with_sinusoids(spectrum: Spectrum, peaks: Sequence[Peak], making_is_known: bool) -> list[Peak]:
    """Fit a sinusoid to each peak, from its bins read again, and fill in a power that is NaN."""
    if spectrum.is_density or not peaks:
        return list(peaks)
    n, length, shape = spectrum.axis.n, spectrum.signal.length, LineShape(spectrum)
    bins, channels = bins_of(spectrum, peaks), channels_of(spectrum, peaks)[:, None]
    indices = (bins[:, None] + shape.around) % n
    wanted = (indices > 0) & (indices < length)  # DC holds the signal's mean, which is no part of a line
    values = np.full(indices.shape, np.nan, complex)
    values[wanted] = values_at(spectrum, np.broadcast_to(channels, indices.shape)[wanted], indices[wanted])
    peaks = [
        replace(peak, power=abs(value) ** 2) if math.isnan(peak.power) else peak
        for peak, value in zip(peaks, values[:, 1].tolist(), strict=True)
    ]
    if not making_is_known:
        return peaks
    offsets, amplitudes = shape.fit(bins, values)
    frequencies, norm = spectrum.frequency(bins + offsets), scale_of(spectrum.norm, n, inverse=False)
    return [
        replace(peak, amplitude=abs(amplitude) / norm, phase=cmath.phase(amplitude), fitted_frequency=frequency)
        for peak, amplitude, frequency in zip(peaks, amplitudes.tolist(), frequencies.tolist(), strict=True)
    ]


def bins_of(spectrum: Spectrum, peaks: Sequence[Peak]) -> Array:
    """Return the signed bins of peaks that still have the index that a search gave them."""
    first = spectrum.bins.start
    return np.array([first + (peak.bin - first) % spectrum.signal.length for peak in peaks])


def channels_of(spectrum: Spectrum, peaks: Sequence[Peak]) -> Array:
    """Return the peaks' channels, numbered among those that the spectrum takes."""
    return np.array([(peak.channel or 0) if spectrum.signal.channel is None else 0 for peak in peaks])


def values_at(spectrum: Spectrum, channels: Array, indices: Array) -> Array:
    """Read the complex values at these places, decoding each chunk once."""
    signal, chunks = spectrum.signal, spectrum.signal.chunking.chunks
    if signal.axis is None:
        places = np.transpose(np.unravel_index(indices, signal.shape))
    else:
        others = np.unravel_index(channels, (*spectrum.channel_shape, 1))[:-1]
        places = np.transpose([*others[: signal.axis], indices, *others[signal.axis :]])
    in_chunk = defaultdict(list)
    for number, chunk in enumerate((places // chunks).tolist()):
        in_chunk[tuple(chunk)].append(number)
    values = np.empty(len(indices), complex)
    for numbers in in_chunk.values():
        low, high = places[numbers].min(axis=0), places[numbers].max(axis=0) + 1
        items = signal.read(tuple(map(slice, low.tolist(), high.tolist())))[tuple((places[numbers] - low).T)]
        values[numbers] = signal.stored.samples.values(items, complex)
    return values
