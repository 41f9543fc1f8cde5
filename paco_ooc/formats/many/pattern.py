"""The files that a pattern matches or a list names, joined along time as one signal."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import cast

from ...errors import InputError, MissingInputError
from ...model.meta import OVER_FREQUENCY
from ...signals.axis_names import axis_number
from ...signals.stored import FileOrder, Stored
from ...system import waiting, warn
from .. import guard, names
from ..described import described
from ..flat import sidecar
from ..matching import matched, with_axes_like
from ..times.sequence import differs, joined_time, starts_of
from .joining import joined
from .order import in_order

OpenOne = Callable[[str, str | None], Stored]
"""Opens a path, and the array of that name in it."""

_MEANING = ("standard_name", "fch1", "foff")
"""Attributes that say what the samples are of; the last two are SIGPROC's band."""


def open_stored(src: names.Name | Sequence[names.Name], open_one: OpenOne, asked_axis: int | str | None) -> Stored:
    """The items of a list stay in its order, and each may be a pattern."""
    given = [names.split(name) for name in ([src] if names.is_name(src) else cast(Sequence[names.Name], src))]
    matches = [_data_files(path) if names.is_pattern(path) else [path] for path, _ in given]
    wanted = [(file, inner) for (_, inner), files in zip(given, matches, strict=True) for file in files]
    with guard.among_many():
        opened = {each: _closed(open_one(*each)) for each in waiting.counted("opening files", wanted)}
    first = next(iter(opened.values()))
    alike = {each: with_axes_like(part, first) for each, part in opened.items()}
    if turned := next((part for each, part in opened.items() if alike[each] is not part), None):
        warn.later(f"{turned.name} has its dimensions in another order than {first.name}, and is put in that order")
    opened = alike
    if isinstance(asked_axis, str):
        first = next(iter(opened.values()))
        asked_axis = axis_number(first, asked_axis, "--axis") if len(first.shape) > 1 else None
    axis = _joining_axis(list(opened.values()), asked_axis)
    opened = {each: part.along(None if asked_axis is None else axis) for each, part in opened.items()}
    parts: list[Stored] = []
    for (path, inner), files in zip(given, matches, strict=True):
        parts += _in_order(path, {file: opened[file, inner] for file in files}, axis)

    name = names.join(*given[0])
    if len(given) > 1:
        name += f" … {names.join(*given[-1])} ({len(parts)} files)"
    if len(parts) == 1:
        return replace(parts[0], name=name)
    starts = starts_of(parts, axis)
    by_time = _give_an_order(starts, parts)
    order = FileOrder(
        [part.name for part in parts], "the list" if given[1:] else "their times" if by_time else "their names"
    )
    for part in parts:
        _check_alike(part, parts[0], axis)
    time = joined_time(parts, axis, starts)
    return described(replace(joined(name, _matched(parts, axis), axis), time=time, file_order=order))


def _matched(parts: Sequence[Stored], axis: int) -> list[Stored]:
    """Return the parts with their channels in the first one's order, and note what else differs."""
    first, told = parts[0], dict[str, str]()
    result, expected = [first], _traits(first)
    for part in waiting.counted("comparing files", parts[1:]):
        match = matched(part, first, [axis], is_one_signal=True)
        for label in match.moved:
            moved = f"{part.name} has {label} in another order than {first.name}, and is put in that order"
            told.setdefault(f"order of {label}", moved)
        traits = {name: own for name, own in _traits(part).items() if own != expected.get(name, own)}
        unlike = {name: f"{own}, and not {expected[name]}" for name, own in traits.items()} | match.unlike
        for label, difference in unlike.items():
            warning = f"{part.name} differs from {first.name} in {label} ({difference}), so they may not be one signal"
            told.setdefault(label, f"{warning}; they are joined as they are stored")
        result.append(match.stored)
    for warning in told.values():
        warn.later(warning)
    return result


def _traits(part: Stored) -> dict[str, str]:
    """Return what should not change with time, other than coordinates."""
    traits = {f"its {key}": str(part.attrs[key]) for key in _MEANING if key in part.attrs}
    traits["its units"] = part.meta.unit
    if part.format in ("edf", "tdms") and len(part.shape) == 1:
        traits["its channel"] = part.attrs["channels"][0]
    return {name: value for name, value in traits.items() if value}


def _closed(stored: Stored) -> Stored:
    stored.close()
    return stored


def _give_an_order(starts: Sequence[Fraction] | None, parts: Sequence[Stored]) -> bool:
    """Tell whether the files' starts can order them. A start that repeats may have been copied from file to file."""
    return starts is not None and (len(set(starts)) == len(starts) or all(part.time.binding for part in parts))


def _in_order(pattern: str, parts: Mapping[str, Stored], axis: int) -> list[Stored]:
    found = list(parts.values())
    if len(found) == 1:
        return found
    if not ((starts := starts_of(found, axis)) and _give_an_order(starts, found)):
        return [parts[path] for path in in_order(pattern, list(parts))]
    backward = any(part.time.backward for part in found)
    return [found[index] for index in sorted(range(len(found)), key=starts.__getitem__, reverse=backward)]


def _data_files(pattern: str) -> list[str]:
    """Return the matches, less work folders and the files that only describe another."""
    matches = names.expand(pattern)
    described = {os.path.splitext(path)[0] for path in matches if names.suffix(path) == ".sigmf-meta"}

    def is_data(path: str) -> bool:
        if names.suffix(path) != ".sigmf-meta" and os.path.splitext(path)[0] in described:
            return False  # reached through its metadata
        return not path.lower().endswith((sidecar.SUFFIX, ".inf", ".paco"))

    files = list(filter(is_data, matches))
    if not files:
        raise MissingInputError(f"no data file matches {pattern}; check the pattern")
    return files


def _joining_axis(parts: Sequence[Stored], asked: int | None) -> int:
    first = parts[0]
    if asked is not None and len(first.shape) > 1:  # of two inputs, the axis may be meant for the other
        if not -len(first.shape) <= asked < len(first.shape):
            raise InputError(f"{first.name} has shape {first.shape}, with no axis {asked}; correct --axis")
        if not _are_split_in_time(parts, asked % len(first.shape)):
            return asked % len(first.shape)
    if first.time_axis is not None:
        return first.time_axis
    lengths = zip(*(part.shape for part in parts), strict=False)
    return next((axis for axis, of_parts in enumerate(lengths) if max(of_parts) > 1), 0)


def _are_split_in_time(parts: Sequence[Stored], asked: int) -> bool:
    """Tell whether the files begin at different times, and at the same place on another axis that is worked along."""
    first = parts[0]
    if first.time_axis in (None, asked) or any(len(part.meta.axes) != len(first.shape) for part in parts):
        return False
    coordinates = [part.meta.axes[asked].coordinate for part in parts]
    places = {each and each.item(0) for each in coordinates}
    return len(places) == 1 and None not in places and len({part.time.start for part in parts} - {None}) == len(parts)


def _check_alike(part: Stored, first: Stored, axis: int) -> None:
    if part.meta.kind in OVER_FREQUENCY:
        raise InputError(f"{part.name} is a {part.meta.kind}, not a stretch of a signal; narrow the pattern")

    # Files that say when they were taken are evidently one archive, whose type may have changed over the years.
    is_archive = part.time.span is not None and first.time.span is not None

    def traits(stored: Stored) -> dict[str, object]:
        return {
            "format": stored.format,
            "sample type": None if is_archive else stored.samples.dtype,
            "shape": f"({', '.join('n' if i == axis else str(length) for i, length in enumerate(stored.shape))})",
        }

    for (trait, own), expected in zip(traits(part).items(), traits(first).values(), strict=True):
        if own != expected:
            raise differs(trait, part, own, first, expected)
