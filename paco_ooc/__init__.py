"""Fourier transforms, spectra and filters of signals far larger than memory, file to file, on a laptop or under MPI."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import CheckError, InputError, PacoError, PacoWarning, StoppedError, StorageError

__version__ = "1.1.0"

__all__ = [
    "CheckError",
    "Density",
    "InputError",
    "PacoError",
    "PacoWarning",
    "Peak",
    "Peaks",
    "Picture",
    "Progress",
    "Report",
    "Shells",
    "StoppedError",
    "StorageError",
    "Verdict",
    "apply_response",
    "coherence",
    "convolve",
    "correlate",
    "csd",
    "fft",
    "fft_slab",
    "fftn",
    "filter",
    "hilbert",
    "ifft",
    "ifft_slab",
    "ifftn",
    "info",
    "irfft",
    "irfftn",
    "peaks",
    "plan",
    "plot",
    "psd",
    "resample",
    "rfft",
    "rfftn",
    "shells",
    "spectrogram",
    "to_xarray",
    "transform",
    "verify",
    "welch",
]

if TYPE_CHECKING:
    from .analysis.sinusoids import Peak
    from .jobs.report import Progress, Report
    from .ops.convolve import convolve, correlate
    from .ops.filter import filter
    from .ops.hilbert import hilbert
    from .ops.info import info
    from .ops.peaks import Peaks, peaks
    from .ops.plan import plan
    from .ops.plot import Picture, plot
    from .ops.psd import Density, psd
    from .ops.resample import resample
    from .ops.response import apply_response
    from .ops.shells import Shells, shells
    from .ops.slab import fft_slab, ifft_slab
    from .ops.to_xarray import to_xarray
    from .ops.transform import fft, fftn, ifft, ifftn, irfft, irfftn, rfft, rfftn, transform
    from .ops.verify import Verdict, verify
    from .ops.welch import coherence, csd, spectrogram, welch

# Each name is imported when it is first used, so that `import paco_ooc` and `--help` do not wait for NumPy.
_HOMES = {
    "ops.transform": ("fft", "fftn", "ifft", "ifftn", "irfft", "irfftn", "rfft", "rfftn", "transform"),
    "ops.shells": ("Shells", "shells"),
    "ops.plan": ("plan",),
    "ops.to_xarray": ("to_xarray",),
    "ops.info": ("info",),
    "jobs.report": ("Progress", "Report"),
    "ops.slab": ("fft_slab", "ifft_slab"),
    "ops.psd": ("Density", "psd"),
    "ops.peaks": ("Peaks", "peaks"),
    "ops.plot": ("Picture", "plot"),
    "ops.convolve": ("convolve", "correlate"),
    "ops.response": ("apply_response",),
    "ops.welch": ("coherence", "csd", "spectrogram", "welch"),
    "ops.resample": ("resample",),
    "ops.filter": ("filter",),
    "ops.hilbert": ("hilbert",),
    "analysis.sinusoids": ("Peak",),
    "ops.verify": ("Verdict", "verify"),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
