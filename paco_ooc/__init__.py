"""One Fourier transform of a signal far larger than memory, file to file, on a laptop or under MPI."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import CheckError, InputError, PacoError, StoppedError, StorageError

__version__ = "1.0.0"

__all__ = [
    "CheckError",
    "Density",
    "InputError",
    "PacoError",
    "Peak",
    "Peaks",
    "Picture",
    "Progress",
    "Report",
    "StoppedError",
    "StorageError",
    "Verdict",
    "apply_response",
    "convolve",
    "correlate",
    "fft",
    "fft_slab",
    "ifft",
    "ifft_slab",
    "info",
    "irfft",
    "peaks",
    "plan",
    "plot",
    "psd",
    "rfft",
    "transform",
    "verify",
]

if TYPE_CHECKING:
    from .api import fft, ifft, info, irfft, plan, rfft, transform
    from .report import Progress, Report
    from .slab import fft_slab, ifft_slab
    from .spectral.density import Density, psd
    from .spectral.peaks import Peaks, peaks
    from .spectral.plot import Picture, plot
    from .spectral.products import apply_response, convolve, correlate
    from .spectral.search import Peak
    from .verification import Verdict, verify

# Each name is imported when it is first used, so that `import paco_ooc` and `--help` do not wait for NumPy.
_HOMES = {
    "api": ("fft", "ifft", "info", "irfft", "plan", "rfft", "transform"),
    "report": ("Progress", "Report"),
    "slab": ("fft_slab", "ifft_slab"),
    "spectral.density": ("Density", "psd"),
    "spectral.peaks": ("Peaks", "peaks"),
    "spectral.plot": ("Picture", "plot"),
    "spectral.products": ("apply_response", "convolve", "correlate"),
    "spectral.search": ("Peak",),
    "verification": ("Verdict", "verify"),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
