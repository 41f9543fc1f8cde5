"""An array that a library caller holds, as output. It has no name to withhold, so it is written as it stands."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import CheckError, InputError, OutputExistsError
from ...planning.boxes import box_shape
from ...signals import record
from ...signals.stored import Stored
from ...system.arrays import Array, Box
from ...system.extents import Extents
from ...system.files import reserve, storage_errors, unallocated
from .. import grid
from ..container import plain
from ..target import OutputSpec, Target, locked_aside
from .kinds import Held, index_of, is_a, mapped_extents, shape_of, unwrapped

_BOX_BYTES = 4 << 20
_PACKING = frozenset(("scale_factor", "add_offset"))


def open_target(obj: Any, wanted: OutputSpec) -> Target:
    if is_a(obj, "h5py", "Dataset"):
        return _DatasetTarget(obj, wanted)
    if is_a(obj, "zarr", "Array"):
        return _ZarrArrayTarget(obj, wanted)
    return _NumpyTarget(obj, wanted) if isinstance(unwrapped(obj), np.ndarray) else _SlicedTarget(obj, wanted)


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [axis for axis, length in enumerate(shape) if length != 1]


def _folder_above(path: str | Path) -> Path | None:
    return Path(path).absolute().parent if os.path.exists(path) else None


def _origin(source: Stored) -> Any:
    return source.read_box.origin if isinstance(source.read_box, Held) else None


class _SlicedTarget(Target):
    """Anything that takes assignment to slices."""

    def __init__(self, obj: Any, wanted: OutputSpec, unit: tuple[int, ...] | None = None) -> None:
        """`unit` is the part of `obj` that is best written whole."""
        self.obj, self.array, self.spec, self.shape = obj, unwrapped(obj), wanted, shape_of(obj)
        self.name = f"the {type(obj).__name__} given as output"
        self.extents: Extents | None = None
        self.writers = "one process"
        self.one_at_a_time: AbstractContextManager[Any] = threading.Lock()
        if wanted.compress not in (None, "none") or wanted.chunk_bytes or wanted.zarr_format:
            raise InputError(f"compress, out_chunk and zarr_format do not apply to {self.name}, which is already made")
        if [self.shape[a] for a in _long_axes(self.shape)] != [wanted.shape[a] for a in _long_axes(wanted.shape)]:
            raise InputError(f"{self.name} has shape {self.shape}; the result needs {wanted.shape}")
        if getattr(obj.dtype, "kind", "?") not in {"c", wanted.dtype.kind}:
            raise InputError(f"{self.name} has type {obj.dtype}, which cannot hold the result; use {wanted.dtype}")
        self.axes = dict(zip(_long_axes(wanted.shape), _long_axes(self.shape), strict=True))
        """For each axis of the result that is longer than 1, that of the object."""
        if unit:
            self.chunks = tuple(unit[self.axes[axis]] if axis in self.axes else 1 for axis in range(len(wanted.shape)))
        else:
            size = min(_BOX_BYTES, wanted.largest_chunk_bytes)
            self.chunks = grid.slab_chunks(wanted.shape, wanted.dtype.itemsize, size)

    def _obstacle(self) -> str | None:
        """Why it cannot be written, and the way out."""
        if hasattr(self.obj, "compute") or not hasattr(self.obj, "__setitem__"):
            return "is lazy or read-only, so what is assigned to it is stored nowhere; give a file's name instead"
        return None

    def _overlaps(self, source: Stored) -> bool:
        return _origin(source) is self.array

    def _record(self, attrs: Mapping[str, Any]) -> None:
        self._attrs().update(attrs)

    def _attrs(self) -> Any:
        """Where its record goes."""
        attrs = getattr(self.obj, "attrs", None)
        return attrs if isinstance(attrs, dict) else {}

    def _clashing_attrs(self) -> list[str]:
        """The caller's own, under a name that readers of the result go by."""
        attrs = self._attrs()
        names = _PACKING if "paco_ooc_format" in attrs else _PACKING | record.KEYS
        return sorted(key for key in names.intersection(attrs) if plain(attrs[key]) != self.spec.attrs.get(key))

    def _forget(self) -> None:
        """An earlier job's record must vouch neither for this one's result nor for a part of it."""
        attrs = self._attrs()
        if "paco_ooc_format" in attrs or self._clashing_attrs():
            for key in (_PACKING | record.KEYS).intersection(attrs):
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

    def reopen(self, work: Path) -> Extents | None:
        raise LookupError(f"nothing shows what an earlier job left in {self.name}")

    @contextmanager
    def box_writer(self, work: Path) -> Iterator[Callable[[Box, Array], None]]:
        def write(box: Box, items: Array) -> None:
            parts = {own: box[axis] for axis, own in self.axes.items()}
            box = tuple(parts.get(axis, slice(0, 1)) for axis in range(len(self.shape)))
            try:
                with np.errstate(over="raise", under="ignore"):
                    items = items.astype(self.obj.dtype, copy=False).reshape(box_shape(box))
            except FloatingPointError:
                raise CheckError(f"the result overflows {self.name}; give one of {self.spec.dtype}") from None
            with self.one_at_a_time, storage_errors("write", self.name):
                self.array[index_of(box)] = items

        yield write

    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        with storage_errors("write", self.name):
            self._record(attrs)

    def is_published(self, job: str) -> bool:
        return False

    def discard(self, work: Path) -> None:
        pass


class _NumpyTarget(_SlicedTarget):
    def __init__(self, obj: Any, wanted: OutputSpec) -> None:
        super().__init__(obj, wanted)
        array, flags = self.array, self.array.flags
        if flags.c_contiguous and flags.aligned and array.dtype == wanted.dtype and not np.ma.isMaskedArray(array):
            self.chunks, self.extents = None, mapped_extents(array)
            if self.extents:
                self.writers, self.near = "all ranks", _folder_above(self.extents.paths[0])
            else:
                self.memory = np.asarray(array).reshape(wanted.shape)

    def _obstacle(self) -> str | None:
        return None if self.array.flags.writeable else "is read-only; give one that can be written"

    def _overlaps(self, source: Stored) -> bool:
        origin = _origin(source)
        if isinstance(origin, np.ndarray) and np.shares_memory(origin, self.array):
            return True
        own = mapped_extents(self.array)
        file = own.paths[0] if own else getattr(self.array, "filename", None)
        if not (file and os.path.exists(file) and any(os.path.samefile(file, path) for path in source.files)):
            return False
        theirs = source.extents
        if own is None or theirs is None:
            return True  # one file, and no telling where in it
        same = [number for number, path in enumerate(theirs.paths) if os.path.samefile(file, path)]
        meet = (theirs.offset < own.offset + own.length) & (own.offset < theirs.offset + theirs.length)
        return bool((meet & np.isin(theirs.file, same)).any())

    def _record(self, attrs: Mapping[str, Any]) -> None:
        super()._record(attrs)
        if isinstance(self.array, np.memmap):
            self.array.flush()


class _DatasetTarget(_SlicedTarget):
    """Under mpio every rank writes its own boxes, independently.

    Attributes and flushing are collective there, and only rank 0 publishes, so both are left to the caller.
    """

    def __init__(self, obj: Any, wanted: OutputSpec) -> None:
        from ..hdf5.file import driver_of

        if not obj:
            raise InputError("the h5py dataset's file is closed; keep it open during the call, or pass its name")
        super().__init__(obj, wanted, obj.chunks)
        self.name = f"{obj.file.filename}:{obj.name}"
        self.near = _folder_above(obj.file.filename)
        self.is_parallel = driver_of(obj.file) == "mpio"
        if self.is_parallel:
            self.writers = "all ranks"

    def _obstacle(self) -> str | None:
        if self.obj.file.mode == "r":
            return "is open read-only; open its file with mode 'r+'"
        if self.obj.is_virtual:
            return "is a virtual dataset; give one that has storage of its own"
        if self.is_parallel and self.obj.id.get_create_plist().get_nfilters():
            return "is filtered, and parallel HDF5 writes those only collectively; create it without compression"
        return None

    def _overlaps(self, source: Stored) -> bool:
        from ..hdf5.reader import is_part_of, reads_from

        origin = _origin(source)
        return reads_from(origin, self.obj) if is_a(origin, "h5py", "Dataset") else is_part_of(self.obj, source)

    def _record(self, attrs: Mapping[str, Any]) -> None:
        from ..hdf5.file import write_attrs

        if not self.is_parallel:
            write_attrs(self.obj, attrs)
            self.obj.file.flush()

    def _attrs(self) -> Any:
        return {} if self.is_parallel else self.obj.attrs


class _ZarrArrayTarget(_SlicedTarget):
    def __init__(self, obj: Any, wanted: OutputSpec) -> None:
        import zarr

        from ..zarr.reader import folder_of, name_of, regular_chunks

        if (chunks := regular_chunks(obj)) is None:
            raise InputError(f"{name_of(obj)} has chunks of several sizes; give an array with a regular grid")
        super().__init__(obj, wanted, obj.shards or chunks)
        self.name, self.folder = name_of(obj), folder_of(obj)
        self.array = zarr.Array(zarr.AsyncArray(obj.metadata, obj.store_path, {"write_empty_chunks": True}))
        self.one_at_a_time = nullcontext()
        self.near = _folder_above(obj.store.root) if is_a(obj.store, "zarr.storage", "LocalStore") else None
        if self.folder:
            self.writers = "all ranks"

    def _obstacle(self) -> str | None:
        from ..zarr.reader import object_codec

        if codec := object_codec(self.obj):
            return f"is encoded with {codec}, which is never run here; give an array of plain numbers"
        return "is open read-only; open it with mode 'r+'" if self.obj.read_only else None

    def _overlaps(self, source: Stored) -> bool:
        if self.folder:
            return any(Path(file).resolve().is_relative_to(self.folder.resolve()) for file in source.files)
        origin = _origin(source)
        return is_a(origin, "zarr", "Array") and origin.path == self.obj.path and origin.store == self.obj.store

    def _record(self, attrs: Mapping[str, Any]) -> None:
        self.obj.update_attributes(dict(attrs))

    def _attrs(self) -> Any:
        return self.obj.attrs
