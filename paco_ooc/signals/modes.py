"""A transform over several axes, in numbers: its lengths, its halved axis, and the frequency of each mode."""

from __future__ import annotations

import math

from ..errors import InputError
from ..system.arrays import Array
from ..system.frozen import frozen

_WIDEST_SPACING = 1e150
"""Beyond this, or below its reciprocal, the square of a frequency does not fit a double."""


@frozen
class Modes:
    shape: tuple[int, ...]
    """The shape of the signal, as it is transformed."""
    axes: tuple[int, ...]
    """The axes that are transformed, in the user's order. The others are looped."""
    spacing: tuple[float, ...]
    """The distance between the samples on each of `axes`."""
    half: int | None = None
    """The axis on which a real transform keeps n//2 + 1 bins."""
    shifted: tuple[int, ...] = ()
    """The axes whose bins are made in the order of numpy.fft.fftshift."""

    def __post_init__(self) -> None:
        for axis, spacing in zip(self.axes, self.spacing, strict=True):
            if not 1 / _WIDEST_SPACING <= abs(spacing) <= _WIDEST_SPACING:
                raise InputError(
                    f"a spacing of {spacing:g} on axis {axis} puts its frequencies out of a double's range; "
                    f"give a --spacing from {1 / _WIDEST_SPACING:g} to {_WIDEST_SPACING:g}, in another unit if need be"
                )

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.axes)

    @property
    def n(self) -> int:
        return math.prod(self.lengths)

    @property
    def looped_shape(self) -> tuple[int, ...]:
        return tuple(size for axis, size in enumerate(self.shape) if axis not in self.axes)

    @property
    def spectrum_shape(self) -> tuple[int, ...]:
        return tuple(size // 2 + 1 if axis == self.half else size for axis, size in enumerate(self.shape))

    def step(self, axis: int) -> float:
        """Return from one frequency to the next, rounded as fftfreq rounds it, for those who compare with an edge."""
        return 1 / (self.shape[axis] * self.spacing[self.axes.index(axis)])

    def frequencies(self, axis: int, bins: Array) -> Array:
        """Compute the frequencies of bins as fftfreq has them, or on the halved axis, as rfftfreq does."""
        n = self.shape[axis]
        signed: Array = bins if axis == self.half else (bins + n // 2) % n - n // 2
        return signed * self.step(axis)

    def is_own_mirror(self, bins: Array) -> Array:
        """Return which bins on the halved axis are their own mirror images. Any other stands for its image too."""
        assert self.half is not None
        own: Array = 2 * bins % self.shape[self.half] == 0
        return own
