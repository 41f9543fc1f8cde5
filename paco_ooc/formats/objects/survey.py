"""What a lazy array reads from, and whether threads may do that together, as far as can be seen without running it."""

from __future__ import annotations

import gc
import io
import os
import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Number
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ...errors import InputError
from ...signals.stored import Stored, unread
from ...system import warn
from .kinds import Held, backing, h5py_dataset, is_a, is_dask, is_netcdf4, is_pandas, is_xarray, netcdf4_place
from .mapped_files import may_be_mapped

_PLUMBING = frozenset(("dask", "toolz", "cytoolz", "functools", "collections"))
_SAFE_IN_THREADS = _PLUMBING | {"builtins", "_operator", "_thread", "numpy", "scipy", "xarray", "zarr"}
_DASK_KEY = re.compile(r".*-[0-9a-f]{12,}")
_MOST_LOOKUPS = 10_000


@dataclass
class Survey:
    arrays: list[Any] = field(default_factory=list)
    """The arrays that it reads, of whatever library."""
    variables: list[tuple[str, str]] = field(default_factory=list)
    """The file and the inner name of each that netCDF4 or xarray reads."""
    words: set[str] = field(default_factory=set)
    """The text that its code is given, some of which may name files and arrays."""
    is_safe_in_threads: bool = True
    has_masks: bool = False

    @classmethod
    def of(cls, obj: Any) -> Survey:
        survey, seen, left = cls(is_safe_in_threads=is_dask(obj) or is_xarray(obj)), {}, [obj]
        while left:
            item = left.pop()
            if not (item is None or isinstance(item, Number | slice | bytes | ModuleType) or id(item) in seen):
                seen[id(item)] = item  # held, so that its id is not used again
                left += survey._visit(item)
        return survey

    def _visit(self, item: Any) -> Iterable[Any]:
        """Take note of it, and return what is inside."""
        if isinstance(item, str | os.PathLike):
            if not _DASK_KEY.fullmatch(word := os.fsdecode(item)):
                self.words.add(word)
        elif isinstance(item, list | tuple | set | frozenset | dict):
            return item.values() if isinstance(item, dict) else item
        elif _is_array(item):
            self.arrays.append(item)
            self.has_masks |= np.ma.isMaskedArray(item)
        elif is_dask(item):
            return [item.__dask_graph__(), item._meta]
        elif is_xarray(item):
            return [backing(item)]
        elif is_a(item, "h5py", "Group"):
            return [item.file.filename] if item else []
        elif is_a(item, "zarr", "Group"):
            return [os.path.join(item.store.root, item.path)] if hasattr(item.store, "root") else []
        else:
            return self._visit_other(item)
        return []

    def _visit_other(self, item: Any) -> Iterable[Any]:
        is_code = isinstance(item, FunctionType | BuiltinFunctionType | MethodType | type)
        module = (item if is_code else type(item)).__module__ or ""
        package = module.partition(".")[0]
        self.has_masks |= is_netcdf4(item) or module.startswith(("numpy.ma", "dask.array.ma"))
        # xarray's own lock does not keep another user of netCDF4 out.
        if package == "xarray" and hasattr(item, "datastore"):
            store, self.is_safe_in_threads = item.datastore, False
            inner = posixpath.join("/", getattr(store, "_group", None) or "", item.variable_name)
            self.variables += [(str(getattr(store, "_filename", "")), inner)]
            return []
        if package == "xarray" and not is_code:
            return [getattr(item, name, None) for name in ("array", "_array")]
        if package in _SAFE_IN_THREADS and isinstance(item, FunctionType):
            return _enclosed(item)
        if package in _PLUMBING:
            return [] if is_code else gc.get_referents(item)
        if package in _SAFE_IN_THREADS:
            return [getattr(item, name, None) for name in ("__self__", "pyfunc")]
        self.is_safe_in_threads = False
        if hasattr(type(item), "__setitem__"):
            self.arrays.append(item)
        if place := netcdf4_place(item):
            self.variables.append(place)
            return []
        if is_pandas(item):
            columns = [item] if item.ndim == 1 else (column for _, column in item.items())
            return [column.to_numpy() for column in columns if isinstance(column.dtype, np.dtype)]
        if isinstance(item, io.IOBase):
            return [getattr(item, "name", None)]
        if is_a(item, "netCDF4", "Dataset"):
            return [item.filepath()] if item.isopen() else []
        if isinstance(item, FunctionType):
            used = (*_enclosed(item), *(item.__defaults__ or ()))  # a collection of arrays may hold outputs too
            return [each for each in used if not isinstance(each, list | tuple | dict | set)]
        if isinstance(item, MethodType):
            return [item.__self__]
        # An object that holds one array is taken to wrap it. Of several, some may well be meant as outputs.
        held = [] if is_code else [each for each in getattr(item, "__dict__", {}).values() if _is_array(each)]
        return held if len(held) == 1 else []


def _is_array(item: Any) -> bool:
    return isinstance(item, np.ndarray) or h5py_dataset(item) is not None or is_a(item, "zarr", "Array")


def _enclosed(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is empty
            yield cell.cell_contents


def stored_behind(survey: Survey, open_stored: Callable[[Any], Stored]) -> list[Stored]:
    """Return the arrays and files that were found, in the form in which an output is checked against them."""
    found = [unread([path], inner) for path, inner in survey.variables if os.path.isfile(path)]
    for array in survey.arrays:
        is_mapped = isinstance(array, np.ndarray) and may_be_mapped(array)
        if not (is_mapped or h5py_dataset(array) is not None or is_a(array, "zarr", "Array")):
            found.append(replace(unread(), read_box=Held(array, lambda _: np.empty(0))))
            continue
        # Not every part of a computation is a signal, and a part's warnings are not ours to give.
        with suppress(InputError), warn.collected():
            found.append(open_stored(array))
    return [*found, *_named(sorted(survey.words))]


def _named(words: Sequence[str]) -> Iterator[Stored]:
    """A word that names a file is taken to be read. Within a container, so is each array that another word names."""
    files, folders = list(filter(os.path.isfile, words)), list(filter(os.path.isdir, words))
    inners = ["/", *sorted(set(words).difference(files, folders, [""]))]
    for folder in folders:
        paths = (os.path.join(folder, inner.lstrip("/"), name) for inner in inners for name in ("zarr.json", ".zarray"))
        if arrays := list(filter(os.path.isfile, paths)):
            yield unread(arrays)
    if len(files) * len(inners) > _MOST_LOOKUPS:
        yield unread(files)
    elif files:
        yield from (unread(files, inner) for inner in inners if inner.isprintable())
