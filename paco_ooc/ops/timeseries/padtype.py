"""What `filter` and `resample` take to lie beyond a signal's ends, and the warning where zeros make a step there."""

from __future__ import annotations

import cmath
import itertools
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, NotFiniteInputError
from ...jobs.arguments import option
from ...jobs.options import PADTYPES, Options
from ...jobs.resources import budget_and_threads
from ...jobs.tasks import Task
from ...planning.boxes import Chunking, Grid, box_size
from ...planning.budget import CODEC_ALLOWANCE
from ...planning.segments import of_channels, with_channels
from ...signals.ends import Ends
from ...signals.signal import Signal
from ...system import warn
from ...system.arrays import Array, Box
from ...system.frozen import frozen
from ...system.ranks import Ranks
from .series import settings

_STRETCH, _LEAST_STRETCH = 256, 16
"""The samples that are looked at in one place, and the fewest that say anything."""
_CHANNELS_A_BOX, _BOXES, _INNER_STRETCHES = 128, 3, 14
_MOST_BOXES, _MOST_DECODED_BYTES = 256, 256 << 20
_GOLDEN = (math.sqrt(5) - 1) / 2


@frozen
class Padding:
    """The arguments `padtype` and `cval`, checked. With neither, `padtype` is None."""

    padtype: str | None
    cval: complex = 0.0

    @classmethod
    def of(cls, name: str | None, level: complex | None) -> Padding:
        if level is not None and name not in (None, "constant"):
            raise InputError(f"--cval is the level of --padtype constant, and means nothing to {name}; leave one out")
        return cls(name) if level is None else cls("constant", level)

    def noted_in(self, task: Task) -> Task:
        """Add it to a task's record and identity. Zeros add nothing, so an earlier release's job is still the same."""
        if self._is_zeros:
            return task
        task = replace(task, identity={**task.identity, **settings(padtype=self.padtype, cval=self.cval)})
        return task.noting(padtype=self.padtype, cval=[self.cval.real, self.cval.imag] if self.cval else None)

    @property
    def _is_zeros(self) -> bool:
        return self.padtype in (None, "constant") and not self.cval

    def ends(self, signal: Signal, reach: int) -> Ends | None:
        """Return so many samples beyond each end, or None for zeros, which every read supplies."""
        if isinstance(self.cval, complex) and not signal.stored.samples.is_complex:
            raise InputError(f"--cval is complex, and the samples of {signal.stored.name} are real; give a real one")
        return Ends(self.padtype, signal.length, reach, self.cval) if self.padtype and not self._is_zeros else None

    def advising(self, task: Task, signal: Signal, reach: int, options: Options) -> Task:
        """Return the task, which will warn of a step at the ends unless the user has chosen the padding."""

        def advise() -> None:
            memory, _ = budget_and_threads(options, Ranks(None))
            if signal.chunking.chunk_bytes <= max(memory, CODEC_ALLOWANCE):  # or the job is about to be refused
                _warn_of_step(signal, reach)

        return replace(task, advise=advise) if self.padtype is None and reach else task


def _padtype(value: str) -> str:
    if (name := str(value).lower()) not in PADTYPES:
        raise InputError(f"there is no type {value!r}; use one of {', '.join(PADTYPES)}")
    return name


def _number(value: complex | str) -> complex:
    """A float, unless it has an imaginary part."""
    with suppress(TypeError, ValueError, OverflowError):
        if cmath.isfinite(number := complex(value)):
            return number if number.imag else number.real
    raise InputError(f"give a finite number, such as 288 or 1+2j, not {value!r}")


PADTYPE: Any = option(
    None,
    _padtype,
    "TYPE",
    f"what lies beyond the ends, as in resample_poly: {', '.join(PADTYPES)} (default: zeros)",
    choices=PADTYPES,
)
CVAL: Any = option(None, _number, "X", "the level of --padtype constant (default: 0)")


def _warn_of_step(signal: Signal, reach: int) -> None:
    """Look at the ends of some channels. A slow tone is level there too, so the offset is confirmed further in."""
    assert signal.axis is not None
    if (size := min(_STRETCH, signal.length)) < _LEAST_STRETCH:
        return
    axes, last = range(signal.axis, signal.axis + 1), signal.length - size
    shape = of_channels(signal.shape, axes)
    # A box lies in one chunk, or two, as each is decoded whole.
    chunk = shape if signal.is_flat else of_channels(signal.shape, axes, signal.stored.chunks)
    grid = Grid(shape, Chunking(tuple(map(min, shape, chunk)), (1,) * len(shape), 1).grid(_CHANNELS_A_BOX).box_shape)

    def stretch(channels: Box, start: int) -> Array:
        box, samples = with_channels(signal.shape, axes, channels, slice(start, start + size)), signal.stored.samples
        if (items := _peek(signal, box)) is None:
            return np.full((box_size(channels), size), np.nan)
        samples.decode(items, values := np.empty(items.shape, samples.value_dtype(np.dtype(complex))))
        return np.moveaxis(values, axes.start, -1).reshape(-1, size)

    inner = sorted({int(last * (_GOLDEN * number**2 % 1)) for number in range(1, _INNER_STRETCHES + 1)})
    # In a masked map the first boxes may hold no samples, and then more are tried.
    most = min(_MOST_BOXES, max(_BOXES, _MOST_DECODED_BYTES // signal.chunking.chunk_bytes))
    numbers = dict.fromkeys(
        (2 * part + 1) * len(grid) // (2 * count) for count in (_BOXES, most) for part in range(count)
    )
    firsts = ((grid[number], stretch(grid[number], 0)) for number in numbers)
    with np.errstate(all="ignore"):
        for box, first in itertools.islice((each for each in firsts if np.isfinite(each[1]).any()), _BOXES):
            end = stretch(box, last)
            levels = np.array([_offsets(first), _offsets(end)])
            if not (is_step := levels.any(axis=0)).any():
                continue
            stretches = [first, *(stretch(box, start) for start in inner), end]
            offsets = np.where(_drift(stretches), levels[abs(levels).argmax(axis=0), np.arange(len(first))], 0)
            offsets = np.where(mean := _offsets(np.hstack(stretches)), mean, offsets)[is_step]
            if offsets.any():
                warn.later(
                    f"{signal.stored.name} has an offset, of about {offsets[abs(offsets).argmax()]:.3g}, and zeros are "
                    f"taken to lie beyond its ends, so that step disturbs the result for {reach} samples of the input "
                    "at each end; give --padtype reflect, line or mean, or --padtype constant to keep the zeros"
                )
                return


def _peek(signal: Signal, box: Box) -> Array | None:
    if not signal.stored.made_by:
        return signal.read(box)
    from ...jobs.joining import peek  # which a job of one step should not wait to import

    with suppress(NotFiniteInputError):  # the job will say so, unless it keeps missing channels
        return peek(signal, box)
    return None


def _drift(stretches: list[Array]) -> Array:
    """Tell for each row whether its level only rises, or only falls, from each stretch to the next."""
    rises = np.diff([each.real.mean(axis=1) for each in stretches], axis=0)
    return np.asarray(((rises >= 0).all(axis=0) | (rises <= 0).all(axis=0)) & (len(rises) > _INNER_STRETCHES // 2))


def _offsets(values: Array) -> Array:
    """Return the mean of each row where that is well beyond its spread, and else 0. Missing samples have no part."""
    are_there = np.isfinite(values)
    counts, values = are_there.sum(axis=1), np.where(are_there, values, 0)
    values /= (unit := np.maximum(abs(values).max(axis=1), np.finfo(float).tiny))[:, None]
    means = values.sum(axis=1) / counts
    spreads = np.sqrt((abs(values - means[:, None]) ** 2).sum(axis=1, where=are_there) / counts)
    return np.where((abs(means) > (1.25 + 32 / counts) * spreads) & (counts >= _LEAST_STRETCH), means * unit, 0)
