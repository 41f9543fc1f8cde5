"""A Butterworth filter of one long channel, and of a neural probe with a median reference.

SpikeInterface needs an older zarr, and so an environment of its own. It joins the race if SPIKEINTERFACE_PYTHON names
that environment's interpreter.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from harness import BIN, PEERS, Contender, Row, cache, mpiexec, noise_h5, race
from segments import require_alike

if TYPE_CHECKING:
    from cases import Setting

_RATE, _CHANNELS = 30_000, 384
_BUTTER = ["--band", "300:6000", "--design", "butter", "--order", 5]
_JOB = ["--sample-rate", _RATE, "--memory", "256MiB", "--json", "--quiet"]


def butterworth(setting: Setting, n: int = 2**28) -> Iterator[Row]:
    source, ours, theirs = noise_h5(setting.folder, n, "float32"), *(setting.folder / f"{x}.h5" for x in "ab")
    runs = {
        "filter": Contender([*mpiexec(2), BIN / "paco-ooc", "filter", source, ours, *_BUTTER, *_JOB], source),
        "SciPy": Contender([sys.executable, PEERS / "scipy_signal.py", "sosfiltfilt", source, theirs, ""], source),
    }
    race(runs, setting.rounds, cache, lambda: [path.unlink(missing_ok=True) for path in (ours, theirs)])
    require_alike(ours, theirs)
    case = "`filter --design butter --order 5`, 2^28 float32, 2 x 256 MiB"
    yield Row.beside(case, runs["filter"], "load + `sosfiltfilt` + save", runs["SciPy"])


def probe(setting: Setting, seconds: int = 60) -> Iterator[Row]:
    source, generator = setting.folder / "probe.bin", np.random.default_rng(0)
    with source.open("wb") as file:
        for _ in range(seconds):
            generator.integers(-200, 200, (_RATE, _CHANNELS), np.int16).tofile(file)
    pythons = {"SciPy": sys.executable, "SpikeInterface": os.environ.get("SPIKEINTERFACE_PYTHON")}
    results = {name: setting.folder / f"{name}.raw" for name in ("ours", *pythons)}
    reading = ["--dtype", "int16", "--shape", f"{seconds * _RATE},{_CHANNELS}", "--axis", 0, "--precision", "single"]
    steps = ["!", "filter", *_BUTTER, "!", "reference"]
    ours = Contender([*mpiexec(2), BIN / "paco-ooc", "run", source, results["ours"], *reading, *_JOB, *steps], source)
    peers = {
        name: Contender([python, PEERS / "probe.py", name, source, results[name]], source)
        for name, python in pythons.items()
        if python
    }
    race({"ours": ours, **peers}, setting.rounds, cache, lambda: [each.unlink(True) for each in results.values()])
    found, wanted = (np.memmap(results[name], np.float32, "r")[-_RATE * _CHANNELS :] for name in ("ours", "SciPy"))
    if np.linalg.norm(found - wanted) > 1e-6 * np.linalg.norm(wanted):
        raise RuntimeError("the probe's result differs from SciPy's")
    for name, peer in peers.items():
        yield Row.beside("`filter --design butter ! reference`, 60 s of 384 int16, 2 x 256 MiB", ours, name, peer)
