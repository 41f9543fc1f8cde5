"""The details of a record: what its plain attributes cannot say exactly, as JSON in one more attribute.

They hold names, exact starts and steps, gaps, and small coordinates. For a spectrum they are those of the signal, so
that the inverse has them again. An axis has an entry only if the plain attributes get it wrong. The entry also notes
what those said, and is passed over if they have since been edited.
"""

from __future__ import annotations

import base64
import json
import re
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import InputError
from ...system import warn
from ...system.arrays import Array
from ..anchoring import anchored
from ..axes import Axis, FrequencyAxis
from ..labels import TEXT, Coordinate
from ..meta import Auxiliary, Meta
from ..times import Gaps
from .keys import DETAILS, KEYS, OF_AN_OPERATION, Attrs

FORMAT = 1

MOST_VALUES = 1 << 16
"""A longer coordinate is not even read."""
_MOST_LETTERS = 48_000
"""An attribute of HDF5 holds 64 KiB at most."""
_MOST_UNPACKED_BYTES = 64 << 20
_AS_THEY_ARE = ("length", "name", "kind", "unit", "calendar", "stray", "rate", "per", "is_recounted", "center")
_FRACTIONS = ("start", "step", "gap_unit", "origin")

Json = dict[str, Any]


def details_of(meta: Meta, plain: Meta, name: str, with_coordinates: bool) -> str | None:
    """Return the details of an output whose plain attributes give `plain`, or None if those say it all."""
    sources, room = meta.source_axes, _Room()
    beside = {each.name for each in meta.auxiliary_on(meta.axes)} if with_coordinates else ()
    auxiliary, entries = [each for each in meta.auxiliary_on(sources) if each.name not in beside], {}
    for number, (axis, implied) in enumerate(zip(sources, plain.source_axes, strict=True)):
        if isinstance(axis, FrequencyAxis) or (meta.kind == "shells" and number >= (meta.main or 0)):
            continue
        is_present = axis is meta.axes[number]
        if is_present and axis.is_recounted:
            warn.later(f"--sample-rate has overruled the input's dates, so {name} has them counted anew from the first")
            axis = replace(axis, is_recounted=False)
        # A reader trusts an auxiliary coordinate only if it can see that its axes are still in their order.
        is_needed = any(number in each.along for each in auxiliary)
        entry, is_exact = _entry(axis, room, with_coordinates and is_present, is_needed)
        if is_present and not is_exact:
            cure = "; to keep it, write .nc, or HDF5 or zarr with --coords" * bool(axis.coordinate)
            warn.later(
                f"the coordinate {meta.names[number]} is uneven, and too long for a record, so {name} has it only "
                f"roughly{cure}"
            )
        if entry != _grid(implied):
            entries[str(number)] = entry | {"plain": _evidence(implied)}
    details: Json = {"axes": entries, "auxiliary": list(filter(None, map(room.packed, auxiliary))), "unit": meta.unit}
    details["source_labels"] = meta.history and meta.history.source_labels
    details["no_main_axis"] = meta.main is None and plain.main is not None
    details["real_values"] = (
        meta.kind == "spectrum" and meta.dtype.kind != "c" and bool(plain.history and plain.history.operation)
    )
    details = {key: value for key, value in details.items() if value}
    return _text({"format": FORMAT, "shape": list(meta.shape), **details}) if details else None


def with_details(meta: Meta, attrs: Attrs) -> Meta:
    """Return what the plain attributes gave, with each axis as exact as the details have it."""
    details, sources = _parsed(attrs), meta.source_axes
    for key, entry in details.get("axes", {}).items():
        if entry["plain"] == _evidence(sources[number := int(key)]):
            axis, exact = meta.axes[number], _axis(entry)
            if isinstance(axis, FrequencyAxis):
                exact = axis.with_source(exact, of_field=bool(meta.field_axes))
            meta = meta.with_axis(number, exact)
    sources = meta.source_axes
    coordinates = map(_coordinate, details.get("auxiliary", ()))
    auxiliary = tuple(Auxiliary(each, tuple(sources[axis] for axis in each.along)) for each in coordinates)
    history = meta.history and replace(meta.history, source_labels=details.get("source_labels"))
    meta = replace(meta, main=None) if details.get("no_main_axis") else meta
    # All else takes its type from the array. This tells a spectrum that was written as real from one made so since.
    dtype = np.dtype(float if details.get("real_values") else complex)
    return replace(meta, auxiliary=auxiliary, history=history, dtype=dtype)


def shape_in(attrs: Attrs, name: str) -> Sequence[int] | None:
    """Return the shape that the array was written with, if it has details."""
    details = _parsed(attrs)
    if (version := details.get("format", FORMAT)) != FORMAT:
        raise InputError(f"{name} was written by a later paco-ooc (axes format {version}); upgrade to read it")
    return details.get("shape")


def keys_to_forget(attrs: Attrs) -> set[str]:
    """Name the attributes of a caller's array that an earlier record may have put there, and not the caller."""
    ours = {*KEYS, *OF_AN_OPERATION}
    if "history" in attrs and re.fullmatch("paco-ooc .*", str(attrs["history"])):
        ours.add("history")
    with suppress(KeyError, TypeError, ValueError):
        ours |= {"units"} if str(attrs["units"]) == _parsed(attrs).get("unit") else set()
    return {key for key in ours if key in attrs}


def _parsed(attrs: Attrs) -> Json:
    return dict(json.loads(attrs.get(DETAILS, "{}")))


def _text(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=str)


class _Room:
    """It hands out the letters that the attribute has room for."""

    def __init__(self) -> None:
        self._left = _MOST_LETTERS

    def taken(self, part: Json) -> Json | None:
        if (letters := len(_text(part))) > self._left:
            return None
        self._left -= letters
        return part

    def packed(self, coordinate: Coordinate) -> Json | None:
        if coordinate.size > MOST_VALUES:
            return None
        facts: Json = {"name": coordinate.name, "along": coordinate.along, "shape": coordinate.shape}
        facts |= {"dtype": coordinate.dtype.str, "attrs": dict(coordinate.attrs)}
        return self.taken({**facts, "values": _packed(coordinate.whole())})


def _entry(axis: Axis, room: _Room, is_beside: bool, is_needed: bool) -> tuple[Json, bool]:
    """Return an axis's entry, and whether a reader will find its true places there or beside the array."""
    own = None if (is_beside and not is_needed) or axis.coordinate is None else room.packed(axis.coordinate)
    is_held = bool(own or (is_beside and axis.coordinate))
    axis = axis if is_held else anchored(axis)
    entry = _grid(axis)
    if "gaps" in entry and not room.taken(entry["gaps"]):
        entry = _grid(replace(axis, gaps=Gaps(), stray=1.0))
        is_held |= is_beside and not axis.stray
    return entry | ({"coordinate": own} if own else {}), is_held or "stray" not in entry


def _grid(axis: Axis) -> Json:
    """Spell the fields that differ from their defaults."""
    default = Axis(length=-1)
    changed = [key for key in (*_AS_THEY_ARE, *_FRACTIONS) if getattr(axis, key) != getattr(default, key)]
    entry = {key: str(getattr(axis, key)) if key in _FRACTIONS else getattr(axis, key) for key in changed}
    gaps = {"at": _packed(axis.gaps.at), "missing": _packed(axis.gaps.missing)} if len(axis.gaps) else None
    return entry | ({"gaps": gaps} if gaps else {}) | ({"band": list(map(repr, axis.band))} if axis.band else {})


def _evidence(plain: Axis) -> list[Any]:
    start = None if plain.start is None else float(plain.start)
    return [plain.length, start, plain.spacing, plain.calendar, plain.center]


def _axis(entry: Mapping[str, Any]) -> Axis:
    known = {key: entry[key] for key in _AS_THEY_ARE if key in entry}
    known |= {key: Fraction(entry[key]) for key in _FRACTIONS if key in entry}
    known |= {"band": tuple(map(float, entry["band"]))} if "band" in entry else {}
    if "gaps" in entry:
        at, missing = (_unpacked(entry["gaps"][key], np.dtype(np.int64)) for key in ("at", "missing"))
        known["gaps"] = Gaps(at, missing)
    return Axis(**known, coordinate=_coordinate(entry["coordinate"]) if "coordinate" in entry else None)


def _coordinate(entry: Mapping[str, Any]) -> Coordinate:
    values = _unpacked(entry["values"], np.dtype(entry["dtype"])).reshape(entry["shape"])
    return Coordinate.holding(entry["name"], tuple(entry["along"]), values, entry["attrs"])


def _packed(values: Array) -> str:
    """Compress the differences of the numbers' bits, which repeat if the numbers are near a grid, and lose nothing."""
    if values.dtype == TEXT:
        data = json.dumps(values.ravel().tolist()).encode()
    else:
        bits = np.ascontiguousarray(values).reshape(-1).view(f"<u{min(values.itemsize, 8)}")
        data = np.diff(bits, prepend=bits.dtype.type(0)).tobytes()
    return base64.b64encode(zlib.compress(data)).decode()


def _unpacked(text: str, dtype: np.dtype[Any]) -> Array:
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), _MOST_UNPACKED_BYTES)
    except zlib.error as error:
        raise ValueError(error) from None
    if dtype == TEXT:
        return np.array(json.loads(data), TEXT)
    bits = np.frombuffer(data, f"<u{min(dtype.itemsize, 8)}")
    return bits.cumsum(dtype=bits.dtype).view(dtype)
