"""The options that calls and commands share, each declared once, and checked."""

from __future__ import annotations

import math
import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal

from ..errors import InputError
from ..system.frozen import frozen
from ..system.units import parse_length, parse_rate, parse_size
from .arguments import (
    as_given,
    choice,
    each,
    integer,
    is_list,
    is_none,
    name_of,
    number_or_name,
    option,
    options_of,
    switch,
    toggle,
    trend,
)
from .arguments import flag as flag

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
RUNNING = (*RESOURCES, *ROUTE, *OUTPUT, *PLANNING, *DISPLAY)
"""What is given once for a whole job, however many steps it has."""
INHERITED = ("nan", "precision", "gaps")
"""What a step of a chain has from the one before, unless it gives its own."""
OPENING = (*INPUT, "nan", "precision")
"""What may be given with the input of a chain. Most operations take just these."""

ALIASES = {"fs": "sample_rate"}
"""SciPy's keywords that are taken in place of ours."""
IN_SCIPY = {"N": "n", "workers": "threads"}
"""Our names for some others, which a refusal points to."""

TRENDS = 'Literal["mean", "constant", "linear", "none", False]'
"""The type of the keyword `detrend`."""

_MOST_AXES = 32
_AFTER_1_0 = ("coords", "gaps", "shape", "axes", "s", "spacing", "shift", "axis_name")


def _channel(value: int | str) -> int:
    try:
        return integer(value)
    except InputError as error:
        raise InputError(f"{error}; select takes names, or several channels, as --channels") from None


def _length(value: Any) -> int | str:
    return value if value == "fast" else parse_length(value)


def _length_or_open(value: Any) -> int:
    return -1 if str(value) == "-1" else parse_length(str(value))


def _shape(value: Sequence[int] | str) -> tuple[int, ...]:
    """Take a shape in which one length may be -1, as for NumPy's reshape."""
    shape = each(_length_or_open)(value)
    if len(shape) > _MOST_AXES or shape.count(-1) > 1:
        raise InputError(f"{value!r} is not a shape; write lengths like 512,512,512, or -1,385 to leave one open")
    return shape


def _axes(value: Sequence[int | str] | int | str) -> tuple[int | str, ...] | str:
    return value if isinstance(value, str) and value in ("all", UNNAMED) else each(number_or_name)(value)


def _step(value: Any) -> float:
    with suppress(TypeError, ValueError):
        if 0 < abs(float(value)) < math.inf:
            return float(value)
    raise InputError(f"{value!r} is not a distance between samples; give numbers other than 0, such as 0.5,2")


def _seconds(value: float | str) -> float:
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and float(value) >= 0:
            return float(value)
    raise InputError(f"give a number of seconds, 0 or more, not {value!r}")


def _offset(value: int | str) -> int:
    return 0 if value in (0, "0") else parse_size(value)


def _folder(value: str | os.PathLike[str]) -> Path:
    return Path(os.path.abspath(os.fsdecode(value)))


def _true_or_none(value: bool) -> bool | None:
    return switch(value) or None


def _codec(value: str | tuple[str, int]) -> str | None:
    return None if is_none(value) else name_of(value)


def _window(value: str | tuple[Any, ...]) -> str | None:
    from ..signals.windows import window_name  # which a plain job should not wait to import

    return None if is_none(value) else window_name(value)


@frozen
class Options:
    """The shared options of one step, checked. Their order is part of a job's name, and must stay."""

    N1: int | None = option(
        None, parse_length, "LEN", "split the length as N1·N2, which is rarely needed (default: the planner's choice)"
    )
    N2: int | None = option(None, parse_length, "LEN", "the other factor; one implies the other")
    inverse: bool = toggle("the inverse transform; of a half spectrum written by paco-ooc, the real signal")
    real: bool = toggle("rfft, to N//2+1 bins; with --inverse, irfft")
    n: int | Literal["fast"] | None = option(
        None,
        _length,
        "LEN|fast",
        "pad with zeros or cut to this length; `fast` pads to the next quick one",
        accepts="Sequence[int] | int | str",
    )
    norm: str | None = choice(
        None, ("backward", "ortho", "forward"), "as NumPy's (default: backward, or for an inverse, the recorded one)"
    )
    precision: str | None = choice(None, ("single", "double"), "default: single for 16- and 32-bit floats, else double")
    layout: str | None = choice(
        None, ("flat", "matrix"), "the output as (N,), or as the matrix Y of shape (N2, N1) (default: flat)"
    )
    axes: tuple[int | str, ...] | Literal["all", "unnamed"] | None = option(
        None,
        _axes,
        "all|0,2|time,x",
        "work on these axes together; --real halves the last, and --n takes a length for each",
    )
    s: tuple[int, ...] | None = option(
        None,
        each(_length_or_open),
        "A,B,…",
        "the length of each axis; -1 leaves one as it is",
        accepts="Sequence[int] | int | str",
    )
    spacing: tuple[float, ...] | None = option(
        None,
        each(_step),
        "D,D,…",
        "the distance between samples on each of --axes (default: from the coordinates, else 1)",
        accepts="Sequence[float] | float | str",
    )
    shift: Literal[True] | None = option(
        None, _true_or_none, "", "put frequency 0 in the middle of each full axis, as fftshift; every command undoes it"
    )
    mode: str = choice(
        "full",
        ("full", "same", "valid", "circular"),
        "as scipy.signal; circular has the longer input's period (default: full)",
    )
    dtype: Any = option(
        None, as_given, "TYPE", "a raw file's sample type, such as int16, '>f4' or ci16_le", accepts="DTypeLike"
    )
    offset: int | None = option(None, _offset, "BYTES", "the length of a raw file's header")
    shape: tuple[int, ...] | None = option(
        None, _shape, "A,B,…", "a raw file's shape in C order, such as 512,512,512; in -1,385 the open axis is time"
    )
    sample_rate: float | None = option(None, parse_rate, "HZ", "such as 48000 or 2.4MHz (default: from the file)")
    axis: int | None = option(None, number_or_name, "A", "the time axis of an N-D array, by its number or its name")
    axis_name: str | None = None
    """`axis`, where that is a dimension's name. It has a number once an array is open."""
    channel: int | None = option(None, _channel, "C", "take this channel alone, for a 1-D result (default: all)")
    gaps: str | None = choice(
        None,
        ("error", "zero", "join"),
        "refuse time that skips, fill it with zeros, or close it up (default: join in a file, else error)",
    )
    window: str | None = option(
        None, _window, "NAME", "any of SciPy's, with its parameters after colons, such as hann, tukey:0.25 or kaiser:8"
    )
    detrend: str | None = choice(
        None,
        ("mean", "linear"),
        "take each channel's mean (SciPy's constant), or its least-squares line, off first",
        trend,
        accepts=TRENDS,
    )
    nan: str = choice(
        "error",
        ("error", "zero", "keep"),
        "refuse missing samples, make them zeros, or make each channel that has one NaN (default: error)",
    )
    memory: int | None = option(
        None, parse_size, "SIZE", "each rank's budget, such as 512MiB or 2G (default: half of what is available)"
    )
    threads: int | None = option(
        None, parse_length, "T", "compute threads for each rank (default: its share of the cores)"
    )
    io: Literal["auto", "mmap", "buffered", "direct"] = choice(
        "auto", ("auto", "mmap", "buffered", "direct"), "how files are read and written (default: auto)"
    )
    chunk: int | None = option(
        None,
        parse_size,
        "SIZE",
        "the smallest read that is efficient on this storage; a pass is added rather than go below it",
    )
    exchange: Literal["auto", "alltoall", "file"] = choice(
        "auto", ("auto", "alltoall", "file"), "redistribute through MPI, or through the shared file (default: auto)"
    )
    scratch: Path | None = option(
        None, _folder, "DIR", "keep intermediates here, which may be node-local, and not in the output"
    )
    resume: bool = toggle("go on from where a killed job stopped, or start if there is none")
    checkpoint: float | None = option(
        None,
        _seconds,
        "SECONDS",
        "how often finished work is made durable; 0 is every tile (default: by size, 30 at most)",
    )
    coords: Literal[True] | None = option(
        None,
        _true_or_none,
        "",
        "also write the frequency or time coordinate, and those of the other axes (always on for .nc)",
    )
    compress: str | None = option(None, _codec, "CODEC", "such as zstd, gzip or gzip:6 (default: none)")
    out_chunk: int | None = option(None, parse_size, "SIZE", "the size of the output's chunks")
    zarr_format: int | None = choice(None, (2, 3), "default: 3, or that of an existing group", integer)
    overwrite: bool = toggle("replace the output, once the new one is whole")
    plan: bool = toggle("only say what it would do, and its cost")
    ranks: int | None = option(None, parse_length, "P", "with --plan, for this many ranks")
    disk_rate: int | None = option(
        None, parse_size, "SIZE", "with --plan, the bytes a second that the storage moves for all ranks (default: 2GB)"
    )
    json: bool = toggle("print the result as one JSON object")
    quiet: bool = toggle("print no progress and no summary")
    offered: frozenset[str] = frozenset()
    """The options that the command has, which are the only ones that a message may advise."""

    @classmethod
    def of(cls, given: Mapping[str, Any], *allowed: Collection[str]) -> Options:
        """From keywords as a user writes them, where None means the default."""
        names = frozenset(name for group in allowed for name in group)
        for name in given:
            if ALIASES.get(name, name) not in names:
                hint = f"; here it is {IN_SCIPY[name]}" if IN_SCIPY.get(name) in (*names, "threads") else ""
                raise TypeError(f"got an unexpected keyword argument {name!r}{hint}")
        for alias, name in ALIASES.items():
            if given.get(alias) is not None and given.get(name) is not None:
                raise InputError(f"{flag(alias)} is another name for {flag(name)}; give only one of them")
        given = {ALIASES.get(name, name): value for name, value in given.items() if value is not None}
        if "s" in given and "n" in given:
            raise InputError("--n is another name for --s; give only one of them")
        if str(given.get("s")) == "fast":
            given = {**given, "n": given["s"], "s": None}
        elif "axes" in names and is_list(given.get("n")):
            given = {**given, "n": None, "s": given["n"]}
        checked = {name: SHARED[name].checked(name, value) for name, value in given.items() if value is not None}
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


SHARED = options_of(Options)


def scale_of(norm: str | None, n: int, inverse: bool) -> float:
    """The factor on a transform's plain sums, by NumPy's `norm`."""
    return 1 / math.sqrt(n) if norm == "ortho" else 1 / n if inverse != (norm == "forward") else 1.0
