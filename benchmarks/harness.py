"""Timing whole commands against each other: interleaved, medians, every result checked."""

from __future__ import annotations

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import disk
import h5py
import numpy as np

import paco_ooc

MiB, GiB = 1 << 20, 1 << 30
BIN = Path(sys.executable).parent
PEERS = Path(__file__).parent / "peers"
_BLOCK = 64 * MiB


@dataclass(frozen=True)
class Row:
    """One line of the table: `measured` against `reference`."""

    case: str
    measured: float
    reference: float
    against: str
    is_peer: bool = False
    """The ratio is then how many times as fast, and otherwise how many times as much."""
    alone: float | None = None
    """The part of a peer's time that it spent computing."""
    unit: str = "s"

    @classmethod
    def beside(cls, case: str, mine: Contender, name: str, peer: Contender) -> Row:
        alone = statistics.median(map(float, peer.printed)) if peer.stdout else None
        return cls(case, mine.seconds, peer.seconds, name, True, alone)

    def __str__(self) -> str:
        def figure(value: float) -> str:
            return f"{value:{'.3g' if value < 100 else '.0f'}} {self.unit}"

        ratio = self.measured / self.reference
        verdict = f"{1 / ratio:.2f}x as fast" if self.is_peer else f"{ratio:.2f}x"
        alone = "" if self.alone is None else f" (computing alone: {figure(self.alone)})"
        return (
            f"| {self.case} | {figure(self.measured)} | {self.against}: {figure(self.reference)}{alone} | {verdict} |"
        )


@dataclass
class Contender:
    command: Sequence[object]
    source: Path | None = None
    output: Path | None = None
    check: Mapping[str, Any] = field(default_factory=dict)
    """What `verify` must be told about the output."""
    most_runs: int = 99
    runs: list[float] = field(default_factory=list)
    peak_rss: int = 0
    printed: list[str] = field(default_factory=list)

    @property
    def stdout(self) -> str:
        return self.printed[-1]

    @property
    def seconds(self) -> float:
        return statistics.median(self.runs)

    @property
    def report(self) -> dict[str, Any]:
        return json.loads(self.stdout)

    def run(self) -> None:
        start = time.perf_counter()
        with subprocess.Popen(list(map(str, self.command)), stdout=subprocess.PIPE, text=True) as process:
            self.printed.append(process.stdout.read())
            _, status, usage = os.wait4(process.pid, 0)
        self.runs.append(time.perf_counter() - start)
        self.peak_rss = max(self.peak_rss, usage.ru_maxrss * 1024)
        if status:
            raise RuntimeError(f"{self.command} failed")


def mpiexec(ranks: int) -> list[object]:
    return [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []


def ours(source: Path, *flags: object, ranks: int = 2, suffix: str = ".h5") -> Contender:
    output = source.with_name(f"out{suffix}")
    command = [*mpiexec(ranks), BIN / "paco-ooc", "transform", source, output, *flags, "--json", "--quiet"]
    return Contender(command, source, output)


def race(
    contenders: Mapping[str, Contender],
    rounds: int,
    before: Callable[[Path], None],
    between: Callable[[], None] = lambda: None,
) -> None:
    """`before` puts a source in the page cache or out of it. `between` runs once a round."""
    for number in range(rounds):
        between()
        for name, contender in contenders.items():
            if number >= contender.most_runs:
                continue
            if contender.source:
                before(contender.source)
            contender.run()
            print(f"  {name}: {contender.runs[-1]:.2f} s", file=sys.stderr, flush=True)
            if contender.output:
                if number == 0 and not paco_ooc.verify(
                    contender.source, contender.output, memory="256MiB", **contender.check
                ):
                    raise RuntimeError(f"the result of {name} is wrong")
                remove(contender.output)


class Yardstick:
    """The best sequential rates that the disk has shown in this case's rounds."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.read, self.write = folder, 0.0, 0.0

    def __call__(self) -> None:
        rates = disk.measure(self._folder, 2 * GiB, rounds=1)
        os.sync()  # or the next command waits for the removal of that file
        print(
            f"  disk: {rates['read'] / 1e9:.2f} GB/s read, {rates['write'] / 1e9:.2f} write",
            file=sys.stderr,
            flush=True,
        )
        self.read, self.write = max(self.read, rates["read"]), max(self.write, rates["write"])

    def seconds(self, nbytes: int) -> float:
        """For two reads and two writes."""
        return 2 * nbytes / self.read + 2 * nbytes / self.write


def cache(path: Path) -> None:
    buffer = bytearray(_BLOCK)
    for file in filter(Path.is_file, path.rglob("*")) if path.is_dir() else [path]:
        with open(file, "rb", buffering=0) as opened:
            while opened.readinto(buffer):
                pass


def remove(path: Path) -> None:
    """And wait for the filesystem to finish with it, so that the next command does not."""
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    os.sync()


def noise_blocks(n: int, dtype: str) -> Iterator[tuple[slice, np.ndarray]]:
    rng, step, part = np.random.default_rng(n), _BLOCK // np.dtype(dtype).itemsize, np.finfo(dtype).dtype
    for start in range(0, n, step):
        count = min(step, n - start)
        values = rng.random(count * np.dtype(dtype).itemsize // part.itemsize, part) - 0.5
        yield slice(start, start + count), values.view(dtype)


def noise_h5(folder: Path, n: int, dtype: str = "complex128") -> Path:
    """As h5py writes a dataset by default: contiguous, and not aligned to a page."""
    path = folder / f"{n}-{dtype}.h5"
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("x", (n,), dtype)
        for where, values in noise_blocks(n, dtype):
            dataset[where] = values
    disk.evict(path)
    return path


def noise_zarr(folder: Path, n: int, compressed: bool) -> Path:
    import zarr

    path = folder / f"{n}-{'zstd' if compressed else 'raw'}.zarr"
    array = zarr.create_array(
        path, shape=(n,), dtype="complex128", chunks=(MiB,), compressors="auto" if compressed else None
    )
    for where, values in noise_blocks(n, "complex128"):
        array[where] = values
    disk.evict(path)
    return path
