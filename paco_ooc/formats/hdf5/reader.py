"""HDF5 as input, and what is built on it: netCDF-4, MATLAB v7.3, GWOSC, NWB, Digital RF."""

from __future__ import annotations

import os
import threading
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import h5py
import numpy as np

from ...errors import InputError, MissingInputError, PacoError
from ...planning.boxes import box_shape
from ...signals.samples import Samples
from ...signals.stored import Stored
from ...system.arrays import Array, Box
from ..container import Entry, choose_signal, inner_name, no_such_array
from ..conventions import interpret, summary
from .file import (
    H5PY_ERRORS,
    Hdf5Container,
    driver_of,
    entries,
    entry_of,
    follow,
    has_signature,
    identity,
    open_file,
    reading,
)
from .storage import Chunks, contiguous_extents, holders

__all__ = ["describe", "from_dataset", "has_signature", "is_part_of", "open_stored", "reads_from"]


def open_stored(path: str, inner: str | None) -> Stored:
    with reading(path) as file:
        inner = _resolve(file, path, inner_name(inner or "/"))
        handle = _Handle(os.path.abspath(path), inner)
        entry = entry_of(file[inner], inner)  # first: HDF5 cannot list the attributes of a dataset opened with a prefix
        stored = _stored(_open_dataset(file, inner), entry, file, f"{path}:{inner}", handle.dataset)
    return replace(stored, files=list(dict.fromkeys([handle.path, *stored.files])), close=handle.close)


def from_dataset(dataset: h5py.Dataset) -> Stored:
    """A dataset that the caller holds open, and goes on holding."""
    if not dataset:
        raise InputError("the h5py dataset's file is closed; keep it open during the call, or pass its name")
    file, inner = dataset.file, dataset.name or "/(anonymous)"
    if driver_of(file) == "sec2" and file.mode != "r":
        file.flush()
    return _stored(dataset, entry_of(dataset, inner), file, f"{file.filename}:{inner}", lambda: dataset)


def describe(path: str) -> list[dict[str, Any]]:
    with reading(path) as file:
        return [summary(entry, Hdf5Container(file)) for entry in entries(file, "/")]


def is_part_of(dataset: h5py.Dataset, source: Stored) -> bool:
    """Whether `source` gets samples from `dataset`, by whatever links and mappings."""
    home = dataset.file.filename
    if not (os.path.exists(home) and any(os.path.samefile(path, home) for path in source.files)):
        return False
    if source.inner is None:
        return True  # it does not say which dataset of the file it reads
    for path in filter(has_signature, source.files):
        with reading(path) as file:
            found = isinstance(follow(file, source.inner), h5py.Dataset)
            if found and reads_from(_open_dataset(file, source.inner), dataset):
                return True
    return False


def reads_from(reader: h5py.Dataset, dataset: h5py.Dataset) -> bool:
    return identity(dataset) in (part for _, part in holders(reader, f"{reader.file.filename}:{reader.name}"))


def _open_dataset(file: h5py.File, inner: str) -> h5py.Dataset:
    """HDF5 seeks external storage in the current directory; files that travelled with this one come first."""
    dataset = file[inner]
    home = os.path.dirname(os.path.abspath(dataset.file.filename))
    if not dataset.external or not all(os.path.exists(os.path.join(home, name)) for name, _, _ in dataset.external):
        return dataset
    del dataset  # an open dataset keeps its prefix
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_efile_prefix(os.fsencode(home))
    try:
        return h5py.Dataset(h5py.h5d.open(file.id, inner.encode(), access))
    except H5PY_ERRORS:  # the caller has it open
        return file[inner]


def _resolve(file: h5py.File, path: str, inner: str) -> str:
    """The name of the dataset that `inner` is, or that is the signal of that group."""
    if isinstance(group := follow(file, inner), h5py.Group):
        inner = choose_signal(path if inner == "/" else f"{path}:{inner}", entries(group, inner))
    if isinstance(follow(file, inner), h5py.Dataset):
        return inner
    for step in map(str, [*reversed(PurePosixPath(inner).parents), inner][1:]):
        if (node := follow(file, step)) is None and (link := file.get(step, getlink=True)):
            raise MissingInputError(
                f"{path}:{step} is a link to {getattr(link, 'filename', path)}:{link.path}, which is missing or "
                "does not open; put that back, or name another array"
            )
        if not isinstance(node, h5py.Group):
            break
    raise no_such_array(path, inner, entries(file, "/"))


def _stored(
    dataset: h5py.Dataset, entry: Entry, file: h5py.File, name: str, opened: Callable[[], h5py.Dataset]
) -> Stored:
    """Nothing in the result refers to `dataset`: later reads ask `opened` for it."""
    dtype = entry.signal_dtype(name)
    files = [path for path in dict.fromkeys(path for path, _ in holders(dataset, name)) if os.path.isfile(path)]
    chunks = Chunks.of(dataset, dtype)
    extents = chunks.extents() if chunks else contiguous_extents(dataset, name)

    def read_box(box: Box) -> Array:
        try:
            if chunks and not extents:
                return chunks.read_box(box)
            return np.ascontiguousarray(opened()[box]).view(dtype).reshape(box_shape(box))
        except PacoError:
            raise
        except (*H5PY_ERRORS, zlib.error) as error:
            where = ", ".join(f"{part.start}:{part.stop}" for part in box)
            raise InputError(f"cannot read {name}[{where}]: the file is damaged or unreadable ({error})") from error

    stored = Stored(
        name, "hdf5", entry.shape, Samples(dtype), extents, read_box=read_box, chunks=entry.chunks, files=files
    )
    return interpret(replace(stored, inner=entry.name), entry, Hdf5Container(file))


class _Handle:
    """A dataset that is open only between a read and `close`, because an open file cannot gain an output."""

    def __init__(self, path: str, inner: str) -> None:
        self.path, self.inner = path, inner
        self._lock = threading.Lock()
        self._open: tuple[h5py.File, h5py.Dataset] | None = None

    def dataset(self) -> h5py.Dataset:
        with self._lock:
            if self._open is None:
                file = open_file(self.path)
                self._open = file, _open_dataset(file, self.inner)
            return self._open[1]

    def close(self) -> None:
        with self._lock:
            if self._open is not None:
                self._open[0].close()
                self._open = None
