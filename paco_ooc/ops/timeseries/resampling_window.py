"""SciPy's `window` for the two kinds of resampling: the low-pass filter of one, and the gains of the other."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import InputError
from ...signals.tapers import Taper
from ...signals.windows import window_name
from ...stream.polyphase import Ratio
from ...system.arrays import Array


def window_or_weights(value: Any) -> str | Array:
    if callable(value):
        raise InputError("give a name or an array; apply_response takes a function of the frequencies")
    if not (isinstance(value, list) or getattr(value, "ndim", 0) > 0):
        return window_name(value)
    weights = np.asarray(value)
    if weights.ndim != 1 or not weights.size or weights.dtype.kind not in "fiu" or not np.isfinite(weights).all():
        raise InputError("give a name, or finite real numbers along one axis")
    return weights.astype(float)


def spelled(window: str | Array) -> str:
    return window if isinstance(window, str) else Taper.of(window, len(window)).name


def with_filter(ratio: Ratio, window: str | Array) -> Ratio:
    """Return the ratio with a filter of these taps, or with one that firwin would design from this window."""
    if not isinstance(window, str):
        return ratio._replace(given=window)
    word, colon, parameters = window.partition(":")
    word += "" if word.endswith(("_symmetric", "_periodic")) else "_symmetric"
    return ratio._replace(window=Taper.of(word + colon + parameters, 2 * ratio.reach + 1))


def gains_of(window: str | Array, n: int) -> Callable[[range], Array]:
    """Return what gives the gains of a stretch of n bins. A window that has a name is centred on bin 0."""
    if not isinstance(window, str) and len(window) != n:
        raise InputError(f"the --window has {len(window)} weights, and with --num it needs one for each of {n} bins")
    taper, shift = Taper.of(window, n), n // 2 * isinstance(window, str)

    def gains(bins: range) -> Array:
        first = (bins.start - shift) % n
        parts = range(first, min(n, first + len(bins))), range(max(0, first + len(bins) - n))
        return np.concatenate([taper.part(part) for part in parts])

    return gains
