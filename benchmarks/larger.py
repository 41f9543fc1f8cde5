"""Runs larger than RAM. A periodic signal's spectrum is one period's on a lattice of bins, and zeros between."""

from __future__ import annotations

import math
import shutil
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np
from harness import GiB, MiB, Row, Yardstick, ours, remove

if TYPE_CHECKING:
    from cases import Setting

CASES = {
    "2^33 + 2^27 int8, `--real`": ((65 * 2**14,), (2**13,)),
    "`rfftn` of 2048 x 2048 x 2080 int8": ((128, 64, 130), (16, 32, 16)),
}
"""The shape of a period, and how often it repeats on each axis."""


def beyond_ram(setting: Setting) -> Iterator[Row]:
    if shutil.disk_usage(setting.folder).free < 44 * GiB:
        raise SystemExit(f"beyond_ram needs 44 GiB free in {setting.folder}")
    (yardstick := Yardstick(setting.folder))()
    for case, (period, repeats) in CASES.items():
        cycle = np.random.default_rng(0).integers(-100, 101, period, np.int8)
        source, shape = setting.folder / "periodic.bin", np.multiply(period, repeats)
        with open(source, "wb") as file:
            rows = np.tile(cycle, (1, *repeats[1:]))
            file.writelines(rows for _ in range(repeats[0]))
        axes = ("--axes", "all", "--shape", ",".join(map(str, shape))) if len(shape) > 1 else ()
        run = ours(source, *axes, "--real", "--dtype", "int8", "--precision", "single", "--memory", GiB)
        run.run()
        report, size = run.report, run.output.stat().st_size / GiB
        disk = report["bytes_read"] / yardstick.read + report["bytes_written"] / yardstick.write
        case = f"{case}, to {size:.1f} GiB in {report['passes']} passes, 2 x 1 GiB"
        yield Row(case, run.seconds, disk, "the disk's time for its bytes")
        yield Row("the same, relative L2 error", _error(run.output, cycle, repeats) / 1e-7, 6, "bound", unit="e-7")
        yield Row("the same, a rank's peak memory", max(report["peak_rss"]) / MiB, 1152, "budget + 128 MiB", unit="MiB")
        remove(run.output)
        remove(source)


def _error(output: Path, cycle: np.ndarray, repeats: tuple[int, ...]) -> float:
    lines, squares = np.fft.rfftn(cycle) * math.prod(repeats), []
    lattice = tuple(slice(None, None, step) for step in repeats)
    with h5py.File(output) as file:
        spectrum = file["spectrum"]
        at_once = max(1, len(lines) * 256 * MiB // spectrum.nbytes)
        for first in range(0, len(lines), at_once):
            block = spectrum[first * repeats[0] : (first + at_once) * repeats[0]]
            block[lattice] -= lines[first : first + at_once]
            squares.append(float(np.linalg.norm(block)) ** 2)
    return math.sqrt(statistics.fsum(squares)) / np.linalg.norm(lines)
