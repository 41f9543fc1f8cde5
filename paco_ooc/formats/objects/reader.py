"""Arrays that a library caller holds: h5py, zarr, NumPy, xarray, dask, netCDF4, pandas, and whatever can be sliced."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from ...model.samples import Samples
from ...planning.boxes import Chunking
from ...signals.stored import Stored
from ...system import errands, warn
from ...system.arrays import Array, Box
from ..container import Entry, plain
from ..conventions.meaning import interpret
from ..conventions.netcdf import meant_dtype
from .coordinates import coordinates_of, pandas_dimensions
from .kinds import (
    Held,
    data_and_mask,
    h5py_dataset,
    is_a,
    is_netcdf4,
    is_pandas,
    is_xarray,
    largest_block,
    shape_of,
    unwrapped,
)
from .mapped_files import MappedFile
from .slicing import Parts
from .survey import Survey, stored_behind

_APPLIED_BY_NETCDF4 = frozenset(("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"))


def open_stored(obj: Any) -> Stored:
    if (dataset := h5py_dataset(obj)) is not None:
        from ..hdf5.reader import from_dataset

        obj, stored = dataset, from_dataset(dataset)
    elif is_a(obj, "zarr", "Array"):
        from ..zarr.reader import from_array

        stored = from_array(obj)
    elif isinstance(obj, list | tuple) and all(isinstance(item, Number) for item in obj):
        return open_stored(np.array(obj))
    else:
        stored = _sliced(obj)
    assert stored.read_box is not None
    return replace(stored, read_box=Held(unwrapped(obj), stored.read_box))


def _sliced(obj: Any) -> Stored:
    shape, name, array = shape_of(obj), f"the {type(obj).__name__} given as input", unwrapped(obj)
    survey = Survey() if isinstance(array, np.ndarray) else Survey.of(array)
    parts = Parts(array, shape, name, survey)
    entry = _labelled(Entry("/array", shape, parts.dtype, {}), obj, name)
    dtype = entry.signal_dtype(name)

    def read_box(box: Box) -> Array:
        return parts.read(box).view(dtype)

    # The copy is for an object that fills one buffer again and again.
    read = read_box if survey.is_safe_in_threads else errands.on_this_thread(lambda box: read_box(box).copy())
    stored = Stored(name, "array", shape, Samples(dtype), read_box=read, chunks=_chunks(obj, len(shape)))
    stored = _with_room_for(largest_block(obj), stored)
    stored = replace(stored, first_value=str(parts.first.tolist()), behind=stored_behind(survey, open_stored))
    if isinstance(array, np.ndarray):
        stored = _in_place(stored, array)
    elif is_xarray(obj) and os.path.isfile(source := str(obj.encoding.get("source"))):
        stored = replace(stored, files=[source])
    stored = interpret(stored, entry, coordinates_of(obj))
    stored = replace(stored, units="" if _is_left_packed(obj) else parts.unit or stored.units)
    if is_a(obj, "pandas", "DataFrame") and stored.time.axis is None and shape[0] > 1:
        stored = replace(stored, time=replace(stored.time, axis=0))
    return stored


def _is_left_packed(obj: Any) -> bool:
    """Return whether it is a netCDF4 variable that was told not to scale its items, which then have no unit."""
    is_unscaled = is_netcdf4(obj) and not getattr(obj, "scale", True)
    return is_unscaled and not {"scale_factor", "add_offset"}.isdisjoint(obj.ncattrs())


def _with_room_for(block: int, stored: Stored) -> Stored:
    """Make the chunks as large as the block that they are computed from, so that a plan leaves room for that."""
    if not (block and stored.chunks and math.prod(stored.shape)):
        return stored
    chunking = Chunking(stored.shape, stored.chunks, stored.samples.dtype.itemsize)
    return replace(stored, chunks=chunking.grid(block).box_shape)


def _labelled(entry: Entry, obj: Any, name: str) -> Entry:
    """Return the entry with the object's attributes and the names of its axes."""
    if is_xarray(obj):
        return replace(entry, attrs=plain(obj.attrs), dimensions=tuple(map(str, obj.dims)))
    if is_pandas(obj):
        return replace(entry, dimensions=pandas_dimensions(obj))
    if not is_netcdf4(obj):
        return entry
    attrs = plain({key: getattr(obj, key) for key in obj.ncattrs()})
    if getattr(obj.dtype, "kind", "") == "u" and meant_dtype(attrs, obj.dtype).kind == "i":
        warn.later(f"{name} has _Unsigned = false, which netCDF4 ignores; name its file to read it as signed")
    attrs = {key: value for key, value in attrs.items() if key not in _APPLIED_BY_NETCDF4}
    return replace(entry, attrs=attrs, dimensions=tuple(obj.dimensions))


def _in_place(stored: Stored, array: Array) -> Stored:
    """Touching a mapping counts against the budget, so a mapped file is read as a file."""
    data, mask = data_and_mask(array)
    is_plain = mask is None or mask is np.ma.nomask
    if file := MappedFile.behind(data):
        if isinstance(array, np.memmap) and array.flags.writeable:
            array.flush()  # for the sake of ranks on other nodes
        extents = file.extents(data) if is_plain else None
        is_fortran = extents is not None and not data.flags.c_contiguous
        return replace(stored, extents=extents, order="F" if is_fortran else "C", files=[file.path])
    if is_plain and data.flags.c_contiguous and data.flags.aligned:
        stored = replace(stored, memory=data.view(stored.samples.dtype))
    name = getattr(array, "filename", None)
    return replace(stored, files=[str(name)] if name and os.path.isfile(name) else [])


def _chunks(obj: Any, ndim: int) -> tuple[int, ...] | None:
    """dask lists the sizes along each axis; a lazy xarray remembers those of its file."""
    encoding = obj.encoding if is_xarray(obj) and not obj._in_memory else {}
    chunks = obj.chunking() if is_a(obj, "netCDF4", "Variable") else getattr(obj, "chunks", None)
    if not isinstance(chunks, tuple | list):
        chunks = encoding.get("chunks") or encoding.get("chunksizes")
    if not isinstance(chunks, tuple | list) or len(chunks) != ndim:
        return None
    return tuple(int(np.max(sizes)) for sizes in chunks)
