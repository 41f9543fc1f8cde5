"""An array that a library caller holds, as output. It has no name to withhold, so it is written as it stands."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, OutputExistsError
from ...model import record, units
from ...planning.boxes import box_shape
from ...signals.stored import Stored
from ...system import errands, warn
from ...system.arrays import Array, Box
from ...system.extents import Extents
from ...system.files import reserve, storage_errors, unallocated
from .. import grid
from ..container import Entry, plain
from ..conventions.labels import labels_of
from ..matching import unlike
from ..target import OutputSpec, Target, locked_aside
from .coordinates import coordinates_of
from .kinds import Held, h5py_dataset, index_of, is_a, is_xarray, netcdf4_place, shape_of, unwrapped
from .narrowing import Narrowing

_BOX_BYTES = 4 << 20
_PACKING = frozenset(("scale_factor", "add_offset"))


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [axis for axis, length in enumerate(shape) if length != 1]


def folder_above(path: str | Path) -> Path | None:
    return Path(path).absolute().parent if os.path.exists(path) else None


def origin_of(source: Stored) -> Any:
    return source.read_box.origin if isinstance(source.read_box, Held) else None


def reads_file(source: Stored, file: str | None) -> bool:
    return bool(file and os.path.exists(file) and any(os.path.samefile(file, path) for path in source.files))


def reads_memory(source: Stored, array: Array) -> bool:
    origin = origin_of(source)
    return isinstance(origin, np.ndarray) and np.shares_memory(np.asarray(origin), array)


def _reads_dataset(source: Stored, dataset: Any) -> bool:
    from ..hdf5.reader import is_part_of, reads_from

    origin = origin_of(source)
    return reads_from(origin, dataset) if is_a(origin, "h5py", "Dataset") else is_part_of(dataset, source)


class SlicedTarget(Target):
    """Anything that takes assignment to slices."""

    is_safe_in_threads = False

    def __init__(self, obj: Any, spec: OutputSpec, unit: tuple[int, ...] | None = None) -> None:
        """`unit` is the part of `obj` that is best written whole."""
        self.obj, self.array, self.spec, self.shape = obj, unwrapped(obj), spec, shape_of(obj)
        self.name = f"the {type(obj).__name__} given as output"
        self.extents: Extents | None = None
        self.writers = "one process"
        if spec.compress not in (None, "none") or spec.chunk_bytes or spec.zarr_format:
            raise InputError(f"compress, out_chunk and zarr_format do not apply to {self.name}, which is already made")
        if [self.shape[a] for a in _long_axes(self.shape)] != [spec.shape[a] for a in _long_axes(spec.shape)]:
            raise InputError(f"{self.name} has shape {self.shape}; the result needs {spec.shape}")
        self.dtype = self._dtype()
        if getattr(self.dtype, "kind", "?") not in {"c", spec.dtype.kind}:
            raise InputError(f"{self.name} has type {self.dtype}, which cannot hold the result; use {spec.dtype}")
        self.axes = dict(zip(_long_axes(spec.shape), _long_axes(self.shape), strict=True))
        """For each axis of the result that is longer than 1, that of the object."""
        if unit:
            self.chunks = tuple(unit[self.axes[axis]] if axis in self.axes else 1 for axis in range(len(spec.shape)))
        else:
            size = min(_BOX_BYTES, spec.largest_chunk_bytes)
            self.chunks = grid.slab_chunks(spec.shape, spec.dtype.itemsize, size)

    def clash_with(self, other: Target) -> str | None:
        ours, theirs = self.array, getattr(other, "array", None)
        are_numpy = isinstance(ours, np.ndarray) and isinstance(theirs, np.ndarray)
        if ours is theirs or (are_numpy and np.shares_memory(np.asarray(ours), np.asarray(theirs))):
            return "they overlap"
        return super().clash_with(other) if not are_numpy else None

    def _dtype(self) -> Any:
        return self.obj.dtype

    def _assign(self, box: Box, items: Array) -> None:
        self.array[index_of(box)] = items

    def _obstacle(self) -> str | None:
        """Say why the object cannot be written, and the way out, or return None if it can be."""
        if hasattr(self.obj, "compute") or not hasattr(self.obj, "__setitem__"):
            return "is lazy or read-only, so what is assigned to it is stored nowhere; give a file's name instead"
        return None

    def _overlaps(self, source: Stored) -> bool:
        if (dataset := h5py_dataset(self.obj)) is not None:
            return _reads_dataset(source, dataset)
        file, inner = netcdf4_place(self.obj) or (None, "")
        is_named = reads_file(source, file) and inner.lstrip("/") == (source.inner or "").lstrip("/")
        return is_named or origin_of(source) is self.array

    def _record(self, attrs: Mapping[str, Any]) -> None:
        self._attrs().update(attrs)

    def _attrs(self) -> Any:
        """Return the mapping that takes the record."""
        attrs = getattr(self.obj, "attrs", None)
        return attrs if isinstance(attrs, dict) else {}

    def _clashing_attrs(self) -> list[str]:
        """List the caller's own attributes that have a name which readers of the result go by."""
        attrs = self._attrs()
        with warn.collected():  # the job warns when it writes the record
            ours = record.write_record(self.spec.meta, self.name, with_coordinates=False) if attrs else {}
        names = _PACKING if record.has_record(attrs) else _PACKING | record.own_keys(ours)
        return sorted(key for key in names.intersection(attrs) if plain(attrs[key]) != ours.get(key))

    def _forget(self) -> None:
        """An earlier job's record must vouch neither for this one's result nor for a part of it."""
        attrs = self._attrs()
        if record.has_record(attrs) or self._clashing_attrs():
            for key in _PACKING.intersection(attrs) | record.keys_to_forget(attrs):
                del attrs[key]
            self._record({})

    def check(self) -> None:
        if obstacle := self._obstacle():
            raise InputError(f"{self.name} {obstacle}")
        if any(map(self._overlaps, self.spec.sources)):
            raise InputError(f"{self.name} overlaps the input, which is never written; give another array")
        if not self.spec.overwrite and (clashing := self._clashing_attrs()):
            raise OutputExistsError(
                f"{self.name} has attributes that would change what the result means, or be lost to its record: "
                f"{', '.join(clashing)}; rename them, or give overwrite=True"
            )
        if difference := next(self._stale_labels(), None):
            warn.later(f"{self.name} is filled by position, and keeps labels that are not the result's: {difference}")

    def _stale_labels(self) -> Iterator[str]:
        meta, attrs = self.spec.meta, self._attrs()
        if meta.unit and record.keys_to_keep(attrs) - record.keys_to_forget(attrs) >= {"units"}:
            unit = str(plain(attrs["units"]))
            yield from [f"its units are {unit}, and not {meta.unit}"] * (not units.are_alike(unit, meta.unit))
        if not is_xarray(self.obj) or meta.matrix or self.shape != meta.shape:
            return
        dimensions = tuple(map(str, self.obj.dims))
        if dimensions != meta.names and set(dimensions) == set(meta.names):
            yield f"its dimensions are {', '.join(dimensions)}, and not {', '.join(meta.names)}"
        with warn.collected():  # what it could not carry is no matter here
            theirs = labels_of(Entry("/array", self.shape, self.spec.dtype, {}, dimensions), coordinates_of(self.obj))
        for number, axis in enumerate(meta.axes):
            own = theirs.of_dimension(number)
            wanted = axis.labelled() if axis.coordinate or axis.step else None
            if own and wanted and (difference := unlike(own, wanted)):
                yield f"its coordinate {own.name} has {difference}"

    def bytes_needed(self) -> int:
        if not self.extents:
            return 0
        return unallocated(os.stat(self.extents.paths[0]), int(self.extents.offset[0]), int(self.extents.length[0]))

    def create(self, work: Path) -> Extents | None:
        with storage_errors("write", self.name):
            self._forget()
        if self.extents:  # a new memmap is sparse
            reserve(self.extents.paths[0], int(self.extents.offset[0]), int(self.extents.length[0]))
        return self.extents and locked_aside(self.extents, work)

    @contextmanager
    def box_writer(self, work: Path) -> Iterator[Callable[[Box, Array], None]]:
        narrowing = Narrowing(self.name, self.spec.dtype, self.dtype)
        assign = self._assign if self.is_safe_in_threads else errands.on_this_thread(self._assign)

        def write(box: Box, items: Array) -> None:
            parts = {own: box[axis] for axis, own in self.axes.items()}
            box = tuple(parts.get(axis, slice(0, 1)) for axis in range(len(self.shape)))
            items = narrowing.cast(items).reshape(box_shape(box))
            with storage_errors("write", self.name):
                assign(box, items)

        yield write
        narrowing.finish()

    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        with storage_errors("write", self.name):
            theirs = record.keys_to_keep(self._attrs())
            self._record({key: value for key, value in attrs.items() if key not in theirs})
