"""The options of every command and library call, checked and in one form."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, TypeVar

from ..errors import InputError
from ..system.units import parse_length, parse_rate, parse_size

T = TypeVar("T")

CHOICES = {
    "norm": ("backward", "ortho", "forward"),
    "precision": ("single", "double"),
    "layout": ("flat", "matrix"),
    "io": ("auto", "mmap", "buffered", "direct"),
    "exchange": ("auto", "alltoall", "file"),
    "detrend": ("mean", "linear"),
    "nan": ("error", "zero", "keep"),
    "gaps": ("error", "zero", "join"),
    "mode": ("full", "same", "valid", "circular"),
    "zarr_format": (2, 3),
}
PADTYPES = (
    *("constant", "mean", "median", "maximum", "minimum", "line", "edge", "smooth"),
    *("reflect", "symmetric", "antireflect", "antisymmetric", "wrap"),
)

RAW = ("dtype", "offset", "shape")
"""What a raw file cannot say of itself."""
INPUT = (*RAW, "sample_rate", "axis", "channel", "gaps")
"""How to find the signal in what was named."""
PREPARATION = ("window", "detrend", "nan")
TRANSFORM = ("real", "inverse", "n", "norm", "precision", "shift", "N1", "N2", "layout")
AXES = ("axes", "spacing")
OF_ONE_AXIS = ("axis", "axis_name", "channel", "N1", "N2", "layout")
"""What does not go with `axes`."""
UNNAMED = "unnamed"
"""As `axes`: several, and scipy.fft's default or the record says which."""
FIELD = (*AXES, *RAW, "gaps")
"""How to find a field in what was named."""
RESOURCES = ("memory", "threads", "io")
ROUTE = ("chunk", "exchange", "scratch", "resume", "checkpoint")
OUTPUT = ("coords", "compress", "out_chunk", "zarr_format", "overwrite")
DISPLAY = ("json", "quiet")
PLANNING = ("plan", "ranks", "disk_rate")

ALIASES = {"fs": "sample_rate"}
"""SciPy's keywords that are taken in place of ours."""
IN_SCIPY = {"N": "n", "workers": "threads"}
"""Our names for some others, which a refusal points to."""

_MOST_AXES = 32
_AFTER_1_0 = ("coords", "gaps", "shape", "axes", "s", "spacing", "shift", "axis_name")


@dataclass(frozen=True)
class Options:
    """The options of one call, checked. A field has its default unless the user gave it."""

    N1: int | None = None
    N2: int | None = None
    inverse: bool = False
    real: bool = False
    n: int | Literal["fast"] | None = None
    norm: str | None = None
    precision: str | None = None
    layout: str | None = None
    axes: tuple[int | str, ...] | Literal["all", "unnamed"] | None = None
    s: tuple[int, ...] | None = None
    """`n`, where that has a length for each axis; -1 leaves one as it is."""
    spacing: tuple[float, ...] | None = None
    shift: Literal[True] | None = None
    mode: str = "full"
    dtype: Any = None
    offset: int | None = None
    shape: tuple[int, ...] | None = None
    sample_rate: float | None = None
    axis: int | None = None
    axis_name: str | None = None
    """`axis`, where that is a dimension's name. It has a number once an array is open."""
    channel: int | None = None
    gaps: str | None = None
    window: str | None = None
    detrend: str | None = None
    nan: str = "error"
    memory: int | None = None
    threads: int | None = None
    io: Literal["auto", "mmap", "buffered", "direct"] = "auto"
    chunk: int | None = None
    exchange: Literal["auto", "alltoall", "file"] = "auto"
    scratch: Path | None = None
    resume: bool = False
    checkpoint: float | None = None
    coords: Literal[True] | None = None
    compress: str | None = None
    out_chunk: int | None = None
    zarr_format: int | None = None
    overwrite: bool = False
    plan: bool = False
    ranks: int | None = None
    disk_rate: int | None = None
    json: bool = False
    quiet: bool = False
    offered: frozenset[str] = frozenset()
    """The options that the command has, which are the only ones that a message may advise."""

    @classmethod
    def of(cls, given: Mapping[str, Any], *allowed: Collection[str]) -> Options:
        """From keywords as a user writes them, where None means the default."""
        names = frozenset(name for group in allowed for name in group)
        for name in given:
            if ALIASES.get(name, name) not in names:
                hint = f"; here it is {IN_SCIPY[name]}" if IN_SCIPY.get(name) in names else ""
                raise TypeError(f"got an unexpected keyword argument {name!r}{hint}")
        for alias, name in ALIASES.items():
            if given.get(alias) is not None and given.get(name) is not None:
                raise InputError(f"{flag(alias)} is another name for {flag(name)}; give only one of them")
        given = {ALIASES.get(name, name): value for name, value in given.items() if value is not None}
        if "axes" in names and _is_list(given.get("n")):
            given = {**given, "n": None, "s": given["n"]}
        checked = {name: _option(name, value) for name, value in given.items() if value is not None}
        if isinstance(checked.get("axis"), str):
            checked["axis_name"] = checked.pop("axis")
        return cls(**checked, offered=names)

    def settings(self) -> dict[str, str]:
        """The options that decide what is stored, by flag. The others may change when a job is resumed."""
        free: tuple[str, ...] = (*RESOURCES, *ROUTE, *DISPLAY, *PLANNING, "overwrite", "offered")
        # A job's name is a digest of these, so an option that came after release 1.0 counts only once it is given.
        free += tuple(name for name in _AFTER_1_0 if getattr(self, name) is None)
        return {flag(field.name): str(getattr(self, field.name)) for field in fields(self) if field.name not in free}

    def raw_layout(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in RAW}

    def common(self) -> dict[str, object]:
        """The options that all ranks must give alike, by flag."""
        steering = {
            flag(name): getattr(self, name) for name in ("chunk", "exchange", "resume", "checkpoint", *PLANNING)
        }
        return {**self.settings(), **steering, "choice of --scratch or none": self.scratch is None}


def scale_of(norm: str | None, n: int, inverse: bool) -> float:
    """The factor on a transform's plain sums, by NumPy's `norm`."""
    return 1 / math.sqrt(n) if norm == "ortho" else 1 / n if inverse != (norm == "forward") else 1.0


def flag(name: str) -> str:
    return {"s": "--n (s)", "axis_name": "--axis (by name)"}.get(name) or "--" + name.replace("_", "-")


def parsed(name: str, parse: Callable[[Any], T], value: Any) -> T:
    """`parse(value)`, with the flag's name on any refusal."""
    try:
        return parse(value)
    except InputError as error:
        raise InputError(f"{flag(name)}: {error}") from None


def _integer(value: Any) -> int:
    try:
        return int(value) if isinstance(value, str) else operator.index(value)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a whole number") from None


def _length_or_open(value: Any) -> int:
    return -1 if str(value) == "-1" else parse_length(str(value))


def _shape(value: Any) -> tuple[int, ...]:
    """As for NumPy's reshape, one length may be -1."""
    shape = _each(_length_or_open)(value)
    if len(shape) > _MOST_AXES or shape.count(-1) > 1:
        raise InputError(f"{value!r} is not a shape; write lengths like 512,512,512, or -1,385 to leave one open")
    return shape


def _is_list(value: Any) -> bool:
    return "," in value if isinstance(value, str) else isinstance(value, Iterable)


def _each(parse: Callable[[Any], T]) -> Callable[[Any], tuple[T, ...]]:
    """For one value, a sequence of them, or their text with commas between."""

    def parse_each(value: Any) -> tuple[T, ...]:
        if isinstance(value, str):
            value = [part.strip() for part in value.strip("()[], ").split(",")]
        if not (found := tuple(map(parse, value if isinstance(value, Iterable) else [value]))):
            raise InputError("give one value at least")
        return found

    return parse_each


def _axis(value: Any) -> int | str:
    """A number, or a dimension's name."""
    return value if isinstance(value, str) and not value.strip().lstrip("+-").isdecimal() else _integer(value)


def _step(value: Any) -> float:
    with suppress(TypeError, ValueError):
        if 0 < abs(float(value)) < math.inf:
            return float(value)
    raise InputError(f"{value!r} is not a distance between samples; give numbers other than 0, such as 0.5,2")


def _seconds(value: Any) -> float:
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and float(value) >= 0:
            return float(value)
    raise InputError(f"give a number of seconds, 0 or more, not {value!r}")


def switch(value: Any) -> bool:
    """Not by truth, or `overwrite="no"` would overwrite."""
    if getattr(value, "shape", ()) or value not in (False, True):
        raise InputError(f"give True or False, not {value!r}")
    return bool(value)


def _window(value: Any) -> str:
    from ..signals.windows import window_name  # it needs NumPy, which --help must not wait for

    return window_name(value)


def _trend(value: Any) -> str:
    """SciPy's "constant" is the mean."""
    return "mean" if (name := _name(value)) == "constant" else name


def _name(value: Any) -> str:
    """With its parameter, if it has one: ("gzip", 6) is "gzip:6"."""
    if not isinstance(value, str | tuple):
        raise InputError(f"give a name, not a {type(value).__name__}")
    return (value if isinstance(value, str) else ":".join(map(str, value))).lower()


_PARSERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("N1", "N2", "threads", "ranks"), parse_length),
    **dict.fromkeys(("memory", "chunk", "out_chunk", "disk_rate"), parse_size),
    **dict.fromkeys(("channel", "zarr_format"), _integer),
    "axis": _axis,
    **dict.fromkeys(("inverse", "real", "resume", "overwrite", "plan", *DISPLAY), switch),
    **dict.fromkeys(("coords", "shift"), lambda value: switch(value) or None),
    "n": lambda value: value if value == "fast" else parse_length(value),
    "offset": lambda value: 0 if value in (0, "0") else parse_size(value),
    "shape": _shape,
    "axes": lambda value: value if isinstance(value, str) and value in ("all", UNNAMED) else _each(_axis)(value),
    "s": _each(_length_or_open),
    "spacing": _each(_step),
    "sample_rate": parse_rate,
    "checkpoint": _seconds,
    "scratch": lambda value: Path(os.path.abspath(os.fsdecode(value))),
    "window": _window,
    "detrend": _trend,
    **dict.fromkeys(("compress", "norm", "precision", "layout", "io", "exchange", "nan", "gaps", "mode"), _name),
}


def _option(name: str, value: Any) -> Any:
    if name in ("window", "detrend", "compress") and str(value).lower() in ("none", "false"):
        return None
    value = parsed(name, _PARSERS.get(name, lambda value: value), value)
    if name in CHOICES and value not in CHOICES[name]:
        raise InputError(f"{flag(name)} cannot be {value!r}; use {' or '.join(map(str, CHOICES[name]))}")
    return value
