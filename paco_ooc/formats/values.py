"""Items decoded as they are read, for arrays that are put together from items of more than one meaning."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..model.samples import Samples
from ..system.arrays import Array


def value_dtype(*all_samples: Samples) -> np.dtype[Any]:
    """The type in which all of these would be transformed."""
    real = "f4" if all(samples.is_single for samples in all_samples) else "f8"
    return np.result_type(real, 1j if any(samples.is_complex for samples in all_samples) else 1)


def values_of(samples: Samples, items: Array) -> Array:
    values = np.empty(items.shape, value_dtype(samples))
    samples.decode(items, values)
    return values
