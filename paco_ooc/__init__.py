"""Fourier transforms, spectra and filters of signals far larger than memory, file to file, on a laptop or under MPI."""

from importlib import import_module

from .tools import CALLS as _CALLS

__version__ = "1.1.0"

# Each name is imported when it is first used, so that `import paco_ooc` does not wait for NumPy.
# Editors and mypy read __init__.pyi in place of this file; `make stubs` writes that.
_HOMES = {
    "errors": ("CheckError", "InputError", "PacoError", "PacoWarning", "StoppedError", "StorageError"),
    "calls": _CALLS,
    "array": ("Array", "open", "save"),
    "jobs.report": ("Progress", "Report"),
    "ops.psd": ("Density",),
    "ops.shells": ("Shells",),
    "tools.slab": ("fft_slab", "ifft_slab"),
    "tools.to_xarray": ("to_xarray",),
    "tools.verify": ("Verdict",),
    "analysis.peaks": ("Peaks",),
    "analysis.plot": ("Picture",),
    "analysis.sinusoids": ("Peak",),
}
_NOT_BY_STAR = ("abs", "map", "max", "min", "open", "sum")  # `from paco_ooc import *` must leave Python's own alone
__all__ = sorted(name for names in _HOMES.values() for name in names if name not in _NOT_BY_STAR)


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_NOT_BY_STAR, "__version__"]
