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


FLAGS = ("--axes", "all", "--real", "--memory", "512MiB")


def _peer(name: str, source: Path, ranks: int = 1) -> Contender:
    out = source.with_name("out.npy")
    command = [*mpiexec(ranks), sys.executable, PEERS / "cube.py", name, source, out]
    return Contender(command, source, out, check={"axes": "all", "real": True})


def cube(setting: Setting, side: int = 1024) -> Iterator[Row]:
    source, case = _noise(setting.folder, side), f"`rfftn` of {side}³ float32, 2 x 512 MiB"
    peers = {"load + ducc0 + save": _peer("ducc0", source), "dask": _peer("dask", source)}
    mine = ours(source, *FLAGS)
    shells = Contender([*mpiexec(2), BIN / "paco-ooc", "shells", source, "--memory", "512MiB", "--quiet"], source)
    shells.command += ["--scratch", setting.folder]
    race({"rfftn": mine, "shells": shells, **peers}, setting.rounds, cache)
    for name, run in peers.items():
        yield Row.beside(f"{case}, cached", mine, name, run)
    yield Row("`shells` of the same", shells.seconds, mine.seconds, "`rfftn`")

    cold = ours(source, *FLAGS)
    yardstick = setting.race_on_disk({"cube": cold}, GiB)
    yield Row(f"{case}, disk-bound", cold.seconds, yardstick.seconds(4 * side**3), "disk time")


def small_cube(setting: Setting, side: int = 512) -> Iterator[Row]:
    """If mpi4py-fft is installed; it builds against FFTW's headers. For 1024³ it needs more than 24 GiB."""
    if find_spec("mpi4py_fft"):
        source = _noise(setting.folder, side)
        mine, peer = ours(source, *FLAGS), _peer("mpi4py-fft", source, ranks=2)
        race({"rfftn": mine, "mpi4py-fft": peer}, setting.rounds, cache)
        yield Row.beside(f"`rfftn` of {side}³ float32, 2 x 512 MiB, cached", mine, "mpi4py-fft", peer)


def _noise(folder: Path, side: int) -> Path:
    with h5py.File(path := folder / "cube.h5", "w") as file:
        dataset = file.create_dataset("x", (side,) * 3, "float32")
        for where, values in noise_blocks(side**3, "float32"):
            dataset[where.start // side**2 : where.stop // side**2] = values.reshape(-1, side, side)
    disk.evict(path)
    return path
