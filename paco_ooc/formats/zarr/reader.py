"""zarr 2 and 3 as input: a folder, a zip file or a URL."""

from __future__ import annotations

import base64
import functools
import math
import os
import posixpath
import struct
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.core.sync import collect_aiterator
from zarr.storage import FsspecStore, LocalStore, ZipStore

from ...errors import InputError, MissingInputError, PacoError
from ...signals.samples import Samples
from ...signals.stored import Stored, unread
from ...system.arrays import Array, Box
from .. import grid
from ..container import UNFINISHED, Container, Entry, choose_signal, inner_name, item_dtype, no_such_array, plain
from ..conventions.meaning import interpret, summary
from ..guard import guarded
from ..searches import MOST_NAMES, too_many_names
from .chunks import ChunkFiles, codec_names, mapped
from .folder import Folder
from .metadata import DOCUMENTS, read_node

_OBJECT_CODECS = ("pickle", "json", "msgpack", "vlen")


def open_stored(path: str, inner: str | None) -> Stored:
    with _reading(path) as (root, start):
        inner = inner_name(inner or "/")
        node = _node(root, inner_name(f"{start}/{inner}"))
        if node is None:
            raise no_such_array(path, inner, _found(_node(root, start), "/") or ())
        if isinstance(node, zarr.Group):
            inner = choose_signal(path if inner == "/" else f"{path}:{inner}", _search(node, path, inner))
        whole = inner_name(f"{start}/{inner}")
        return _stored(_node(root, whole), root, path if inner == "/" else f"{path}:{inner}", whole)


def from_array(array: zarr.Array[Any]) -> Stored:
    """An array that the caller holds."""
    with _blaming(name := name_of(array)):
        try:
            root = zarr.open_group(array.store, mode="r", use_consolidated=False)
        except (OSError, ValueError):  # it is in no group
            root = None
        return _stored(array, root, name, array.name)


def describe(path: str, inner: str | None = None) -> list[dict[str, Any]]:
    """Its arrays at or under `inner`."""
    with _reading(path) as (root, start):
        inner = inner_name(inner or "/")
        node = _node(root, inner_name(f"{start}/{inner}"))
        return [
            summary(replace(entry, name=inner_name(f"{start}/{entry.name}")), ZarrContainer(root))
            | {"name": entry.name}
            for entry in _search(node, path, inner)
        ]


def name_of(array: zarr.Array[Any]) -> str:
    folder = folder_of(array)
    return str(folder) if folder else f"a zarr array in a {type(array.store).__name__}"


def folder_of(array: zarr.Array[Any]) -> Path | None:
    """Where it is, if on a filesystem."""
    store = array.store
    if isinstance(store, FsspecStore) and "file" in getattr(store.fs, "sync_fs", store.fs).protocol:
        return Path(store.path.removeprefix("file://"), array.path).absolute()
    return (store.root / array.path).absolute() if isinstance(store, LocalStore) else None


@contextmanager
def _blaming(name: str, part: str = "") -> Iterator[None]:
    """Stores and codecs are plug-ins, which raise whatever they like."""
    try:
        yield
    except (PacoError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"reading {name} needs a package that is not installed: {error}") from error
    except Exception as error:
        raise InputError(
            f"cannot read {name}{part}: it is damaged or unreadable ({type(error).__name__}: {error})"
        ) from error


@contextmanager
def _reading(path: str) -> Iterator[tuple[Any, str]]:
    """The outermost group that holds `path`, or else the bare array, and the name of `path` inside it."""
    with _blaming(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # zarr remarks on every stray file, and on types that are not yet specified
        store, top, start = _store(path)
        try:
            # Consolidated metadata may be stale, but is all there is where a server lists nothing.
            options: dict[str, Any] = {} if "://" in path else {"use_consolidated": False}
            root = zarr.open(store, mode="r", path=top, **options)
        except FileNotFoundError as error:
            if "://" in path:
                raise MissingInputError(f"there is no zarr array or group at {path}") from error
            raise InputError(f"{path} is not a zarr array or group: it has no zarr.json, .zarray or .zgroup") from error
        yield root, start


def _store(path: str) -> tuple[Any, str, str]:
    """A store, the root's place in it, and the name of `path` from that root."""
    if "://" in path:
        return FsspecStore.from_url(path, read_only=True), "", "/"
    if not os.path.exists(path):
        raise MissingInputError(f"{path} does not exist")
    top = folder = Path(os.path.abspath(path))
    if folder.is_file():
        with zipfile.ZipFile(folder) as archive:  # `zip -r` puts the store in a folder of its own
            documents = [name for name in archive.namelist() if posixpath.basename(name) in DOCUMENTS]
        return ZipStore(folder, mode="r"), min(map(posixpath.dirname, documents), key=len, default=""), "/"
    while read_node(top) and top != top.parent and (above := read_node(top.parent)) and above.is_group:
        top = top.parent
    return LocalStore(top, read_only=True), "", inner_name(str(folder.relative_to(top)))


def _node(root: Any, name: str) -> Any:
    if name == "/":
        return root
    return root.get(name.lstrip("/")) if isinstance(root, zarr.Group) else None


def _keys(group: zarr.Group) -> list[str]:
    listed = group.metadata.consolidated_metadata
    keys = listed.metadata if listed else collect_aiterator(group.store.list_dir(group.path))
    return sorted(key for key in keys if key not in DOCUMENTS and not key.startswith((".z", UNFINISHED)))


def _search(node: Any, path: str, inner: str) -> list[Entry]:
    if (found := _found(node, inner)) is None:
        raise too_many_names(path)
    return found


def _found(node: Any, name: str) -> list[Entry] | None:
    """The arrays at or under `node`. None as soon as the groups that were listed hold too many names."""
    found, names, nodes = [], 0, [(name, node)]
    while nodes:
        name, node = nodes.pop()
        if isinstance(node, zarr.Array):
            found.append(_entry(node, name))
        elif node is not None:
            if (names := names + len(keys := _keys(node))) > MOST_NAMES:
                return None
            for key in keys:
                try:
                    nodes.append((posixpath.join(name, key), node.get(key)))
                except ValueError as error:  # a type or a codec that zarr does not know
                    found.append(Entry.unreadable(posixpath.join(name, key), str(error)))
    return sorted(found, key=lambda entry: entry.name.split("/"))


def _entry(array: zarr.Array[Any], name: str) -> Entry:
    attrs = plain(array.attrs.asdict())
    dimensions = getattr(array.metadata, "dimension_names", None) or attrs.pop("_ARRAY_DIMENSIONS", ())
    fill: Any = array.metadata.fill_value
    if isinstance(packed := attrs.get("_FillValue"), str) and packed.endswith("="):  # a float, as xarray spells it
        attrs["_FillValue"] = plain(struct.unpack("<d", base64.b64decode(packed))[0])
    # In format 2 xarray keeps _FillValue as the fill value; but 0 is also zarr's default, and ordinary data.
    cf = array.metadata.zarr_format == 2 and dimensions and array.dtype.kind in "iuf" and fill is not None
    if cf and math.isfinite(fill) and (fill != 0 or {"scale_factor", "add_offset"} & attrs.keys()):
        attrs.setdefault("_FillValue", plain(fill))
    codecs = [codec for codec in codec_names(array) if codec != "bytes"]
    return Entry(
        name,
        array.shape,
        array.dtype,
        attrs,
        dimensions=tuple(str(dimension or "") for dimension in dimensions) if len(dimensions) == array.ndim else (),
        chunks=regular_chunks(array),
        compression="+".join(codecs) or None,
        fill=fill,
    )


def regular_chunks(array: zarr.Array[Any]) -> tuple[int, ...] | None:
    try:
        return array.chunks
    except NotImplementedError:
        return None


def object_codec(array: zarr.Array[Any]) -> str | None:
    return next((name for name in codec_names(array) if any(word in name for word in _OBJECT_CODECS)), None)


def _stored(array: zarr.Array[Any], root: Any, name: str, inner: str) -> Stored:
    entry = _entry(array, inner)
    dtype = entry.signal_dtype(name)
    if codec := object_codec(array):
        raise InputError(f"{name} is encoded with {codec}, which is never run here; store it as plain numbers")
    place = folder_of(array)
    folder = Folder(array, place, entry.chunks) if place else None
    files = folder.files if folder else [str(array.store.path)] if isinstance(array.store, ZipStore) else []
    chunks = ChunkFiles.of(array, folder) if folder and entry.chunks else None
    if chunks:
        dtype = chunks.fill.dtype
        if entry.is_our_output and (entry.fill is None or (dtype.kind in "fc" and np.isnan(entry.fill))):
            chunks.folder.require_whole(name)

    def blaming(read: grid.Reader) -> grid.Reader:
        def read_box(box: Box) -> Array:
            with _blaming(name, grid.spelled(box)):
                return read(box)

        return read_box

    def through(source: zarr.Array[Any]) -> grid.Reader:
        def read(box: Box) -> Array:
            if folder:
                folder.check(box)
            items = np.ascontiguousarray(source[box])
            return items.view(item_dtype(items.dtype) or dtype).astype(dtype, copy=False)

        return blaming(functools.partial(grid.in_pieces, chunks=entry.chunks, dtype=dtype, read=read))

    stored = Stored(name, "zarr", array.shape, Samples(dtype), read_box=through(array), chunks=entry.chunks)
    stored = replace(stored, files=files, inner=inner)
    if chunks:
        twin = None if chunks.codec else mapped(array)
        fast = chunks.fast_path(is_mapped=twin is not None)
        fast = replace(fast, read_box=fast.read_box and blaming(fast.read_box))
        stored = guarded(stored, fast, "zarr", None if twin is None else through(twin))
    container = ZarrContainer(root)
    stored = interpret(stored, entry, container)
    return replace(stored, behind=[unread([str(folder)]) for folder in container.consulted_folders()])


class ZarrContainer(Container):
    def __init__(self, root: Any) -> None:
        self._root = root
        self._node = functools.cache(self._readable_node)

    def _readable_node(self, name: str) -> Any:
        try:
            return _node(self._root, name)
        except ValueError:  # a neighbour that zarr cannot read says nothing about the signal
            return None

    def attrs(self, name: str) -> Mapping[str, Any]:
        node = self._node(name)
        return {} if node is None else plain(node.attrs.asdict())

    def array(self, name: str) -> Any:
        node = self._node(name)
        if not (isinstance(node, zarr.Array) and node.dtype.kind in "iuf" and not object_codec(node)):
            return None
        if "paco_ooc_format" not in node.attrs:
            self.consulted.add(name)
        return node

    def consulted_folders(self) -> list[Path]:
        return [folder for name in self.consulted if (folder := folder_of(self._node(name)))]

    def label(self, name: str) -> tuple[Entry, Any] | None:
        node = self._node(name)
        is_safe = isinstance(node, zarr.Array) and object_codec(node) in (None, "vlen-utf8")
        return (_entry(node, name), node) if is_safe else None
