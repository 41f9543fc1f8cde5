"""The spectrum along an axis whose coordinate falls, read so that its frequencies rise with its bins."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..signals.signal import Signal
from ..system.arrays import Array, Box


def turned(signal: Signal, is_half: bool) -> Signal:
    """Bin k has what is stored at −k. A half spectrum has that as the conjugate of k."""
    stored, axis, n = signal.stored, signal.axis or 0, signal.length
    whole = Signal.of(stored, axis, None)

    def read_box(box: Box) -> Array:
        if is_half:
            return whole.read(box).conj().astype(stored.samples.dtype, copy=False)
        start, stop = box[axis].start, box[axis].stop
        sides = [slice(0, 1)] * (start == 0) + [slice(n + 1 - stop, n + 1 - max(start, 1))] * (stop > 1)
        parts = [np.flip(whole.read((*box[:axis], side, *box[axis + 1 :])), axis) for side in sides]
        return np.concatenate(parts, axis, dtype=stored.samples.dtype)

    return replace(signal, stored=replace(stored, extents=None, memory=None, order="C", read_box=read_box))
