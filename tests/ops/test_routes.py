"""The same answer, to the last bit, by every route: ranks, threads, I/O, exchange and formats."""

import itertools
import os
from unittest import mock

import h5py
import makers
import numpy as np
import pytest
import xarray
import zarr
from running import bound, once, relative_error, run_on

import paco_ooc
from paco_ooc.jobs import resources
from paco_ooc.system import machine

N1, N2 = 128, 256
SOURCES = {
    "in.h5": makers.hdf5,
    "gzip.h5": lambda path, x: makers.hdf5(path, x, chunks=(3000,), compression="gzip"),
    "v2.zarr": lambda path, x: makers.zarr(path, x, chunks=(5000,), compressors=None, zarr_format=2),
    "v3.zarr": lambda path, x: makers.zarr(path, x, chunks=(4096,), compressors=None),
    "zstd.zarr": lambda path, x: makers.zarr(path, x, chunks=(4096,)),
}
TARGETS = [
    ("out.h5", {}),
    ("out2.zarr", {"zarr_format": 2, "out_chunk": "48KiB"}),
    ("out3.zarr", {"out_chunk": "64KiB"}),
    ("gzip-out.h5", {"compress": "gzip", "out_chunk": "32KiB"}),
    ("zstd-out.zarr", {"compress": "zstd", "out_chunk": "32KiB"}),
]
WAYS = list(itertools.product(("mmap", "buffered", "direct"), ("alltoall", "file")))


def plainly_read(path, inner="spectrum"):
    if path.endswith(".zarr"):
        return zarr.open_group(path, mode="r")[inner][...]
    with h5py.File(path) as file:
        return file[inner][...]


def every_route(comm, dtype, turn):
    """Every pairing of formats, each by another I/O mode and exchange from one `turn` to the next."""
    x = makers.noise(N1 * N2, dtype)
    wanted = np.empty_like(x)
    report = paco_ooc.transform(x, wanted, N1, N2)
    assert relative_error(wanted, np.fft.fft(x.astype(complex))) <= bound(report, dtype)
    size = comm.size if comm else 1
    names = [once(comm, make, path, x) for path, make in SOURCES.items()]
    for number, (src, (dst, storage)) in enumerate(itertools.product(names, TARGETS)):
        io, exchange = WAYS[(number + turn) % len(WAYS)]
        how = {"io": io, "exchange": exchange, "threads": 1 + number % 3, "memory": "96KiB", **storage}
        report = paco_ooc.transform(src, dst, N1, N2, comm=comm, overwrite=True, **how)
        assert (report.factors, report.ranks, report.exchange, report.io) == ([N1, N2], size, exchange, io)
        assert report.redistributions == 1
        assert report.items_sent == [N1 * N2 // size * (size - 1) // size] * size
        assert once(comm, plainly_read, dst).tobytes() == wanted.tobytes(), (src, dst, how)
        planned = paco_ooc.plan(src, dst, N1=N1, N2=N2, comm=comm, **how)
        assert (planned.bytes_read, planned.bytes_written) == (report.bytes_read, report.bytes_written)
    assert not [name for name in os.listdir() if name.startswith(".")]


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "dtype", "turn"), [(1, "c16", 0), (2, "c16", 1), (4, "c8", 2)])
def test_every_route_gives_the_same_bits(here, ranks, dtype, turn):
    run_on(ranks, every_route, dtype, turn)


def a_64th_of_the_signal(comm, dtype):
    x = makers.noise(2**20, dtype)
    src = once(comm, makers.hdf5, "in.h5", x)
    report = paco_ooc.transform(src, "out.h5", 1024, 1024, memory=x.nbytes // 64, comm=comm)
    assert report.memory <= x.nbytes // 64
    assert (report.bytes_read, report.bytes_written) == (report.passes * x.nbytes,) * 2
    assert report.passes == 2 or dtype == "c8"  # there, one column at a time would be slower than more passes
    assert relative_error(plainly_read("out.h5"), np.fft.fft(x.astype(complex))) <= bound(report, dtype)


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "dtype"), [(1, "c8"), (2, "c16")])
def test_a_64th_of_the_signal_is_budget_enough(here, ranks, dtype):
    run_on(ranks, a_64th_of_the_signal, dtype)


def in_memory(comm):
    x = makers.noise(2**18, "c16")
    src = once(comm, makers.npy, "in.npy", x)
    report = paco_ooc.transform(src, "out.npy", 512, memory="32MiB", comm=comm)
    assert (report.passes, report.bytes_read, report.bytes_written) == (1, x.nbytes, x.nbytes)
    paco_ooc.transform(src, "twice.npy", 512, memory="256KiB", comm=comm)
    assert np.load("out.npy").tobytes() == np.load("twice.npy").tobytes()


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, 3])
def test_a_signal_that_fits_is_read_once_and_written_once(here, ranks):
    run_on(ranks, in_memory)


def primed(comm):
    """Jobs this small are neither direct nor primed, so the threshold is lowered."""
    x, primed_files = makers.noise(2**15), []
    once(comm, makers.hdf5, "in.h5", x)
    choose = resources.worth_priming

    def chosen(*arguments):
        primed_files.append(choose(*arguments))
        return primed_files[-1]

    with mock.patch.multiple(resources, _DIRECT_FROM_BYTES=0, worth_priming=chosen):
        for dst in ("in.h5", "out.zarr"):
            report = paco_ooc.rfft("in.h5:/x", dst, memory="128KiB", io="direct", comm=comm)
            assert relative_error(once(comm, plainly_read, dst), np.fft.rfft(x)) <= bound(report, "f8")
    assert all("output" in names for names in primed_files)
    assert len(primed_files) == (2 if comm.rank == 0 else 0)
    assert (plainly_read("in.h5", "x") == x).all()


@pytest.mark.long
def test_zeros_written_ahead_touch_neither_the_result_nor_its_neighbours(here):
    if machine.filesystem(here).kind != "local":
        pytest.skip("only files on a local disk are primed")
    run_on(2, primed)


def with_scratch(comm):
    x = makers.noise(24 * 30 * 35, "f8")
    src = once(comm, makers.npy, "in.npy", x)
    for scratch, exchange in (("shared", "file"), (f"own-{comm.rank}", "alltoall")):
        for real in (False, True):
            how = {"memory": "24KiB", "scratch": scratch, "comm": comm, "overwrite": True, "real": real}
            report = paco_ooc.transform(src, "out.npy", **how)
            assert (report.exchange, len(report.factors) > 2) == (exchange, True)
            assert relative_error(np.load("out.npy"), (np.fft.rfft if real else np.fft.fft)(x)) <= bound(report, "f8")
            paco_ooc.transform("out.npy", "back.npy", inverse=True, **how)
            assert relative_error(np.load("back.npy"), x) <= bound(report, "f8")
        assert os.listdir(scratch) == []


@pytest.mark.long
def test_scratch_may_be_shared_or_each_ranks_own(here):
    run_on(2, with_scratch)


@pytest.mark.parametrize(("name", "options"), [*TARGETS[1:3], TARGETS[4]])
def test_xarray_opens_a_zarr_output(here, name, options):
    x = makers.noise(5000, "c16")
    paco_ooc.transform(x, name, sample_rate="2.5kHz", **options)
    spectrum = xarray.open_zarr(name, consolidated=False)["spectrum"]
    assert relative_error(spectrum.values, np.fft.fft(x)) <= 2e-15
    assert (spectrum.attrs["n"], spectrum.attrs["df"]) == (5000, 0.5)


def test_a_compressed_input_is_decoded_once_a_chunk(here):
    x, reads = makers.noise((6000, 3)), []

    class Chunked:
        shape, dtype, chunks = x.shape, x.dtype, (700, 2)

        def __getitem__(self, box):
            counted = np.zeros(x.shape, int)
            counted[box] = 1
            assert all(side.start % chunk == 0 for side, chunk in zip(box, self.chunks, strict=True))
            reads.append(counted)
            return x[box]

    paco_ooc.transform(Chunked(), "out.npy", axis=0, memory="32KiB")
    assert (sum(read for read in reads if read.sum() > 1) == 1).all()  # one item is read to learn the type
    assert relative_error(np.load("out.npy"), np.fft.fft(x, axis=0)) <= 2e-15
