"""Coordinates that a container states in other ways than as arrays: a spacing in an attribute, or a known layout's."""

from __future__ import annotations

import math
import posixpath
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.clocks import seconds_in
from ...model.labels import TEXT, Coordinate, Labels
from ...system import warn
from ..channel_labels import CHANNEL, DISTANCE, differing_units, listed, spaced, unit_from
from ..container import Container, Entry, legible, number, plain, scalar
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
    with warn.collected() as noted:
        before = len(noted)
        labels = labels_of(entry, container)
    left_out = noted[before:]
    if not entry.is_our_output:
        labels = _with_units(_completed(labels, entry, container, time), entry, container, time)
        left_out += _unused(labels, entry, container, time)

    def look_up() -> Labels:
        for warning in left_out:
            warn.later(warning)
        return labels

    return look_up


def _completed(labels: Labels, entry: Entry, container: Container, time: int | None) -> Labels:
    for axis in range(len(entry.shape)):
        if axis != time and not labels.of_dimension(axis):
            labels = _with(labels, next(filter(None, _statements(entry, container, axis, time)), None))
    return labels


def _with_units(labels: Labels, entry: Entry, container: Container, time: int | None) -> Labels:
    """Add the channels' units, if those differ."""
    units = stated_units(entry, container)
    axes = [axis for axis, length in enumerate(entry.shape) if length == len(units) and axis != time]
    if len(set(units)) > 1 and (not axes or (axes[1:] and time is None)):
        warn.later(
            f"{entry.name} has the shape {entry.shape} and lists {len(units)} units, "
            "so it is not known which channel has which, and they are passed over"
        )
        return labels
    return replace(labels, coordinates=labels.coordinates + (differing_units(axes[0], units) if axes else ()))


def _unused(labels: Labels, entry: Entry, container: Container, time: int | None) -> Iterator[str]:
    """Yield a warning for each attribute that describes the channels, and has given them no coordinate."""
    others = [axis for axis in range(len(entry.shape)) if axis != time]
    own = [coordinate for axis in others if (coordinate := labels.of_dimension(axis))]
    if len(entry.shape) > 1 and not own:
        for key, names in _listed_names(entry, container):
            yield (
                f"{entry.name} has the shape {entry.shape}, and the attribute {key} lists {len(names)}, "
                "so it is not known which channel has which name, and they are passed over"
            )
    if len(entry.shape) == 2 and time is None and all(coordinate.dtype == TEXT for coordinate in own):
        for attrs in (entry.attrs, *map(container.attrs, entry.groups_above)):
            in_time = [key for key, _, unit in quantities(attrs, _SPACINGS) if seconds_in(unit)]
            for key in (key for key in naming(attrs, _SPACINGS) if key not in in_time):
                yield (
                    f"{entry.name} does not say which axis the attribute {key} is the spacing of, so it gives no "
                    "coordinate; to use it, give the array an attribute such as DIMENSION_LABELS = ['time', 'channel']"
                )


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
        first, attrs = number(entry.attrs.get("fch1")), {"units": "MHz", "long_name": "channel frequency"}
        yield None if first is None else spaced(CHANNEL, axis, entry.shape[axis], first, step, **attrs)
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
    for _, names in _listed_names(entry, container):
        if len(names) == length:
            return listed(CHANNEL, axis, names)
    for label in filter(None, map(container.label, map(entry.beside, _NAMES))):
        if label[0].shape == (length,) and label[0].dtype.kind in "OSTU" and length <= _MOST_LISTED:
            return listed(CHANNEL, axis, list(map(str, plain(np.asarray(label[1][...])))))
    return None


def _listed_names(entry: Entry, container: Container) -> Iterator[tuple[str, list[str]]]:
    """Yield each attribute that names channels, with its names. They are a list, or one text with commas."""
    for attrs in (entry.attrs, container.attrs(posixpath.dirname(entry.name))):
        for key in naming(attrs, tuple(name.replace("_", "") for name in _NAMES)):
            if isinstance(names := attrs[key], str) and number(names) is None:  # a number counts the channels
                names = [name.strip(" '\"") for name in re.split(r"[,;\n]", names.strip("[] \n"))]
            if isinstance(names, list) and names and all(isinstance(each, str) for each in names):
                yield key, list(map(legible, names))


def _by_attribute(entry: Entry, container: Container, axis: int, names: tuple[str, ...]) -> Coordinate | None:
    """Return even steps, if an attribute of the array or of a group above it gives their size."""
    groups = [*entry.groups_above, *([DAS_RCN] if is_das_rcn(entry) else [])]
    places = [container.labelled(entry).attrs, *map(container.attrs, groups)]
    for attrs in places:
        stated = [(key, step, legible(unit_from(unit))) for key, step, unit in quantities(attrs, names)]
        if any(seconds_in(unit) for _, _, unit in stated):
            return None  # gwpy's dx is a step in time
        for key, step, unit in stated:
            if step and math.isfinite(step):
                if container.may_be_thinned(axis):
                    warn.later(f"the array was sliced, so its attribute {key}, {step:g}, may be stale")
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
    """Return OptoDAS's distances. Its dx is that of all places on the fibre, and `channels` lists those kept."""
    if not (step := scalar(container, "/header/dx")):
        return None
    kept, attrs = container.array("/header/channels"), {"units": "m", "long_name": DISTANCE}
    if kept is None:
        return spaced(CHANNEL, axis, length, 0.0, step, **attrs)
    if kept.shape != (length,) or length > _MOST_LISTED:
        warn.later(f"/header/channels has the shape {kept.shape} for {length} channels, so they get no distances")
        return None
    return listed(CHANNEL, axis, np.asarray(kept[...], np.float64) * step, **attrs)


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
