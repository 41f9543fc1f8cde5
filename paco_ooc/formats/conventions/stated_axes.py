"""Coordinates that a container states in other ways than as arrays: a spacing in an attribute, or a known layout's."""

from __future__ import annotations

import math
import posixpath
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.clocks import seconds_in
from ...model.labels import Coordinate, Labels
from ...system import doubts
from ..channel_labels import CHANNEL, DISTANCE, differing_units, listed, spaced, unit_from
from ..container import Container, Entry, number, plain, scalar
from ..times.attributes import naming, quantities
from ..times.layouts import DAS_RCN, febus_block_times, is_das_rcn, is_febus, is_nwb_series, is_optodas, is_prodml
from ..times.starts import tell_unread
from .labels import labels_of
from .units import stated_units

_SPACINGS = ("spatialsamplinginterval", "channelspacing", "dx")
_ACROSS = ("", "channel", "channels", "locus", "distance", "space")
"""The names of an axis to which such a spacing applies."""
_NAMES = ("channel_names", "channel_labels", "channel_ids", "ch_names", "channels")
_OF_WRF = {"west_east": "dx", "south_north": "dy", "west_east_stag": "dx", "south_north_stag": "dy"}
_ELECTRODES = "/general/extracellular_ephys/electrodes"
_MOST_LISTED = 1 << 20


def labels_with_stated_axes(entry: Entry, container: Container, time: int | None) -> Callable[[], Labels]:
    """Return a look-up of the array's labels, with what else is stated of each axis that has no coordinate.

    A spacing that is not understood may change a result, and is told now. A coordinate that cannot be carried over
    matters only to some outputs, and is told by the look-up. `time` is the time axis.
    """
    with doubts.collected() as noted:
        before = len(noted)
        labels = labels_of(entry, container)
    labels = labels if entry.is_our_output else _completed(labels, entry, container, time)

    def look_up() -> Labels:
        for warning in noted[before:]:
            doubts.note(warning)
        return labels

    return look_up


def _completed(labels: Labels, entry: Entry, container: Container, time: int | None) -> Labels:
    for axis in range(len(entry.shape)):
        if axis != time and not labels.of_dimension(axis):
            labels = _with(labels, next(filter(None, _statements(entry, container, axis, time)), None))
    units = stated_units(entry, container)
    axes = [axis for axis, length in enumerate(entry.shape) if length == len(units) and axis != time]
    return replace(labels, coordinates=labels.coordinates + (differing_units(axes[0], units) if axes else ()))


def _with(labels: Labels, coordinate: Coordinate | None) -> Labels:
    """A dimension that has a name keeps it, and gives it to the coordinate."""
    if coordinate is None:
        return labels
    (axis,) = coordinate.along
    name = labels.dimensions[axis] or coordinate.name
    if name in (*labels.dimensions[:axis], *labels.dimensions[axis + 1 :], *(own.name for own in labels.coordinates)):
        return labels
    dimensions = (*labels.dimensions[:axis], name, *labels.dimensions[axis + 1 :])
    return Labels(dimensions, (*labels.coordinates, replace(coordinate, name=name)))


def _statements(entry: Entry, container: Container, axis: int, time: int | None) -> Iterator[Coordinate | None]:
    """Yield what may be stated of this axis, from the most trusted."""
    is_across = len(entry.shape) == 2 and time is not None
    if is_febus(entry) and len(entry.shape) == 3:
        yield _febus(entry, container, axis)
    if axis == 1 and is_nwb_series(entry, container):
        yield _electrodes(entry, container)
    if is_across and is_optodas(entry, container):
        yield _optodas(container, axis, entry.shape[axis])
    if axis == len(entry.shape) - 1 and (step := number(entry.attrs.get("foff"))) and axis:  # a filterbank in HDF5
        first, said = number(entry.attrs.get("fch1")), {"units": "MHz", "long_name": "channel frequency"}
        yield None if first is None else spaced(CHANNEL, axis, entry.shape[axis], first, step, **said)
    dimension = entry.dimensions[axis].lower() if entry.dimensions else ""
    if dimension in ("x", "y", "z", *_OF_WRF):
        yield _by_attribute(entry, container, axis, (_OF_WRF.get(dimension, f"d{dimension}"),))
    elif is_across and (dimension in _ACROSS or is_prodml(entry) or is_das_rcn(entry)):
        yield _by_attribute(entry, container, axis, _SPACINGS)
    if len(entry.shape) == 2 and (is_across or entry.shape[0] != entry.shape[1]):
        yield _channel_names(entry, container, axis)


def _channel_names(entry: Entry, container: Container, axis: int) -> Coordinate | None:
    """Return the names in an attribute, or in an array beside the signal, if there is one for each channel."""
    length = entry.shape[axis]
    for attrs in (entry.attrs, container.attrs(posixpath.dirname(entry.name))):
        for names in map(attrs.get, naming(attrs, tuple(name.replace("_", "") for name in _NAMES))):
            if isinstance(names, list) and len(names) == length and all(isinstance(each, str) for each in names):
                return listed(CHANNEL, axis, names)
    for label in filter(None, map(container.label, map(entry.beside, _NAMES))):
        if label[0].shape == (length,) and label[0].dtype.kind in "OSTU" and length <= _MOST_LISTED:
            return listed(CHANNEL, axis, list(map(str, plain(np.asarray(label[1][...])))))
    return None


def _by_attribute(entry: Entry, container: Container, axis: int, names: tuple[str, ...]) -> Coordinate | None:
    """Return even steps, if an attribute of the array or of a group above it gives their size."""
    groups = [*entry.groups_above, *([DAS_RCN] if is_das_rcn(entry) else [])]
    places = [container.labelled(entry).attrs, *map(container.attrs, groups)]
    for attrs in places:
        stated = [(key, step, unit_from(unit)) for key, step, unit in quantities(attrs, names)]
        if any(seconds_in(unit) for _, _, unit in stated):
            return None  # gwpy's dx is a step in time
        for key, step, unit in stated:
            if step and math.isfinite(step):
                if container.may_be_thinned(axis):
                    doubts.note(f"the array was sliced, so its attribute {key}, {step:g}, may be stale")
                return _steps(entry, places, axis, step, unit)
        for key in naming(attrs, names):
            tell_unread(f"the attribute {key}", attrs[key], "a spacing")
    return None


def _steps(entry: Entry, places: list[Mapping[str, Any]], axis: int, step: float, unit: str) -> Coordinate:
    if is_prodml(entry) or is_das_rcn(entry):
        locus = next((found for attrs in places if (found := number(attrs.get("StartLocusIndex"))) is not None), 0)
        return spaced(CHANNEL, axis, entry.shape[axis], locus * step, step, units=unit or "m", long_name=DISTANCE)
    is_wrf = bool(entry.dimensions) and entry.dimensions[axis] in _OF_WRF
    return spaced(CHANNEL, axis, entry.shape[axis], 0.0, step, units=unit or ("m" if is_wrf else ""))


def _optodas(container: Container, axis: int, length: int) -> Coordinate | None:
    """Its dx is that of all places along the fibre, and `channels` lists those that were kept."""
    if not (step := scalar(container, "/header/dx")):
        return None
    kept, said = container.array("/header/channels"), {"units": "m", "long_name": DISTANCE}
    if kept is None:
        return spaced(CHANNEL, axis, length, 0.0, step, **said)
    if kept.shape != (length,) or length > _MOST_LISTED:
        doubts.note(f"/header/channels has the shape {kept.shape} for {length} channels, so they get no distances")
        return None
    return listed(CHANNEL, axis, np.asarray(kept[...], np.float64) * step, **said)


def _febus(entry: Entry, container: Container, axis: int) -> Coordinate | None:
    """The array is (block, time, distance). The zone's attributes are lists, which begin with the distance's."""
    if axis == 0:
        times = febus_block_times(entry, container)
        return None if times is None else listed("block", 0, times, units="seconds since 1970-01-01")
    attrs = container.attrs(posixpath.dirname(entry.name))
    step, origin, index = (
        number(values[0]) if isinstance(values := attrs.get(key), list) and values else None
        for key in ("Spacing", "Origin", "Extent")
    )
    if axis != 2 or not step:
        return None
    return spaced(CHANNEL, 2, entry.shape[2], (origin or 0) + (index or 0) * step, step, units="m", long_name=DISTANCE)


def _electrodes(entry: Entry, container: Container) -> Coordinate | None:
    """NWB's channels are rows of a table, which has their numbers and may have their names."""
    rows = container.array(entry.beside("electrodes"))
    if rows is None or rows.shape != entry.shape[1:2] or rows.dtype.kind not in "iu":
        return None
    rows = np.asarray(rows[...])
    for column in ("channel_name", "label", "id"):
        table = container.label(f"{_ELECTRODES}/{column}")
        if table and len(table[0].shape) == 1 and 0 <= rows.min() <= rows.max() < table[0].shape[0] <= _MOST_LISTED:
            return listed(CHANNEL, 1, plain(np.asarray(table[1][...])[rows]))
    return None
