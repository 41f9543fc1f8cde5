"""zarr 2 and 3 as input: a folder, a zip file or a URL."""

from __future__ import annotations

import functools
import os
import posixpath
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.core.sync import collect_aiterator
from zarr.storage import FsspecStore, LocalStore, ZipStore

from ...errors import InputError, MissingInputError, PacoError
from ...model.samples import Samples
from ...signals.stored import Stored, unread
from ...system.arrays import Array, Box
from .. import grid
from ..container import UNFINISHED, Entry, inner_name, item_dtype
from ..conventions.meaning import interpret, summary
from ..guard import guarded
from ..signal_search import MOST_NAMES, choose_signal, no_such_array, too_many_names
from .chunks import ChunkFiles, mapped
from .folder import Folder
from .metadata import DOCUMENTS, read_node
from .nodes import ZarrContainer, entry_of, folder_of, name_of, node_at, object_codec


def open_stored(path: str, inner: str | None) -> Stored:
    with _reading(path) as (root, start):
        inner = inner_name(inner or "/")
        node = node_at(root, inner_name(f"{start}/{inner}"))
        if node is None:
            raise no_such_array(path, inner, _found(node_at(root, start), "/") or ())
        if isinstance(node, zarr.Group):
            inner = choose_signal(path if inner == "/" else f"{path}:{inner}", _search(node, path, inner))
        whole = inner_name(f"{start}/{inner}")
        return _stored(node_at(root, whole), root, path if inner == "/" else f"{path}:{inner}", whole)


def from_array(array: zarr.Array[Any]) -> Stored:
    """Describe an array that the caller holds."""
    with _blaming(name := name_of(array)):
        try:
            root = zarr.open_group(array.store, mode="r", use_consolidated=False)
        except (OSError, ValueError):  # it is in no group
            root = None
        return _stored(array, root, name, array.name)


def describe(path: str, inner: str | None = None) -> list[dict[str, Any]]:
    """List a store's arrays at or under `inner`."""
    with _reading(path) as (root, start):
        inner = inner_name(inner or "/")
        node = node_at(root, inner_name(f"{start}/{inner}"))
        return [
            summary(replace(entry, name=inner_name(f"{start}/{entry.name}")), ZarrContainer(root))
            | {"name": entry.name}
            for entry in _search(node, path, inner)
        ]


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
    """Open the outermost group that holds `path`, or else the bare array, and give the name of `path` inside it."""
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
    """Return a store, the root's place in it, and the name of `path` from that root."""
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


def _keys(group: zarr.Group) -> list[str]:
    listed = group.metadata.consolidated_metadata
    keys = listed.metadata if listed else collect_aiterator(group.store.list_dir(group.path))
    return sorted(key for key in keys if key not in DOCUMENTS and not key.startswith((".z", UNFINISHED)))


def _search(node: Any, path: str, inner: str) -> list[Entry]:
    if (found := _found(node, inner)) is None:
        raise too_many_names(path)
    return found


def _found(node: Any, name: str) -> list[Entry] | None:
    """List the arrays at or under `node`, or return None as soon as its groups hold too many names."""
    found, names, nodes = [], 0, [(name, node)]
    while nodes:
        name, node = nodes.pop()
        if isinstance(node, zarr.Array):
            found.append(entry_of(node, name))
        elif node is not None:
            if (names := names + len(keys := _keys(node))) > MOST_NAMES:
                return None
            for key in keys:
                try:
                    nodes.append((posixpath.join(name, key), node.get(key)))
                except ValueError as error:  # a type or a codec that zarr does not know
                    found.append(Entry.unreadable(posixpath.join(name, key), str(error)))
    return sorted(found, key=lambda entry: entry.name.split("/"))


def _stored(array: zarr.Array[Any], root: Any, name: str, inner: str) -> Stored:
    entry = entry_of(array, inner)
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
