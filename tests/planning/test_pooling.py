"""Two passes for everyone: on many ranks, and for real signals."""

import itertools

import h5py
import numpy as np
import pytest
from running import paco_json

import paco_ooc

CHUNK = 512 << 10
MANY_COUNTS = (*range(1, 41), 48, 63, 64, 65, 100, 128, 129, 200, 255, 256, 257, 512, 513, 1000, 1024, 1025, 4096)


def on_a_cluster(n, ranks, **options):
    options = {"dtype": "complex64", "threads": 1} | options
    return paco_ooc.plan(n=n, ranks=ranks, memory="8GiB", chunk=CHUNK, **options)


def shortest_run(report):
    return min(filter(None, (step[side] for step in report["steps"] for side in ("read_run_bytes", "write_run_bytes"))))


@pytest.mark.parametrize(("bits", "ranks", "passes"), [(37, 128, 2), (37, 256, 1), (37, 1024, 1), (43, 1024, 2)])
def test_pooled_memory_buys_long_runs(bits, ranks, passes):
    report = on_a_cluster(2**bits, ranks)
    assert (report.passes, report.disk) == (passes, 8 << bits)
    assert shortest_run(report) >= CHUNK


@pytest.mark.parametrize(
    ("bits", "counts"),
    [
        (37, (1, 2, 4, 16, 17, 48, 64, 100, 128, 200, 256, 512, 1000, 1024)),
        *(pytest.param(bits, MANY_COUNTS, marks=pytest.mark.long) for bits in (37, 43)),
    ],
)
def test_more_ranks_never_take_longer(bits, counts):
    times = [on_a_cluster(2**bits, ranks).seconds for ranks in counts]
    assert times == sorted(times, reverse=True)


@pytest.mark.long
@pytest.mark.parametrize("n", [2**28, pytest.param(2 * 17 * 19**2 * 23 * 29 * 31, marks=pytest.mark.long)])
def test_an_even_real_transform_takes_no_disk_but_its_output_and_no_more_writes_than_a_complex_one(n):
    for memory, inverse in itertools.product(("4MiB", "24MiB", "64MiB", "200MiB"), (False, True)):
        how = {"memory": memory, "ranks": 2, "inverse": inverse}
        real = paco_ooc.plan(n=n, real=True, dtype="complex64" if inverse else "float32", **how)
        assert real.disk == (4 * n if inverse else 4 * n + 8)
        if paco_ooc.plan(n=n // 2, dtype="complex64", **how).passes == 2:
            assert real.bytes_written <= 2 * real.disk


@pytest.mark.parametrize(
    ("n", "how"),
    [
        (2**31, {"memory": "256MiB", "ranks": 1}),
        (2**23, {"memory": "32MiB", "chunk": "8KiB", "ranks": 1}),
        (2 * 3**19, {"memory": "256MiB", "ranks": 2}),
    ],
)
def test_nor_at_the_edge_of_what_two_passes_can_do(n, how):
    whole = paco_ooc.plan(n=n // 2, dtype="complex64", **how)
    for inverse, dtype in ((False, "float32"), (True, "complex64")):
        assert whole.passes > 2 or paco_ooc.plan(n=n, real=True, inverse=inverse, dtype=dtype, **how).passes == 2


@pytest.mark.long
@pytest.mark.mpi
def test_eight_ranks_write_twice_in_runs_that_none_could_afford_alone(here):
    n, memory = 2**25, 32 << 20
    np.random.default_rng(0).random(2 * n).tofile("x.cf64")
    report = paco_json("transform", "x.cf64", "y.h5", "--memory", memory, "--chunk", "8KiB", ranks=8)
    assert (report["passes"], report["bytes_written"]) == (2, 2 * 16 * n)
    assert shortest_run(report) >= 8192
    assert report["memory"] <= memory and max(report["peak_rss"]) <= memory + (128 << 20)
    assert paco_ooc.transform("x.cf64", "alone.h5", *report["factors"], memory="256MiB").factors == report["factors"]
    with h5py.File("y.h5") as pooled, h5py.File("alone.h5") as alone:
        assert np.array_equal(pooled["spectrum"][...].view("u8"), alone["spectrum"][...].view("u8"))
    for path in here.iterdir():
        path.unlink()
