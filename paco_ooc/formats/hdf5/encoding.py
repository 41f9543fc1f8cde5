"""How an output's items are stored in HDF5: their type, and their filter."""

from __future__ import annotations

from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from ...errors import InputError
from .storage import has_filter

LEVELS = {"gzip": (4, 9), "lzf": None, "zstd": (3, 22), "lz4": None, "blosc": (5, 9)}


def filter_options(codec: str | None, level: int) -> dict[str, Any]:
    if codec in (None, "gzip", "lzf"):
        return {"compression": codec, "compression_opts": level if codec == "gzip" else None}
    plugins = {"zstd": (32015, (level,)), "lz4": (32004, (0,)), "blosc": (32001, (0, 0, 0, 0, level, 1, 1))}
    code, options = plugins[codec]
    with suppress(ImportError):  # importing netCDF4 offers HDF5 filters of its own, which take other options
        import_module("hdf5plugin").register(code, force=True)
    if not has_filter(code):
        raise InputError(f"{codec} in HDF5 needs `pip install 'paco-ooc[hdf5plugin]'`; gzip and lzf are built in")
    return {"compression": code, "compression_opts": options}


def file_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Complex is spelled out as {r, i}, which every HDF5 reads, whatever h5py's default becomes."""
    part = np.empty(0, dtype).real.dtype
    return np.dtype([("r", part), ("i", part)]) if dtype.kind == "c" else dtype
