"""A job's inputs: what each must satisfy, its length and precision, and how its samples become values."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import formats
from ..errors import InputError
from ..planning import budget
from ..planning.boxes import Chunking
from ..planning.factors import next_smooth
from ..planning.problem import Operand
from ..signals.signal import Signal
from ..signals.stored import Stored
from ..signals.values import Reading
from ..system.frozen import frozen
from ..system.ranks import Ranks
from ..system.units import format_enough, format_size
from .options import Options
from .resources import budget_and_threads

SKIP_MISSING = "skip missing"
"""The step in an operand's preparation by which the channels that `--nan keep` has found are read as zeros."""


def require_same_on_all(ranks: Ranks, stored: Stored, evidence: str) -> None:
    """Collective. `evidence` is what this rank has seen of the array."""
    if len(set(ranks.gather(evidence))) > 1:
        raise InputError(f"{stored.name} is not the same on every rank; put it where all of them see it")


def require_room_to_compute(ranks: Ranks, src: object, options: Options) -> None:
    """Collective. To open a lazy array computes its first block, and all that this is made from."""
    if block := max(ranks.gather(formats.largest_block(src))):
        memory, _ = budget_and_threads(options, ranks)
        *_, least = budget.fit_boxes(Chunking((block,), (block,), 1), memory, 1)
        if least > memory:
            raise InputError(
                f"a budget of {format_size(memory)} is too small for the dask array, whose graph has a chunk of "
                f"{format_size(block)}; make it from smaller chunks, or give --memory {format_enough(least)}"
            )


def fills_gaps(stored: Stored, options: Options) -> bool:
    """Whether samples that are marked as missing become zeros."""
    return options.nan == "zero" or (options.gaps == "zero" and stored.time.is_padded)


def _keeps_missing(stored: Stored, options: Options) -> bool:
    """Whether the array must be searched for channels that lack a sample, which then come out as NaN."""
    can_lack = stored.samples.can_lack
    return options.nan == "keep" and can_lack and not fills_gaps(stored, options) and stored.format != "computed"


def complex_type(options: Options, dst: object, *signals: Signal) -> np.dtype[Any]:
    natural = "single" if all(signal.stored.samples.is_single for signal in signals) else "double"
    precision = options.precision or formats.implied_precision(dst) or natural
    return np.dtype(np.complex64 if precision == "single" else np.complex128)


def precision_of(dtype: np.dtype[Any]) -> str:
    return "single" if dtype == np.complex64 else "double"


def asked_length(options: Options, natural: int) -> int:
    return natural if options.n is None else next_smooth(natural) if options.n == "fast" else options.n


@frozen
class Input:
    """One input of a job, as each layer needs to know it."""

    signal: Signal
    reading: Reading
    operand: Operand

    @property
    def is_searched(self) -> bool:
        """Whether a first read looks for channels that lack a sample."""
        return SKIP_MISSING in self.operand.preparation

    @classmethod
    def of(
        cls,
        name: str,
        signal: Signal,
        options: Options,
        value_dtype: np.dtype[Any],
        most: float = math.inf,
        offsets: tuple[int, ...] = (0,),
    ) -> Input:
        """The first `most` samples, at `offsets`. They need no conversion if they are stored as `value_dtype`."""
        signal = replace(signal, length=int(min(signal.length, most)))
        stored, first = signal.stored, signal.first_item
        window = None
        if options.window:  # the windows' formulas are slow to import
            from ..signals.windows import Window

            window = Window.named(options.window, signal.length)
        reading = Reading(stored.name, stored.samples, signal.length, offsets, fills_gaps(stored, options), window)
        reading = replace(reading, filled=stored.time.filled, has_slope=options.detrend == "linear")
        steps = {
            "decode": not stored.samples.are_plain(value_dtype),
            "detrend": options.detrend,
            "taper": window,
            "fill gaps": reading.fills_gaps,
            SKIP_MISSING: _keeps_missing(stored, options),
        }
        operand = Operand(
            name=name,
            signal=name,
            dtype=stored.samples.dtype,
            shape=(signal.groups, signal.length, signal.channels),
            within=(signal.groups, signal.stored_length, signal.channels),
            first=first or 0,
            offsets=offsets,
            real=value_dtype.kind == "f",
            preparation=tuple(step for step, is_needed in steps.items() if is_needed),
            chunking=signal.chunking,
            staged=first is None,
        )
        return cls(signal, reading, operand)
