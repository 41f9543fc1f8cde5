"""zarr as output. The array is built in `work`; it, or the first of its groups that is new, is renamed into place."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, OutputExistsError
from ...model.labels import UNNAMED, Labels
from ...model.record import has_record, job_in
from ...system import interrupts
from ...system.arrays import Array, Box
from ...system.extents import Extents
from ...system.files import (
    inherit_mode,
    move,
    nearest_existing,
    reserve,
    storage_errors,
    sync_path,
    write_atomically,
)
from .. import grid
from ..container import UNFINISHED, output_name
from ..conventions.neighbours import fit, require_no_label
from ..target import OutputSpec, Target, parse_codec, require_folder
from . import coordinates, moves
from .coordinates import members_of
from .metadata import DOCUMENTS, Layout, consolidate, read_node, write_group

_RAW_CHUNK = 64 << 20
_ENCODED_CHUNK = 8 << 20
_LEVELS = {"zstd": (3, 22), "gzip": (4, 9), "blosc": (5, 9), "lz4": (5, 9)}
_DRAFT = "draft"
_STALE = "stale"  # the old array and its coordinates, while others take their names
_REPLACED = "replaced"  # the old array, for the moment in which neither has the name


def _bare_labels(spec: OutputSpec) -> Labels:
    """xarray needs names for the dimensions, whatever else there is."""
    return Labels((spec.meta.names[0], UNNAMED) if spec.meta.matrix else spec.meta.names)


def _sync_folders(top: Path) -> None:
    for folder, _, _ in os.walk(top):
        sync_path(folder)


class ZarrTarget(Target):
    path: Path
    inner: str

    def __init__(self, path: Path, inner: str | None, spec: OutputSpec) -> None:
        inner = output_name(inner, spec.kind)
        self.name, self.path, self.inner, self.spec = f"{path}:{inner}", Path(os.path.realpath(path)), inner, spec
        self.parts = inner.split("/")[1:]
        self.final = self.path.joinpath(*self.parts)
        self.labels = spec.labels() if spec.coords else _bare_labels(spec)
        if spec.zarr_format not in (None, 2, 3):
            raise InputError(f"there is no zarr format {spec.zarr_format}; --zarr-format takes 2 or 3")
        if {*DOCUMENTS, ".zattrs", ".zmetadata"} & {*self.parts}:
            raise InputError(f"cannot write {self.name}: zarr keeps that name for itself; choose another")
        self.codec, self.level = parse_codec(spec.compress, _LEVELS, "zarr")
        size = spec.chunk_bytes or (min(_ENCODED_CHUNK, spec.largest_chunk_bytes) if self.codec else _RAW_CHUNK)
        self.chunk_shape = grid.slab_chunks(spec.shape, spec.dtype.itemsize, size)
        if self.codec:
            self.chunks = self.chunk_shape
            if np.prod(self.chunks) * spec.dtype.itemsize >= 2_000_000_000:
                raise InputError("a compressed chunk must be smaller than 2 GB; lower --out-chunk")

    def clash_with(self, other: Target) -> str | None:
        if self.path == other.path and self.spec.zarr_format != other.spec.zarr_format:
            return "a group has one zarr format; give both the same --zarr-format"
        return super().clash_with(other)

    def _layout(self) -> Layout:
        group = read_node(self.path) or read_node(self.path.parent)
        zarr_format = group.zarr_format if group else self.spec.zarr_format or 3
        return Layout(zarr_format, self.spec.shape, self.spec.dtype, self.chunk_shape, self.codec, self.level)

    def _draft(self, work: Path, depth: int | None = None) -> Path:
        return work.joinpath(_DRAFT, *self.parts[:depth])

    def _first_new_depth(self) -> int:
        """Return how far down the name the groups exist."""
        depths = range(len(self.parts))
        return next((d for d in depths if moves.is_vacant(self.path.joinpath(*self.parts[:d]))), len(self.parts))

    def bytes_needed(self) -> int:
        return (0 if self.codec else self.spec.nbytes) + sum(each.nbytes for each in self.labels.coordinates)

    def check(self) -> None:
        require_folder(self.path, self.name)
        for depth in range(self._first_new_depth()):
            folder = self.path.joinpath(*self.parts[:depth])
            if (node := read_node(folder)) is None or not node.is_group:
                found = "a zarr array, not a group" if node else "not a zarr group"
                raise OutputExistsError(f"{folder} exists and is {found}; remove it, or choose another name")
        if self.spec.zarr_format not in (None, found_format := self._layout().zarr_format):
            raise InputError(f"{self.path} is in a group of zarr format {found_format}; drop --zarr-format")
        if nearest_existing(self.final.parent).stat().st_dev != self.path.parent.stat().st_dev:
            raise InputError(f"{self.name} is on another filesystem than {self.path.parent}; write to a new group")
        if moves.is_vacant(self.final):
            return
        if (node := read_node(self.final)) is None or node.is_group:
            raise OutputExistsError(f"{self.name} exists and is not an array, so it is never replaced; name another")
        old = self.final.resolve()
        if any(Path(file).resolve().is_relative_to(old) for source in self.spec.sources for file in source.files):
            raise InputError(f"{self.name} is the input, or a part of it; choose another name for the output")
        if not has_record(node.attrs):
            require_no_label(self.name, self.final.name, members_of(self.final.parent))
        if not self.spec.overwrite:
            raise OutputExistsError(f"{self.name} exists; choose another name, or replace it with --overwrite")

    def _chunk_paths(self, work: Path, layout: Layout) -> list[Path]:
        return [self._draft(work) / layout.key(cell) for cell in grid.cells(layout.shape, layout.chunks)]

    def _extents(self, paths: list[Path]) -> Extents | None:
        lengths = grid.slab_lengths(self.spec.shape, self.chunk_shape, self.spec.dtype.itemsize)
        if self.codec or lengths is None:
            return None
        return Extents(list(map(str, paths)), np.arange(len(paths)), np.zeros_like(lengths), lengths)

    def create(self, work: Path) -> Extents | None:
        self.discard(work)
        for name in (_DRAFT, _REPLACED, _STALE):
            shutil.rmtree(work / name, ignore_errors=True)
        layout = self._layout()
        paths = self._chunk_paths(work, layout)
        with storage_errors("create", self.name):
            for folder in {path.parent for path in paths}:
                folder.mkdir(parents=True, exist_ok=True)
            if extents := self._extents(paths):
                for path, length in zip(paths, extents.length.tolist(), strict=True):
                    interrupts.check()
                    reserve(path, 0, length)
                    os.truncate(path, layout.chunk_bytes)  # the padding of an edge chunk takes no space
                for path in paths:
                    interrupts.check()
                    sync_path(path)
        _sync_folders(work)
        # The mark tells the draft from an old array that an exchange has put in its place.
        write_atomically(self._draft(work) / UNFINISHED, layout.mark.encode())
        return extents

    def _has_draft(self, work: Path, layout: Layout) -> bool:
        mark = self._draft(work) / UNFINISHED
        return mark.is_file() and mark.read_text() == layout.mark

    def reopen(self, work: Path) -> Extents | None:
        layout = self._layout()
        paths = self._chunk_paths(work, layout)
        if not self._has_draft(work, layout) or not (self.codec or all(map(Path.exists, paths))):
            raise LookupError(f"the unfinished {self.name} is gone, or no longer suits its group")
        return self._extents(paths)

    @contextmanager
    def box_writer(self, work: Path) -> Iterator[Callable[[Box, Array], None]]:
        import numcodecs  # slow to import, and only compression needs it

        layout, folders = self._layout(), set()
        codec = numcodecs.get_codec(layout.compressor)

        def write(box: Box, items: Array) -> None:
            for cell, chunk in grid.scatter(box, items, layout.chunks, layout.dtype):
                path = self._draft(work) / layout.key(cell)
                folders.add(path.parent)
                with storage_errors("write", path), open(path, "wb") as file:
                    file.write(codec.encode(chunk))
                    file.flush()
                    os.fsync(file.fileno())

        yield write
        for folder in folders:
            sync_path(folder)

    def publish(self, work: Path, attrs: Mapping[str, Any]) -> None:
        self.discard(work)
        self.check()
        layout, depth, draft = self._layout(), self._first_new_depth(), self._draft(work)
        if not self._has_draft(work, layout):
            raise InputError(f"the unfinished {self.name} is gone, or its group has changed format; run the job again")
        for leftover in set(draft.parent.iterdir()) - {draft}:  # coordinates of a try that was cut short
            (shutil.rmtree if leftover.is_dir() else os.unlink)(leftover)
        fitted = fit(
            self.labels, layout.shape, self.final.name, members_of(self.final.parent), self.names_of_siblings()
        )
        added = [draft.with_name(each.name) for each in fitted.missing]
        for folder, each in zip(added, fitted.missing, strict=True):
            coordinates.write(folder, each, fitted.labels.dimensions_of(each), layout.zarr_format, self.spec.box_bytes)
        layout.write(draft, fitted.labels.dimensions, {**attrs, **fitted.labels.attrs})
        sync_path(draft.parent)
        with storage_errors("publish", self.name):
            if depth == len(self.parts):
                self._join_group(work, added, fitted.stale)
            else:
                for above in range(depth, len(self.parts)):
                    write_group(
                        self._draft(work, above), layout.zarr_format, consolidated=above == 0 and self.spec.coords
                    )
                consolidate([draft, *added], listed=True)
                new, place = self._draft(work, depth), self.path.joinpath(*self.parts[:depth])
                inherit_mode(new, place)
                move(new, place)
        self._finish()

    def _join_group(self, work: Path, added: list[Path], stale: list[str]) -> None:
        """The old array leaves before its coordinates, and the new one comes after its own: none has the other's."""
        new, place = self._draft(work), self.final
        inherit_mode(new, place)
        leaving = [place, *map(place.with_name, stale)] if stale else []
        consolidate([place, *leaving[1:]], listed=False)  # or the old description would be applied to the new chunks
        going = [(old, work / _STALE / old.name) for old in leaving]
        moves.begin(work, [*going, *((folder, place.with_name(folder.name)) for folder in added)])
        if moves.is_vacant(place):
            move(new, place)
        elif not moves.exchange(new, place):
            move(place, work / _REPLACED)
            move(new, place)
        sync_path(place.parent)

    def _consolidate(self) -> None:
        """List the array and its coordinates, in one step."""
        node = read_node(self.final)
        labels = [*node.lengths, *str(node.attrs.get("coordinates", "")).split()] if node else []
        names = dict.fromkeys(name for name in (self.final.name, *labels) if name and "/" not in name)
        consolidate([self.final.parent / name for name in names], listed=True)

    def _finish(self) -> None:
        self._consolidate()
        with storage_errors("publish", self.name), suppress(FileNotFoundError):
            (self.final / UNFINISHED).unlink()

    def is_published(self, job: str) -> bool:
        if (node := read_node(self.final)) is None or job_in(node.attrs) != job:
            return False
        self._finish()
        return True

    def discard(self, work: Path) -> None:
        """Undo a publication that was cut short."""
        if (self._draft(work) / UNFINISHED).exists():
            moves.undo(work)
        moves.forget(work)
        if os.path.lexists(work / _REPLACED) and moves.is_vacant(self.final):
            move(work / _REPLACED, self.final)
        if read_node(self.final):
            self._consolidate()
