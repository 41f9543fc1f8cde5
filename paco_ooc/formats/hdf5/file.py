"""Opening an HDF5 file to read, and looking around in it."""

from __future__ import annotations

import atexit
import errno
import functools
import gc
import os
import posixpath
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py._objects import phil

from ...errors import InputError, MissingInputError, PacoError
from ...model.record import from_netcdf, has_record
from ..container import UNFINISHED, Container, Entry, plain
from ..signatures import superblock_offset
from .edit import recover

H5PY_ERRORS = (OSError, RuntimeError, KeyError, ValueError, TypeError)
"""h5py has no exception of its own: a damaged file raises any of these."""
H5PY_LOCK = phil
"""h5py 3.12 takes it for every call but those on raw chunks, and two threads inside HDF5 corrupt its state."""

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524)  # 524 is the kernel's own ENOTSUPP
_DIMENSION_NAMES = ("DIMENSION_LABELS", "DasDimensions", "Dimensions")
_BOOKKEEPING = ("DIMENSION_LIST", "REFERENCE_LIST")


def has_signature(path: str | Path) -> bool:
    if not os.path.isfile(path):  # to open a pipe would wait for a writer
        return False
    try:
        with open(path, "rb") as file:
            return superblock_offset(file.fileno()) is not None
    except OSError:
        return False


def open_file(path: str | Path) -> h5py.File:
    """Open a file with no chunk cache. If this process has it open for writing, the mode is "r+" and it is flushed."""
    if not os.path.exists(path):
        raise MissingInputError(f"{path} does not exist")
    if not os.path.isfile(path):
        raise InputError(f"cannot open {path}: it is not a regular file; name an HDF5 file")
    recover(Path(path).resolve())
    try:
        file = _open_with_any_locking(path)
    except OSError as error:
        raise InputError(f"cannot open {path}: {_cause(path, error)}") from error
    if file.mode != "r":
        file.flush()
    return file


def _open_with_any_locking(path: str | Path) -> h5py.File:
    """HDF5 shares one handle in a process, so the setting must be that of any handle the caller holds."""
    for locking in (None, False, True):
        try:
            return h5py.File(path, "r", locking=locking, rdcc_nbytes=0)
        except OSError as error:
            if error.errno not in _NO_LOCKS and "values don't match" not in str(error):
                raise
    return h5py.File(path, "r", locking="best-effort", rdcc_nbytes=0)


def _cause(path: str | Path, error: OSError) -> str:
    if error.errno == errno.EAGAIN:
        return "another program has it open for writing; wait for that one to close it"
    if error.errno:
        return os.strerror(error.errno)
    if "truncated file" in str(error):
        return "the file is truncated; copy or download it again"
    if "already open for write" in str(error):
        return "a program is writing it, or died doing so; in that case `h5clear -s` makes it readable"
    return f"the file is damaged ({error})" if has_signature(path) else "it is not an HDF5 file"


@contextmanager
def reading(path: str | Path) -> Iterator[h5py.File]:
    """Open a file for a block in which whatever h5py raises is blamed on the file."""
    with open_file(path) as file:
        try:
            yield file
        except PacoError:
            raise
        except H5PY_ERRORS as error:
            raise InputError(f"cannot read {path}: the file is damaged ({error})") from error


def driver_of(file: h5py.File) -> str:
    """`File.driver` copies the communicator of an mpio file, which hangs unless every rank asks."""
    if h5py.get_config().mpi:
        with suppress(*H5PY_ERRORS):
            file.id.get_mpi_atomicity()  # only an mpio file has any
            return "mpio"
    return str(file.driver)


def attrs_of(node: h5py.HLObject) -> dict[str, Any]:
    found = {}
    for key in node.attrs:
        if key not in _BOOKKEEPING:
            with suppress(OSError, TypeError):  # a type that NumPy has no match for
                value = node.attrs[key]
                found[plain(key)] = None if isinstance(value, h5py.Empty) else plain(value)
    if has_record(found):
        return found
    return {key: value if key in _DIMENSION_NAMES else _lone_text(value) for key, value in found.items()}


def _lone_text(value: Any) -> Any:
    """netCDF stores a string, as any text but ASCII is, as a list of one."""
    return value[0] if isinstance(value, list) and len(value) == 1 and isinstance(value[0], str) else value


def write_attrs(node: h5py.HLObject, attrs: Mapping[str, Any]) -> None:
    for key, value in attrs.items():
        if isinstance(value, str):  # as bytes, since a file's name need not be valid UTF-8
            node.attrs.create(key, value.encode(errors="surrogateescape"), dtype=h5py.string_dtype())
        else:
            node.attrs[key] = h5py.Empty("f8") if value is None else value


def filters_of(dataset: h5py.Dataset) -> dict[int, str]:
    """Return the numbers and names of a dataset's filters, in the order of encoding."""
    plist = dataset.id.get_create_plist()
    filters = [plist.get_filter(index) for index in range(plist.get_nfilters())]
    known = {h5py.h5z.FILTER_DEFLATE: "gzip", 32001: "blosc", 32004: "lz4", 32015: "zstd"}
    return {code: known.get(code) or plain(name).split(";")[0] or f"filter {code}" for code, _, _, name in filters}


@functools.cache
def tidy_at_exit() -> None:
    """Close the creation property lists of virtual datasets before HDF5's own exit handler, which crashes on them.

    h5py keeps one with each Dataset, and Python does not free all objects as it ends: not the frames of an error in a
    daemon thread, nor any reference cycle once the garbage collector is frozen, as the command line's is.
    """

    @atexit.register
    def close_lists() -> None:
        gc.unfreeze()
        for each in gc.get_objects():
            if type(each) is h5py.h5p.PropDCID and each.valid and each.get_layout() == h5py.h5d.VIRTUAL:
                each.close()


def entry_of(dataset: h5py.Dataset, name: str) -> Entry:
    if dataset.is_virtual:
        tidy_at_exit()
    attrs = attrs_of(dataset)
    attrs = from_netcdf(attrs) if has_record(attrs) else attrs
    try:
        dtype = dataset.dtype
    except (TypeError, ValueError):  # a type that NumPy has no match for
        dtype = np.dtype(f"V{dataset.id.get_type().get_size()}")
    return Entry(
        name,
        shape=(0,) if dataset.shape is None else dataset.shape,
        dtype=dtype,
        attrs=attrs,
        dimensions=_dimensions(dataset, attrs),
        chunks=dataset.chunks,
        compression="+".join(filters_of(dataset).values()) or None,
        fill=fill_of(dataset) if dtype.kind == "f" else None,
        is_coordinate=attrs.get("CLASS") == "DIMENSION_SCALE",
    )


def fill_of(dataset: h5py.Dataset) -> Any:
    """Return the value of an item that was never written."""
    if dataset.id.get_create_plist().fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED:
        return dataset.fillvalue
    return np.zeros((), dataset.dtype)[()]


def _dimensions(dataset: h5py.Dataset, attrs: Mapping[str, Any]) -> tuple[str, ...]:
    for key in _DIMENSION_NAMES:
        if isinstance(names := attrs.get(key), list) and len(names) == dataset.ndim:
            return tuple(map(str, names))
    with suppress(*H5PY_ERRORS):  # no scales, or references that a copy has broken
        scales = dataset.attrs["DIMENSION_LIST"]
        return tuple(posixpath.basename(dataset.file[refs[0]].name) if len(refs) else "" for refs in scales)
    return ()


def follow(group: h5py.Group, name: str) -> h5py.HLObject | None:
    """Return what `name` leads to, if anything."""
    try:
        return group.get(name)
    except RuntimeError:  # a circle of links
        return None


def entries(top: h5py.Group, prefix: str) -> Iterator[Entry]:
    """Yield every dataset under `top` once, whatever links lead to it, and every link to a file that won't open."""
    seen, groups = {identity(top)}, [(prefix, top)]
    for prefix, group in groups:
        links = {key: group.get(key, getlink=True) for key in group if isinstance(key, str)}
        for key in sorted(links, key=lambda key: not isinstance(links[key], h5py.HardLink)):
            name = posixpath.join(prefix, key)
            if key.startswith(UNFINISHED) or name in ("/#refs#", "/#subsystem#"):  # the last two are MATLAB's own
                continue
            node = follow(group, key)
            if node is None and isinstance(links[key], h5py.ExternalLink):
                yield Entry.unreadable(name, f"a link to {links[key].filename}")
            elif node is not None and (own := identity(node)) not in seen:
                seen.add(own)
                if isinstance(node, h5py.Dataset):
                    yield entry_of(node, name)
                elif isinstance(node, h5py.Group):
                    groups.append((name, node))


def status_of(file: h5py.File) -> os.stat_result | None:
    """Return None if the file is in memory. Its name may be relative to a folder that the program has since left."""
    with suppress(OSError):
        return os.fstat(file.id.get_vfd_handle()) if driver_of(file) == "sec2" else os.stat(file.filename)
    return None


def identity(node: h5py.HLObject) -> tuple[Any, ...]:
    """Return a key that is the same for one object under any of its names, through any handle."""
    info = h5py.h5g.get_objinfo(node.id)
    if (status := status_of(node.file)) is None:
        return info.fileno, info.objno
    return status.st_dev, status.st_ino, info.objno


class Hdf5Container(Container):
    def __init__(self, file: h5py.File) -> None:
        self.file, self._path = file, os.path.abspath(file.filename)
        self._attrs: dict[str, Mapping[str, Any]] = {}
        """Each convention asks for the same few groups' attributes, which are slow to read."""

    def attrs(self, name: str) -> Mapping[str, Any]:
        if name not in self._attrs:
            node = follow(self.file, name)
            self._attrs[name] = {} if node is None else attrs_of(node)
        return self._attrs[name]

    def array(self, name: str) -> Any:
        node = follow(self.file, name)
        numeric = isinstance(node, h5py.Dataset) and node.shape is not None and node.dtype.kind in "iuf"
        if numeric and node is not None and not has_record(node.attrs):
            self.consulted.add(name)
        return node if numeric else None

    def label(self, name: str) -> tuple[Entry, Any] | None:
        node = follow(self.file, name)
        return (entry_of(node, name), node) if isinstance(node, h5py.Dataset) else None

    def scales(self, entry: Entry) -> list[tuple[str, int | None]]:
        with suppress(*H5PY_ERRORS):  # no scales, or references that a copy has broken
            listed = self.file[entry.name].attrs["DIMENSION_LIST"]
            return [(str(self.file[scale].name), axis) for axis, scales in enumerate(listed) for scale in scales]
        return []

    @contextmanager
    def reopened(self) -> Iterator[Container]:
        with nullcontext(self.file) if self.file else reading(self._path) as file:
            yield Hdf5Container(file)
