# Written by `make stubs`, from the declarations. Do not edit.
# fmt: off
# ruff: noqa
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Self, TypedDict, Unpack

from mpi4py.MPI import Intracomm
from numpy.typing import ArrayLike, DTypeLike

from .errors import CheckError as CheckError, InputError as InputError, PacoError as PacoError, PacoWarning as PacoWarning, StoppedError as StoppedError, StorageError as StorageError
from .array import Array as Array, open as open, save as save
from .jobs.report import Progress as Progress, Report as Report
from .ops.psd import Density as Density
from .ops.shells import Shells as Shells
from .tools.slab import fft_slab as fft_slab, ifft_slab as ifft_slab
from .tools.to_xarray import to_xarray as to_xarray
from .tools.verify import Verdict as Verdict
from .analysis.peaks import Peaks as Peaks
from .analysis.plot import Picture as Picture
from .analysis.sinusoids import Peak as Peak
from .methods import _Reading, _Raw, _Selecting, _Values, _Tapering, _Resources, _Storing, _Planning, _Display

class _Options1(_Reading, _Selecting, _Values, _Tapering, _Resources, _Storing, _Planning, _Display): ...
class _Options2(_Raw, _Selecting, _Values, _Tapering, _Resources, _Storing, _Planning, _Display): ...
class _Options3(_Reading, _Selecting, _Values, _Resources, _Storing, _Planning, _Display): ...
class _Options4(_Reading, _Selecting, _Resources, _Storing, _Planning, _Display): ...
class _Options5(_Reading, _Values, _Resources, _Storing, _Planning, _Display): ...
class _Options6(_Selecting, _Values, _Resources, _Storing, _Planning, _Display): ...
class _Options7(_Reading, _Selecting, _Values, _Tapering, _Resources, _Storing, _Display): ...
class _Options8(_Raw, _Display): ...
class _Options9(_Reading, _Selecting, _Tapering, _Resources, _Display): ...
class _Options10(_Reading, _Resources, _Display): ...

__version__: str
_HOMES: dict[str, tuple[str, ...]]

def transform(src: object, dst: object, N1: str | float | None = None, N2: str | float | None = None, *,
        real: bool = False, inverse: bool = False, n: Sequence[int] | int | str | None = None,
        norm: Literal["backward", "ortho", "forward"] | None = None, shift: bool | None = None,
        layout: Literal["flat", "matrix"] | None = None, axes: Sequence[int | str] | int | str | None = None,
        spacing: Sequence[float] | float | str | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options1]) -> Report:
    """Take the Fourier transform, or its inverse, along one axis or over several."""
def fft(src: object, dst: object, N1: str | float | None = None, N2: str | float | None = None, *,
        n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
        shift: bool | None = None, layout: Literal["flat", "matrix"] | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options1]) -> Report:
    """Transform along one axis to all N bins, as numpy.fft.fft."""
def ifft(src: object, dst: object, N1: str | float | None = None, N2: str | float | None = None, *,
        n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
        shift: bool | None = None, layout: Literal["flat", "matrix"] | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options1]) -> Report:
    """Invert a transform along one axis, as numpy.fft.ifft. An output of `rfft` gives back the real signal."""
def rfft(src: object, dst: object, N1: str | float | None = None, N2: str | float | None = None, *,
        n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
        shift: bool | None = None, layout: Literal["flat", "matrix"] | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options1]) -> Report:
    """Transform a real signal to N//2 + 1 bins, as numpy.fft.rfft."""
def irfft(src: object, dst: object, N1: str | float | None = None, N2: str | float | None = None, *,
        n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
        shift: bool | None = None, layout: Literal["flat", "matrix"] | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options1]) -> Report:
    """Bring a real signal back from N//2 + 1 bins, as numpy.fft.irfft."""
def fftn(src: object, dst: object, *, s: Sequence[int] | int | str | None = None,
        n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
        shift: bool | None = None, axes: Sequence[int | str] | int | str | None = None,
        spacing: Sequence[float] | float | str | None = None, sample_rate: str | float | None = None,
        fs: str | float | None = None, gaps: Literal["error", "zero", "join"] | None = None,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options2]) -> Report:
    """Transform over several axes, by default all, as scipy.fft.fftn."""
def ifftn(src: object, dst: object, *, s: Sequence[int] | int | str | None = None,
        n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
        shift: bool | None = None, axes: Sequence[int | str] | int | str | None = None,
        spacing: Sequence[float] | float | str | None = None, sample_rate: str | float | None = None,
        fs: str | float | None = None, gaps: Literal["error", "zero", "join"] | None = None,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options2]) -> Report:
    """Invert `fftn`, by default over the axes that the input records, or else all."""
def rfftn(src: object, dst: object, *, s: Sequence[int] | int | str | None = None,
        n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
        shift: bool | None = None, axes: Sequence[int | str] | int | str | None = None,
        spacing: Sequence[float] | float | str | None = None, sample_rate: str | float | None = None,
        fs: str | float | None = None, gaps: Literal["error", "zero", "join"] | None = None,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options2]) -> Report:
    """Transform a real field to n//2 + 1 bins on the last of its axes, as scipy.fft.rfftn."""
def irfftn(src: object, dst: object, *, s: Sequence[int] | int | str | None = None,
        n: Sequence[int] | int | str | None = None, norm: Literal["backward", "ortho", "forward"] | None = None,
        shift: bool | None = None, axes: Sequence[int | str] | int | str | None = None,
        spacing: Sequence[float] | float | str | None = None, sample_rate: str | float | None = None,
        fs: str | float | None = None, gaps: Literal["error", "zero", "join"] | None = None,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options2]) -> Report:
    """Invert `rfftn`."""
def apply_response(src: object, dst: object, response: Callable[..., ArrayLike], *, real: bool = False,
        n: Sequence[int] | int | str | None = None, axes: Sequence[int | str] | int | str | None = None,
        spacing: Sequence[float] | float | str | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options1]) -> Report:
    """Filter by a function of the frequency: ifft(fft(src) · response(frequencies)). The spectrum is never stored."""
def hilbert(src: object, dst: object, *, envelope: bool = False, n: Sequence[int] | int | str | None = None,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options3]) -> Report:
    """Make a real signal's analytic signal, as scipy.signal.hilbert."""
def convolve(a: object, b: object, dst: object, mode: Literal["full", "same", "valid", "circular"] = 'full', *,
        axes: Sequence[int | str] | int | str | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options1]) -> Report:
    """Convolve two signals, as scipy.signal.fftconvolve."""
def correlate(a: object, b: object, dst: object, mode: Literal["full", "same", "valid", "circular"] = 'full', *,
        max_lag: int | str | None = None, axes: Sequence[int | str] | int | str | None = None,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options1]) -> Report:
    """Correlate one signal with another, as scipy.signal.correlate, and report the peak's lag."""
def welch(src: object, dst: object, *, nperseg: int | str | None = None, noverlap: int | str | None = None,
        nfft: int | str | None = None, window: Any = 'hann', return_onesided: bool | str = True,
        detrend: Literal["mean", "constant", "linear", "none", False] | None = 'mean',
        scaling: Literal["density", "spectrum"] = 'density', band: str | Sequence[str | float | None] | None = None,
        period: str | Sequence[str | float | None] | None = None, frequency_unit: str | None = None,
        average: Literal["mean", "median"] = 'mean', comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Estimate a signal's power density by averaging over segments, as scipy.signal.welch."""
def csd(a: object, b: object, dst: object, *, nperseg: int | str | None = None, noverlap: int | str | None = None,
        nfft: int | str | None = None, window: Any = 'hann', return_onesided: bool | str = True,
        detrend: Literal["mean", "constant", "linear", "none", False] | None = 'mean',
        scaling: Literal["density", "spectrum"] = 'density', band: str | Sequence[str | float | None] | None = None,
        period: str | Sequence[str | float | None] | None = None, frequency_unit: str | None = None,
        average: Literal["mean", "median"] = 'mean', comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Estimate the cross density of two signals, as scipy.signal.csd."""
def coherence(a: object, b: object, dst: object, *, nperseg: int | str | None = None,
        noverlap: int | str | None = None, nfft: int | str | None = None, window: Any = 'hann',
        return_onesided: bool | str = True,
        detrend: Literal["mean", "constant", "linear", "none", False] | None = 'mean',
        scaling: Literal["density", "spectrum"] = 'density', band: str | Sequence[str | float | None] | None = None,
        period: str | Sequence[str | float | None] | None = None, frequency_unit: str | None = None,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options3]) -> Report:
    """Estimate the magnitude-squared coherence of two signals, as scipy.signal.coherence."""
def spectrogram(src: object, dst: object, *, nperseg: int | str | None = None, noverlap: int | str | None = None,
        nfft: int | str | None = None, window: Any = 'hann', return_onesided: bool | str = True,
        detrend: Literal["mean", "constant", "linear", "none", False] | None = 'mean',
        scaling: Literal["density", "spectrum"] = 'density', band: str | Sequence[str | float | None] | None = None,
        period: str | Sequence[str | float | None] | None = None, frequency_unit: str | None = None,
        average: str | float | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Take the power density of each segment, with (time, frequency) where the time axis was."""
def whiten(src: object, dst: object, nperseg: int | str | None = None, *, psd: object = None,
        band: str | Sequence[str | float | None] | None = None,
        period: str | Sequence[str | float | None] | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Filter each channel so that its stationary noise is white, with variance 1."""
def xcorr(src: object, dst: object, *, source: int | str, nperseg: int | str, max_lag: int | str,
        noverlap: int | str = 0, whiten: bool = False, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Correlate each channel with one of them, segment by segment, and take the mean."""
def stft(src: object, dst: object, *, nperseg: int | str | None = None, noverlap: int | str | None = None,
        nfft: int | str | None = None, window: Any = 'hann', return_onesided: bool | str = True,
        detrend: Literal["mean", "constant", "linear", "none", False] | None = None,
        boundary: Literal["zeros", "even", "odd", "constant", "none"] | None = 'zeros', padded: bool | str = True,
        scaling: Literal["spectrum", "psd"] = 'spectrum', comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Take the spectrum of each segment, as scipy.signal.stft, with (time, frequency) where the time axis was."""
def istft(src: object, dst: object, *, window: Any = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Bring a signal back from an output of stft, as scipy.signal.istft."""
def resample(src: object, dst: object, up: str | float | None = None, down: str | float | None = None, *,
        rate: str | float | None = None, num: str | float | None = None, window: Any = None,
        padtype: Literal["constant", "mean", "median", "maximum", "minimum", "line", "edge", "smooth", "reflect", "symmetric", "antireflect", "antisymmetric", "wrap"] | None = None,
        cval: complex | str | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Change a signal's rate, as scipy.signal.resample_poly."""
def filter(src: object, dst: object, band: str | Sequence[str | float | None] | None = None, *,
        period: str | Sequence[str | float | None] | None = None, stop: bool = False,
        transition: float | str | None = None,
        padtype: Literal["constant", "mean", "median", "maximum", "minimum", "line", "edge", "smooth", "reflect", "symmetric", "antireflect", "antisymmetric", "wrap"] | None = None,
        cval: complex | str | None = None,
        design: Literal["fir", "butter", "cheby1", "cheby2", "ellip", "bessel"] = 'fir',
        order: str | float | None = None, causal: bool = False, rp: float | str | None = None,
        rs: float | str | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Pass or stop a band, by a zero-phase FIR filter or a recursive one."""
def sosfiltfilt(src: object, dst: object, sos: object, *, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Filter forwards and backwards by second-order sections, as scipy.signal.sosfiltfilt of the whole signal."""
def sosfilt(src: object, dst: object, sos: object, *, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Filter forwards by second-order sections, from rest, as scipy.signal.sosfilt of the whole signal."""
def notch(src: object, dst: object, at: float | str, *, q: float | str = 30.0, harmonics: str | float = 1,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options3]) -> Report:
    """Take out a line such as the mains' hum, with no delay."""
def decimate(src: object, dst: object, q: str | float, n: str | float | None = None,
        ftype: Literal["iir", "fir"] = 'iir', *, zero_phase: bool | str = True, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Filter out what a lower rate cannot hold, and keep every q-th sample, as scipy.signal.decimate."""
def reference(src: object, dst: object, by: Literal["median", "mean"] = 'median', *,
        groups: str | Sequence[str | slice | Sequence[int | str]] | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Take off each channel, at each instant, the median or the mean of the channels."""
def psd(spectrum: object, dst: object, band: str | Sequence[str | float | None] | None = None,
        average: str | float = 1, *, period: str | Sequence[str | float | None] | None = None,
        frequency_unit: str | None = None, real: bool = False, n: Sequence[int] | int | str | None = None,
        N1: str | float | None = None, N2: str | float | None = None,
        norm: Literal["backward", "ortho", "forward"] | None = None, window: str | tuple[Any, ...] | None = None,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options4]) -> Density:
    """Turn a spectrum into its power density, scaled as scipy.signal.periodogram."""
def shells(src: object, dst: object = None, *, cross: object = None, width: float | str | None = None,
        edges: str | Sequence[float] | None = None, log_bins: str | float | None = None, angular: bool = False,
        axes: Sequence[int | str] | int | str | None = None, spacing: Sequence[float] | float | str | None = None,
        gaps: Literal["error", "zero", "join"] | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options2]) -> Shells:
    """Sum a field's power in shells of |k|, and store no spectrum."""
def select(src: object, dst: object, *, time: str | slice | Sequence[Any] | None = None,
        samples: str | slice | range | Sequence[int | None] | None = None,
        channels: str | int | slice | Sequence[int | str] | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options5]) -> Report:
    """Take a stretch of time, or some of the channels."""
def ufunc(src: object, dst: object, function: Any, by: Any = None, *, reflected: bool = False,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options3]) -> Report:
    """Apply one of NumPy's ufuncs to each value, such as sqrt, or multiply with a number."""
def combine(src: object, other: object, dst: object, function: Any, *, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Apply one of NumPy's ufuncs to two arrays, value by value, such as subtract or divide."""
def abs(src: object, dst: object, *, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Take the magnitude of each value."""
def mean(src: object, dst: object, dim: int | str | Sequence[int | str] | None = None, *,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options3]) -> Report:
    """Take the mean over a dimension, as numpy.mean does, with sums in double precision."""
def sum(src: object, dst: object, dim: int | str | Sequence[int | str] | None = None, *, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Take the sum over a dimension, as numpy.sum does, in double precision."""
def std(src: object, dst: object, dim: int | str | Sequence[int | str] | None = None, *, ddof: int | str = 0,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options3]) -> Report:
    """Take the standard deviation over a dimension, as numpy.std does, from one read."""
def min(src: object, dst: object, dim: int | str | Sequence[int | str] | None = None, *, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Take the least value over a dimension, as numpy.min does."""
def max(src: object, dst: object, dim: int | str | Sequence[int | str] | None = None, *, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Take the greatest value over a dimension, as numpy.max does."""
def map(src: object, dst: object, func: Callable[[Any], Any], margin: int | str = 0, dtype: DTypeLike | None = None, *,
        units: str = '', offset: int | str | None = None, shape: Sequence[int] | str | None = None,
        sample_rate: str | float | None = None, fs: str | float | None = None, axis: int | str | None = None,
        channel: int | str | None = None, gaps: Literal["error", "zero", "join"] | None = None,
        comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options6]) -> Report:
    """Apply a function to blocks of time, which have all the array's axes and all its channels."""
def mix(src: object, dst: object, frequency: float | str, *, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Move a frequency to 0 and make it the centre frequency, by multiplying with exp(-2πi·f·t)."""
def detrend(src: object, dst: object, *, type: Literal["linear", "constant"] = 'linear', comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Take off each channel its least-squares line, or its mean, as scipy.signal.detrend."""
def taper(src: object, dst: object, window: Any, *, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Multiply each channel by a window as long as the signal, from scipy.signal.get_window."""
def normalize(src: object, dst: object, *, by: Literal["std", "sign", "rms"] = 'std',
        window: float | str | None = None, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Make each channel a z-score, keep only its signs, or divide it by its RMS."""
def anomaly(src: object, dst: object, by: Literal["month", "dayofyear"] = 'month', *, comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options3]) -> Report:
    """Take off each sample its channel's mean for that month, or for that day of the year."""
def plan(src: object = None, dst: object = None, N1: str | float | None = None, N2: str | float | None = None, *,
        real: bool = False, inverse: bool = False, n: Sequence[int] | int | str | None = None,
        norm: Literal["backward", "ortho", "forward"] | None = None, shift: bool | None = None,
        layout: Literal["flat", "matrix"] | None = None, axes: Sequence[int | str] | int | str | None = None,
        spacing: Sequence[float] | float | str | None = None, ranks: str | float | None = None,
        disk_rate: str | float | None = None, comm: Intracomm | None = None, **options: Unpack[_Options7]) -> Report:
    """Say what `transform` would do, and its cost; `plan welch IN OUT`, `plan run` and the like say it of others."""
def info(src: object, *, comm: Intracomm | None = None, **options: Unpack[_Options8]) -> dict[str, Any]:
    """List a file's arrays, each with its shape, type, chunks, sample rate and attributes."""
def verify(src: object, dst: object, *, N1: str | float | None = None, N2: str | float | None = None,
        inverse: bool = False, real: bool = False, n: Sequence[int] | int | str | None = None,
        norm: Literal["backward", "ortho", "forward"] | None = None,
        axes: Sequence[int | str] | int | str | None = None, shift: bool | None = None,
        nan: Literal["error", "zero", "keep"] = 'error', comm: Intracomm | None = None,
        progress: Callable[[Progress], object] | None = None, **options: Unpack[_Options9]) -> Verdict:
    """Check that an output is the transform of an input, in one read of each."""
def peaks(spectrum: object, top: str | float = 10, band: str | Sequence[str | float | None] | None = None,
        by: Literal["power", "snr"] = 'power', *, dst: object = None,
        period: str | Sequence[str | float | None] | None = None, min_distance: float | str | None = None,
        min_snr: float | str | None = None, harmonics: int | str | None = None, real: bool = False,
        n: Sequence[int] | int | str | None = None, N1: str | float | None = None, N2: str | float | None = None,
        norm: Literal["backward", "ortho", "forward"] | None = None, window: str | tuple[Any, ...] | None = None,
        overwrite: bool = False, comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options10]) -> Peaks:
    """List a spectrum's strongest lines, with their amplitudes and phases."""
def plot(spectrum: object, dst: object, band: str | Sequence[str | float | None] | None = None, top: int | str = 5,
        by: Literal["power", "snr"] = 'power', *, period: str | Sequence[str | float | None] | None = None,
        db: bool = False, linear: bool = False, title: str | None = None, real: bool = False,
        n: Sequence[int] | int | str | None = None, N1: str | float | None = None, N2: str | float | None = None,
        norm: Literal["backward", "ortho", "forward"] | None = None, window: str | tuple[Any, ...] | None = None,
        overwrite: bool = False, comm: Intracomm | None = None, progress: Callable[[Progress], object] | None = None,
        **options: Unpack[_Options10]) -> Picture:
    """Draw a time series, a correlation, a spectrum, a density, a spectrogram, an f-k plane or shells."""
