"""An array with zeros where its time skips."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...model.regridding import with_gaps_filled
from ...model.samples import Samples
from ...model.times import Gaps
from ...planning.boxes import box_shape
from ...planning.factors import LONGEST
from ...signals.signal import Signal
from ...signals.stored import Stored
from ...system.arrays import Array, Box
from ...system.extents import FILL, Extents
from ..values import value_dtype, values_of

_MOST_INSERTS = 1 << 18


def filled(stored: Stored, axis: int) -> Stored:
    """No gap may be an overlap. Where an item of zero bytes means zero, the items stay as they are stored."""
    gaps, samples = stored.time.gaps, stored.samples
    shape = (*stored.shape[:axis], stored.shape[axis] + gaps.total, *stored.shape[axis + 1 :])
    if math.prod(shape) > LONGEST:
        raise InputError(f"{stored.name} lacks {gaps.total} samples, too many to fill; check its times")
    keeps_items = values_of(samples, np.zeros(1, samples.dtype))[0] == 0
    result = samples if keeps_items else Samples(value_dtype(samples))
    source = Signal(stored, axis, stored.shape[axis])
    # Run i of the stored samples begins at firsts[i] there, and at places[i] among the zeros.
    firsts, places = np.r_[0, gaps.at, stored.shape[axis]], np.r_[0, gaps.edges[1::2]]

    def stored_before(index: int) -> int:
        run = int(np.searchsorted(places, index, "right")) - 1
        return int(min(firsts[run] + index - places[run], firsts[run + 1]))

    def read_box(box: Box) -> Array:
        out, time = np.zeros(box_shape(box), result.dtype), box[axis]
        start, stop = stored_before(time.start), stored_before(time.stop)
        if start < stop:
            items = source.read((*box[:axis], slice(start, stop), *box[axis + 1 :]))
            items, into = (items if keeps_items else values_of(samples, items)).swapaxes(0, axis), out.swapaxes(0, axis)
            for run in range(int(np.searchsorted(firsts, start, "right")) - 1, int(np.searchsorted(firsts, stop))):
                low, high = max(start, firsts[run]), min(stop, firsts[run + 1])
                place = places[run] + low - firsts[run] - time.start
                into[place : place + high - low] = items[low - start : high - start]
        return out

    return replace(
        stored,
        shape=shape,
        samples=result,
        extents=_filled_extents(stored, axis, gaps) if keeps_items else None,
        order="C",
        memory=None,
        read_box=read_box,
        time=replace(stored.time, gaps=Gaps(), filled=gaps),
        meta=stored.meta.with_axis(axis, with_gaps_filled(stored.meta.axes[axis], gaps)),
        behind=(stored, *stored.behind),
    )


def _filled_extents(stored: Stored, axis: int, gaps: Gaps) -> Extents | None:
    extents, groups = stored.extents, math.prod(stored.shape[:axis])
    if extents is None or stored.order != "C" or groups * len(gaps) > _MOST_INSERTS:
        return None
    if any(extents.fill) and (extents.file == FILL).any():
        return None
    row = math.prod(stored.shape[axis + 1 :]) * stored.samples.dtype.itemsize
    cuts = (np.arange(groups)[:, None] * stored.shape[axis] + gaps.at).ravel() * row
    ends = np.cumsum(extents.length)
    starts = np.union1d(ends - extents.length, cuts)
    starts = starts[starts < ends[-1]]
    piece = np.searchsorted(ends, starts, "right")
    offset = extents.offset[piece] + starts - (ends - extents.length)[piece]
    before = np.searchsorted(starts, cuts)
    return Extents(
        extents.paths,
        np.insert(extents.file[piece], before, FILL),
        np.insert(offset, before, 0),
        np.insert(np.diff(starts, append=ends[-1]), before, np.tile(gaps.missing, groups) * row),
    )
