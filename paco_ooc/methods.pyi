# Written by `make stubs`, from the declarations. Do not edit.
# fmt: off
# ruff: noqa
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Self, TypedDict, Unpack

from mpi4py.MPI import Intracomm
from numpy.typing import ArrayLike, DTypeLike

from .ops.op import Op

class _Reading(TypedDict, total=False):
    dtype: DTypeLike | None
    offset: int | str | None
    shape: Sequence[int] | str | None
    sample_rate: str | float | None
    axis: int | str | None
    channel: int | str | None
    gaps: Literal["error", "zero", "join"] | None
    fs: str | float | None
class _Raw(TypedDict, total=False):
    dtype: DTypeLike | None
    offset: int | str | None
    shape: Sequence[int] | str | None
class _Selecting(TypedDict, total=False):
    time: Any
    samples: Any
    channels: Any
class _Values(TypedDict, total=False):
    nan: Literal["error", "zero", "keep"]
    precision: Literal["single", "double"] | None
class _Tapering(TypedDict, total=False):
    window: str | tuple[Any, ...] | None
    detrend: Literal["mean", "constant", "linear", "none", False] | None
class _Resources(TypedDict, total=False):
    memory: str | float | None
    threads: str | float | None
    io: Literal["auto", "mmap", "buffered", "direct"]
class _Storing(TypedDict, total=False):
    chunk: str | float | None
    exchange: Literal["auto", "alltoall", "file"]
    scratch: str | os.PathLike[str] | None
    resume: bool
    checkpoint: float | str | None
    coords: bool | None
    compress: str | tuple[str, int] | None
    out_chunk: str | float | None
    zarr_format: Literal[2, 3] | None
    overwrite: bool
class _Planning(TypedDict, total=False):
    plan: bool
    ranks: str | float | None
    disk_rate: str | float | None
class _Display(TypedDict, total=False):
    json: bool
    quiet: bool

class _Options1(_Reading, _Selecting, _Values, _Tapering): ...
class _Options2(_Raw, _Selecting, _Values, _Tapering): ...
class _Options3(_Reading, _Selecting, _Values): ...
class _Options4(_Reading, _Selecting): ...
class _Options5(_Reading, _Values): ...
class _Options6(_Selecting, _Values): ...

def method_of(kind: type[Op]) -> Callable[..., Any]: ...

class Operations:
    def _then(self, kind: type[Op], others: Sequence[object], keywords: Mapping[str, Any]) -> Self: ...
    def transform(self, N1: str | float | None = None, N2: str | float | None = None, *, real: bool = False,
            inverse: bool = False, n: Sequence[int] | int | str | None = None,
            norm: Literal["backward", "ortho", "forward"] | None = None, shift: bool | None = None,
            layout: Literal["flat", "matrix"] | None = None, axes: Sequence[int | str] | int | str | None = None,
            spacing: Sequence[float] | float | str | None = None, **options: Unpack[_Options1]) -> Self:
        """Take the Fourier transform, or its inverse, along one axis or over several."""
    def fft(self, N1: str | float | None = None, N2: str | float | None = None, *,
            n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
            shift: bool | None = None, layout: Literal["flat", "matrix"] | None = None,
            **options: Unpack[_Options1]) -> Self:
        """Transform along one axis to all N bins, as numpy.fft.fft."""
    def ifft(self, N1: str | float | None = None, N2: str | float | None = None, *,
            n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
            shift: bool | None = None, layout: Literal["flat", "matrix"] | None = None,
            **options: Unpack[_Options1]) -> Self:
        """Invert a transform along one axis, as numpy.fft.ifft. An output of `rfft` gives back the real signal."""
    def rfft(self, N1: str | float | None = None, N2: str | float | None = None, *,
            n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
            shift: bool | None = None, layout: Literal["flat", "matrix"] | None = None,
            **options: Unpack[_Options1]) -> Self:
        """Transform a real signal to N//2 + 1 bins, as numpy.fft.rfft."""
    def irfft(self, N1: str | float | None = None, N2: str | float | None = None, *,
            n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
            shift: bool | None = None, layout: Literal["flat", "matrix"] | None = None,
            **options: Unpack[_Options1]) -> Self:
        """Bring a real signal back from N//2 + 1 bins, as numpy.fft.irfft."""
    def fftn(self, *, s: Sequence[int] | int | str | None = None, n: Sequence[int] | int | str | None = None,
            norm: Literal["backward", "ortho", "forward"] | None = None, shift: bool | None = None,
            axes: Sequence[int | str] | int | str | None = None, spacing: Sequence[float] | float | str | None = None,
            sample_rate: str | float | None = None, fs: str | float | None = None,
            gaps: Literal["error", "zero", "join"] | None = None, **options: Unpack[_Options2]) -> Self:
        """Transform over several axes, by default all, as scipy.fft.fftn."""
    def ifftn(self, *, s: Sequence[int] | int | str | None = None, n: Sequence[int] | int | str | None = None,
            norm: Literal["backward", "ortho", "forward"] | None = None, shift: bool | None = None,
            axes: Sequence[int | str] | int | str | None = None, spacing: Sequence[float] | float | str | None = None,
            sample_rate: str | float | None = None, fs: str | float | None = None,
            gaps: Literal["error", "zero", "join"] | None = None, **options: Unpack[_Options2]) -> Self:
        """Invert `fftn`, by default over the axes that the input records, or else all."""
    def rfftn(self, *, s: Sequence[int] | int | str | None = None, n: Sequence[int] | int | str | None = None,
            norm: Literal["backward", "ortho", "forward"] | None = None, shift: bool | None = None,
            axes: Sequence[int | str] | int | str | None = None, spacing: Sequence[float] | float | str | None = None,
            sample_rate: str | float | None = None, fs: str | float | None = None,
            gaps: Literal["error", "zero", "join"] | None = None, **options: Unpack[_Options2]) -> Self:
        """Transform a real field to n//2 + 1 bins on the last of its axes, as scipy.fft.rfftn."""
    def irfftn(self, *, s: Sequence[int] | int | str | None = None, n: Sequence[int] | int | str | None = None,
            norm: Literal["backward", "ortho", "forward"] | None = None, shift: bool | None = None,
            axes: Sequence[int | str] | int | str | None = None, spacing: Sequence[float] | float | str | None = None,
            sample_rate: str | float | None = None, fs: str | float | None = None,
            gaps: Literal["error", "zero", "join"] | None = None, **options: Unpack[_Options2]) -> Self:
        """Invert `rfftn`."""
    def apply_response(self, response: Callable[..., ArrayLike], *, real: bool = False,
            n: Sequence[int] | int | str | None = None, axes: Sequence[int | str] | int | str | None = None,
            spacing: Sequence[float] | float | str | None = None, **options: Unpack[_Options1]) -> Self:
        """Filter by a function of the frequency: ifft(fft(src) · response(frequencies)). The spectrum is never stored."""
    def hilbert(self, *, envelope: bool = False, n: Sequence[int] | int | str | None = None,
            **options: Unpack[_Options3]) -> Self:
        """Make a real signal's analytic signal, as scipy.signal.hilbert."""
    def convolve(self, b: object, mode: Literal["full", "same", "valid", "circular"] = 'full', *,
            axes: Sequence[int | str] | int | str | None = None, **options: Unpack[_Options1]) -> Self:
        """Convolve two signals, as scipy.signal.fftconvolve."""
    def correlate(self, b: object, mode: Literal["full", "same", "valid", "circular"] = 'full', *,
            max_lag: int | str | None = None, axes: Sequence[int | str] | int | str | None = None,
            **options: Unpack[_Options1]) -> Self:
        """Correlate one signal with another, as scipy.signal.correlate, and report the peak's lag."""
    def welch(self, *, nperseg: int | str | None = None, noverlap: int | str | None = None,
            nfft: int | str | None = None, window: Any = 'hann', return_onesided: bool | str = True,
            detrend: Literal["mean", "constant", "linear", "none", False] | None = 'mean',
            scaling: Literal["density", "spectrum"] = 'density',
            band: str | Sequence[str | float | None] | None = None,
            period: str | Sequence[str | float | None] | None = None, frequency_unit: str | None = None,
            average: Literal["mean", "median"] = 'mean', **options: Unpack[_Options3]) -> Self:
        """Estimate a signal's power density by averaging over segments, as scipy.signal.welch."""
    def csd(self, b: object, *, nperseg: int | str | None = None, noverlap: int | str | None = None,
            nfft: int | str | None = None, window: Any = 'hann', return_onesided: bool | str = True,
            detrend: Literal["mean", "constant", "linear", "none", False] | None = 'mean',
            scaling: Literal["density", "spectrum"] = 'density',
            band: str | Sequence[str | float | None] | None = None,
            period: str | Sequence[str | float | None] | None = None, frequency_unit: str | None = None,
            average: Literal["mean", "median"] = 'mean', **options: Unpack[_Options3]) -> Self:
        """Estimate the cross density of two signals, as scipy.signal.csd."""
    def coherence(self, b: object, *, nperseg: int | str | None = None, noverlap: int | str | None = None,
            nfft: int | str | None = None, window: Any = 'hann', return_onesided: bool | str = True,
            detrend: Literal["mean", "constant", "linear", "none", False] | None = 'mean',
            scaling: Literal["density", "spectrum"] = 'density',
            band: str | Sequence[str | float | None] | None = None,
            period: str | Sequence[str | float | None] | None = None, frequency_unit: str | None = None,
            **options: Unpack[_Options3]) -> Self:
        """Estimate the magnitude-squared coherence of two signals, as scipy.signal.coherence."""
    def spectrogram(self, *, nperseg: int | str | None = None, noverlap: int | str | None = None,
            nfft: int | str | None = None, window: Any = 'hann', return_onesided: bool | str = True,
            detrend: Literal["mean", "constant", "linear", "none", False] | None = 'mean',
            scaling: Literal["density", "spectrum"] = 'density',
            band: str | Sequence[str | float | None] | None = None,
            period: str | Sequence[str | float | None] | None = None, frequency_unit: str | None = None,
            average: str | float | None = None, **options: Unpack[_Options3]) -> Self:
        """Take the power density of each segment, with (time, frequency) where the time axis was."""
    def whiten(self, nperseg: int | str | None = None, *, psd: object = None,
            band: str | Sequence[str | float | None] | None = None,
            period: str | Sequence[str | float | None] | None = None, **options: Unpack[_Options3]) -> Self:
        """Filter each channel so that its stationary noise is white, with variance 1."""
    def xcorr(self, *, source: int | str, nperseg: int | str, max_lag: int | str, noverlap: int | str = 0,
            whiten: bool = False, **options: Unpack[_Options3]) -> Self:
        """Correlate each channel with one of them, segment by segment, and take the mean."""
    def stft(self, *, nperseg: int | str | None = None, noverlap: int | str | None = None,
            nfft: int | str | None = None, window: Any = 'hann', return_onesided: bool | str = True,
            detrend: Literal["mean", "constant", "linear", "none", False] | None = None,
            boundary: Literal["zeros", "even", "odd", "constant", "none"] | None = 'zeros', padded: bool | str = True,
            scaling: Literal["spectrum", "psd"] = 'spectrum', **options: Unpack[_Options3]) -> Self:
        """Take the spectrum of each segment, as scipy.signal.stft, with (time, frequency) where the time axis was."""
    def istft(self, *, window: Any = None, **options: Unpack[_Options3]) -> Self:
        """Bring a signal back from an output of stft, as scipy.signal.istft."""
    def resample(self, up: str | float | None = None, down: str | float | None = None, *,
            rate: str | float | None = None, num: str | float | None = None, window: Any = None,
            padtype: Literal["constant", "mean", "median", "maximum", "minimum", "line", "edge", "smooth", "reflect", "symmetric", "antireflect", "antisymmetric", "wrap"] | None = None,
            cval: complex | str | None = None, **options: Unpack[_Options3]) -> Self:
        """Change a signal's rate, as scipy.signal.resample_poly."""
    def filter(self, band: str | Sequence[str | float | None] | None = None, *,
            period: str | Sequence[str | float | None] | None = None, stop: bool = False,
            transition: float | str | None = None,
            padtype: Literal["constant", "mean", "median", "maximum", "minimum", "line", "edge", "smooth", "reflect", "symmetric", "antireflect", "antisymmetric", "wrap"] | None = None,
            cval: complex | str | None = None,
            design: Literal["fir", "butter", "cheby1", "cheby2", "ellip", "bessel"] = 'fir',
            order: str | float | None = None, causal: bool = False, rp: float | str | None = None,
            rs: float | str | None = None, **options: Unpack[_Options3]) -> Self:
        """Pass or stop a band, by a zero-phase FIR filter or a recursive one."""
    def sosfiltfilt(self, sos: object, **options: Unpack[_Options3]) -> Self:
        """Filter forwards and backwards by second-order sections, as scipy.signal.sosfiltfilt of the whole signal."""
    def sosfilt(self, sos: object, **options: Unpack[_Options3]) -> Self:
        """Filter forwards by second-order sections, from rest, as scipy.signal.sosfilt of the whole signal."""
    def notch(self, at: float | str, *, q: float | str = 30.0, harmonics: str | float = 1,
            **options: Unpack[_Options3]) -> Self:
        """Take out a line such as the mains' hum, with no delay."""
    def decimate(self, q: str | float, n: str | float | None = None, ftype: Literal["iir", "fir"] = 'iir', *,
            zero_phase: bool | str = True, **options: Unpack[_Options3]) -> Self:
        """Filter out what a lower rate cannot hold, and keep every q-th sample, as scipy.signal.decimate."""
    def reference(self, by: Literal["median", "mean"] = 'median', *,
            groups: str | Sequence[str | slice | Sequence[int | str]] | None = None,
            **options: Unpack[_Options3]) -> Self:
        """Take off each channel, at each instant, the median or the mean of the channels."""
    def psd(self, band: str | Sequence[str | float | None] | None = None, average: str | float = 1, *,
            period: str | Sequence[str | float | None] | None = None, frequency_unit: str | None = None,
            real: bool = False, n: Sequence[int] | int | str | None = None, N1: str | float | None = None,
            N2: str | float | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
            window: str | tuple[Any, ...] | None = None, **options: Unpack[_Options4]) -> Self:
        """Turn a spectrum into its power density, scaled as scipy.signal.periodogram."""
    def shells(self, *, cross: object = None, width: float | str | None = None,
            edges: str | Sequence[float] | None = None, log_bins: str | float | None = None, angular: bool = False,
            axes: Sequence[int | str] | int | str | None = None, spacing: Sequence[float] | float | str | None = None,
            gaps: Literal["error", "zero", "join"] | None = None, **options: Unpack[_Options2]) -> Self:
        """Sum a field's power in shells of |k|, and store no spectrum."""
    def select(self, *, time: str | slice | Sequence[Any] | None = None,
            samples: str | slice | range | Sequence[int | None] | None = None,
            channels: str | int | slice | Sequence[int | str] | None = None, **options: Unpack[_Options5]) -> Self:
        """Take a stretch of time, or some of the channels."""
    def ufunc(self, function: Any, by: Any = None, *, reflected: bool = False, **options: Unpack[_Options3]) -> Self:
        """Apply one of NumPy's ufuncs to each value, such as sqrt, or multiply with a number."""
    def combine(self, other: object, function: Any, **options: Unpack[_Options3]) -> Self:
        """Apply one of NumPy's ufuncs to two arrays, value by value, such as subtract or divide."""
    def abs(self, **options: Unpack[_Options3]) -> Self:
        """Take the magnitude of each value."""
    def mean(self, dim: int | str | Sequence[int | str] | None = None, **options: Unpack[_Options3]) -> Self:
        """Take the mean over a dimension, as numpy.mean does, with sums in double precision."""
    def sum(self, dim: int | str | Sequence[int | str] | None = None, **options: Unpack[_Options3]) -> Self:
        """Take the sum over a dimension, as numpy.sum does, in double precision."""
    def std(self, dim: int | str | Sequence[int | str] | None = None, *, ddof: int | str = 0,
            **options: Unpack[_Options3]) -> Self:
        """Take the standard deviation over a dimension, as numpy.std does, from one read."""
    def min(self, dim: int | str | Sequence[int | str] | None = None, **options: Unpack[_Options3]) -> Self:
        """Take the least value over a dimension, as numpy.min does."""
    def max(self, dim: int | str | Sequence[int | str] | None = None, **options: Unpack[_Options3]) -> Self:
        """Take the greatest value over a dimension, as numpy.max does."""
    def map(self, func: Callable[[Any], Any], margin: int | str = 0, dtype: DTypeLike | None = None, *,
            units: str = '', offset: int | str | None = None, shape: Sequence[int] | str | None = None,
            sample_rate: str | float | None = None, fs: str | float | None = None, axis: int | str | None = None,
            channel: int | str | None = None, gaps: Literal["error", "zero", "join"] | None = None,
            **options: Unpack[_Options6]) -> Self:
        """Apply a function to blocks of time, which have all the array's axes and all its channels."""
    def mix(self, frequency: float | str, **options: Unpack[_Options3]) -> Self:
        """Move a frequency to 0 and make it the centre frequency, by multiplying with exp(-2πi·f·t)."""
    def detrend(self, *, type: Literal["linear", "constant"] = 'linear', **options: Unpack[_Options3]) -> Self:
        """Take off each channel its least-squares line, or its mean, as scipy.signal.detrend."""
    def taper(self, window: Any, **options: Unpack[_Options3]) -> Self:
        """Multiply each channel by a window as long as the signal, from scipy.signal.get_window."""
    def normalize(self, *, by: Literal["std", "sign", "rms"] = 'std', window: float | str | None = None,
            **options: Unpack[_Options3]) -> Self:
        """Make each channel a z-score, keep only its signs, or divide it by its RMS."""
    def anomaly(self, by: Literal["month", "dayofyear"] = 'month', **options: Unpack[_Options3]) -> Self:
        """Take off each sample its channel's mean for that month, or for that day of the year."""
