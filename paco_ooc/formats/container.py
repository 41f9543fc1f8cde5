"""What HDF5 files and zarr groups share: a tree of named arrays with attributes, one of which is the signal."""

from __future__ import annotations

import math
import posixpath
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError, Lines, MissingInputError
from ..signals.samples import Samples

UNFINISHED = ".paco-unfinished"
"""How the name of anything that a job has yet to publish begins."""

TIME_NAME = re.compile(r"t|times?|time[ _].*|.*_time", re.IGNORECASE)
TIMES_BESIDE = ("time", "times", "t", "Time", "TIME", "timestamps", "XTIME", "RawDataTime", "DasTimeArray")
"""Arrays that may hold the times of their neighbours, with nothing to tie them together."""

_PART_NAMES = [("r", "i"), ("real", "imag"), ("re", "im"), ("real", "imaginary"), ("i", "q")]
_MATLAB_NUMBERS = re.compile(r"double|single|logical|u?int\d+")
_LISTED = 20

# The signal's name in each known layout, and an array that must be there too.
_LAYOUTS = [
    (r"/strain/Strain", None),  # GWOSC
    (r"/rf_data", "/rf_data_index"),  # Digital RF
    (r"/acquisition/.+/data", None),  # NWB
    (r"/Acquisition/Raw\[\d+\]/RawData", None),  # PRODML
    (r"/DasRawData/RawData", None),  # DAS-RCN
    (r"/data", "/header/dt"),  # OptoDAS
    (r"/traces_seg\d+", None),  # SpikeInterface
]


class Container:
    """The surroundings of an array, by names from the root. This base has none."""

    @cached_property
    def consulted(self) -> set[str]:
        """The arrays that `array` has found in a file, less the outputs of paco-ooc."""
        return set()

    def attrs(self, name: str) -> Mapping[str, Any]:
        """The attributes of a group or an array, as plain values; none if it is not there."""
        return {}

    def array(self, name: str) -> Any:
        """An array of numbers that is safe to slice, or None."""
        return None

    def dimension(self, name: str) -> str | None:
        """That of a one-dimensional array, if it is known."""
        return None

    def label(self, name: str) -> tuple[Entry, Any] | None:
        """An array of any type that may be a coordinate, and its values to slice."""
        return None

    def scales(self, entry: Entry) -> list[tuple[str, int | None]]:
        """The arrays that are tied to it other than by their names, each with its axis unless it says that itself."""
        return []

    def reopened(self) -> AbstractContextManager[Container]:
        """Itself, for a block that may come after its file was closed."""
        return nullcontext(self)

    def labelled(self, entry: Entry) -> Entry:
        """`entry`, with what else is known here of its axes and its rate."""
        return entry

    def may_be_thinned(self, axis: int | None) -> bool:
        """Whether samples may have been left out since the array's attributes were written."""
        return False


@dataclass(frozen=True)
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
        return "paco_ooc_format" in self.attrs

    def beside(self, name: str) -> str:
        return posixpath.join(posixpath.dirname(self.name), name)

    def signal_dtype(self, name: str) -> np.dtype[Any]:
        """`item_dtype`, refusing an array that is no signal. `name` is the array as the user knows it."""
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
    """The same bytes as a number or an (r, i) pair, if that is what they are."""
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


def plain(value: Any) -> Any:
    """An attribute as a value that strict JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)


def number(value: Any) -> float | None:
    """An attribute that is one number, however it is wrapped."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        try:
            return float(value)
        except ValueError:
            return None
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def tie_points(entry: Entry, attrs_of: Callable[[str], Mapping[str, Any]]) -> Iterator[tuple[str, str, str]]:
    """For each coordinate that is given at a few places only: its dimension, and its arrays of indices and values."""
    said = str(entry.attrs.get("coordinate_interpolation", ""))
    for keys, first, second in re.findall(r"((?:[^\s:]+: +)+)([^\s:]+)(?: +([^\s:]+)(?!\S))?", said):
        names = keys.replace(":", " ").split()
        if second:  # as xdas writes it
            yield names[0], entry.beside(first), entry.beside(second)
        elif mapped := re.match(r"([^\s:]+): +(\S+)", str(attrs_of(entry.beside(first)).get("tie_point_mapping"))):
            yield from ((mapped[1], entry.beside(mapped[2]), entry.beside(name)) for name in names)


def inner_name(inner: str) -> str:
    """A name inside a container, from its root."""
    parts = [part for part in inner.split("/") if part not in ("", ".")]
    if ".." in parts or any(part.startswith(UNFINISHED) for part in parts):
        raise InputError(f"{inner} is not a usable name: no part may be '..' or begin with '{UNFINISHED}'")
    if any("\ud800" <= letter <= "\udfff" for letter in inner):
        raise InputError(f"{inner!r} is not a usable name: it is not valid UTF-8")
    return "/" + "/".join(parts)


def output_name(inner: str | None, default: str) -> str:
    name = inner_name(inner or "")
    return f"/{default}" if name == "/" else name


def parse_codec(text: str | None, levels: Mapping[str, tuple[int, int] | None], where: str) -> tuple[str | None, int]:
    """`CODEC` or `CODEC:LEVEL`. `levels` has each codec's default and highest level, if it takes one."""
    codec, colon, level = (text or "none").strip().lower().partition(":")
    if codec != "none" and codec not in levels:
        raise InputError(f"{where} output has no codec {codec!r}; --compress takes {', '.join(levels)} or none")
    default, highest = levels.get(codec) or (0, -1)
    if colon and not (re.fullmatch(r"[0-9]{1,2}", level) and int(level) <= highest):
        allowed = f"a level from 0 to {highest}" if highest >= 0 else "no level"
        raise InputError(f"--compress {text}: {codec} takes {allowed}")
    return None if codec == "none" else codec, int(level) if colon else default


def choose_signal(where: str, entries: Iterable[Entry]) -> str:
    """The known layout's signal, else the only array of numbers that is not a coordinate."""
    entries = list(entries)
    names = {entry.name for entry in entries}
    numeric = [entry for entry in entries if entry.item_dtype is not None or entry.obstacle]
    for pattern, witness in _LAYOUTS:
        known = [entry.name for entry in numeric if re.fullmatch(pattern, entry.name)]
        if len(known) == 1 and witness in {None, *names}:
            return known[0]

    by_name = {entry.name: entry for entry in entries}
    helpers = {name for entry in entries for name in _labels(entry, by_name)}
    data = [entry for entry in numeric if not entry.is_coordinate and entry.name not in helpers]
    candidates = [entry for entry in data if math.prod(entry.shape) > 1 or entry.obstacle] or data or numeric
    if len(candidates) > 1 and (framed := _among_its_axes(candidates)):
        return framed.name
    if len(candidates) == 1:
        return candidates[0].name
    if not candidates:
        raise InputError(_listing(f"{where} holds no array of numbers", "; it has", entries))
    raise InputError(_listing(f"{where} holds several arrays; add :/NAME to say which", "", candidates))


def _labels(entry: Entry, entries: Mapping[str, Entry]) -> Iterator[str]:
    """The arrays that it names as its coordinates."""
    said = f"{entry.attrs.get('coordinates')} {entry.attrs.get('bounds')}".split()
    yield from map(entry.beside, [*entry.dimensions, *said])
    for _, *names in tie_points(entry, lambda name: entries[name].attrs if name in entries else {}):
        yield from names


def _among_its_axes(entries: list[Entry]) -> Entry | None:
    """The array whose times are one of the others, if each of the rest lies along another of its axes."""
    signal = max(entries, key=lambda entry: (len(entry.shape), posixpath.basename(entry.name) not in TIMES_BESIDE))
    axes = [entry for entry in entries if entry is not signal]
    has_times = any(entry.name == signal.beside(name) for entry in axes for name in TIMES_BESIDE)
    fit = Counter(entry.shape for entry in axes) <= Counter((length,) for length in signal.shape)
    return signal if has_times and fit else None


def no_such_array(path: str, inner: str, entries: Iterable[Entry]) -> MissingInputError:
    numeric = [entry for entry in entries if entry.item_dtype is not None]
    return MissingInputError(_listing(f"{path} has no array {inner}", "; it has", numeric))


def _listing(message: str, lead: str, entries: list[Entry]) -> str:
    lines = [f"  {entry}" for entry in sorted(entries, key=lambda entry: -math.prod(entry.shape))[:_LISTED]]
    if len(entries) > _LISTED:
        lines.append(f"  and {len(entries) - _LISTED} more, which `paco-ooc info` lists")
    return Lines.of(f"{message}{lead}:", *lines) if lines else message
