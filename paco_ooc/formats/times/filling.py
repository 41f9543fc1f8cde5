"""An array with zeros where its time skips."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...model.regridding import with_gaps_filled
from ...model.samples import Samples, natural_dtype
from ...model.times import Gaps
from ...planning.factors import LONGEST
from ...signals.stored import Stored
from ...system.extents import FILL, Extents
from ..rearranged import Runs, moving, reader_of, view_of

_MOST_INSERTS = 1 << 18


def filled(stored: Stored, axis: int) -> Stored:
    """Return the array with zeros in its gaps, none of which may be an overlap. Items stay as stored if they can."""
    gaps, samples = stored.time.gaps, stored.samples
    shape = (*stored.shape[:axis], stored.shape[axis] + gaps.total, *stored.shape[axis + 1 :])
    if math.prod(shape) > LONGEST:
        raise InputError(f"{stored.name} lacks {gaps.total} samples, too many to fill; check its times")
    keeps_items = samples.values(np.zeros(1, samples.dtype))[0] == 0
    result, read = samples if keeps_items else Samples(natural_dtype(samples)), reader_of(stored)
    read_values = read if keeps_items else lambda box: samples.values(read(box))
    return view_of(
        stored,
        moving(read_values, result.dtype, {axis: partial(_between, gaps)}),
        shape=shape,
        same_items=("filled", stored.place, axis, result.missing),
        samples=result,
        extents=_filled_extents(stored, axis, gaps) if keeps_items else None,
        time=replace(stored.time, gaps=Gaps(), filled=gaps),
        meta=stored.meta.with_axis(axis, with_gaps_filled(stored.meta.axes[axis], gaps)),
    )


def _between(gaps: Gaps, side: slice) -> Runs:
    """Yield the stored samples of a stretch as one run, with the places among the zeros that they go to."""
    first, last = gaps.edges.searchsorted((side.start, side.stop), "right")
    lengths = np.diff(np.r_[side.start, gaps.edges[first:last], side.stop])
    is_stored = np.repeat(np.arange(first, last + 1) % 2 == 0, lengths)
    if count := int(np.count_nonzero(is_stored)):
        gap = (first - 1) // 2  # the last that begins at or before the stretch
        start = int(gaps.at[gap] + max(0, side.start - gaps.edges[2 * gap + 1])) if first else side.start
        yield slice(start, start + count), is_stored if first < last else slice(None)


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
