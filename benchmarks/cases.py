"""The cases. Each makes its files in a folder of its own, races its contenders, and yields rows of the table."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cubes
import disk
import h5py
import numpy as np
import passes
import recursive
import segments
import tile as tile_benchmark
import tuning
from harness import BIN, PEERS, Contender, GiB, MiB, Row, Yardstick, cache, mpiexec, noise_h5, noise_zarr, ours, race
from larger import beyond_ram

import paco_ooc

HERE = Path(__file__).parent
SPARE_RAM = 3 * GiB // 2
"""What a disk-bound job is left beyond its budgets: too little for any of its files."""


@dataclass
class Setting:
    folder: Path
    rounds: int
    disk_bound_runs: list[dict[str, Any]] = field(default_factory=list)
    """For the cost model's error."""

    def race_on_disk(self, contenders: dict[str, Contender], budgets: int) -> Yardstick:
        yardstick = Yardstick(self.folder)
        with disk.hold_ram(budgets + SPARE_RAM):
            race(contenders, self.rounds, disk.evict, yardstick)
        rate = 2 / (1 / yardstick.read + 1 / yardstick.write)
        for name, contender in contenders.items():
            if contender.output:
                predicted = Contender(
                    [BIN / "paco-ooc", "plan", *contender.command[5:], "--ranks", 2, "--disk-rate", int(rate)]
                )
                predicted.run()
                run = {
                    "case": name,
                    "seconds": contender.seconds,
                    "predicted": predicted.report["seconds"],
                    "disk_rate": rate,
                }
                self.disk_bound_runs.append(run)
        return yardstick


def disk_bound(setting: Setting) -> Iterator[Row]:
    source, factors = noise_h5(setting.folder, 2**28), ("--N1", 2**14, "--N2", 2**14)
    raw, zstd = (noise_zarr(setting.folder, 2**28, compressed) for compressed in (False, True))
    runs = {
        "4 GiB, 2 x 1 GiB": ours(source, *factors, "--memory", "1GiB"),
        "4 GiB, 2 x 256 MiB": ours(source, "--memory", "256MiB"),
        "zarr to zarr": ours(raw, "--memory", "1GiB", suffix=".zarr"),
        "zstd zarr to zarr": ours(zstd, "--memory", "1GiB", suffix=".zarr"),
    }
    yardstick = setting.race_on_disk(runs, 2 * GiB)
    main, small, plain, packed = (run.seconds for run in runs.values())
    yield Row("4 GiB complex128, 2 x 1 GiB, disk-bound", main, yardstick.seconds(4 * GiB), "disk time")
    yield Row("the same, 2 x 256 MiB", small, main, "2 x 1 GiB")
    yield Row("zarr to zarr, uncompressed", plain, main, "HDF5")
    yield Row("zarr to zarr, zstd input", packed, main, "HDF5")


def lengths(setting: Setting) -> Iterator[Row]:
    named = {
        "2^27": 2**27,
        "2^8 3 5^5 7^2": 2**8 * 3 * 5**5 * 7**2,
        "3^7 5^2 7^4": 3**7 * 5**2 * 7**4,
        "the prime 2^27 + 29": 2**27 + 29,
    }
    runs = {name: ours(noise_h5(setting.folder, n), "--memory", "512MiB") for name, n in named.items()}
    setting.race_on_disk(runs, GiB)
    each = {name: 1e9 * runs[name].seconds / n for name, n in named.items()}
    for name in list(named)[1:]:
        yield Row(f"length {name}, 2 x 512 MiB, disk-bound, a point", each[name], each["2^27"], "2^27", unit="ns")


def tenfold(setting: Setting) -> Iterator[Row]:
    runs = {
        f"{times} GiB, 2 x 256 MiB": ours(noise_h5(setting.folder, times * 2**26), "--memory", "256MiB")
        for times in (1, 10)
    }
    setting.race_on_disk(runs, 0)
    small, large = runs.values()
    yield Row("10 GiB, 2 x 256 MiB, disk-bound, a GiB", large.seconds / 10, small.seconds, "1 GiB")
    yield Row(
        "the same, a rank's peak memory",
        *(max(run.report["peak_rss"]) / MiB for run in (large, small)),
        "1 GiB",
        unit="MiB",
    )


def _fftw_mpi(folder: Path) -> list[object]:
    program = folder / "fftw_mpi"
    subprocess.run(
        ["mpicc.openmpi", "-O2", PEERS / "fftw_mpi.c", "-o", program, "-lfftw3_mpi", "-lfftw3", "-lm"], check=True
    )
    return ["mpiexec.openmpi", *["--allow-run-as-root"] * (os.geteuid() == 0), "-n", 2, program]


def cached(setting: Setting) -> Iterator[Row]:
    source, out, raw = noise_h5(setting.folder, 2**28), setting.folder / "out.h5", setting.folder / "out.cf64"
    with h5py.File(source) as file:
        offset = file["x"].id.get_offset()
    budgeted = ours(source, "--memory", "1GiB")
    runs = {
        "2 x 1 GiB": budgeted,
        "default budget": ours(source),
        "ducc0": Contender([sys.executable, PEERS / "in_memory.py", "ducc0", source, out], source, out),
        "FFTW-MPI": Contender([*_fftw_mpi(setting.folder), "file", 2**28, source, offset, raw], source, raw),
        "SciPy": Contender([sys.executable, PEERS / "in_memory.py", "scipy", source, out], source, out, most_runs=1),
    }
    race(runs, setting.rounds, cache)
    yield Row.beside("4 GiB complex128, cached, 2 x 1 GiB", budgeted, "load + ducc0 + save", runs["ducc0"])
    yield Row.beside("the same", budgeted, "FFTW-MPI", runs["FFTW-MPI"])
    yield Row.beside("the same", budgeted, "load + SciPy + save", runs["SciPy"])
    check = tile_benchmark.check_seconds(2**14, np.dtype(complex)) * 2**28 / 2
    yield Row("the same, a rank's time in the self-check", check, budgeted.seconds, "the job")
    yield Row.beside("the same, default budget", runs["default budget"], "load + ducc0 + save", runs["ducc0"])


def dask(setting: Setting) -> Iterator[Row]:
    source, out = noise_h5(setting.folder, 2**26), setting.folder / "out.npy"
    runs = {
        "2 x 256 MiB": ours(source, "--memory", "256MiB"),
        "dask": Contender([sys.executable, PEERS / "four_step_dask.py", source, out], source, out),
    }
    race(runs, setting.rounds, cache)
    yield Row(
        "1 GiB, cached, 2 x 256 MiB", *(run.seconds for run in runs.values()), "four-step FFT in dask", is_peer=True
    )


def memory(setting: Setting) -> Iterator[Row]:
    source = noise_h5(setting.folder, 2**26)
    runs = {io: ours(source, "--memory", "128MiB", "--io", io) for io in ("mmap", "buffered", "direct")}
    race(runs, 1, cache)
    for io, run in runs.items():
        case = f"1 GiB, 2 x 128 MiB, `--io {io}`, a rank's peak memory"
        yield Row(case, max(run.report["peak_rss"]) / MiB, 256, "budget + 128 MiB", unit="MiB")


def tile(_: Setting) -> Iterator[Row]:
    records = tile_benchmark.measure([2**bits for bits in range(10, 17)])
    for dtype in ("complex128", "complex64"):
        for which, choose in (("worst", min), ("best", max)):
            found = choose(
                (record for record in records if record["dtype"] == dtype), key=lambda record: record["ratio"]
            )
            case = f"one tile, {dtype}, {which} of n = 2^10..2^16 (2^{found['n'].bit_length() - 1}), a point"
            peer = min(found["ducc0_ns"], found["fftw_ns"])
            yield Row(case, found["transposed_ns"], peer, "the faster of ducc0 and FFTW", is_peer=True, unit="ns")


def slab(setting: Setting) -> Iterator[Row]:
    runs = {
        "fft_slab": Contender([*mpiexec(2), sys.executable, HERE / "slab.py", 2**13, 5]),
        "FFTW-MPI": Contender([*_fftw_mpi(setting.folder), "memory", 2**26, 5]),
    }
    race(runs, 1, cache)
    yield Row(
        "`fft_slab`, 2^26, 2 ranks",
        *(float(run.stdout) for run in runs.values()),
        "FFTW-MPI, planned for a minute",
        is_peer=True,
    )


def scaling(setting: Setting) -> Iterator[Row]:
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        source = noise_h5(Path(folder), 2**28)
        one = ours(source, "--memory", "1GiB", "--threads", 1, ranks=1)
        one.command = ["taskset", "--cpu-list", min(os.sched_getaffinity(0)), *one.command]
        runs = {
            "1 core": one,
            "2 ranks": ours(source, "--memory", "512MiB"),
            "2 threads": ours(source, "--memory", "1GiB", ranks=1),
        }
        race(runs, setting.rounds, lambda _: None)
    for name in ("2 ranks", "2 threads"):
        yield Row(f"4 GiB, files in RAM, {name}", runs[name].seconds, one.seconds, "1 core", is_peer=True)


def startup(setting: Setting) -> Iterator[Row]:
    runs = {
        "NumPy": Contender([sys.executable, "-c", "import numpy, h5py"]),
        "`--help`": Contender([BIN / "paco-ooc", "--help"]),
        "a 1000-point transform": ours(noise_h5(setting.folder, 1000), ranks=1),
    }
    runs["`plan` for 2^40 points on 512 ranks"] = Contender(
        [BIN / "paco-ooc", "plan", "--n", "2**40", "--dtype", "complex64", "--ranks", 512, "--memory", "8GiB"]
    )
    race(runs, 3 * setting.rounds, cache)
    bare = runs.pop("NumPy").seconds
    for name, run in runs.items():
        yield Row(name, run.seconds, bare, "importing NumPy and h5py")


def spectral(setting: Setting) -> Iterator[Row]:
    spectrum = setting.folder / "spectrum.h5"
    paco_ooc.transform(noise_h5(setting.folder, 2**29), spectrum, memory="2GiB")
    command = [*mpiexec(2), BIN / "paco-ooc"]
    runs = {
        "peaks": Contender([*command, "peaks", spectrum, "--quiet"], spectrum),
        "plot": Contender(
            [*command, "plot", spectrum, setting.folder / "plot.png", "--overwrite", "--quiet"], spectrum
        ),
    }
    yardstick = setting.race_on_disk(runs, GiB)
    for name, run in runs.items():
        yield Row(f"`{name}`, 8 GiB, disk-bound", run.seconds, 8 * GiB / yardstick.read, "one read")


def traffic(setting: Setting) -> Iterator[Row]:
    """Counted at the calls to MPI."""
    n = 2**20
    source = noise_h5(setting.folder, n)
    runs = {
        str(p): ours(source, "--N1", 2**10, "--memory", "4MiB", "--exchange", "alltoall", ranks=p)
        for p in (2, 4, 8, 16)
    }
    race(runs, 1, cache)
    for p, run in runs.items():
        counted = sum(run.report["items_sent"])
        yield Row(
            f"items sent, 2^20 points, {p} ranks", counted / 1024, (n - n // int(p)) / 1024, "N(1 − 1/p)", unit="Ki"
        )


USUAL = [
    disk_bound,
    passes.real,
    passes.primes,
    cubes.cube,
    cubes.small_cube,
    passes.channels,
    passes.choice,
    lengths,
    tenfold,
    cached,
    dask,
    spectral,
    segments.segments,
    tuning.tuning,
    recursive.butterworth,
    recursive.probe,
    memory,
    scaling,
    tile,
    slab,
    startup,
    traffic,
]
ALL = {case.__name__: case for case in [*USUAL, beyond_ram]}
