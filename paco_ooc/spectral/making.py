"""How a spectrum was made, from the options, its record, or what its bins give away."""

from __future__ import annotations

import cmath
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..jobs.options import Options, flag
from ..signals.signal import Signal
from ..system import doubts
from ..system.arrays import Array
from ..system.units import format_count

_MIRROR_TOLERANCE = 1e-5
_CHANNELS_LOOKED_AT = 8


def evident_record(signal: Signal, options: Options) -> dict[str, Any]:
    """What the ends of an array with no record give away: a real signal's symmetry does not come about by chance."""

    def values(index: int) -> Array:
        box = [slice(0, min(size, _CHANNELS_LOOKED_AT)) for size in signal.shape]
        box[signal.axis or 0] = slice(index, index + 1)
        return signal.read(tuple(box)).ravel()

    if signal.length < 4 or signal.axis is None or options.real:
        return {}
    ends = np.array([values(index % signal.length) for index in (0, 1, -2, -1)], complex)
    dc, second, before_last, last = ends[:, np.abs(ends).max(axis=0).argmax()].tolist()  # a channel may be dead
    if abs(dc.imag) > _MIRROR_TOLERANCE * abs(dc):
        return {}
    if cmath.isclose(last, second.conjugate(), rel_tol=_MIRROR_TOLERANCE):
        if not (dc or second or before_last or last or options.n):
            doubts.note(
                f"{signal.stored.name} has no record, and its ends are zeros that do not show if it is a half. "
                f"It is taken as a whole one; give --real if it is not, or --n {signal.length} if it is"
            )
        return {"source_real": True} if second.imag else {}
    if dc.imag or last.imag or options.n == signal.length:
        return {}
    if last.real and (second.imag or before_last.imag):
        return {"real": True}
    if second.imag:
        raise InputError(
            f"{signal.stored.name} has no record, and may be either half a spectrum or a whole one with no negative "
            f"frequencies; give --real for the first, or --n {signal.length} for the second"
        )
    return {}


def as_made(signal: Signal, record: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """The record of the transform: the options that were given, then what is known, then NumPy's defaults."""
    given = {name: value for name in ("real", "n", "norm", "window") if (value := getattr(options, name))}
    for name, value in given.items() if "direction" in record else ():
        if (recorded := record.get(name, "none")) != value:
            said = flag(name) + ("" if value is True else f" {value}")
            doubts.note(f"{said} overrules the record of {signal.stored.name}, which says {name} = {recorded}")
    made = {"real": False, "norm": "backward", **record, **given}
    n = made.setdefault("n", 2 * (signal.length - 1) if made["real"] else signal.length)
    if not isinstance(n, int) or n < 1 or signal.length != (n // 2 + 1 if made["real"] else n):
        raise InputError(
            f"{signal.stored.name} has {format_count(signal.length, 'bin')}, which {'rfft' if made['real'] else 'fft'} "
            f"does not give for a length of {n}; give the signal's length as --n, and --real for a half spectrum"
        )
    return made
