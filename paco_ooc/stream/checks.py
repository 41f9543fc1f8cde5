"""The self-check of work that is done a panel at a time: each panel is judged on the spot, by its energy."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from .. import local
from ..engine.checks import Checksum, failed, least_energy, out_of_range, tolerance
from ..engine.totals import Totals
from ..system.arrays import Array

_FLOOR = " floor"


def energy(values: Array) -> Fraction:
    """Σ |values|², though the squares may not fit their type."""
    if float(np.finfo(values.dtype).smallest_normal) * 2 * values.size < (plain := local.energy(values)) < math.inf:
        return Fraction(plain)
    if not math.isfinite(largest := float(np.abs(values).max(initial=0))):
        raise out_of_range("overflows", values.dtype)
    unit = max(largest, float(np.finfo(values.dtype).smallest_normal))
    return Fraction(local.energy(values / unit)) * Fraction(unit) ** 2


def refuse_overflow(values: Array) -> None:
    """Raise CheckError unless all the values of a result are finite."""
    if not (math.isfinite(local.energy(values)) or np.isfinite(values).all()):
        raise out_of_range("overflows", values.dtype)


def judge(totals: Totals, error: float, dtype: np.dtype[Any]) -> None:
    if not error <= tolerance(dtype):
        raise failed(error, dtype)
    totals.error = max(totals.error or 0.0, error)


def note_size(totals: Totals, name: str, true_energy: Fraction, kept: Array) -> None:
    """For `refuse_underflow`, which judges all panels together: a signal may well die away in some."""
    totals.add_checksum(name, Checksum(energy=true_energy))
    totals.add_checksum(name + _FLOOR, Checksum(energy=least_energy(kept.dtype, kept.size)))


def note_products(totals: Totals, name: str, one: Array, other: Array) -> None:
    """Note the size of the items' products, which are taken in double precision, where those of singles always fit."""
    if one.real.itemsize == 8:
        own = energy(one)
        note_size(totals, name, own * (own if other is one else energy(other)) / one.size, one)


def refuse_underflow(totals: Totals) -> None:
    """Raise CheckError if something whose size was noted is not zero, and yet too small for its type as a whole."""
    for key, floor in totals.checksums.items():
        if key.endswith(_FLOOR) and 0 < totals.checksums[key.removesuffix(_FLOOR)].energy < floor.energy:
            is_single = floor.energy >= least_energy(np.dtype(np.float32), 1)  # no count of doubles reaches that
            raise out_of_range("underflows", np.dtype(np.float32 if is_single else np.float64))


def check_parseval(signal: Array, spectrum: Array, totals: Totals) -> Fraction:
    """Judge transforms along the last axis by Parseval's theorem, and return the signal's energy."""
    n = signal.shape[-1]
    # Of a real signal's bins, all but DC and Nyquist stand for two.
    unpaired = spectrum[..., :: n // 2 if n % 2 == 0 else n] if signal.dtype.kind == "f" else None

    def energies(of: Callable[[Array], Any]) -> tuple[Any, Any]:
        return of(signal), of(spectrum) if unpaired is None else 2 * of(spectrum) - of(unpaired)

    own, seen = energies(local.energy)
    if float(np.finfo(signal.dtype).smallest_normal) * 2 * signal.size < own and own * n + seen < math.inf:
        size = max(seen, own * n)
    else:  # the squares do not fit their type, and exact fractions are slower
        own, seen = energies(energy)
        size = max(seen, own * n, least_energy(signal.dtype, signal.size) * n * n)
    judge(totals, float(abs(seen - own * n) / size) / 2, signal.dtype)
    return Fraction(own)


def narrowed(values: Array, dtype: np.dtype[Any], totals: Totals) -> Array:
    """Return a result in the type that is stored, which must hold it."""
    kept = values.astype(dtype, copy=False)
    if not np.isfinite(kept).all():
        raise out_of_range("overflows", dtype)
    note_size(totals, "result", energy(values), kept)
    return kept
