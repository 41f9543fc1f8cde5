"""One tile's FFT + twiddle + permutation, beside ducc0 and FFTW doing the FFT alone. One thread each.

    python benchmarks/tile.py [--mib 128] [--lengths 1024 6000 ...] [--json]

A tile is n rows of adjacent columns, the rows 512 bytes further apart than they need be. Figures are nanoseconds of
CPU time a point, the least of interleaved runs, and every contender's result is checked against numpy.fft.

    in place     ours: FFT and twiddle, the result left in the tile
    transposed   ours: the same, each column written as a row of another tile
    ducc0, fftw  the FFT alone, in place on the same tile (FFTW_MEASURE)
    ratio        the faster peer's time over that of `transposed`
    contiguous   the faster peer on transforms that are already contiguous, which a tile's are not
"""

from __future__ import annotations

import argparse
import ctypes
import ctypes.util
import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import ducc0
import numpy as np
from numpy.typing import NDArray

from paco_ooc import kernel
from paco_ooc.local import Chirp, LocalFFT

Array = NDArray[Any]

LENGTHS = (*(2**bits for bits in range(10, 17)), 6000, 7**3 * 30, 50_400, 3 * 487, 17 * 19 * 19, 8191, 10_007)
PADDING_BYTES = 512
FFTW_MEASURE = 0


def page_aligned(rows: int, columns: int, dtype: np.dtype[Any]) -> Array:
    pitch = columns * dtype.itemsize + PADDING_BYTES
    raw = np.zeros(rows * pitch + 4096, np.uint8)
    return raw[-raw.ctypes.data % 4096 :][: rows * pitch].view(dtype).reshape(rows, -1)[:, :columns]


@contextmanager
def fftw_plan(columns: Array) -> Iterator[Callable[[], None]]:
    """Transforms the columns in place. Planning overwrites them."""
    prefix = "fftwf" if columns.dtype == np.complex64 else "fftw"
    path = ctypes.util.find_library(prefix.replace("fftw", "fftw3"))
    if path is None:
        raise SystemExit("FFTW is not installed: on Debian, apt install libfftw3-dev")
    library = ctypes.CDLL(path)
    plan_many = library[f"{prefix}_plan_many_dft"]
    plan_many.restype = ctypes.c_void_p
    n, count = columns.shape
    side = (ctypes.c_void_p(columns.ctypes.data), None, *(stride // columns.itemsize for stride in columns.strides))
    plan = ctypes.c_void_p(plan_many(1, ctypes.byref(ctypes.c_int(n)), count, *side, *side, -1, FFTW_MEASURE))
    try:
        yield partial(library[f"{prefix}_execute"], plan)
    finally:
        library[f"{prefix}_destroy_plan"](plan)


def cpu_seconds(run: Callable[[], object]) -> float:
    start = time.thread_time()
    run()
    return time.thread_time() - start


def measure_tile(n: int, dtype: np.dtype[Any], tile_bytes: int, repeats: int) -> dict[str, Any]:
    width = kernel.best_columns(n, dtype.itemsize)
    count = max(1, tile_bytes // (n * width * dtype.itemsize)) * width
    signal = np.random.default_rng(n).standard_normal((n, 2 * count), np.finfo(dtype).dtype).view(dtype)
    tile, transposed = page_aligned(n, count, dtype), page_aligned(count, n, dtype).T
    order, turns = n * count, np.arange(count)[:, None]
    fft = LocalFFT(n, dtype, order)
    work = np.zeros(kernel.best_work_bytes(n, dtype.itemsize), np.uint8)
    panels = [slice(first, first + width) for first in range(0, count, width)]

    def ours(dst: Array) -> None:
        for panel in panels:
            fft.analyse(tile[:, panel, None], dst[:, panel, None], work, turns=turns[panel])

    def ducc(columns: Array) -> None:
        ducc0.fft.c2c(columns, axes=(0,), out=columns, nthreads=1)

    sample = np.linspace(0, count - 1, 7).astype(int)
    plain = np.fft.fft(signal[:, sample].astype(complex), axis=0)
    twiddled = plain * np.exp(-2j * np.pi * np.outer(np.arange(n), sample) / order)
    best: dict[str, float] = {}
    with ExitStack() as plans:
        contenders = {  # what runs, where its input and its output are, and what the output must be
            "in_place": (partial(ours, tile), tile, tile, twiddled),
            "transposed": (partial(ours, transposed), tile, transposed, twiddled),
            "ducc0": (partial(ducc, tile), tile, tile, plain),
            "fftw": (plans.enter_context(fftw_plan(tile)), tile, tile, plain),
            "ducc0_contiguous": (partial(ducc, transposed), transposed, transposed, plain),
            "fftw_contiguous": (plans.enter_context(fftw_plan(transposed)), transposed, transposed, plain),
        }
        for _ in range(repeats):
            for name, (run, src, dst, want) in contenders.items():
                src[...] = signal
                best[name] = min(best.get(name, np.inf), cpu_seconds(run))
                if not np.linalg.norm(dst[:, sample] - want) < 8 * np.finfo(dtype).eps * np.linalg.norm(want):
                    raise RuntimeError(f"{name} is wrong for n = {n}, {dtype}")
    return {
        "n": n,
        "dtype": dtype.name,
        "columns": count,
        "isa": kernel.isa(),
        **{f"{name}_ns": 1e9 * seconds / signal.size for name, seconds in best.items()},
        "ratio": min(best["ducc0"], best["fftw"]) / best["transposed"],
    }


def check_seconds(n: int, dtype: np.dtype[Any], repeats: int = 5) -> float:
    """What the self-check's sums add to the two passes of a job, for each point."""
    width, count = 2 * kernel.best_columns(n, dtype.itemsize), (256 << 20) // (n * dtype.itemsize)
    tile, turns = page_aligned(n, count, dtype)[..., None], np.arange(count)[:, None]
    window = page_aligned(width, n, dtype).T[..., None]
    fft, chirp = LocalFFT(n, dtype, n * count), Chirp(2 * n * count, 12345, 0, n, count)
    work = np.zeros(kernel.best_work_bytes(n, dtype.itemsize), np.uint8)

    def both_passes(checked: bool) -> None:
        for last in (False, True):
            for first in range(0, count, width):
                panel, columns = tile[:, first : first + width], turns[first : first + width]
                sums = [chirp.sums(columns)] * checked
                how = {"scale": n**-0.5, "turns": None if last else columns, "sums": sums, "of_dst": last}
                fft.analyse(panel, panel if last else window, work, **how)

    tile[...] = np.random.default_rng(n).standard_normal((n, count, 1))
    rounds = [[cpu_seconds(partial(both_passes, checked)) for checked in (False, True)] for _ in range(repeats)]
    without, with_them = np.median(rounds, axis=0)
    return float(with_them - without) / tile.size


def measure(lengths: Sequence[int] = LENGTHS, mib: int = 128, repeats: int = 3) -> list[dict[str, Any]]:
    """One record for each precision and length."""
    return [
        measure_tile(n, np.dtype(name), mib << 20, repeats) for name in ("complex128", "complex64") for n in lengths
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--lengths", type=int, nargs="+", default=LENGTHS)
    parser.add_argument("--mib", type=int, default=128, help="the tile's size")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    records = measure(options.lengths, options.mib, options.repeats)
    if options.json:
        print(json.dumps(records, indent=1))
        return
    headings = ("n", "in place", "transposed", "ducc0", "fftw", "ratio", "contiguous")
    print(f"{kernel.isa():10}", *(f"{heading:>10}" for heading in headings))
    for r in records:
        contiguous = min(r["ducc0_contiguous_ns"], r["fftw_contiguous_ns"])
        figures = (
            r["in_place_ns"],
            r["transposed_ns"],
            r["ducc0_ns"],
            r["fftw_ns"],
            r["ratio"],
            contiguous,
        )
        print(f"{r['dtype']:10} {r['n']:10}", *(f"{figure:10.2f}" for figure in figures))


if __name__ == "__main__":
    main()
