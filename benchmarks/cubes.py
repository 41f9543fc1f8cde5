"""A cube on three axes, beside the libraries that transform one in memory."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import disk
import h5py
from harness import BIN, PEERS, Contender, GiB, Row, cache, mpiexec, noise_blocks, ours, race

if TYPE_CHECKING:
    from cases import Setting


def cube(setting: Setting, side: int = 1024) -> Iterator[Row]:
    """mpi4py-fft joins if it is installed; it builds against FFTW's headers."""
    source, out = _noise(setting.folder, side), setting.folder / "out.npy"
    flags, case = ("--axes", "all", "--real", "--memory", "512MiB"), f"`rfftn` of {side}³ float32, 2 x 512 MiB"

    def peer(name: str, ranks: int = 1) -> Contender:
        command = [*mpiexec(ranks), sys.executable, PEERS / "cube.py", name, source, out]
        return Contender(command, source, out, check={"axes": "all", "real": True})

    peers = {"load + ducc0 + save": peer("ducc0"), "dask": peer("dask")}
    peers |= {"mpi4py-fft": peer("mpi4py-fft", 2)} if find_spec("mpi4py_fft") else {}
    mine = ours(source, *flags)
    shells = Contender([*mpiexec(2), BIN / "paco-ooc", "shells", source, "--memory", "512MiB", "--quiet"], source)
    shells.command += ["--scratch", setting.folder]
    race({"rfftn": mine, "shells": shells, **peers}, setting.rounds, cache)
    for name, run in peers.items():
        yield Row.beside(f"{case}, cached", mine, name, run)
    yield Row("`shells` of the same", shells.seconds, mine.seconds, "`rfftn`")

    cold = ours(source, *flags)
    yardstick = setting.race_on_disk({"cube": cold}, GiB)
    yield Row(f"{case}, disk-bound", cold.seconds, yardstick.seconds(4 * side**3), "disk time")


def _noise(folder: Path, side: int) -> Path:
    with h5py.File(path := folder / "cube.h5", "w") as file:
        dataset = file.create_dataset("x", (side,) * 3, "float32")
        for where, values in noise_blocks(side**3, "float32"):
            dataset[where.start // side**2 : where.stop // side**2] = values.reshape(-1, side, side)
    disk.evict(path)
    return path
