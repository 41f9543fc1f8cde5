"""Any length, forward and inverse, complex and real, on any number of ranks."""

import itertools

import makers
import numpy as np
import pytest
from running import bound, once, paco, paco_json, relative_error, run_on

import paco_ooc

KINDS = list(itertools.product(("fft", "ifft", "rfft", "irfft"), ("c16", "c8")))


def check(comm, n, kind, dtype, channels=1, **options):
    stored_as = np.finfo(dtype).dtype if kind == "rfft" else np.dtype(dtype)
    x = makers.noise((n // 2 + 1 if kind == "irfft" else n, channels), stored_as, seed=n)
    src = once(comm, makers.npy, "in.npy", x)
    options |= {"n": n, "axis": 0, "comm": comm}
    report = getattr(paco_ooc, kind)(src, "out.npy", overwrite=True, **options)
    assert report.memory <= options["memory"]
    if comm is None or comm.rank == 0:
        wanted = getattr(np.fft, kind)(x.astype(np.promote_types(stored_as, "f8")), n, axis=0)
        found = np.load("out.npy").reshape(wanted.shape)
        assert found.dtype == (np.finfo(dtype).dtype if kind == "irfft" else dtype)
        assert relative_error(found, wanted) <= bound(report, dtype), (n, kind, dtype, report)
    return report


def small_lengths(comm, first, step):
    """Four channels make the longer ones twice the budget."""
    for n in range(first, 513, step):
        check(comm, n, *KINDS[n // 3 % len(KINDS)], channels=4, memory=16 << 10, threads=1 + (n % 5 == 0))


@pytest.mark.long
@pytest.mark.parametrize("first", range(1, 8))
def test_every_length_to_512(here, no_waiting_for_the_disk, first):
    small_lengths(None, first, 7)


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "first"), [(2, 1), (3, 2), (5, 7)])
def test_small_lengths_on_several_ranks(here, ranks, first):
    run_on(ranks, small_lengths, first, 47)


@pytest.mark.parametrize(
    ("n", "ranks", "kind", "dtype", "memory"),
    [
        (49999, 1, "fft", "c16", 64 << 10),
        pytest.param(49999, 3, "irfft", "c8", 64 << 10, marks=pytest.mark.long),
        pytest.param(65537, 5, "rfft", "c16", 128 << 10, marks=pytest.mark.long),
        (65537, 1, "ifft", "c8", 128 << 10),
        pytest.param(1000000, 3, "rfft", "c8", 512 << 10, marks=pytest.mark.long),
        (1000000, 1, "irfft", "c16", 1 << 20),
        pytest.param(11 * 13 * 8731, 2, "ifft", "c16", 4 << 20, marks=pytest.mark.long),
        pytest.param(11 * 13 * 8731, 1, "rfft", "c8", 1 << 20, marks=pytest.mark.long),
        pytest.param(8640001, 2, "rfft", "c8", 16 << 20, marks=pytest.mark.long),
        pytest.param(2**24 + 1, 1, "fft", "c8", 16 << 20, marks=pytest.mark.long),
    ],
)
def test_awkward_lengths(here, n, ranks, kind, dtype, memory):
    run_on(ranks, check_within, n, kind, dtype, memory)


def check_within(comm, n, kind, dtype, memory):
    assert check(comm, n, kind, dtype, memory=memory).passes > 1


@pytest.mark.parametrize("kind", ["fft", "rfft", "irfft"])
def test_every_split_of_a_length(here, kind):
    for n1 in (1, 2, 5, 18, 51, 210, 5355, 10710):
        report = check(None, 10710, kind, "c16", memory=48 << 10, N1=n1)
        assert (n1, 10710 // n1) == (report.N1, report.N2)


def counted_as_planned(comm):
    cases = itertools.product((720, 945, 1009), ("fft", "rfft", "irfft"), ("file", "alltoall"))
    for n, kind, exchange in cases:
        options = {"memory": 14 << 10, "exchange": exchange}
        report = check(comm, n, kind, "c16", channels=2, **options)
        how = {"inverse": kind[0] == "i", "real": "r" in kind, "n": n, "axis": 0, "comm": comm}
        planned = paco_ooc.plan("in.npy", "out.npy", **how, **options)
        for key in ("bytes_read", "bytes_written", "items_sent", "redistributions", "passes"):
            assert report[key] == planned[key], (n, kind, key)


@pytest.mark.long
def test_counted_bytes_are_the_planned_bytes(here):
    run_on(3, counted_as_planned)


@pytest.mark.parametrize("n", [2**16, 3**10])
def test_a_real_transform_moves_half_the_bytes_in_two_passes(here, n):
    for kind in ("rfft", "irfft"):
        report = check(None, n, kind, "c16", memory=128 << 10)
        assert report.passes == 2
        assert max(report.bytes_read, report.bytes_written) <= 2 * 8 * n * 1.01


@pytest.mark.long
def test_four_points_on_eight_ranks(here):
    np.save("in.npy", [1, 2, 3, 4])
    assert paco_json("transform", "in.npy", "out.npy", "--N1", 2, ranks=8)["ranks"] == 8
    assert np.load("out.npy").tolist() == [10, -2 + 2j, -2, -2 - 2j]
    paco("verify", "in.npy", "out.npy")
