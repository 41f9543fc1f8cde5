"""PRESTO's time series (.dat, N float32) and spectra (.fft, N/2 complex64, with the Nyquist bin packed into bin 0)."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...model.record import of_a_half_spectrum
from ...model.times import TimeAxis
from ...signals.stored import Stored
from ...system.extents import FILL, Extents
from .. import names, signatures
from ..raw_layout import RawLayout
from ..times.starts import from_mjd
from . import sidecar
from .contiguous import count_items, flat_array
from .inf import Inf

SIGNAL, SPECTRUM = np.dtype(np.float32), np.dtype(np.complex64)
_EPOCH_SLACK = 1e-6
"""Many writers hold the epoch in one double, which rounds it by about so many seconds."""


def open_stored(path: str, given: RawLayout, to_fft: bool) -> Stored:
    """Open a .dat or a .fft. `to_fft` says that the output is a .fft, which vouches for a .dat that has no .inf."""
    suffix, entry, inf_path = names.suffix(path), sidecar.read(path), names.beside(path, ".inf")
    inf = None if inf_path is None else Inf.read(inf_path)
    if inf is not None and not inf.describes(suffix):
        inf = inf_path = None
    if inf is None and entry is None:
        from . import raw

        # Many programs write these suffixes, so with nothing beside the file the user's word decides.
        if given.dtype is not None or (suffix == ".dat" and not to_fft):
            return raw.open_stored(path, given)
        if suffix == ".dat":
            return raw.open_stored(path, replace(given, dtype=SIGNAL))
        signatures.require_samples(path, 0)

    own = SPECTRUM if suffix == ".fft" else SIGNAL
    size = os.path.getsize(path)
    n = size // SIGNAL.itemsize
    # An output padded or cut by --n may share its input's .inf; its record then vouches for its length.
    if inf is not None and entry is None and inf.length != n:
        raise InputError(
            f"{path} {'is truncated: it ' if n < inf.length else ''}holds {n} samples and {inf_path} says "
            f"{inf.length}; copy the file again, or correct the .inf"
        )
    count = count_items(path, size, own.itemsize, "copy it again")
    time = TimeAxis(rate=None if inf is None else inf.sample_rate, source="the .inf")
    # An output's .inf is a copy of its input's, and only its record knows where it starts.
    if inf and entry is None and (start := from_mjd(inf.epoch, f"the epoch in {inf_path}")) is not None:
        time = replace(time, start=start, calendar="standard", slack=_EPOCH_SLACK)
    stored = replace(
        flat_array(path, "presto", own, (count,)),
        time=time,
        files=(path,) if inf_path is None else (path, inf_path),
    )
    if suffix == ".fft":
        attrs = of_a_half_spectrum(n)
        stored = replace(stored, shape=(count + 1,), extents=_unpacked(path, size), attrs=attrs)
    return sidecar.apply(stored, path, entry)


def _unpacked(path: str, size: int) -> Extents:
    """Return the extents of a whole half spectrum: DC and a zero, the bins between, then Nyquist and a zero."""
    pieces = [(0, 0, 4), (FILL, 0, 4), (0, 8, size - 8), (0, 4, 4), (FILL, 0, 4)]
    file, offset, length = np.array([piece for piece in pieces if piece[2]], np.int64).T.copy()
    return Extents([path], file, offset, length)
