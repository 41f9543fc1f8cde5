"""The folders in which a job keeps what is unfinished: a hidden one beside the output, and one under --scratch."""

from __future__ import annotations

import hashlib
import os
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Literal

from ..errors import InputError
from ..formats.target import Target, claim_folder, require_folder
from ..planning.plans import Temporary
from ..system.files import matching, require_space, reserve, storage_errors, sync_path
from ..system.frozen import frozen
from ..system.ranks import Ranks
from . import claim

_PATIENCE_SECONDS = 3.0


@frozen
class Workspace:
    """The folders of one job, as all its ranks see them."""

    ranks: Ranks
    work: Path
    scratch: Path | None
    scratch_kind: Literal["none", "shared", "local"]

    def path(self, attempt: str, name: str, array: Temporary) -> Path:
        folder = self.scratch if self.scratch and array.place == "scratch" else self.work
        return folder / (f"{name}.{attempt}.{self.ranks.rank}.tmp" if array.private else f"{name}.{attempt}.tmp")

    def require_room(self, target: Target, temporaries: Mapping[str, Temporary]) -> None:
        """Collective. Refuses a job whose files would not fit together, as not every filesystem can reserve space."""
        ranks, own = self.ranks, list(self._own_files("", temporaries))
        folders = [self.work, self.scratch] if self.scratch else [self.work]
        devices = ranks.together(lambda: [folder.stat().st_dev for folder in folders])
        output = ranks.first(target.bytes_needed)
        totals = Counter({devices[0]: output})
        for folder, device in zip(folders, devices, strict=True):
            mine = sum(nbytes for path, nbytes in own if path.parent == folder)
            if folder == self.scratch and self.scratch_kind == "local":
                totals[device] += sum(n for theirs, n in ranks.gather_on_node((device, mine)) if theirs == device)
            else:
                totals[device] += sum(ranks.gather(mine))

        def compare() -> None:
            files = target.name if totals[devices[0]] == output else f"{target.name} and the temporary files"
            require_space(self.work, totals[devices[0]], files)
            if self.scratch:
                require_space(self.scratch, totals[devices[-1]], f"the temporary files in {self.scratch.parent}")

        ranks.together(compare)

    def create(self, attempt: str, temporaries: Mapping[str, Temporary]) -> None:
        for path, nbytes in self._own_files(attempt, temporaries):
            reserve(path, 0, nbytes)
            sync_path(path)
            sync_path(path.parent)

    def remove(self, attempt: str, temporaries: Mapping[str, Temporary]) -> None:
        """Collective."""
        for path, _ in self._own_files(attempt, temporaries):
            with suppress(OSError):
                path.unlink()
        self.ranks.wait()

    def holds(self, attempt: str, temporaries: Mapping[str, Temporary]) -> bool:
        files = self._own_files(attempt, temporaries)
        return all(path.is_file() and path.stat().st_size == nbytes for path, nbytes in files)

    def _own_files(self, attempt: str, temporaries: Mapping[str, Temporary]) -> Iterator[tuple[Path, int]]:
        """Those that this rank answers for, with their sizes."""
        for name, array in temporaries.items():
            if array.place != "memory" and (array.private or self.ranks.rank == 0):
                yield self.path(attempt, name, array), array.nbytes

    def _remove_temporaries(self) -> None:
        """Collective."""
        folders = [self.work, self.scratch] if self.ranks.rank == 0 else [self.scratch] * (self.scratch_kind == "local")
        for folder in filter(None, folders):
            for path in matching(folder, "*.tmp"):
                with suppress(OSError):
                    path.unlink()
        self.ranks.wait()

    def empty(self) -> None:
        """Collective. Gives back the space of all that an earlier job left."""

        def empty_work() -> None:
            for path in list(self.work.iterdir()):
                with suppress(OSError):  # over a network, a file that is open somewhere lingers
                    (shutil.rmtree if path.is_dir() else os.unlink)(path)

        self._remove_temporaries()
        self.ranks.first(empty_work)

    def clear(self) -> None:
        """Collective. Removes all, once nothing in here is needed."""
        self._remove_temporaries()
        if self.ranks.rank == 0:
            shutil.rmtree(self.work, ignore_errors=True)


@contextmanager
def workspace(ranks: Ranks, target: Target, scratch: Path | None = None) -> Iterator[Workspace]:
    """Collective. Claims the output, and makes sure that every rank sees the same folder."""
    ranks.require_same({"output": (target.path and target.path.name, target.inner)})
    with ExitStack() as stack:
        work = ranks.first(lambda: stack.enter_context(_work_folder(target, scratch)))
        if ranks.span_nodes:
            look_again(work.parent)
            look_again(work)
        if not _seen_by_all(ranks, work, _PATIENCE_SECONDS):
            folder = work.parent.parent
            raise InputError(f"not every rank sees {folder}; put the output on a filesystem that all nodes share")
        kind: Literal["none", "shared", "local"] = "none"
        if scratch:
            scratch = scratch / f"paco-{_digest(str(work))}"
            ranks.together(lambda: stack.enter_context(_folder(scratch)))
            kind = "shared" if _seen_by_all(ranks, scratch, 0) else "local"
        try:
            with claim.writing(work.parent):
                yield Workspace(ranks, work, scratch, kind)
        finally:
            ranks.wait()  # over a network, a folder cannot be removed while a rank has a file in it open
    ranks.wait()  # the claim is free before any rank goes on to its next job


@contextmanager
def _work_folder(target: Target, scratch: Path | None) -> Iterator[Path]:
    if target.path is None:  # the caller's own object: there is no name to claim, and nothing to resume
        with storage_errors("write", near := target.near or scratch or tempfile.gettempdir()):
            os.makedirs(near, exist_ok=True)
            root = tempfile.TemporaryDirectory(prefix=".paco-", dir=near)
        with root, _folder(Path(root.name) / "work") as work:
            yield work
        return
    require_folder(target.path, target.name)
    folder = claim_folder(Path(os.path.realpath(target.path.parent)) / target.path.name)
    claimed = claim.claimed(folder, target.name) if target.is_first else nullcontext()
    with claimed, _folder(folder / _digest(target.inner or "")) as work:
        yield work


@contextmanager
def _folder(path: Path) -> Iterator[Path]:
    """It is removed afterwards if it is empty."""
    with storage_errors("write", path):
        path.mkdir(parents=True, exist_ok=True)
        sync_path(path.parent)
    try:
        yield path
    finally:
        with suppress(OSError):
            path.rmdir()


def look_again(path: Path) -> None:
    """Make this node forget what it has cached of a path that another has made or grown.

    A client may answer any question from its cache, but whether it may make that name only the server can say.
    """
    with suppress(OSError):
        path.mkdir()
        path.rmdir()  # it is not shared after all


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:12]


def _seen_by_all(ranks: Ranks, folder: Path, patience: float) -> bool:
    """By a name that never existed before, so that no node's cache has an opinion on it."""

    def leave_mark() -> str:
        name = f"{os.urandom(8).hex()}.tmp"
        with storage_errors("write", folder):
            (folder / name).touch()
        return name

    if ranks.size == 1:
        return True
    mark, deadline = folder / ranks.first(leave_mark), time.monotonic() + patience
    while not (seen := os.path.exists(mark)) and time.monotonic() < deadline:
        time.sleep(0.1)
    seen_by_all = all(ranks.gather(seen))
    ranks.first(mark.unlink)
    return seen_by_all
