"""The kernel's cache misses beside the paper's bound and a plain iterative FFT, at several cache sizes.

    python benchmarks/cache_misses.py [--lengths 4096 65536] [--kib 4 32 256 2048] [--json]

One binary, built from the kernel's own headers for AVX2, runs under cachegrind's simulation of an 8-way cache with
64-byte lines. It transforms s = 8 columns of n complex128 points. Figures are misses for each line of data, that is,
in units of ns/B, in which the paper's bound is a constant times 1 + log_M n. Needs valgrind and a C++ compiler.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
KERNEL = HERE.parent / "paco_ooc" / "kernel"
LENGTHS = (2**12, 2**16)
CACHE_KIB = (4, 32, 256, 2048)
COLUMNS, ITEM_BYTES, LINE_BYTES = 8, 16, 64


def build(folder: Path) -> Path:
    program = folder / "cache_misses"
    flags = ["-std=c++17", "-O2", "-ffp-contract=off", "-mavx2", "-mfma", "-DPACO_ISA=avx2", "-DPACO_VECTOR_BYTES=32"]
    sources = [
        HERE / "cache_misses.cpp",
        *(KERNEL / name for name in ("prime_tables.cpp", "radices.cpp", "tables.cpp")),
    ]
    subprocess.run([os.environ.get("CXX", "g++"), *flags, f"-I{KERNEL}", *sources, "-o", program], check=True)
    return program


def misses(program: Path, what: str, n: int, cache_bytes: int) -> int:
    """Of reads and writes in the first-level data cache. The program fails if its result is wrong."""
    counts = program.with_suffix(".out")
    options = ["--cache-sim=yes", f"--D1={cache_bytes},8,{LINE_BYTES}", f"--cachegrind-out-file={counts}"]
    command = ["valgrind", "--tool=cachegrind", *options, str(program), what, str(n), str(COLUMNS), str(cache_bytes)]
    subprocess.run(command, check=True, capture_output=True)
    fields = dict(
        line.split(":", 1) for line in counts.read_text().splitlines() if line.startswith(("events", "summary"))
    )
    total = dict(zip(fields["events"].split(), map(int, fields["summary"].split()), strict=True))
    return total["D1mr"] + total["D1mw"]


def measure(lengths: Sequence[int] = LENGTHS, cache_kib: Sequence[int] = CACHE_KIB) -> list[dict[str, Any]]:
    """One record for each length and cache size."""
    records = []
    with tempfile.TemporaryDirectory() as folder:
        program = build(Path(folder))
        for n in lengths:
            lines = n * COLUMNS * ITEM_BYTES / LINE_BYTES
            for kib in cache_kib:
                set_up = misses(program, "nothing", n, kib << 10)
                counted = {
                    what: (misses(program, what, n, kib << 10) - set_up) / lines for what in ("kernel", "iterative")
                }
                records.append(
                    {"n": n, "cache_kib": kib, "bound": 1 + math.log(n, (kib << 10) / ITEM_BYTES), **counted}
                )
    return records


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--lengths", type=int, nargs="+", default=LENGTHS, help="powers of two")
    parser.add_argument("--kib", type=int, nargs="+", default=CACHE_KIB, help="cache sizes, powers of two")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    records = measure(options.lengths, options.kib)
    if options.json:
        print(json.dumps(records, indent=1))
        return
    print(*(f"{heading:>12}" for heading in ("n", "cache KiB", "1 + log_M n", "kernel", "iterative")))
    for r in records:
        print(f"{r['n']:12} {r['cache_kib']:12}", *(f"{r[key]:12.2f}" for key in ("bound", "kernel", "iterative")))


if __name__ == "__main__":
    main()
