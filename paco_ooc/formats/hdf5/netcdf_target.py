"""netCDF-4 as output: HDF5 with its coordinates, kept to what the netCDF library can read and add to."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py

from ...errors import InputError
from ..container import output_name
from ..target import OutputSpec, parse_codec
from .encoding import LEVELS, file_dtype
from .scales import write_netcdf_attrs
from .target import Hdf5Target

_COMPLEX_TYPES = {8: "_PFNC_FLOAT_COMPLEX_TYPE", 16: "_PFNC_DOUBLE_COMPLEX_TYPE"}
"""By their size. The names are those that the netCDF4 package gives them."""


class NetcdfTarget(Hdf5Target):
    keeps_order = True

    def __init__(self, path: Path, inner: str | None, spec: OutputSpec) -> None:
        name = output_name(inner, spec.kind)
        parse_codec(spec.compress, {"gzip": LEVELS["gzip"]}, "netCDF")  # which every build of it has
        for part in name.split("/")[1:]:
            is_named_well = (part[0].isalnum() or part[0] == "_") and part.isprintable() and not part.endswith(" ")
            if not is_named_well or len(os.fsencode(part)) > 255:
                raise InputError(f"netCDF cannot name anything {part!r}; choose a short name that begins with a letter")
        super().__init__(path, name, replace(spec, coords=True))

    def _prepare(self, file: h5py.File) -> None:
        """netCDF passes over a variable whose type has not been named before it."""
        dtype = self.spec.dtype
        if dtype.kind == "c" and _COMPLEX_TYPES[dtype.itemsize] not in file:
            file[_COMPLEX_TYPES[dtype.itemsize]] = file_dtype(dtype)

    def _record(self, dataset: h5py.Dataset, attrs: Mapping[str, Any]) -> None:
        write_netcdf_attrs(dataset, attrs)
