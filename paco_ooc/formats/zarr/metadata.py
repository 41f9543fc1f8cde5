"""zarr's JSON documents, formats 2 and 3. Writing them here makes them durable, which zarr's own writes are not."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...system.files import storage_errors, write_atomically
from ...system.frozen import frozen

DOCUMENTS = ("zarr.json", ".zgroup", ".zarray")
_DIMENSIONS = "_ARRAY_DIMENSIONS"  # where xarray looks in format 2


@frozen
class Node:
    """A group or an array."""

    zarr_format: int
    is_group: bool
    attrs: Mapping[str, Any]
    lengths: Mapping[str, int]
    """The lengths of its named dimensions."""


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    with storage_errors("read", path):
        text = path.read_bytes()
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged: it is not a JSON object") from error


def _write(path: Path, document: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps(document, indent=2).encode())


def read_node(folder: Path) -> Node | None:
    if document := _read(folder / "zarr.json"):
        attrs, names = document.get("attributes") or {}, document.get("dimension_names")
    elif document := _read(folder / ".zarray") or _read(folder / ".zgroup"):
        attrs = _read(folder / ".zattrs")
        names = attrs.get(_DIMENSIONS)
    else:
        return None
    lengths = dict(zip(names or (), document.get("shape", ()), strict=False))
    return Node(document.get("zarr_format", 0), "shape" not in document, attrs, lengths)


def write_group(folder: Path, zarr_format: int, consolidated: bool) -> None:
    """xarray warns of a store with no consolidated metadata, but zarr does not see what others then add to it."""
    if zarr_format == 2:
        _write(folder / ".zgroup", group := {"zarr_format": 2})
        if consolidated:
            _write(folder / ".zmetadata", {"zarr_consolidated_format": 1, "metadata": {".zgroup": group}})
    else:
        listing = {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": {}}}
        document = {"zarr_format": 3, "node_type": "group", "attributes": {}}
        _write(folder / "zarr.json", document | listing if consolidated else document)


@frozen
class Layout:
    """How an array that is written here is stored."""

    zarr_format: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    codec: str | None
    level: int

    def key(self, cell: Sequence[int]) -> str:
        return ".".join(map(str, cell)) if self.zarr_format == 2 else "/".join(["c", *map(str, cell)])

    @property
    def mark(self) -> str:
        """A text that is equal for two layouts whose chunk files are the same."""
        return json.dumps([self.zarr_format, self.shape, self.dtype.str, self.chunks, self.codec, self.level])

    @property
    def chunk_bytes(self) -> int:
        return math.prod(self.chunks) * self.dtype.itemsize

    @property
    def compressor(self) -> dict[str, Any] | None:
        """The compressor as numcodecs and format 2 spell it. Format 3 has no lz4 but that inside blosc."""
        if self.codec in ("blosc", "lz4"):
            inside = "lz4" if self.codec == "lz4" else "zstd"
            return {"id": "blosc", "cname": inside, "clevel": self.level, "shuffle": 1, "blocksize": 0}
        return {"id": self.codec, "level": self.level} if self.codec else None

    def _codecs(self) -> list[dict[str, Any]]:
        codecs: list[dict[str, Any]] = [{"name": "bytes", "configuration": {"endian": "little"}}]
        if settings := self.compressor:
            name = settings.pop("id")
            more: dict[str, dict[str, Any]] = {
                "zstd": {"checksum": False},
                "blosc": {"shuffle": "shuffle", "typesize": self.dtype.itemsize},
            }
            codecs.append({"name": name, "configuration": settings | more.get(name, {})})
        return codecs

    def write(self, folder: Path, dimensions: Sequence[str], attrs: Mapping[str, Any]) -> None:
        """A lost chunk reads as NaN, where the format allows that without xarray taking it for a mask."""
        common = {"zarr_format": self.zarr_format, "shape": self.shape}
        if self.zarr_format == 2:
            _write(folder / ".zattrs", {**attrs, _DIMENSIONS: dimensions})
            storage = {"chunks": self.chunks, "compressor": self.compressor, "filters": None, "order": "C"}
            _write(folder / ".zarray", {**common, "dtype": self.dtype.str, "fill_value": None, **storage})
            return
        document = {
            **common,
            "node_type": "array",
            "data_type": self.dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": self.chunks}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": ["NaN", "NaN"] if self.dtype.kind == "c" else "NaN",
            "codecs": self._codecs(),
            "dimension_names": dimensions,
            "attributes": dict(attrs),
        }
        _write(folder / "zarr.json", document)


def consolidate(arrays: Sequence[Path], listed: bool) -> None:
    """Enter neighbours into the consolidated metadata of each group above them that has any, or strike them out."""
    for group in arrays[0].parents:
        if (node := read_node(group)) is None:
            return
        path = group / (".zmetadata" if node.zarr_format == 2 else "zarr.json")
        document = _read(path)
        entries = (document if node.zarr_format == 2 else document.get("consolidated_metadata") or {}).get("metadata")
        if entries is None:
            continue
        before = dict(entries)
        for folder in (*reversed(arrays[0].parents[: arrays[0].parents.index(group)]), *arrays):
            name = folder.relative_to(group).as_posix()
            for file in (".zgroup", ".zarray", ".zattrs") if node.zarr_format == 2 else ("zarr.json",):
                key = f"{name}/{file}" if node.zarr_format == 2 else name
                if folder in arrays:
                    entries.pop(key, None)
                if listed and (content := _read(folder / file)):
                    entries.setdefault(key, content)
        if entries != before:
            _write(path, document)
