"""Arrays that a library caller holds: h5py, zarr, NumPy, xarray, dask, and whatever else can be sliced."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from ...errors import InputError
from ...signals.samples import Samples
from ...signals.stored import Stored
from ...system.arrays import Array, Box
from ..container import Entry, plain
from ..conventions import interpret
from .coordinates import coordinates_of
from .kinds import Held, arrays_behind, index_of, is_a, is_xarray, mapped_extents, shape_of, unwrapped
from .target import open_target

__all__ = ["open_stored", "open_target"]


def open_stored(obj: Any) -> Stored:
    if is_a(obj, "h5py", "Dataset"):
        from ..hdf5.reader import from_dataset

        stored = from_dataset(obj)
    elif is_a(obj, "zarr", "Array"):
        from ..zarr.reader import from_array

        stored = from_array(obj)
    elif isinstance(obj, list | tuple) and all(isinstance(item, Number) for item in obj):
        return open_stored(np.array(obj))
    else:
        stored = replace(_sliced(obj), behind=[] if isinstance(unwrapped(obj), np.ndarray) else _behind(obj))
    assert stored.read_box is not None
    return replace(stored, read_box=Held(unwrapped(obj), stored.read_box))


def _behind(obj: Any) -> list[Stored]:
    found = []
    for array in arrays_behind(obj):
        with suppress(InputError):  # not every part of a computation is a signal
            found.append(open_stored(array))
    return found


def _computed(part: Any) -> Array:
    items: Array = np.asanyarray(part.compute() if hasattr(part, "compute") else part)
    return items


def _sliced(obj: Any) -> Stored:
    shape, name, array = shape_of(obj), f"the {type(obj).__name__} given as input", unwrapped(obj)
    if np.ma.isMaskedArray(array) and array.mask is np.ma.nomask:
        array = array.data
    # What slicing returns is the truth: netCDF4 variables, for one, declare the type from before they unpack.
    first = _computed(array[index_of((slice(0, 1),) * len(shape))] if shape else array)
    masked = np.ma.isMaskedArray(first)
    sliced_as = np.dtype(np.float64) if masked and first.dtype.kind in "biu" else first.dtype
    labelled = is_xarray(obj)
    entry = Entry("/array", shape, sliced_as, plain(obj.attrs) if labelled else {})
    entry = replace(entry, dimensions=tuple(map(str, obj.dims)) if labelled else ())
    dtype = entry.signal_dtype(name)
    if masked and dtype.names:
        raise InputError(f"{name} is a masked array of pairs; convert it to a complex type")

    def read_box(box: Box) -> Array:
        items = _computed(array[index_of(box)]).astype(sliced_as, copy=False)
        return np.ascontiguousarray(np.ma.filled(items, np.nan) if masked else items).view(dtype)

    stored = Stored(name, "array", shape, Samples(dtype), read_box=read_box, chunks=_chunks(obj, len(shape)))
    stored = replace(stored, first_value=str(first.tolist()))
    if isinstance(array, np.ndarray) and not masked:
        stored = _in_place(stored, array)
    elif labelled and os.path.isfile(source := str(obj.encoding.get("source"))):
        stored = replace(stored, files=[source])
    return interpret(stored, entry, coordinates_of(obj))


def _in_place(stored: Stored, array: Array) -> Stored:
    """Touching a mapping counts against the budget, so a mapped file is read as a file."""
    if extents := mapped_extents(array):
        if isinstance(array, np.memmap) and array.flags.writeable:
            array.flush()  # for the sake of ranks on other nodes
        return replace(stored, extents=extents, order="C" if array.flags.c_contiguous else "F", files=extents.paths)
    if array.flags.c_contiguous and array.flags.aligned:
        stored = replace(stored, memory=np.asarray(array).view(stored.samples.dtype))
    file = getattr(array, "filename", None)
    return replace(stored, files=[str(file)] if file and os.path.isfile(file) else [])


def _chunks(obj: Any, ndim: int) -> tuple[int, ...] | None:
    """dask lists the sizes along each axis; a lazy xarray remembers those of its file."""
    encoding = obj.encoding if is_xarray(obj) and not obj._in_memory else {}
    chunks = getattr(obj, "chunks", None) or encoding.get("chunks") or encoding.get("chunksizes")
    if not isinstance(chunks, tuple | list) or len(chunks) != ndim:
        return None
    return tuple(int(np.max(sizes)) for sizes in chunks)
