"""The memory that a dask graph takes, as far as can be seen without running it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .kinds import backing, is_a, is_dask, is_xarray


def largest_block(obj: Any) -> int:
    """In bytes, among the arrays that it is made from, itself included; 0 if it has no graph."""
    array = backing(obj) if is_xarray(obj) else obj
    layers = getattr(array.__dask_graph__(), "layers", {}) if is_dask(array) else {}
    return max(map(_block_bytes, layers.values()), default=0)


def _block_bytes(layer: Any) -> int:
    said = layer.collection_annotations or {}
    size = math.prod(said.get("chunksize", (0,))) * np.dtype(said.get("dtype")).itemsize
    is_listed = is_a(layer, "dask.highlevelgraph", "MaterializedLayer")
    is_held_already = is_listed and isinstance(next(iter(layer.values()), None), np.ndarray)
    return 0 if is_held_already or math.isnan(size) else int(size)
