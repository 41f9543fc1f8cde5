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
    from .commands.convolve import convolve, correlate
    from .commands.filter import filter
    from .commands.hilbert import hilbert
    from .commands.info import info
    from .commands.peaks import Peaks, peaks
    from .commands.plan import plan
    from .commands.plot import Picture, plot
    from .commands.psd import Density, psd
    from .commands.resample import resample
    from .commands.response import apply_response
    from .commands.shells import Shells, shells
    from .commands.slab import fft_slab, ifft_slab
    from .commands.to_xarray import to_xarray
    from .commands.transform import fft, fftn, ifft, ifftn, irfft, irfftn, rfft, rfftn, transform
    from .commands.verify import Verdict, verify
    from .commands.welch import coherence, csd, spectrogram, welch
    from .jobs.report import Progress, Report
    from .spectral.sinusoids import Peak

# Each name is imported when it is first used, so that `import paco_ooc` and `--help` do not wait for NumPy.
_HOMES = {
    "commands.transform": ("fft", "fftn", "ifft", "ifftn", "irfft", "irfftn", "rfft", "rfftn", "transform"),
    "commands.shells": ("Shells", "shells"),
    "commands.plan": ("plan",),
    "commands.to_xarray": ("to_xarray",),
    "commands.info": ("info",),
    "jobs.report": ("Progress", "Report"),
    "commands.slab": ("fft_slab", "ifft_slab"),
    "commands.psd": ("Density", "psd"),
    "commands.peaks": ("Peaks", "peaks"),
    "commands.plot": ("Picture", "plot"),
    "commands.convolve": ("convolve", "correlate"),
    "commands.response": ("apply_response",),
    "commands.welch": ("coherence", "csd", "spectrogram", "welch"),
    "commands.resample": ("resample",),
    "commands.filter": ("filter",),
    "commands.hilbert": ("hilbert",),
    "spectral.sinusoids": ("Peak",),
    "commands.verify": ("Verdict", "verify"),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
