"""The axes of a stored array by the names that a user may call them."""

from __future__ import annotations

from ..errors import InputError
from ..model.axes import FREQUENCY_OF
from .stored import Stored


def dimensions_of(stored: Stored) -> list[str]:
    """Return the names of a signal's axes, or of those of the signal whose spectrum this is."""
    meta = stored.meta
    if meta.matrix:
        return ["dim_0", "dim_1"]
    return [
        axis.name or ("time" if number == stored.time_axis or axis is not meta.axes[number] else f"dim_{number}")
        for number, axis in enumerate(meta.source_axes)
    ]


def axis_number(stored: Stored, axis: int | str, flag: str) -> int:
    """Return the number, from 0, of the axis that `flag` gave by its number or its name."""
    names, count = dimensions_of(stored), len(stored.shape)
    if isinstance(axis, int) and -count <= axis < count:
        return axis % count
    meta = stored.meta
    of_frequency, by_place = [FREQUENCY_OF + name for name in names], [f"dim_{number}" for number in range(count)]
    for own in ([each.name for each in meta.axes], names, of_frequency, meta.names, by_place):
        if own.count(str(axis)) == 1:
            return own.index(str(axis))
    if axis == "time" and stored.time_axis is not None:
        return stored.time_axis
    raise InputError(
        f"{stored.name} has no axis {axis!r}; give {flag} as numbers from 0 to {count - 1}, or of {', '.join(names)}"
    )
