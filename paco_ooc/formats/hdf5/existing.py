"""An existing HDF5 file that is to gain a dataset: who has it open, and whether the name may be taken."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import h5py

from ...errors import InputError, OutputExistsError
from ...model.record import has_record
from ...system.files import storage_errors, sync_path
from ..conventions.neighbours import require_no_label
from ..target import OutputSpec
from . import scales
from .edit import editing, locked
from .file import driver_of, follow, has_signature, open_file, reading, status_of
from .reader import is_part_of


def require_editable(path: Path) -> None:
    # A handle of another driver is not shared with ours and may take no lock, so it would write over an edit.
    if any(driver_of(file) != "sec2" for file in _handles_on(path)):
        raise InputError(f"{path} is open in this program; close it, or pass a dataset of it as the output")
    if not has_signature(path):
        raise OutputExistsError(f"{path} exists and is not an HDF5 file; remove it, or choose another name")
    if not is_held_for_writing(path):
        with locked(path):
            pass


def require_free(path: Path, inner: str, name: str, spec: OutputSpec) -> None:
    """Refuse an inner name that is taken or cannot be made. `name` is the output as the user knows it."""
    with reading(path) as file:
        for parent in map(str, list(reversed(PurePosixPath(inner).parents))[1:]):
            if file.get(parent, getlink=True) is None:
                return
            group = follow(file, parent)
            if not isinstance(group, h5py.Group) or group.id.fileno != file.id.fileno:
                raise InputError(f"cannot write {name}: {parent} is not a group of this very file")
        if file.get(inner, getlink=True) is None:
            return
        old = follow(file, inner)
        if old is not None and not isinstance(old, h5py.Dataset):
            raise OutputExistsError(f"{name} is a group, which is never replaced; name an array inside it")
        if old is not None and any(is_part_of(old, source) for source in spec.sources):
            raise InputError(f"{name} is the input, or a part of it; choose another name for the output")
        if old is not None and not has_record(old.attrs):
            require_no_label(name, posixpath.basename(inner), scales.members_of(file, posixpath.dirname(inner)))
        if not spec.overwrite:
            raise OutputExistsError(f"{name} exists; choose another name, or replace it with --overwrite")


@contextmanager
def changing(path: Path, work: Path, removing: str | None = None) -> Iterator[h5py.File]:
    """Where the caller has the file open for writing, HDF5's cache is the truth, so the edit goes through it."""
    if not is_held_for_writing(path):
        with editing(path, work, removing) as file:
            yield file
    else:
        with storage_errors("change", path), open_file(path) as file:
            yield file
            file.flush()
            sync_path(path)


def is_held_for_writing(path: Path) -> bool:
    return any(driver_of(file) == "sec2" and file.mode != "r" for file in _handles_on(path))


def _handles_on(path: Path) -> list[h5py.File]:
    """List this process's handles on a file, including any that only an open dataset keeps alive."""
    kinds = h5py.h5f.OBJ_FILE | h5py.h5f.OBJ_GROUP | h5py.h5f.OBJ_DATASET
    files = [h5py.File(h5py.h5i.get_file_id(handle)) for handle in h5py.h5f.get_obj_ids(types=kinds)]
    return [file for file in files if (status := status_of(file)) and os.path.samestat(status, path.stat())]
