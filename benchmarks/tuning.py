"""One channel tuned out of a wide radio capture, beside NumPy and scipy.signal in memory."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from harness import BIN, PEERS, Contender, Row, cache, mpiexec, race
from segments import require_alike

if TYPE_CHECKING:
    from cases import Setting

_RATE, _FREQUENCY, _DOWN = 2_400_000, 123_456.7, 100
_BLOCK = 1 << 24


def tuning(setting: Setting, n: int = 2**29) -> Iterator[Row]:
    source, ours, theirs = (setting.folder / name for name in ("capture.bin", "ours.h5", "theirs.h5"))
    random = np.random.default_rng(0)
    with source.open("wb") as file:
        for start in range(0, n, _BLOCK):
            random.integers(-2048, 2048, 2 * min(_BLOCK, n - start), np.int16).tofile(file)
    reading = ["--dtype", "ci16_le", "--sample-rate", _RATE, "--precision", "single"]
    steps = ["!", "mix", "--frequency", _FREQUENCY, "!", "resample", "--down", _DOWN]
    command = [*mpiexec(2), BIN / "paco-ooc", "run", source, ours, *reading, "--memory", "256MiB", "--json", "--quiet"]
    mine = Contender([*command, *steps], source)
    peer = Contender([sys.executable, PEERS / "scipy_tuning.py", source, theirs, _FREQUENCY / _RATE, _DOWN], source)
    runs = {"mix ! resample": mine, "SciPy's tuning": peer}
    race(runs, setting.rounds, cache, lambda: [path.unlink(missing_ok=True) for path in (ours, theirs)])
    require_alike(ours, theirs)
    case = f"`mix ! resample --down {_DOWN}`, 2^{n.bit_length() - 1} int16 IQ pairs, 2 x 256 MiB"
    yield Row.beside(case, mine, "load + `exp` + `resample_poly` + save", peer)
