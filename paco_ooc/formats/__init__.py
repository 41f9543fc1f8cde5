"""From a name or an object to a stored array or a target. A format's library is imported only when data needs it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, cast

from numpy.typing import DTypeLike

from ..errors import InputError, MissingInputError
from ..model.record import has_record, kind_in
from ..signals.stored import Stored
from ..system import warn
from ..system.files import storage_errors
from . import names
from .described import described
from .detect import HDF5_SUFFIXES, detect
from .raw_layout import RawLayout
from .target import OutputSpec, Target

__all__ = ["describe", "implied_precision", "implies_real", "largest_block", "open_stored", "open_target"]

_CONTAINERS = ("hdf5", "zarr")
_OF_CHANNELS = ("edf", "tdms")
_RECORDINGS = (*_OF_CHANNELS, "sound", "digital_rf")
_WRITERS = {
    **dict.fromkeys(HDF5_SUFFIXES, ("hdf5.target", "Hdf5Target")),
    **dict.fromkeys((".nc", ".nc4"), ("hdf5.netcdf_target", "NetcdfTarget")),
    ".zarr": ("zarr.target", "ZarrTarget"),
    ".npy": ("flat.npy", "open_target"),
    **dict.fromkeys((".bin", ".raw"), ("flat.target", "FileTarget")),
    **dict.fromkeys((".fft", ".dat"), ("flat.presto_target", "open_target")),
    ".wav": ("flat.wav_target", "open_target"),
    ".csv": ("flat.csv_target", "CsvTarget"),
}
"""For each suffix, a module and what in it makes a Target of a path, an inner name and an OutputSpec."""


def open_stored(
    src: object,
    *,
    dtype: DTypeLike | None = None,
    offset: int | None = None,
    shape: Sequence[int] | None = None,
    dst: object = None,
    axis: int | str | None = None,
    channel: int | None = None,
    kinds: Sequence[str] = (),
) -> Stored:
    """Return the array that `src` names or is.

    `dtype`, `offset` and `shape` describe a raw file.
    `dst` is the job's output: a .fft says that a bare .dat is PRESTO's.
    `axis` is the time axis if the user gave one: the files of a pattern are joined along it.
    `channel` chooses among channels that differ in rate, and so make no array.
    Where a container's array is not named, the only output of paco-ooc of the first of `kinds` that has one is taken.
    "any" stands for all kinds.
    """
    given = RawLayout.of(dtype, offset, shape)
    if not (names.is_name(src) or names.are_names(src)):
        return _described(given.checked(_module("objects.reader").open_stored(src)))
    open_one = partial(_open_path, given=given, channel=channel, to_fft=_output_suffix(dst) == ".fft")
    if names.is_name(src):
        path, inner = names.split(src)
        if not names.is_pattern(path):
            return open_one(path, inner or _only_output(path, kinds, given))
    return cast(Stored, _module("many.pattern").open_stored(src, open_one, axis))


def open_target(dst: object, spec: OutputSpec) -> Target:
    """Return the place that `dst` names or is, without touching it."""
    behind = (array for source in spec.sources for array in source.behind)
    spec = replace(spec, sources=(*spec.sources, *behind))
    if not names.is_name(dst):
        if spec.coords:
            raise InputError(
                "coords=True needs a file, and the output is an array; leave it out, or name a .nc or .zarr"
            )
        return cast(Target, _module("objects.target").open_target(dst, spec))
    path, inner = names.split(dst)
    if names.is_url(path):
        raise InputError(f"{path} is a URL, and an output must be on a mounted filesystem; write it there and copy it")
    writer = _WRITERS.get(names.suffix(path))
    if writer is None:
        raise InputError(f"the suffix of {path} names no format that is written; use one of {' '.join(_WRITERS)}")
    # Publishing renames, which would replace a link rather than what it points to.
    real = os.path.realpath(path) if os.path.islink(path.rstrip("/")) else path
    return cast(Target, getattr(_module(writer[0]), writer[1])(Path(real), inner, spec))


def implies_real(src: Stored, dst: object) -> Literal["forward", "inverse"] | None:
    """Return the real transform that PRESTO's suffixes ask for without any flag."""
    if _output_suffix(dst) == ".fft":
        return "forward"
    if _output_suffix(dst) == ".dat" and src.format == "presto" and src.samples.is_complex:
        return "inverse"
    return None


def largest_block(src: object) -> int:
    """Return the bytes of the largest block that is computed to read a lazy array, and 0 for anything else."""
    return 0 if names.is_name(src) or names.are_names(src) else int(_module("objects.kinds").largest_block(src))


def implied_precision(dst: object) -> Literal["single"] | None:
    return "single" if _output_suffix(dst) in (".fft", ".dat") else None


def describe(
    name: object, *, dtype: DTypeLike | None = None, offset: int | None = None, shape: Sequence[int] | None = None
) -> dict[str, Any]:
    """Return what a file holds, as plain JSON values."""
    given = RawLayout.of(dtype, offset, shape)
    path, inner = names.split(name) if names.is_name(name) else (None, None)
    if path is not None and not names.is_pattern(path):
        with storage_errors("read", path):
            if (format := detect(path, given)) in _CONTAINERS:
                return {
                    "path": path,
                    "format": format,
                    "datasets": _under(_reader(format).describe(path, inner), path, inner),
                }
            if format in _OF_CHANNELS:
                arrays = _reader(format).recording(path).arrays(inner)
                return {"path": path, "format": format, "datasets": [_summary(given.checked(each)) for each in arrays]}
    stored = open_stored(name, dtype=dtype, offset=offset, shape=shape)
    stored.close()
    joined = stored.file_order
    order = {"files": list(joined.names), "ordered_by": joined.ordered_by} if joined else {}
    return {
        "path": path or (stored.name if order else None),
        "format": stored.format,
        "datasets": [_summary(stored)],
        **order,
    }


def _described(stored: Stored) -> Stored:
    try:
        return described(stored)
    except BaseException:
        stored.close()
        raise


def _summary(stored: Stored) -> dict[str, Any]:
    centre = {} if stored.center_frequency is None else {"center_frequency": stored.center_frequency}
    return {
        "name": stored.inner or os.path.basename(stored.name),
        "shape": list(stored.shape),
        "dtype": str(stored.samples),
        "chunks": None if stored.chunks is None else list(stored.chunks),
        "compression": None,
        **_module("conventions.meaning").time_summary(stored.time),
        "attrs": {**centre, **stored.attrs},
    }


def _only_output(path: str, kinds: Sequence[str], given: RawLayout) -> str | None:
    with storage_errors("read", path):
        if not kinds or (format := detect(path, given)) not in _CONTAINERS:
            return None
        arrays = _reader(format).describe(path)
    ours = [array for array in arrays if has_record(array["attrs"])] if len(arrays) > 1 else []
    by_kind = ([array["name"] for array in ours if kind in ("any", kind_in(array["attrs"]))] for kind in kinds)
    found: list[str] = next(filter(None, by_kind), [])
    if len(found) != 1:
        return None
    if others := [array["name"] for array in ours if kind_in(array["attrs"]) in kinds and array["name"] != found[0]]:
        warn.later(f"{path} also holds {', '.join(others)}; {found[0]} is taken, unless you name {path}:{others[0]}")
    return found[0]


def _under(datasets: list[dict[str, Any]], path: str, inner: str | None) -> list[dict[str, Any]]:
    if inner is None:
        return datasets
    chosen = [entry for entry in datasets if f"/{entry['name'].lstrip('/')}/".startswith(f"{inner}/")]
    if not chosen:
        raise MissingInputError(f"{path} has no dataset at {inner}; leave that name out to list them all")
    return chosen


def _module(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")


def _reader(format: str) -> ModuleType:
    return _module(
        f"{format}.reader" if format in _CONTAINERS else f"{'recordings' if format in _RECORDINGS else 'flat'}.{format}"
    )


def _output_suffix(dst: object) -> str | None:
    return names.suffix(names.split(dst)[0]) if names.is_name(dst) else None


def _open_path(
    path: str, inner: str | None, given: RawLayout, channel: int | None = None, to_fft: bool = False
) -> Stored:
    with storage_errors("read", path):
        return _described(given.checked(_by_its_format(path, inner, given, channel, to_fft)))


def _by_its_format(path: str, inner: str | None, given: RawLayout, channel: int | None, to_fft: bool) -> Stored:
    format = detect(path, given)
    if format in _OF_CHANNELS:
        return cast(Stored, _reader(format).recording(path).open(inner, channel))
    if inner is not None and format not in _CONTAINERS:
        raise InputError(f"{path} holds one array and no {inner}; name the file alone")
    needs = {
        "hdf5": (inner,),
        "zarr": (inner,),
        "raw": (given,),
        "presto": (given, to_fft),
        "wav": (given.dtype,),
        "digital_rf": (partial(_open_path, given=RawLayout()),),
    }
    return cast(Stored, _reader(format).open_stored(path, *needs.get(format, ())))
