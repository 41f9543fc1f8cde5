"""CSV as output: a row for each item, with its coordinates. The job writes plain bytes, which are then spelled out."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.clocks import NO_TIME, clock_of, seconds_in
from ...model.labels import TEXT, Coordinate, spellings
from ...model.meta import SHELL_COLUMNS
from ...planning.boxes import Chunking, box_shape
from ...system import waiting
from ...system.arrays import Array, Box
from ...system.files import inherit_mode, move, storage_errors
from .. import table
from ..container import number
from ..target import OutputSpec
from .target import FileTarget

_CELL_BYTES = 25
"""The longest float, and a comma."""
_CELLS_AT_ONCE = 1 << 15
_FARTHEST_DATE = 2.0**62
"""The reach of dates, in microseconds. What lies beyond is a fill value."""


class CsvTarget(FileTarget):
    """Text is never read again here, so it has no record."""

    def __init__(self, path: Path, inner: str | None, spec: OutputSpec) -> None:
        is_over_frequency = spec.dtype.kind == "f" and any(axis.kind == "frequency" for axis in spec.meta.axes)
        if spec.kind in ("spectrum", "signal") and not is_over_frequency:
            raise InputError(
                f"{path} holds a density, shells or peaks, not a {spec.kind}; write .h5, .nc, .zarr or .npy"
            )
        super().__init__(path, inner, replace(spec, coords=False))  # which it always has
        labels = spec.labels()
        own = (labels.of_dimension(axis) or _counting(name, axis, spec) for axis, name in enumerate(labels.dimensions))
        self.coordinates = [*own, *labels.auxiliary]
        self.row_shape = spec.shape
        self.values = [f"{spec.kind}_real", f"{spec.kind}_imag"] if spec.dtype.kind == "c" else [spec.kind]
        if spec.kind == "signal":  # such as decibels
            self.values = ["value"]
        if spec.kind == "shells":  # it is a table already
            self.row_shape, self.values = spec.shape[:-1], list(SHELL_COLUMNS)
            del self.coordinates[len(self.row_shape)]
        names: list[str] = []
        for name in map(_heading, self.coordinates):
            names.append(next(each for each in spellings(name) if each not in (*names, *self.values)))
        self.columns = [*names, *self.values]

    def bytes_needed(self) -> int:
        return self.spec.nbytes + math.prod(self.row_shape) * len(self.columns) * _CELL_BYTES

    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        text = work / "output.csv"
        with storage_errors("write", self.path), open(text, "wb") as file:
            file.write(table.header(self.columns))
            file.writelines(self._lines(work))
            file.flush()
            os.fsync(file.fileno())
        self._check_name()
        inherit_mode(text, self.path)
        move(text, self.path)

    def _lines(self, work: Path) -> Iterator[bytes]:
        shape, number_type = self.row_shape, np.finfo(self.spec.dtype).dtype
        boxes = Chunking(shape, (1,) * len(shape), len(self.columns)).grid(_CELLS_AT_ONCE)
        with open(self.unfinished(work), "rb") as file:
            for box in map(boxes.__getitem__, waiting.counted("writing rows", range(len(boxes)))):
                values = np.fromfile(file, (number_type, (len(self.values),)), math.prod(box_shape(box))).T
                columns = [_column(each, box) for each in self.coordinates]
                for name, each in zip(self.values, values, strict=True):
                    columns.append(each.astype(int) if name == "count" else _shortest(each))
                yield table.lines(zip(*(column.tolist() for column in columns), strict=True))


def _heading(coordinate: Coordinate) -> str:
    """A duration is in seconds unless its heading says otherwise."""
    units = str(coordinate.attrs.get("units")).strip()
    return coordinate.name if seconds_in(units) in (None, 1) else f"{coordinate.name}_{units}"


def _shortest(values: Array) -> Array:
    """A float32 has its own shortest digits: 0.1, and not 0.10000000149."""
    return values.astype(str).astype(float) if values.dtype == np.float32 else values


def _counting(name: str, axis: int, spec: OutputSpec) -> Coordinate:
    return Coordinate(name, (axis,), (spec.shape[axis],), np.dtype(int), {}, lambda box: np.r_[box])


def _column(coordinate: Coordinate, box: Box) -> Array:
    """Return a coordinate's value for each item of the box."""
    values = _meant(coordinate.read(tuple(box[axis] for axis in coordinate.along)), coordinate.attrs)
    lengths = [length if axis in coordinate.along else 1 for axis, length in enumerate(box_shape(box))]
    return np.broadcast_to(values.transpose(np.argsort(coordinate.along)).reshape(lengths), box_shape(box)).ravel()


def _meant(items: Array, attrs: Mapping[str, Any]) -> Array:
    """A table has no attributes, so what they say is applied: packing, gaps and dates."""
    if items.dtype == TEXT:
        return items
    values = _shortest(items)
    if {"scale_factor", "add_offset"} & attrs.keys():
        values = values * float(number(attrs.get("scale_factor")) or 1) + (number(attrs.get("add_offset")) or 0)
    is_gap = np.isin(items, attrs.get("missing_value", ())) | np.isnan(values)
    clock = clock_of(str(attrs.get("units")), str(attrs.get("calendar", "standard")))
    if clock and items.dtype == np.int64:
        is_gap = is_gap | (items == NO_TIME)
    if clock and clock.calendar and clock.origin is not None:
        import cftime

        with np.errstate(over="ignore"):
            ticks = values.astype(float) * float(clock.tick * 10**6) + float(clock.origin * 10**6)
        is_gap = is_gap | (np.abs(ticks) >= _FARTHEST_DATE)
        ticks = np.where(is_gap, 0, ticks)
        with warnings.catch_warnings(action="ignore"):  # it remarks on years before 1
            dates = cftime.num2date(np.rint(ticks).astype(np.int64), "microseconds since 1970-01-01", clock.calendar)
        values = np.array([date.isoformat() for date in np.ravel(dates)], TEXT).reshape(items.shape)
    return np.where(is_gap, np.array(None), np.asarray(values, TEXT))
