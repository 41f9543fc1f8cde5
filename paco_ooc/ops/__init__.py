"""The operations, one to a file. The calls, the commands and an Array's methods are all made from them."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from .op import Op

# Each module, with the operations in it, in the order in which the help and the manual list them.
_IN_MODULE = {
    "transform": "transform fft ifft rfft irfft fftn ifftn rfftn irfftn",
    "response": "apply_response",
    "hilbert": "hilbert",
    "convolve": "convolve correlate",
    "welch": "welch csd coherence spectrogram",
    "whiten": "whiten",
    "xcorr": "xcorr",
    "stft": "stft",
    "istft": "istft",
    "resample": "resample",
    "filter": "filter",
    "sosfilt": "sosfiltfilt sosfilt",
    "notch": "notch",
    "decimate": "decimate",
    "reference": "reference",
    "psd": "psd",
    "shells": "shells",
    "select": "select",
    "ufunc": "ufunc combine abs",
    "reduce": "mean sum std min max",
    "map": "map",
    "mix": "mix",
    "detrend": "detrend",
    "taper": "taper",
    "normalize": "normalize",
    "anomaly": "anomaly",
}
OPERATIONS = {name: module for module, names in _IN_MODULE.items() for name in names.split()}
"""The module of each public operation. It is imported only when the operation is used."""


def operation(name: str) -> type[Op]:
    """Return the operation of this name. One that is not public lies in the module of its own name."""
    import_module(f"{__name__}.{OPERATIONS.get(name, name)}")
    from ..jobs.command import DEFINED

    return cast("type[Op]", DEFINED[name])
