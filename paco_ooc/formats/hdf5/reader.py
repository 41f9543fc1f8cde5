"""HDF5 as input, and what is built on it: netCDF-4, MATLAB v7.3, GWOSC, NWB, Digital RF."""

from __future__ import annotations

import itertools
import os
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import h5py
import numpy as np

from ...errors import InputError, MissingInputError, PacoError
from ...model.samples import Samples
from ...planning.boxes import box_shape
from ...signals.stored import Stored, unread
from ...system.arrays import Array, Box
from .. import grid
from ..container import Entry, inner_name
from ..conventions.meaning import interpret, summary
from ..guard import guarded
from ..signal_search import MOST_NAMES, choose_signal, no_such_array, too_many_names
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
from .storage import fast_path, holders


def open_stored(path: str, inner: str | None) -> Stored:
    with reading(path) as file:
        inner = _resolve(file, path, inner_name(inner or "/"))
        handle = _Handle(os.path.abspath(path), inner)
        entry = entry_of(file[inner], inner)  # first: HDF5 cannot list the attributes of a dataset opened with a prefix
        with handle.lent(_open_dataset(file, inner)) as dataset:
            stored = _stored(dataset, entry, file, f"{path}:{inner}", handle.dataset)
    return replace(stored, files=list(dict.fromkeys([handle.path, *stored.files])), close=handle.close)


def from_dataset(dataset: h5py.Dataset) -> Stored:
    """Describe a dataset that the caller holds open, and goes on holding."""
    if not dataset:
        raise InputError("the h5py dataset's file is closed; keep it open during the call, or pass its name")
    file, inner = dataset.file, dataset.name or "/(anonymous)"
    if driver_of(file) == "sec2" and file.mode != "r":
        file.flush()
    return _stored(dataset, entry_of(dataset, inner), file, f"{file.filename}:{inner}", lambda: dataset)


def describe(path: str, inner: str | None = None) -> list[dict[str, Any]]:
    """List a file's arrays, or if they are too many, those at `inner`."""
    with reading(path) as file:
        inner = inner_name(inner or "/") if _is_crowded(file) else "/"
        if isinstance(node := follow(file, inner), h5py.Dataset):
            return [summary(entry_of(node, inner), Hdf5Container(file))]
        found = _search(node, path, inner) if isinstance(node, h5py.Group) else ()
        return [summary(entry, Hdf5Container(file)) for entry in found]


def _is_crowded(group: h5py.Group) -> bool:
    """Counting names costs a small part of looking at what they name."""
    count = itertools.count(1)
    return len(group) > MOST_NAMES or bool(
        group.id.links.visit(lambda _: next(count) > MOST_NAMES or None, order=h5py.h5.ITER_NATIVE)
    )


def _search(group: h5py.Group, path: str, inner: str) -> Iterator[Entry]:
    if _is_crowded(group):
        raise too_many_names(path)
    return entries(group, inner)


def is_part_of(dataset: h5py.Dataset, source: Stored) -> bool:
    """Tell whether `source` gets samples from `dataset`, by whatever links and mappings."""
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
    """Return the name of the dataset that `inner` is, or that is the signal of that group."""
    if isinstance(group := follow(file, inner), h5py.Group):
        inner = choose_signal(path if inner == "/" else f"{path}:{inner}", _search(group, path, inner))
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
    raise no_such_array(path, inner, () if _is_crowded(file) else entries(file, "/"))


def _stored(
    dataset: h5py.Dataset, entry: Entry, file: h5py.File, name: str, opened: Callable[[], h5py.Dataset]
) -> Stored:
    """Nothing in the result refers to `dataset`: later reads ask `opened` for it."""
    dtype = entry.signal_dtype(name)
    files = [path for path in dict.fromkeys(path for path, _ in holders(dataset, name)) if os.path.isfile(path)]

    def through_h5py(box: Box) -> Array:
        return np.ascontiguousarray(opened()[box]).view(dtype).reshape(box_shape(box))

    read_box = _blaming(name, partial(grid.in_pieces, chunks=entry.chunks, dtype=dtype, read=through_h5py))
    fast = fast_path(dataset, name, dtype, opened, through_h5py)
    if fast and fast.read_box:
        fast = replace(fast, read_box=_blaming(name, fast.read_box))
    stored = Stored(name, "hdf5", entry.shape, Samples(dtype), read_box=read_box, chunks=entry.chunks, files=files)
    stored = guarded(stored, fast, "h5py")
    container = Hdf5Container(file)
    stored = interpret(replace(stored, inner=entry.name), entry, container)
    home = [path for path in [os.path.abspath(file.filename)] if os.path.isfile(path)]
    return replace(stored, behind=[unread(home, inner) for inner in container.consulted])


def _blaming(name: str, read: grid.Reader) -> grid.Reader:
    def read_box(box: Box) -> Array:
        try:
            return read(box)
        except PacoError:
            raise
        except (*H5PY_ERRORS, zlib.error) as error:
            where = f"{name}{grid.spelled(box)}"
            raise InputError(f"cannot read {where}: the file is damaged or unreadable ({error})") from error

    return read_box


class _Handle:
    """A dataset that is open only between a read and `close`, because an open file cannot gain an output."""

    def __init__(self, path: str, inner: str) -> None:
        self.path, self.inner = path, inner
        self._lock = threading.Lock()
        self._open: tuple[h5py.File, h5py.Dataset] | None = None

    @contextmanager
    def lent(self, dataset: h5py.Dataset) -> Iterator[h5py.Dataset]:
        """Within the block, reads use a dataset that is open already."""
        self._open = dataset.file, dataset
        try:
            yield dataset
        finally:
            self._open = None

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
