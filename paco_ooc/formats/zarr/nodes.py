"""The arrays and groups of an open zarr store: where they are, and what their metadata says."""

from __future__ import annotations

import base64
import functools
import math
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import zarr
from zarr.storage import FsspecStore, LocalStore

from ...model.record import has_record
from ..container import Container, Entry, plain
from .chunks import codec_names

_OBJECT_CODECS = ("pickle", "json", "msgpack", "vlen")


def name_of(array: zarr.Array[Any]) -> str:
    folder = folder_of(array)
    return str(folder) if folder else f"a zarr array in a {type(array.store).__name__}"


def folder_of(array: zarr.Array[Any]) -> Path | None:
    """Return an array's folder, if it is on a filesystem."""
    store = array.store
    if isinstance(store, FsspecStore) and "file" in getattr(store.fs, "sync_fs", store.fs).protocol:
        return Path(store.path.removeprefix("file://"), array.path).absolute()
    return (store.root / array.path).absolute() if isinstance(store, LocalStore) else None


def node_at(root: Any, name: str) -> Any:
    if name == "/":
        return root
    return root.get(name.lstrip("/")) if isinstance(root, zarr.Group) else None


def entry_of(array: zarr.Array[Any], name: str) -> Entry:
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


class ZarrContainer(Container):
    def __init__(self, root: Any) -> None:
        self._root = root
        self._node = functools.cache(self._readable_node)

    def _readable_node(self, name: str) -> Any:
        try:
            return node_at(self._root, name)
        except ValueError:  # a neighbour that zarr cannot read says nothing about the signal
            return None

    def attrs(self, name: str) -> Mapping[str, Any]:
        node = self._node(name)
        return {} if node is None else plain(node.attrs.asdict())

    def array(self, name: str) -> Any:
        node = self._node(name)
        if not (isinstance(node, zarr.Array) and node.dtype.kind in "iuf" and not object_codec(node)):
            return None
        if not has_record(node.attrs):
            self.consulted.add(name)
        return node

    def consulted_folders(self) -> list[Path]:
        return [folder for name in self.consulted if (folder := folder_of(self._node(name)))]

    def label(self, name: str) -> tuple[Entry, Any] | None:
        node = self._node(name)
        is_safe = isinstance(node, zarr.Array) and object_codec(node) in (None, "vlen-utf8")
        return (entry_of(node, name), node) if is_safe else None
