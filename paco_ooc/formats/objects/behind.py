"""The arrays and files that a lazy input was found to read, in the form in which an output is checked against them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...signals.stored import Stored, unread
from ...system import warn
from .kinds import Held, h5py_dataset, is_a
from .mappings import may_be_mapped
from .survey import Survey

_MOST_LOOKUPS = 10_000


def stored_behind(survey: Survey, open_stored: Callable[[Any], Stored]) -> list[Stored]:
    found = [unread([path], inner) for path, inner in survey.variables if os.path.isfile(path)]
    for array in survey.arrays:
        is_mapped = isinstance(array, np.ndarray) and may_be_mapped(array)
        if not (is_mapped or h5py_dataset(array) is not None or is_a(array, "zarr", "Array")):
            found.append(replace(unread(), read_box=Held(array, lambda _: np.empty(0))))
            continue
        # Not every part of a computation is a signal, and what is doubtful in a part is not ours to say.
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
