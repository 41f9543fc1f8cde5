"""A caller's array as output: what pandas, NumPy, h5py and zarr each need beyond assignment to slices."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...signals.stored import Stored
from ...system.arrays import Array, Box
from ..target import OutputSpec, Target
from .kinds import data_and_mask, index_of, is_a, is_pandas, unwrapped
from .mapped_files import MappedFile
from .sliced_target import SlicedTarget, folder_above, origin_of, reads_file, reads_memory
from .survey import Survey


def open_target(obj: Any, spec: OutputSpec) -> Target:
    if is_a(obj, "h5py", "Dataset"):
        return _DatasetTarget(obj, spec)
    if is_a(obj, "zarr", "Array"):
        return _ZarrArrayTarget(obj, spec)
    if is_pandas(obj):
        return _PandasTarget(obj, spec)
    return _NumpyTarget(obj, spec) if isinstance(unwrapped(obj), np.ndarray) else SlicedTarget(obj, spec)


class _PandasTarget(SlicedTarget):
    def _dtype(self) -> Any:
        own = {self.obj.dtype} if self.obj.ndim == 1 else set(self.obj.dtypes)
        dtypes = {getattr(dtype, "numpy_dtype", dtype) for dtype in own}
        return dtypes.pop() if len(dtypes) == 1 else " and ".join(sorted(map(str, dtypes)))

    def _assign(self, box: Box, items: Array) -> None:
        self.obj.iloc[index_of(box)] = items

    def _obstacle(self) -> str | None:
        return None

    def _overlaps(self, source: Stored) -> bool:
        columns = (array for array in Survey.of(self.obj).arrays if isinstance(array, np.ndarray))
        return super()._overlaps(source) or any(reads_memory(source, column) for column in columns)


class _NumpyTarget(SlicedTarget):
    is_safe_in_threads = True

    def __init__(self, obj: Any, spec: OutputSpec) -> None:
        super().__init__(obj, spec)
        self.data, mask = data_and_mask(self.array)
        self.mask = None if mask is np.ma.nomask else mask
        self.file, flags = MappedFile.behind(self.data), self.data.flags
        if flags.c_contiguous and flags.aligned and self.dtype == spec.dtype and self.mask is None:
            self.chunks = None
            if self.file:
                self.extents = self.file.extents(self.data)
                self.writers, self.near = "all ranks", folder_above(self.file.path)
            else:
                self.memory = self.data.reshape(spec.shape)

    def _assign(self, box: Box, items: Array) -> None:
        if self.file:
            self.file.write(self.data[box], items)
        else:
            self.data[box] = items
        if self.mask is not None:
            self.mask[box] = False

    def _obstacle(self) -> str | None:
        return None if self.array.flags.writeable else "is read-only; give one that can be written"

    def _overlaps(self, source: Stored) -> bool:
        if reads_memory(source, self.data):
            return True
        own = self.file.extents(self.data) if self.file else None
        file: Any = self.file.path if self.file else getattr(self.array, "filename", None)
        if not reads_file(source, file):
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


class _DatasetTarget(SlicedTarget):
    """Under mpio every rank writes its own boxes, independently.

    Attributes and flushing are collective there, and only rank 0 publishes, so both are left to the caller.
    """

    is_safe_in_threads = True  # h5py has a lock of its own

    def __init__(self, obj: Any, spec: OutputSpec) -> None:
        from ..hdf5.file import driver_of

        if not obj:
            raise InputError("the h5py dataset's file is closed; keep it open during the call, or pass its name")
        super().__init__(obj, spec, obj.chunks)
        self.name = f"{obj.file.filename}:{obj.name}"
        self.near = folder_above(obj.file.filename)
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

    def _record(self, attrs: Mapping[str, Any]) -> None:
        from ..hdf5.file import write_attrs

        if not self.is_parallel:
            write_attrs(self.obj, attrs)
            self.obj.file.flush()

    def _attrs(self) -> Any:
        return {} if self.is_parallel else self.obj.attrs


class _ZarrArrayTarget(SlicedTarget):
    is_safe_in_threads = True

    def __init__(self, obj: Any, spec: OutputSpec) -> None:
        import zarr

        from ..zarr.nodes import folder_of, name_of, regular_chunks

        if (chunks := regular_chunks(obj)) is None:
            raise InputError(f"{name_of(obj)} has chunks of several sizes; give an array with a regular grid")
        super().__init__(obj, spec, obj.shards or chunks)
        self.name, self.folder = name_of(obj), folder_of(obj)
        self.array = zarr.Array(zarr.AsyncArray(obj.metadata, obj.store_path, {"write_empty_chunks": True}))
        self.near = folder_above(obj.store.root) if is_a(obj.store, "zarr.storage", "LocalStore") else None
        if self.folder:
            self.writers = "all ranks"

    def _obstacle(self) -> str | None:
        from ..zarr.nodes import object_codec

        if codec := object_codec(self.obj):
            return f"is encoded with {codec}, which is never run here; give an array of plain numbers"
        return "is open read-only; open it with mode 'r+'" if self.obj.read_only else None

    def _overlaps(self, source: Stored) -> bool:
        if self.folder:
            return any(Path(file).resolve().is_relative_to(self.folder.resolve()) for file in source.files)
        origin = origin_of(source)
        return is_a(origin, "zarr", "Array") and origin.path == self.obj.path and origin.store == self.obj.store

    def _record(self, attrs: Mapping[str, Any]) -> None:
        self.obj.update_attributes(dict(attrs))

    def _attrs(self) -> Any:
        return self.obj.attrs
