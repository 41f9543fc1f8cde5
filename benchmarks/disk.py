"""The disk's own speed, and ways to keep the page cache out of a measurement. Linux only.

    python benchmarks/disk.py FOLDER [SIZE]

None of paco-ooc's I/O code is used here: this is the yardstick that it is held against.
"""

from __future__ import annotations

import argparse
import ctypes
import mmap
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from paco_ooc.system.machine import available_memory
from paco_ooc.system.units import parse_size

BLOCK = 4 << 20
IN_FLIGHT = 8
HUGE_PAGE = 2 << 20

# It ends when its standard input closes, so it cannot outlive the benchmark, and it is the first to go if RAM runs out.
HOLDER = """
import mmap, pathlib, sys
pathlib.Path("/proc/self/oom_score_adj").write_text("1000")
pages = mmap.mmap(-1, int(sys.argv[1]), mmap.MAP_PRIVATE)
pages.madvise(mmap.MADV_HUGEPAGE)
for offset in range(0, len(pages), mmap.PAGESIZE):
    pages[offset] = 1
print("holding", flush=True)
sys.stdin.read()
"""


def measure(folder: str | Path, nbytes: int, rounds: int = 3) -> dict[str, float]:
    """The best sequential rates, "read" and "write", in bytes a second, over a file of "bytes" bytes in `folder`."""
    blocks = max(IN_FLIGHT, nbytes // BLOCK)
    buffers = [_noise_on_huge_pages() for _ in range(IN_FLIGHT)]
    with tempfile.TemporaryDirectory(dir=folder) as private:
        descriptor = os.open(Path(private, "disk"), os.O_RDWR | os.O_CREAT | os.O_DIRECT)

        def seconds(call: Callable[[int, list[memoryview], int], int]) -> float:
            offsets = iter(range(0, blocks * BLOCK, BLOCK))

            def work(buffer: memoryview) -> None:
                for offset in offsets:
                    if call(descriptor, [buffer], offset) != BLOCK:
                        raise OSError(f"a short transfer in {folder}")

            start = time.perf_counter()
            with ThreadPoolExecutor(IN_FLIGHT) as pool:
                list(pool.map(work, buffers))
            os.fsync(descriptor)
            return time.perf_counter() - start

        try:
            os.posix_fallocate(descriptor, 0, blocks * BLOCK)
            writes, reads = zip(*((seconds(os.pwritev), seconds(os.preadv)) for _ in range(rounds)), strict=True)
        finally:
            os.close(descriptor)
    return {"bytes": blocks * BLOCK, "read": blocks * BLOCK / min(reads), "write": blocks * BLOCK / min(writes)}


def evict(path: str | Path) -> None:
    """Drop a file, or every file under a folder, from the page cache."""
    path = Path(path)
    for file in filter(Path.is_file, path.rglob("*")) if path.is_dir() else [path]:
        with open(file, "rb") as opened:
            os.fsync(opened)  # dirty pages would stay
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@contextmanager
def hold_ram(leave_bytes: int) -> Iterator[None]:
    """Have a child process hold so much RAM that only `leave_bytes` stay available, to programs and the cache alike."""
    surplus = max(mmap.PAGESIZE, available_memory() - leave_bytes)
    command = [sys.executable, "-c", HOLDER, str(surplus)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout or not holder.stdout.readline():
            raise MemoryError(f"could not hold {surplus} bytes of RAM")
        yield
        if holder.poll() is not None:
            raise MemoryError("the process that held the RAM was killed, so the measurement is void")


def _noise_on_huge_pages() -> memoryview:
    """Noise, because a disk may compress zeros or skip them."""
    pages = mmap.mmap(-1, BLOCK + HUGE_PAGE, mmap.MAP_PRIVATE)
    pages.madvise(mmap.MADV_HUGEPAGE)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(pages)) % HUGE_PAGE
    buffer = memoryview(pages)[start : start + BLOCK]
    buffer[:] = os.urandom(BLOCK)
    return buffer


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Measure a disk's best sequential rates.")
    parser.add_argument("folder")
    parser.add_argument("size", nargs="?", default="2GiB", type=parse_size)
    arguments = parser.parse_args()
    rates = measure(arguments.folder, arguments.size)
    print(f"read {rates['read'] / 1e9:.2f} GB/s, write {rates['write'] / 1e9:.2f} GB/s")
