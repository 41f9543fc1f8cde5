"""What HDF5 files and zarr groups share: a tree of named arrays with attributes, one of which is the signal."""

from __future__ import annotations

import math
import posixpath
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.record import has_record
from ..model.samples import Samples
from ..system.frozen import frozen

UNFINISHED = ".paco-unfinished"
"""How the name of anything that a job has yet to publish begins."""

TIME_NAME = re.compile(r"t|times?|time[ _].*|.*_time", re.IGNORECASE)
TIMES_BESIDE = ("time", "times", "t", "Time", "TIME", "timestamps", "XTIME", "RawDataTime", "DasTimeArray")
"""Arrays that may hold the times of their neighbours, with nothing to tie them together."""

_PART_NAMES = [("r", "i"), ("real", "imag"), ("re", "im"), ("real", "imaginary"), ("i", "q")]
_MATLAB_NUMBERS = re.compile(r"double|single|logical|u?int\d+")


class Container:
    """The surroundings of an array, by names from the root. This base has none."""

    @cached_property
    def consulted(self) -> set[str]:
        """The arrays that `array` has found in a file, less the outputs of paco-ooc."""
        return set()

    def attrs(self, name: str) -> Mapping[str, Any]:
        """Return the attributes of a group or an array, as plain values; none if it is not there."""
        return {}

    def array(self, name: str) -> Any:
        """Return an array of numbers that is safe to slice, or None."""
        return None

    def dimension(self, name: str) -> str | None:
        """Return the name of a one-dimensional array's dimension, if it is known."""
        return None

    def label(self, name: str) -> tuple[Entry, Any] | None:
        """Return an array of any type that may be a coordinate, and its values to slice."""
        return None

    def scales(self, entry: Entry) -> list[tuple[str, int | None]]:
        """List the arrays that are tied to an array other than by name, each with its axis if the tie gives that."""
        return []

    def reopened(self) -> AbstractContextManager[Container]:
        """Return this container for a block that may come after its file was closed."""
        return nullcontext(self)

    def labelled(self, entry: Entry) -> Entry:
        """Return `entry` with what else is known here of its axes and its rate."""
        return entry

    def may_be_thinned(self, axis: int | None) -> bool:
        """Tell whether samples may have been left out since the array's attributes were written."""
        return False

    def may_be_cut(self) -> bool:
        """Tell whether the array may be a slice that has kept the attributes of the whole."""
        return False


@frozen
class Entry:
    """An array as its metadata describes it."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: Mapping[str, Any]
    dimensions: tuple[str, ...] = ()
    """The names of its axes, if they have any."""
    chunks: tuple[int, ...] | None = None
    compression: str | None = None
    fill: Any = None
    """What the parts that were never written read as."""
    is_coordinate: bool = False
    obstacle: str | None = None
    """Why even its metadata cannot be read. Such an array may well be the signal."""

    @classmethod
    def unreadable(cls, name: str, obstacle: str) -> Entry:
        return cls(name, (), np.dtype(object), {}, obstacle=obstacle)

    @property
    def item_dtype(self) -> np.dtype[Any] | None:
        """Its items as `Samples` knows them; None if they are not numbers."""
        matlab_class = str(self.attrs.get("MATLAB_class", "double"))  # MATLAB stores text and objects as integers
        return item_dtype(self.dtype) if _MATLAB_NUMBERS.fullmatch(matlab_class) else None

    @property
    def type_name(self) -> str:
        if self.obstacle:
            return f"unreadable: {self.obstacle}"
        if self.item_dtype is not None:
            return str(Samples(self.item_dtype))
        return str(self.attrs.get("MATLAB_class", "text or objects" if self.dtype.kind in "OSTU" else self.dtype))

    @property
    def is_our_output(self) -> bool:
        return has_record(self.attrs)

    @property
    def groups_above(self) -> list[str]:
        """The groups above it, nearest first. An output has none, since what they say is about other arrays."""
        return [] if self.is_our_output else [str(parent) for parent in PurePosixPath(self.name).parents]

    def beside(self, name: str) -> str:
        return posixpath.join(posixpath.dirname(self.name), name)

    def signal_dtype(self, name: str) -> np.dtype[Any]:
        """Return `item_dtype`, or refuse an array that is no signal. `name` is the array as the user knows it."""
        if (dtype := self.item_dtype) is None:
            raise InputError(f"{name} holds {self.type_name}, not real or complex numbers; name a numeric array")
        if 0 in self.shape or self.attrs.get("MATLAB_empty"):
            raise InputError(f"{name} is empty; name an array that holds samples")
        if not self.shape:
            raise InputError(f"{name} is a single number; name an array that holds samples")
        return dtype

    def __str__(self) -> str:
        return f"{self.name}  {self.shape}  {self.type_name}"


def item_dtype(dtype: np.dtype[Any]) -> np.dtype[Any] | None:
    """Return the same bytes as a number or an (r, i) pair, if that is what they are."""
    if dtype.kind in "biufc":
        return np.dtype("u1" if dtype.kind == "b" else dtype.str)
    if dtype.shape == (2,):
        parts = [(dtype.base, 0), (dtype.base, dtype.base.itemsize)]
    else:
        fields = {name.lower(): field[:2] for name, field in (dtype.fields or {}).items()}
        parts = next(([fields[r], fields[i]] for r, i in _PART_NAMES if set(fields) == {r, i}), [])
    if not parts or any(part.kind not in "iuf" for part, _ in parts):
        return None
    (real, real_at), (imag, imag_at) = parts
    packed = (real_at, imag_at, dtype.itemsize) == (0, real.itemsize, 2 * real.itemsize)
    if packed and real == imag and real.kind == "f" and real.itemsize >= 4:
        return np.dtype(f"{real.str[0]}c{dtype.itemsize}")
    return np.dtype(
        {"names": ["r", "i"], "formats": [real, imag], "offsets": [real_at, imag_at], "itemsize": dtype.itemsize}
    )


def legible(text: str | bytes) -> str:
    """Return text that was stored as UTF-8, or else as Latin-1. h5py gives stray bytes as surrogates."""
    try:
        data = text if isinstance(text, bytes) else text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return str(text)
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def plain(value: Any) -> Any:
    """Return an attribute as a value that strict JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bytes):
        return legible(value)
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)


def number(value: Any) -> float | None:
    """Return the one number in an attribute, however it is wrapped, or None."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def finite_number(value: object) -> float | None:
    """Return a finite number that is given as one or as text, and None for anything else."""
    found = None if isinstance(value, list) else number(value)
    return float(found) if found is not None and abs(found) <= sys.float_info.max else None


def scalar(container: Container, name: str) -> float | None:
    """Return the value in an array of one finite number, and None for any other."""
    if (array := container.array(name)) is None or math.prod(array.shape) != 1:
        return None
    value = number(np.asarray(array[...]).item())
    return value if value is not None and math.isfinite(value) else None


def single(container: Container, name: str) -> Any:
    """Return the plain value in an array of one number or one piece of text, and None for any other."""
    array = container.array(name)
    if array is None and (label := container.label(name)) and label[0].dtype.kind in "OSTU":
        array = label[1]
    if array is None or array.shape is None or math.prod(array.shape) != 1:
        return None
    return plain(np.asarray(array[...]).ravel()[0])


def tie_points(entry: Entry, attrs_of: Callable[[str], Mapping[str, Any]]) -> Iterator[tuple[str, str, str]]:
    """Yield the dimension, the array of indices and that of values of each coordinate that is given at a few places."""
    text = str(entry.attrs.get("coordinate_interpolation", ""))
    for keys, first, second in re.findall(r"((?:[^\s:]+: +)+)([^\s:]+)(?: +([^\s:]+)(?!\S))?", text):
        names = keys.replace(":", " ").split()
        if second:  # as xdas writes it
            yield names[0], entry.beside(first), entry.beside(second)
        elif mapped := re.match(r"([^\s:]+): +(\S+)", str(attrs_of(entry.beside(first)).get("tie_point_mapping"))):
            yield from ((mapped[1], entry.beside(mapped[2]), entry.beside(name)) for name in names)


def inner_name(inner: str) -> str:
    """Return a name inside a container, from its root."""
    parts = [part for part in inner.split("/") if part not in ("", ".")]
    if ".." in parts or any(part.startswith(UNFINISHED) for part in parts):
        raise InputError(f"{inner} is not a usable name: no part may be '..' or begin with '{UNFINISHED}'")
    if any("\ud800" <= letter <= "\udfff" for letter in inner):
        raise InputError(f"{inner!r} is not a usable name: it is not valid UTF-8")
    return "/" + "/".join(parts)


def output_name(inner: str | None, default: str) -> str:
    name = inner_name(inner or "")
    return f"/{default}" if name == "/" else name
