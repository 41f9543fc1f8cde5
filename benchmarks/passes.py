"""Two passes for real signals, awkward lengths and many channels; and whether the planner chooses well."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import disk
import h5py
import numpy as np
from harness import BIN, PEERS, Contender, GiB, Row, cache, noise_h5, ours, race

if TYPE_CHECKING:
    from cases import Setting

HERE = Path(__file__).parent
REAL = ("--real", "--precision", "single")


def real(setting: Setting) -> Iterator[Row]:
    runs = {
        "2^30 float32, --real": ours(noise_h5(setting.folder, 2**30, "float32"), "--real", "--memory", "1GiB"),
        "2^29 complex64": ours(noise_h5(setting.folder, 2**29, "complex64"), "--memory", "1GiB"),
    }
    setting.race_on_disk(runs, 2 * GiB)
    half, whole = (run.seconds for run in runs.values())
    yield Row("2^30 float32, `--real`, 2 x 1 GiB, disk-bound", half, whole, "complex64 of the same bytes")


def primes(setting: Setting) -> Iterator[Row]:
    named = {"2^28": 2**28, "2·17·19²·23·29·31": 2 * 17 * 19**2 * 23 * 29 * 31, "2^15·8191": 2**15 * 8191}
    runs = {
        name: ours(noise_h5(setting.folder, n, "float32"), *REAL, "--memory", "512MiB") for name, n in named.items()
    }
    race(runs, setting.rounds, cache)
    each = {name: 1e9 * runs[name].seconds / n for name, n in named.items()}
    for name in list(named)[1:]:
        yield Row(f"real, length {name}, 2 x 512 MiB, a point", each[name], each["2^28"], "2^28", unit="ns")


def channels(setting: Setting) -> Iterator[Row]:
    import zarr

    rng, recording, days = np.random.default_rng(0), setting.folder / "probe.h5", setting.folder / "days.zarr"
    with h5py.File(recording, "w") as file:
        counts = file.create_dataset("x", (4_500_000, 128), "i2")
        for start in range(0, len(counts), 250_000):
            counts[start : start + 250_000] = rng.integers(-2000, 2000, (250_000, 128), "i2")
    maps = zarr.create_array(days, shape=(1461, 360, 720), dtype="f4", chunks=(1, 360, 720))
    for day in range(0, 1461, 50):
        maps[day : day + 50] = (280 + 10 * rng.random((min(50, 1461 - day), 360, 720), "f4")).round(2)
    cases = {"(4500000, 128) int16": recording, "(1461, 360, 720) float32, zstd zarr, a chunk a day": days}
    for case, source in cases.items():
        disk.evict(source)
        out = setting.folder / "out.h5"
        mine = ours(source, *REAL, "--axis", 0, "--memory", "512MiB")
        peer = Contender([sys.executable, PEERS / "in_memory.py", "ducc0-real", source, out], source, out, {"axis": 0})
        race({case: mine, "ducc0": peer}, setting.rounds, cache)
        yield Row.beside(f"{case}, axis 0, real, 2 x 512 MiB", mine, "load + ducc0 + save", peer)


def choice(setting: Setting) -> Iterator[Row]:
    source = noise_h5(setting.folder, 2**27)
    for memory in ("512MiB", "64MiB"):
        runs = {"its choice": ours(source, "--memory", memory)}
        for factors in ("16384x8192", "8192x16384", "4096x32768", "512x512x512", "4096x128x256"):
            runs[factors] = forced = ours(source, "--memory", memory)
            at = forced.command.index(BIN / "paco-ooc")
            forced.command = [
                *forced.command[:at],
                sys.executable,
                HERE / "forced.py",
                factors,
                *forced.command[at + 1 :],
            ]
        race(runs, setting.rounds, disk.evict)
        chosen, best = runs.pop("its choice"), min(runs, key=lambda name: runs[name].seconds)
        case = f"the planner's choice ({'x'.join(map(str, chosen.report['factors']))}), 2 GiB, 2 x {memory}"
        yield Row(case, chosen.seconds, runs[best].seconds, f"the best of five others, {best}")
