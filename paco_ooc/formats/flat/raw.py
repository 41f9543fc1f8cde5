"""Samples and nothing else. Their type comes from the user, from our sidecar, or from a suffix that spells it."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.labels import Labels
from ...model.times import TimeAxis
from ...signals.stored import Stored
from ...system import warn
from .. import names, signatures
from ..channel_labels import CHANNEL, listed, named_channels
from ..dtype_names import RADIO_SPELLINGS, parse_dtype
from ..raw_layout import RawLayout
from ..times.starts import to_nanosecond
from . import sidecar
from .contiguous import count_items, flat_array
from .descriptions import Description, description_of


def open_stored(path: str, given: RawLayout) -> Stored:
    entry = sidecar.read(path)
    if entry is not None:
        return sidecar.apply(_as_recorded(path, entry), path, entry)
    offset, size = given.offset or 0, os.path.getsize(path)
    signatures.require_samples(path, offset)
    if description := description_of(path):
        _require_flags(path, given, description)
    dtype = _type_from_suffix(path) if given.dtype is None else given.dtype
    if offset >= size:
        raise InputError(f"{path} has {size} bytes, so --offset {offset} leaves no samples; give a smaller one")
    count = count_items(path, size - offset, dtype.itemsize, "check --dtype and --offset")
    lengths = given.shape or (count,)
    if (shape := given.shape_of(count)) is None:
        needed = f"a multiple of {-math.prod(lengths)}" if -1 in lengths else math.prod(lengths)
        raise InputError(
            f"{path} holds {count} samples, and --shape {','.join(map(str, lengths))} needs {needed}; "
            "check --shape, --dtype and --offset, and that the file is whole"
        )
    time = TimeAxis(lengths.index(-1) if -1 in lengths and len(lengths) > 1 else None)
    stored = replace(flat_array(path, "raw", dtype, shape, offset), time=time)
    return sidecar.apply(_as_described(stored, offset, description) if description else stored, path, None)


def _require_flags(path: str, given: RawLayout, description: Description) -> None:
    """Whoever gives a type and a shape has thought of the channels, and is obeyed."""
    if description.obstacle:
        raise InputError(
            f"{description.path} says that {path} holds {description}, and no --dtype reads those, "
            f"as they are {description.obstacle}"
        )
    spelling = RADIO_SPELLINGS.get(names.suffix(path)[1:])
    dtype = parse_dtype(spelling) if given.dtype is None and spelling else given.dtype
    is_one_signal = description.channels == 1 and description.dtype is not None and dtype == description.dtype
    if dtype is None or not (given.shape or is_one_signal):
        raise InputError(f"{description.path} says that {path} holds {description}; give {description.flags}")


def _as_described(stored: Stored, offset: int, description: Description) -> Stored:
    """Return `stored` with what the description says, or with a warning if the flags contradict the description."""
    is_of_its_type = description.dtype is None or description.dtype == stored.samples.dtype
    skipped, frame_bytes = offset - description.offset, (description.channels or 1) * stored.samples.dtype.itemsize
    is_aligned = skipped == 0 or (skipped > 0 and skipped % frame_bytes == 0 and description.is_interleaved)
    if not (is_of_its_type and is_aligned and description.fits(stored.shape)):
        warn.later(
            f"{stored.name} is read as the flags say, but {description.path} says that it holds {description}, "
            f"which needs {description.flags}"
        )
        return stored
    first = skipped // frame_bytes
    length = first + math.prod(stored.shape) // (description.channels or 1)
    if description.length not in (None, length):
        warn.later(
            f"{description.path} states {description.length} samples for each channel, and {stored.name} holds "
            f"{length}, which are taken; check that it is whole, and is the file that was described"
        )
    if description.warning:
        warn.later(description.warning)
    if len(stored.shape) != len(description.shape or ()):
        return stored
    axis = None if len(stored.shape) == 1 else 0 if description.is_interleaved else 1
    warning = None if description.rate else f"{description.path} gives no sample rate that is understood"
    time = TimeAxis(axis, description.rate, description.path, rate_warning=warning)
    if description.start is not None and (description.rate or not first):
        start = description.start + to_nanosecond(first / Fraction(description.rate or 1))
        time = replace(time, axis=axis or 0, start=start, calendar="standard", slack=0.5)
    return replace(stored, time=time, labels=partial(_labels, description))


def _labels(description: Description) -> Labels:
    """A channel with no name among others that have one is called by its number."""
    called = [name or str(number) for number, name in enumerate(description.channel_names, 1)]
    if not any(description.channel_names):
        return Labels()
    if len(called) != description.channels:
        warn.later(f"{description.path} has {len(called)} names for {description}, so they are passed over")
        return Labels()
    if description.is_interleaved or len(called) == 1:
        return named_channels(called)
    return Labels((CHANNEL, "time"), (listed(CHANNEL, 0, called),))


def _as_recorded(path: str, entry: sidecar.Entry) -> Stored:
    dtype, shape = parse_dtype(entry["dtype"]), tuple(entry["shape"])
    is_shape = all(type(length) is int and length > 0 for length in shape)
    if not is_shape or math.prod(shape) * dtype.itemsize != os.path.getsize(path):
        raise InputError(f"the shape in {sidecar.path_of(path)} does not fit {path}; restore that record or remove it")
    return flat_array(path, "raw", dtype, shape)


def _type_from_suffix(path: str) -> np.dtype[Any]:
    if spelling := RADIO_SPELLINGS.get(names.suffix(path)[1:]):
        return parse_dtype(spelling)
    if os.path.exists(record := sidecar.path_of(path)):
        cause = f"{path} has changed since {os.path.basename(record)} was written, so its type is unknown"
    elif names.suffix(path) == ".dat":
        cause = f"{path} has no .inf beside it, so its type is unknown"
    else:
        cause = f"{path} is in no format that paco-ooc knows"
    raise InputError(f"{cause}; if it holds raw samples, give their type with --dtype (float32, complex64, ci16_le, …)")
