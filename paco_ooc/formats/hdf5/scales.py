"""Coordinates in HDF5: dimension scales, spelled so that the netCDF library takes them for its own."""

from __future__ import annotations

import json
import os
import posixpath
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import h5py
import numpy as np

from ...model.labels import TEXT, Coordinate, Labels
from ...system import waiting
from ..conventions.labels import NO_VARIABLE, coordinate_of
from ..conventions.neighbours import MARK, Member
from .file import H5PY_ERRORS, Hdf5Container, entry_of, follow

_NUMBER = "_Netcdf4Dimid"
_OF_THE_VALUES_TYPE = ("missing_value", "valid_min", "valid_max", "valid_range", "actual_range", "flag_values")


def members_of(file: h5py.File, group: str) -> dict[str, Member]:
    found = follow(file, group)
    return {key: _member(file, posixpath.join(group, key)) for key in found or () if isinstance(key, str)}


def _member(file: h5py.File, name: str) -> Member:
    node = follow(file, name)
    if not isinstance(node, h5py.Dataset):
        return Member({}, {})
    entry = entry_of(node, name)
    dimensions = (posixpath.basename(name),) if entry.is_coordinate else entry.dimensions
    lengths = {key: length for key, length in zip(dimensions, entry.shape, strict=False) if key}
    labelled = [file[reference].parent for reference, _ in _users(node)]
    attrs = entry.attrs if all(group == node.parent for group in labelled) else {}  # else it is not ours to remove
    read = partial(coordinate_of, entry, Hdf5Container(file), tuple(range(len(lengths))))
    return Member(lengths, attrs, read, str(entry.attrs.get("NAME")).startswith(NO_VARIABLE))


def _users(scale: h5py.Dataset) -> list[tuple[h5py.Reference, int]]:
    """Return the datasets and axes that it is attached to, less any that were since removed."""
    users = []
    for reference, axis in scale.attrs.get("REFERENCE_LIST", ()):
        with suppress(*H5PY_ERRORS):
            users += [(reference, axis)] * bool(scale.file[reference].name)
    return users


def write_values(group: h5py.Group, coordinate: Coordinate, box_bytes: int) -> None:
    dtype = h5py.string_dtype() if coordinate.dtype == TEXT else coordinate.dtype
    dataset, boxes = group.create_dataset(coordinate.name, coordinate.shape, dtype), coordinate.boxes(box_bytes)
    for number in waiting.counted(f"writing {coordinate.name}", range(len(boxes))):
        dataset[boxes[number]] = coordinate.read(boxes[number])
    attrs = {**coordinate.attrs, **MARK}
    for key in _OF_THE_VALUES_TYPE:
        with suppress(KeyError, OverflowError, TypeError, ValueError):
            attrs[key] = np.array(attrs[key], coordinate.dtype) if coordinate.dtype != TEXT else attrs[key]
    write_netcdf_attrs(dataset, attrs)


def attach(dataset: h5py.Dataset, labels: Labels, new: list[Coordinate]) -> None:
    """Tie a dataset to the coordinates beside it, of which the `new` ones are as yet plain datasets."""
    group = dataset.parent
    for name, length in zip(labels.dimensions, dataset.shape, strict=True):
        if name not in group:
            bare = group.create_dataset(name, (length,), ">f4")
            write_netcdf_attrs(bare, MARK)
            _make_dimension(bare, f"{NO_VARIABLE}{length:10}")
        elif not group[name].is_scale:
            _make_dimension(group[name], name)
    along = [(group[each.name], labels.dimensions_of(each)) for each in new if each.name not in labels.dimensions]
    for labelled, dimensions in [*along, (dataset, labels.dimensions)]:
        for axis, name in enumerate(dimensions):
            labelled.dims[axis].attach_scale(group[name])
    write_netcdf_attrs(dataset, labels.attrs)


def _make_dimension(scale: h5py.Dataset, name: str) -> None:
    """netCDF numbers the dimensions of a whole file, and would give two the same number if some had none."""
    numbers: set[int] = set()
    scale.file.visititems(lambda _, node: numbers.update(np.ravel(node.attrs.get(_NUMBER, ())).tolist()))
    scale.make_scale(name)
    scale.attrs[_NUMBER] = np.int32(min(set(range(len(numbers) + 1)) - numbers))


def detach(dataset: h5py.Dataset) -> None:
    """Detach a dataset that is to be removed from its scales, which would otherwise go on pointing at its place."""
    if "DIMENSION_LIST" in dataset.attrs and h5py.h5g.get_objinfo(dataset.id).nlink == 1:
        with suppress(*H5PY_ERRORS):  # references that a copy has broken
            for dimension in dataset.dims:
                for scale in dimension.values():
                    dimension.detach_scale(scale)


def write_netcdf_attrs(node: h5py.HLObject, attrs: Mapping[str, Any]) -> None:
    """Write attributes as netCDF's text or lists. True becomes 1, and what is nested becomes JSON."""
    for key, value in attrs.items():
        items = value if isinstance(value, list | tuple) else [value]
        if isinstance(value, np.ndarray):
            node.attrs[key] = value
        elif value is None or not items:
            node.attrs[key] = h5py.Empty("f8")
        elif all(isinstance(item, int | float | np.number) for item in items) and np.asarray(value).dtype != object:
            node.attrs[key] = np.asarray(value, np.int8 if np.asarray(value).dtype == bool else None)
        elif items is value and all(isinstance(item, str) for item in items):
            node.attrs.create(key, list(map(os.fsencode, items)), dtype=h5py.string_dtype())
        else:
            text = os.fsencode(value if isinstance(value, str) else json.dumps(value))
            node.attrs.create(key, text, dtype=h5py.string_dtype(length=len(text) or 1))
