"""Welch, a short filter and decimation, each beside scipy.signal in memory."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np
from harness import BIN, PEERS, Contender, Row, cache, mpiexec, noise_h5, race

if TYPE_CHECKING:
    from cases import Setting

_COMPARED = 1 << 22


def segments(setting: Setting, n: int = 2**28) -> Iterator[Row]:
    folder = setting.folder
    source, taps, ours, theirs = (
        noise_h5(folder, n, "float32"),
        *(folder / name for name in ("taps.npy", "ours.h5", "theirs.h5")),
    )
    np.save(taps, np.hanning(255).astype(np.float32))
    jobs = {
        "welch": ("`welch --nperseg 4096`", "`welch`", [ours, "--nperseg", 4096]),
        "median": ("`welch --average median`", "`welch`", [ours, "--nperseg", 4096, "--average", "median"]),
        "convolve": ("`convolve` with 255 taps", "`oaconvolve`", [taps, ours]),
        "resample": ("`resample --down 8`", "`resample_poly`", [ours, "--down", 8]),
    }
    for job, (case, peer, words) in jobs.items():
        name = "welch" if job == "median" else job
        command = [*mpiexec(2), BIN / "paco-ooc", name, source, *words, "--memory", "256MiB", "--json", "--quiet"]
        runs = {
            job: Contender(command, source),
            f"SciPy's {job}": Contender([sys.executable, PEERS / "scipy_signal.py", job, source, theirs, taps], source),
        }
        race(runs, setting.rounds, cache, lambda: [path.unlink(missing_ok=True) for path in (ours, theirs)])
        require_alike(ours, theirs)
        yield Row.beside(
            f"{case}, 2^28 float32, 2 x 256 MiB", runs[job], f"load + {peer} + save", runs[f"SciPy's {job}"]
        )


def require_alike(ours: Path, theirs: Path) -> None:
    """At their ends. SciPy's own sums are in single precision, and the less exact."""
    with h5py.File(ours) as one, h5py.File(theirs) as other:
        (found,), wanted = one.values(), other["y"]
        for end in (slice(_COMPARED), slice(-_COMPARED, None)):
            if found.shape != wanted.shape or np.linalg.norm(found[end] - wanted[end]) > 1e-4 * np.linalg.norm(
                wanted[end]
            ):
                raise RuntimeError(f"{ours} differs from {theirs}")
