"""From the arguments of a Welch estimate or a spectrogram to its segments, its bins and its record."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...analysis.spectrum import Band
from ...errors import InputError
from ...fourier.welch import Welch
from ...jobs.arguments import as_given, band_of, choice, length_or_time, length_time_or_zero, option, trend, truth
from ...jobs.inputs import Input, complex_type
from ...jobs.options import TRENDS, Options
from ...jobs.tasks import Task, reading_history
from ...model import units
from ...model.axes import Axis, FrequencyAxis
from ...model.meta import Kind, Meta
from ...model.quantities import counted_per
from ...model.regridding import regridded
from ...model.times import Gaps
from ...planning.problem import Problem, Result, along_time
from ...planning.segments import Segments, of_channels
from ...signals.signal import Signal
from ...signals.tapers import Taper
from ...stream.averaging import Averaging, Estimate, median_bias
from ...system import warn
from ..op import Op
from .pairs import for_each_channel, serves_all, warn_of_different_starts
from .series import FREQUENCY_UNIT, frequency_range, past_nyquist, require_series, settings, source_of

_NPERSEG = 256
_CUT = " (a segment of {} was cut to the signal's length)"


class InSegments(Op):
    """The arguments by which SciPy cuts a signal into segments, with its defaults."""

    nperseg: int | None = option(
        None, length_or_time, "LEN", "the samples in a segment, or a time such as 4s (default: 256)"
    )
    noverlap: int | None = option(
        None, length_time_or_zero, "LEN", "those that it shares with the next (default: half)"
    )
    nfft: int | None = option(None, length_or_time, "LEN", "pad each segment with zeros to this length")
    window: Any = option("hann", as_given, "NAME", "any of SciPy's, such as boxcar or kaiser:8 (default: hann)")
    return_onesided: bool = option(
        True, truth, "BOOL", "false keeps a real signal's negative frequencies too, in the FFT's order (default: true)"
    )

    def sizes(self, name: str, length: int) -> tuple[int, int, int]:
        """Return the samples in a segment, those from one to the next, and the length of each transform."""
        weights = len(self.window) if isinstance(self.window, list | np.ndarray) and np.ndim(self.window) else None
        size = self.nperseg or weights or _NPERSEG
        cut = ""
        if size > length and not weights:
            cut = _CUT.format(size)
            warn.later(f"{name} has {length} samples, fewer than a segment of {size}; they are taken as one segment")
            size = length
        overlap, n = size // 2 if self.noverlap is None else self.noverlap, self.nfft or size
        if overlap >= size:
            raise InputError(f"--noverlap {overlap} is a whole segment or more; it must be less than {size}{cut}")
        if n < size:
            raise InputError(f"--nfft {n} is shorter than a segment; it must be at least {size}")
        return size, size - overlap, n


class Request(InSegments):
    """The arguments of every estimate over segments. They are SciPy's, with its defaults, and a band."""

    detrend: str | None = choice(
        "mean",
        ("mean", "linear", "none"),
        "what is taken off each segment (default: mean)",
        trend,
        accepts=TRENDS,
        parses_none=True,
    )
    scaling: str = choice("density", ("density", "spectrum"), "power a hertz, or that of a tone (default: density)")
    band: Band | None = option(None, band_of, "LO:HI", "keep only these frequencies, such as 20:500 or 1.42GHz:")
    frequency_unit: str | None = FREQUENCY_UNIT

    @property
    def segments_a_row(self) -> int:
        return 1

    @property
    def is_median(self) -> bool:
        return False


def estimate_task(
    command: str, kind: Kind, signals: Sequence[Signal], request: Request, dst: object, options: Options
) -> Task:
    first, dtype = signals[0], complex_type(options, dst, *map(require_series, signals))
    signals = [for_each_channel(each, first) if serves_all(each, first) else each for each in signals]
    is_real = not any(signal.stored.samples.is_complex for signal in signals)
    real = is_real and request.return_onesided
    values = np.finfo(dtype).dtype if real else dtype
    inputs = tuple(
        Input.of(name, signal, options, values)
        for name, signal in zip(("input", "second input"), signals, strict=False)
    )
    sources = tuple(source_of(each, values) for each in inputs)
    if len({of_channels(each.shape, range(each.along, each.along + 1)) for each in sources}) > 1:
        raise InputError("the channels of the two inputs are in different shapes; choose one with --channel")
    frames, taper, n = _segments(kind, signals, request)
    bins, order = _bins(first, n, real, request.band)
    meta = first.meta.as_signal()
    frequencies = counted_per(FrequencyAxis.of_series(meta.main_axis, n, real), request.frequency_unit)

    is_timed, rate = kind == "spectrogram", frequencies.source.rate or 1.0
    group = request.segments_a_row if is_timed else len(frames)
    if not (weight := rate * taper.sums[1] if request.scaling == "density" else taper.sums[0] ** 2):
        raise InputError(
            f"the window adds up to zero over {frames.size} samples; choose another, or a longer --nperseg"
        )
    estimate = Estimate(kind, n, real, 1 / (weight * (median_bias(group) if request.is_median else group)))
    shape, axis = first.result_shape(len(bins))
    shape = (*shape[:axis], *[len(frames) // group] * is_timed, *shape[axis:])
    result_dtype = np.finfo(dtype).dtype if is_timed else np.dtype(complex if kind == "csd" else float)
    result = Result(dtype=result_dtype, shape=(first.groups, len(frames) // group * len(bins), first.channels))
    operands = tuple(each.operand for each in inputs)
    problem = Problem(along_time(first.groups, n, first.channels), dtype, operands, result, real)
    averaging = Averaging(
        signals=sources,
        segments=frames,
        window=taper,
        detrend=request.detrend,
        bins=bins,
        estimate=estimate,
        group=group if is_timed else None,
        shape=shape,
        axes=range(axis, axis + 1 + is_timed),
        is_median=request.is_median,
    )
    made = {"nperseg": frames.size, "noverlap": frames.size - frames.hop, "window": taper.name}
    made |= {"scaling": request.scaling, "detrend": request.detrend or "none"}
    frequencies = frequencies if order == "fft" else frequencies.over(bins)
    rows = [_rows(meta.main_axis, frames, group)] if is_timed else []
    meta = _with_unit(replace(meta.with_axis(axis, *rows, frequencies), kind=kind), signals[-1].meta, request.scaling)
    average = "median" if request.is_median else request.segments_a_row
    identity = settings(**made, nfft=n, band=request.band, average=average)
    identity = {**identity, **(settings(frequency_unit=request.frequency_unit) if request.frequency_unit else {})}
    identity = {**identity, **(settings(return_onesided=False) if real != is_real else {})}
    meta = replace(meta, history=reading_history(options, inputs[0]))
    return Task(command, problem, Welch(averaging), inputs, meta, identity=identity).noting(
        **made,
        operation=command,
        source_real=is_real,
        second_source=signals[1].stored.name if signals[1:] else None,
        segments=len(frames),
        averaged_by="median" if request.is_median else None,
        segments_a_row=group if is_timed else None,
    )


def _with_unit(meta: Meta, second: Meta, scaling: str) -> Meta:
    (frequencies,) = meta.frequencies.values()

    def arithmetic(one: str, other: str) -> str:
        if meta.kind == "coherence":
            return units.ONE if one or other else ""
        power = units.product(one, other)
        return units.density(power, frequencies.unit) if scaling == "density" else power

    return meta.with_unit(arithmetic, second)


def _segments(kind: str, signals: Sequence[Signal], request: Request) -> tuple[Segments, Taper, int]:
    """Return the segments, their window and the length of each transform."""
    name, length = signals[0].stored.name, max(signal.length for signal in signals)
    if (shorter := min(signals, key=lambda signal: signal.length)).length < length:
        unequal = f"{shorter.stored.name} has {shorter.length} samples and the other input {length}"
        if kind == "coherence":
            raise InputError(f"{unequal}; a coherence needs the same stretch of time from both")
        warn.later(f"{unequal}; the shorter is padded with zeros")
    if len(signals) > 1:
        warn_of_different_starts(*signals)
    size, hop, n = request.sizes(name, length)
    cut = size == length < (request.nperseg or _NPERSEG)
    frames = between_gaps(signals, size, hop, request.segments_a_row, _CUT.format(request.nperseg or _NPERSEG) * cut)
    return frames, Taper.of(request.window, size), n


def between_gaps(signals: Sequence[Signal], size: int, hop: int, together: int = 1, cut: str = "") -> Segments:
    """Return the segments that span no gap, in multiples of `together`. There must be some."""
    name, length = signals[0].stored.name, max(signal.length for signal in signals)
    edges = sorted({0, length, *(at for signal in signals for at in signal.stored.time.gaps.at.tolist())})
    frames = Segments.between(size, hop, edges, together)
    if not frames:
        needed, longest = frames.length(together), int(np.diff(edges).max())
        what, flags = ("a row", "--nperseg or --average") if together > 1 else ("a segment", "--nperseg")
        has = f"{longest} at most between its gaps" if len(edges) > 2 else longest
        raise InputError(f"{what} takes {needed} samples{cut}, and {name} has {has}; give a smaller {flags}")
    return frames


def _bins(signal: Signal, n: int, real: bool, band: Band | None) -> tuple[range, str]:
    """And their order. Both ends of a band are included."""
    if band is None:
        return (range(n // 2 + 1), "rising") if real else (range(n), "fft")
    center, _, unit = frequency_range(signal, real=True)
    df, every = (signal.stored.sample_rate or 1.0) / n, range(n // 2 + 1) if real else range(-(n // 2), (n + 1) // 2)
    slack = min(0.25, 1e-15 * (abs(center) / df + n))  # an end that was worked out as a bin's frequency is that bin
    low, high = ((end - center) / df for end in band)
    bins = every[bisect_left(every, low - slack) : bisect_right(every, high + slack)]
    beyond = past_nyquist(signal, real, band)
    if not bins:
        raise InputError(beyond or f"no bin lies in that --band, as they are {df:g} {unit} apart; raise --nperseg")
    if beyond:
        warn.later(f"{beyond}; the part within them is written")
    return bins, "rising"


def _rows(samples: Axis, frames: Segments, group: int) -> Axis:
    """Make the axis of a spectrogram's rows. Each lies at the middle of its samples, and none spans a gap."""
    firsts, hop = np.array(frames.firsts[:-1]) // group, group * frames.hop
    jumps = Gaps(firsts[1:], np.diff(frames.starts) - np.diff(firsts) * hop)
    middle = frames.starts[0] + Fraction(frames.length(group), 2)
    rows = regridded(samples.measured().counted(), len(frames) // group, middle, hop, jumps)
    return replace(rows, rate=None, center=None, band=None)
