"""Fitting an output's labels into a group that holds other arrays, so that no name there comes to mean two things."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.labels import TEXT, UNNAMED, Coordinate, Labels, spellings
from ...system.frozen import frozen

MARK = {"written_by": "paco-ooc"}
"""These attributes mark a coordinate that may go when the last array that it labels is replaced."""

_COMPARED_BYTES = 1 << 20


@frozen
class Member:
    """An array or a subgroup that the group already holds."""

    lengths: Mapping[str, int]
    """The lengths of its named dimensions, in their order."""
    attrs: Mapping[str, Any]
    as_coordinate: Callable[[], Coordinate | None] = lambda: None
    is_bare_dimension: bool = False
    """netCDF stores a dimension that has no coordinate as an array with no values."""

    def refers_to(self, name: str) -> bool:
        return name in self.lengths or name in str(self.attrs.get("coordinates", "")).split()

    def holds(self, coordinate: Coordinate | None, dimensions: tuple[str, ...]) -> bool:
        if coordinate is None or self.is_bare_dimension:
            return coordinate is None and self.is_bare_dimension
        own = self.as_coordinate() if tuple(self.lengths) == dimensions else None
        if own is None or own.shape != coordinate.shape or (own.dtype == TEXT) != (coordinate.dtype == TEXT):
            return False
        boxes = coordinate.boxes(_COMPARED_BYTES)
        return own.meaning == coordinate.meaning and all(
            np.array_equal(own.read(boxes[box]), coordinate.read(boxes[box]), equal_nan=own.dtype != TEXT)
            for box in range(len(boxes))
        )


@frozen
class Fit:
    """How an output's labels go into a group that holds other arrays."""

    labels: Labels
    """The labels, under the names that they get."""
    missing: list[Coordinate]
    """The coordinates that the group does not hold already."""
    stale: list[str]
    """What labelled the array that is replaced, and nothing else. These go, and may give their names to new ones."""


def fit(
    labels: Labels, shape: tuple[int, ...], name: str, members: Mapping[str, Member], reserved: Iterable[str] = ()
) -> Fit:
    """Fit the labels of the array `name`, which replaces any member of that name. No label gets a `reserved` name."""
    spare = _spare(name, members)
    others = {key: member for key, member in members.items() if key != name and key not in spare}
    taken, shared = {name, *reserved}, set[str]()

    def place(stem: str, coordinate: Coordinate | None, along: tuple[str, ...] | None, length: int | None) -> str:
        """`along` is None for a dimension, whose coordinate lies along itself."""
        for each in (each for each in spellings(stem) if each not in taken):
            lengths = {member.lengths[each] for member in others.values() if each in member.lengths}
            if not lengths <= {length}:
                continue
            if each in members and members[each].holds(coordinate, (each,) if along is None else along):
                if each in others or length in (None, *members[each].lengths.values()):
                    shared.add(each)
            elif each in others or (coordinate and lengths):  # a new coordinate would label those neighbours too
                continue
            break
        taken.add(each)
        return each

    own = [labels.of_dimension(axis) for axis in range(len(labels.dimensions))]
    # A number stays if the one before it has gone, since arithmetic matches the axes that are left by their names.
    counted = list(takewhile(labels.dimensions.__contains__, spellings(UNNAMED)))
    stems = (UNNAMED if name in counted else name for name in labels.dimensions)
    names = tuple(place(stem, own[axis], None, shape[axis]) for axis, stem in enumerate(stems))
    coordinates = [replace(each, name=new) for each, new in zip(own, names, strict=True) if each]
    for each in labels.auxiliary:
        along = tuple(names[axis] for axis in each.along)
        coordinates.append(replace(each, name=place(each.name, each, along, None)))
    missing = [each for each in coordinates if each.name not in shared]
    return Fit(Labels(names, tuple(coordinates)), missing, sorted(spare - shared))


def require_no_label(shown: str, name: str, members: Mapping[str, Member]) -> None:
    """Refuse to replace the member `name`, which the user knows as `shown`, if it labels another."""
    for key, member in members.items():
        if key != name and (member.refers_to(name) or member.attrs.get("bounds") == name):
            raise InputError(f"{shown} is a coordinate or a dimension of {key}; choose another name for the output")


def _spare(name: str, members: Mapping[str, Member]) -> set[str]:
    old = members.get(name, Member({}, {}))
    ours = {key for key, member in members.items() if old.refers_to(key) and MARK.items() <= member.attrs.items()}
    while True:  # a coordinate that stays keeps those of its own dimensions
        staying = [member for key, member in members.items() if key != name and key not in ours]
        if not (needed := {key for key in ours if any(member.refers_to(key) for member in staying)}):
            return ours - {name}
        ours -= needed
