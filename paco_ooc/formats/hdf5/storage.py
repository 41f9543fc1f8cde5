"""Where an HDF5 dataset's bytes are, and whether they are all there. HDF5 reads most absent bytes as zeros."""

from __future__ import annotations

import importlib
import os
import resource
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np
from h5py import h5s, h5t, h5z

from ...errors import InputError, MissingInputError
from ...system.extents import Extents
from .. import grid
from ..guard import FastPath
from .chunks import chunked_path, was_written
from .file import driver_of, filters_of, follow, identity, reading, tidy_at_exit

MOST_MAPPINGS = 100_000
DEEPEST_NESTING = 32


@dataclass
class _Walk:
    """Through a virtual dataset's sources, and theirs."""

    name: str
    within: list[Any] = field(default_factory=list)
    done: set[Any] = field(default_factory=set)
    """Each is looked into once: sources that share sources would otherwise multiply."""
    mappings: int = 0

    def enter(self, dataset: Any, mappings: int) -> None:
        self.within.append(dataset)
        self.mappings += mappings
        if self.mappings > MOST_MAPPINGS or len(self.within) > DEEPEST_NESTING:
            raise InputError(
                f"{self.name} is a virtual dataset beyond the limit of {MOST_MAPPINGS:,} mappings, nested "
                f"{DEEPEST_NESTING} deep; name the files themselves with a pattern"
            )

    def leave(self) -> None:
        self.done.add(self.within.pop())


def has_filter(code: int) -> bool:
    if not h5z.filter_avail(code):
        with suppress(ImportError):
            importlib.import_module("hdf5plugin")  # registers its filters
    return bool(h5z.filter_avail(code))


def holders(dataset: h5py.Dataset, name: str, walk: _Walk | None = None) -> Iterator[tuple[str, Any]]:
    """Yield the files that hold a dataset's samples, each with the `identity` of the dataset in it, if it is HDF5.

    Refuses a dataset that could not be read in full.
    """
    walk = walk or _Walk(name)
    if (this := identity(dataset)) in walk.within:
        raise InputError(f"{name} is a virtual dataset that is made from itself")
    yield os.path.abspath(dataset.file.filename), this
    for code, label in filters_of(dataset).items():
        if not has_filter(code):
            raise InputError(
                f"{name} is compressed with {label} (HDF5 filter {code}), which is not installed; "
                "`pip install 'paco-ooc[hdf5plugin]'` adds the common filters"
            )
    if dataset.is_virtual:
        tidy_at_exit()
        if this not in walk.done:
            walk.enter(this, dataset.id.get_create_plist().get_virtual_count())
            yield from _virtual_holders(dataset, name, walk)
            walk.leave()
    elif dataset.external:
        yield from ((path, None) for path in _external_extents(dataset, name).paths)
    elif dataset.shape is not None and all(dataset.shape) and not was_written(dataset):
        raise InputError(f"{name} was created but never written, so it holds no samples")


def _virtual_holders(dataset: h5py.Dataset, name: str, walk: _Walk) -> Iterator[tuple[str, Any]]:
    plist, home = dataset.id.get_create_plist(), dataset.file.filename
    mappings = range(plist.get_virtual_count())
    # HDF5 keeps every source open, and takes one that it has no descriptor for as missing.
    count = len({plist.get_virtual_filename(index) for index in mappings})
    if count + len(os.listdir("/proc/self/fd")) + 64 > resource.getrlimit(resource.RLIMIT_NOFILE)[0] >= 0:
        raise InputError(
            f"{name} is a virtual dataset of {count} files, more than can be open at once; "
            "raise `ulimit -n`, or name the files themselves with a pattern"
        )
    if not mappings or driver_of(dataset.file) == "fileobj":
        raise InputError(f"{name} is a virtual dataset whose sources cannot be reached; name the file that has them")
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").split(":")
    folders = [*filter(None, prefixes), os.fsdecode(dataset.id.get_access_plist().get_virtual_prefix())]
    folders = [*filter(None, folders), os.path.dirname(home), ""]

    for index in mappings:
        stated, inner = plist.get_virtual_filename(index), plist.get_virtual_dsetname(index)
        if "%b" in stated + inner:
            raise InputError(f"{name} is a virtual dataset of numbered files; name the files themselves with a pattern")
        stated, inner = stated.replace("%%", "%"), inner.replace("%%", "%")
        tail = os.path.basename(stated) if os.path.isabs(stated) else stated
        places = [stated] * os.path.isabs(stated) + [os.path.join(folder, tail) for folder in folders]
        path = home if stated == "." else next(filter(os.path.exists, places), None)
        if path is None:
            raise MissingInputError(f"{name} is a virtual dataset, and its source {stated} is missing; put it back")
        with nullcontext(dataset.file) if stated == "." else reading(path) as file:
            if not isinstance(source := follow(file, inner), h5py.Dataset):
                raise MissingInputError(f"{name} is a virtual dataset, and its source {path}:{inner} is missing")
            if not _covers(source, plist.get_virtual_srcspace(index), plist.get_virtual_vspace(index)):
                raise InputError(f"{name} is a virtual dataset that needs more than its source {path}:{inner} holds")
            yield os.path.abspath(path), None
            yield from holders(source, f"{path}:{inner}, a source of {name},", walk)


def _covers(source: h5py.Dataset, taken: h5s.SpaceID, placed: h5s.SpaceID) -> bool:
    if taken.get_select_type() == h5s.SEL_ALL:
        return bool(source.size >= placed.get_select_npoints())
    if taken.is_regular_hyperslab() and h5s.UNLIMITED in sum(taken.get_regular_hyperslab(), ()):
        return True  # it takes whatever there is
    last = taken.get_select_bounds()[1]
    return len(last) == source.ndim and all(index < length for index, length in zip(last, source.shape, strict=True))


def _external_extents(dataset: h5py.Dataset, name: str) -> Extents:
    prefix = os.fsdecode(dataset.id.get_access_plist().get_efile_prefix())
    left, pieces = dataset.size * dataset.id.get_type().get_size(), []
    for stated, offset, size in dataset.external:
        if length := min(size, left):
            path = os.path.abspath(os.path.join(prefix, stated))
            if not os.path.isfile(path):
                raise MissingInputError(f"{name} keeps its samples in {stated}, which is missing; put it back")
            if (found := os.path.getsize(path)) < offset + length:
                raise InputError(f"{path}, which holds {name}, is truncated: {found} bytes of {offset + length}")
            pieces.append((path, offset, length))
            left -= length
    paths, offsets, lengths = zip(*pieces, strict=True)
    return Extents(paths, np.arange(len(paths)), np.array(offsets, np.int64), np.array(lengths, np.int64))


def _is_raw(dataset: h5py.Dataset) -> bool:
    """Tell whether the file is an ordinary one, in which each item has the very bytes of the dataset's dtype."""
    stored, path = dataset.id.get_type(), dataset.file.filename
    native_complex = stored.get_class() == getattr(h5t, "COMPLEX", None)
    if driver_of(dataset.file) != "sec2" or not (
        native_complex or stored == h5t.py_create(dataset.dtype, logical=True)
    ):
        return False
    # A caller's handle can outlive the name that it was opened by.
    return os.path.exists(path) and os.path.samestat(os.stat(path), os.fstat(dataset.file.id.get_vfd_handle()))


def fast_path(
    dataset: h5py.Dataset, name: str, dtype: np.dtype[Any], opened: Callable[[], h5py.Dataset], library: grid.Reader
) -> FastPath | None:
    """Return a way around h5py, if there is one. Later reads ask `opened` for the dataset."""
    if not _is_raw(dataset):
        return None
    if dataset.chunks:
        return chunked_path(dataset, dtype, opened, library)
    if dataset.external:
        return FastPath("external", _external_extents(dataset, name))
    layout = dataset.id.get_create_plist().get_layout()
    if layout != h5py.h5d.CONTIGUOUS or dataset.id.get_storage_size() != dataset.nbytes:
        return None
    extents = Extents.single(os.path.abspath(dataset.file.filename), dataset.id.get_offset(), dataset.nbytes)
    return FastPath("contiguous", extents)
