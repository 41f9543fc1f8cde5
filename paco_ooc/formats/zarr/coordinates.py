"""Coordinates in a zarr group. They have any type, and only one rank writes them, so zarr's own library does."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ...model.labels import TEXT, Coordinate
from ...system import waiting
from ...system.files import storage_errors, sync_path
from ..conventions.labels import coordinate_of
from ..conventions.neighbours import MARK, Member
from .metadata import read_node


def members_of(group: Path) -> dict[str, Member]:
    nodes = {folder: read_node(folder) for folder in (group.iterdir() if group.is_dir() else ())}
    return {
        folder.name: Member(node.lengths, node.attrs, partial(_read, folder)) if node else Member({}, {})
        for folder, node in nodes.items()
    }


def _read(folder: Path) -> Coordinate | None:
    import zarr  # slow to import, and only coordinates need it

    from .nodes import ZarrContainer

    with warnings.catch_warnings(action="ignore"):  # zarr remarks on types that are not yet specified
        container = ZarrContainer(zarr.open_group(folder.parent, mode="r", use_consolidated=False))
        label = container.label(f"/{folder.name}")
        return label and coordinate_of(label[0], container, tuple(range(len(label[0].shape))))


def write(folder: Path, coordinate: Coordinate, dimensions: Sequence[str], zarr_format: int, box_bytes: int) -> None:
    """Write a coordinate as an array of its own, durably."""
    import zarr

    boxes, attrs = coordinate.boxes(box_bytes), {**coordinate.attrs, **MARK}
    layout: dict[str, Any] = (
        {"dimension_names": dimensions, "attributes": attrs}
        if zarr_format == 3
        else {"fill_value": None, "attributes": {**attrs, "_ARRAY_DIMENSIONS": list(dimensions)}}
    )
    layout |= {"shape": coordinate.shape, "chunks": boxes.box_shape, "zarr_format": zarr_format, "compressors": None}
    dtype: Any = str if coordinate.dtype == TEXT else coordinate.dtype
    with storage_errors("write", folder):
        array = zarr.create_array(folder, dtype=dtype, overwrite=True, config={"write_empty_chunks": True}, **layout)
        for number in waiting.counted(f"writing {coordinate.name}", range(len(boxes))):
            array[boxes[number]] = coordinate.read(boxes[number])
    for place, _, files in os.walk(folder):
        for name in (*files, "."):
            sync_path(Path(place, name))
