"""What every output format yields: a place for one array."""

from __future__ import annotations

import itertools
import math
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any, Literal

import numpy as np

from ..errors import InputError
from ..model.labels import Labels
from ..model.meta import Meta
from ..signals.stored import Stored
from ..system import warn
from ..system.arrays import Array, Box
from ..system.extents import Extents
from ..system.frozen import frozen


@frozen
class OutputSpec:
    """The array that a job is going to write."""

    meta: Meta
    """Its history lacks what only the finished job knows."""
    sources: tuple[Stored, ...] = ()
    overwrite: bool = False
    compress: str | None = None
    chunk_bytes: int | None = None
    largest_chunk_bytes: int = 1 << 62
    """What the budget lets one writer encode at a time; bounds the default size of an encoded chunk."""
    zarr_format: int | None = None
    coords: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.meta.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.meta.dtype

    @property
    def kind(self) -> str:
        """The kind of result, which is also the array's name in a container unless the user gives one."""
        return self.meta.kind

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def box_bytes(self) -> int:
        """How much rank 0 holds at a time of what it reads or writes while publishing."""
        return min(max(self.largest_chunk_bytes, 1 << 16), 16 << 20)

    def labels(self) -> Labels:
        """Return the coordinates to write, and warn of those of the input that cannot be among them."""
        for warning in self.meta.left_out:
            warn.later(warning)
        return self.meta.labels()


def parse_codec(text: str | None, levels: Mapping[str, tuple[int, int] | None], where: str) -> tuple[str | None, int]:
    """Read `CODEC` or `CODEC:LEVEL`. `levels` has each codec's default and highest level, if it takes one."""
    codec, colon, level = (text or "none").strip().lower().partition(":")
    if codec != "none" and codec not in levels:
        raise InputError(f"{where} output has no codec {codec!r}; --compress takes {', '.join(levels)} or none")
    default, highest = levels.get(codec) or (0, -1)
    if colon and not (re.fullmatch(r"[0-9]{1,2}", level) and int(level) <= highest):
        allowed = f"a level from 0 to {highest}" if highest >= 0 else "no level"
        raise InputError(f"--compress {text}: {codec} takes {allowed}")
    return None if codec == "none" else codec, int(level) if colon else default


def claim_folder(path: Path) -> Path:
    """Return where the jobs that write `path` have their work folders."""
    return path.parent / f".{path.name}.paco"


def require_folder(path: Path, name: str) -> None:
    """Refuse an output whose folder is missing. `name` is the output as the user knows it."""
    if not os.path.isdir(path.parent):
        raise InputError(f"cannot write {name}: there is no folder {path.parent}; make it first")


def locked_aside(extents: Extents, work: Path) -> Extents:
    """Return extents that are locked in a file of their own, for an array in a file that others may have open.

    On NFS and Lustre, the flock that HDF5 holds on an open file is a range lock on all of it, and would bar ours.
    """
    return replace(extents, lock_file=work / "ranges.lock")


class Target(ABC):
    """A place for one array, which has its final name only once `publish` has run.

    Every rank makes one, and making one touches nothing. Rank 0 alone calls `check`, `create`, `reopen`, `publish`
    and `discard`, while it holds the claim. `work` is a private folder on the output's filesystem that outlives a
    killed job.
    """

    spec: OutputSpec
    name: str
    """The name as a user would type it, inner name included."""
    path: Path | None = None
    """The file or folder that is claimed and gains the array. None for an object that the caller holds."""
    near: Path | None = None
    """For an object that lives in a file, a folder on the same filesystem."""
    inner: str | None = None
    memory: Array | None = None
    """A C-contiguous array of the result's type, to be written as it stands."""
    chunks: tuple[int, ...] | None = None
    """If set, the array has no extents, and is written through `box_writer` in whole multiples of this shape."""
    writers: Literal["all ranks", "rank 0", "one process"] = "all ranks"
    """Who calls `box_writer`. "one process" is an object that other ranks cannot reach."""
    siblings: Sequence[Target] = ()
    """The job's other outputs in the same file or group, which `combine` sets."""
    is_first = True
    """Whether it is published before all its siblings."""

    def clash_with(self, other: Target) -> str | None:
        """Return why one job cannot write both this output and the other, or None if it can."""
        if not (self.path and other.path):
            return "they are the same array" if self.near and self.name == other.name else None
        file, other_file = Path(os.path.realpath(self.path)), Path(os.path.realpath(other.path))
        own, theirs = file / (self.inner or "").lstrip("/"), other_file / (other.inner or "").lstrip("/")
        if own.is_relative_to(theirs):
            return "they are the same array" if own == theirs else "one would lie inside the other"
        if other_file in file.parents:
            return f"name both from the same store, as {other.path}:/NAME"
        return None

    def names_of_siblings(self) -> list[str]:
        """Return the names that its siblings take in its own group, which none of its coordinates may take first."""
        group = PurePosixPath(self.inner or "/").parent
        places = (PurePosixPath(each.inner or "/") for each in self.siblings)
        return [place.relative_to(group).parts[0] for place in places if group in place.parents]

    def require_reachable(self, ranks: int) -> None:
        if self.writers == "one process" and ranks > 1:
            raise InputError(f"{self.name} is in one process's memory, where other ranks cannot write; name a file")

    def bytes_needed(self) -> int:
        """Return the new space that the array takes on the filesystem of `work`, as far as that is known beforehand."""
        return self.spec.nbytes if self.path else 0

    @abstractmethod
    def check(self) -> None:
        """Refuse an output that exists, that is an input, or that cannot be made. Writes nothing."""

    def create(self, work: Path) -> Extents | None:
        """Make the unfinished array, durably, with its space reserved, in place of any that a dead job left."""
        return None

    def reopen(self, work: Path) -> Extents | None:
        """Return what `create` returned to an earlier job. Raise LookupError if that array is gone."""
        raise LookupError(f"{self.name} is not kept while it is unfinished")

    def box_writer(self, work: Path) -> AbstractContextManager[Callable[[Box, Array], None]]:
        """Lend a function that stores one box, from any thread. All is durable once the block ends."""
        raise NotImplementedError

    @abstractmethod
    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        """Give the synced array its record and its final name, durably. A kill at any moment loses nothing."""

    def is_published(self, job: str) -> bool:
        """Tell whether the final name holds the array whose record has this "job". If so, finish what was left."""
        return False

    def discard(self, work: Path) -> None:  # noqa: B027
        """Remove whatever `create` left outside `work`."""


def combine(targets: Sequence[Target]) -> None:
    """Make the outputs of one job known to each other, and refuse a pair that cannot be written together.

    Every rank calls it before anything else. Outputs with the same `path` then share one claim, and each has a work
    folder of its own directly inside `claim_folder(path)`. All are created before any is published. An HDF5 file that
    is new is made by the first to be published, and the others are copied into it, so the largest is best put first.
    """
    for one, other in itertools.permutations(targets, 2):
        if reason := one.clash_with(other):
            raise InputError(f"cannot write both {one.name} and {other.name}: {reason}")
    sources = tuple(dict.fromkeys(source for target in targets for source in target.spec.sources))
    for target in targets:
        target.spec = replace(target.spec, sources=sources)  # no output may replace what another one reads
        target.siblings = [each for each in targets if each is not target and each.path and each.path == target.path]
        target.is_first = not any(each in target.siblings for each in targets[: targets.index(target)])
