"""Datasets that the caller has opened with parallel HDF5. `tests/cluster.sh` builds an h5py that can."""

import os

import h5py
import makers
import numpy as np
import pytest
from faults.jobs import N1, SIGNAL, hidden, read, unbroken
from running import on_ranks

import paco_ooc

pytestmark = [pytest.mark.mpi, pytest.mark.skipif(not h5py.get_config().mpi, reason="this h5py is not parallel")]

CHUNKINGS = {"contiguous": None, "chunked": (1000,)}


def transform(comm, src, dst, **options):
    return paco_ooc.transform(src, dst, N1, memory="96k", comm=comm, **options)


def in_one_file(comm):
    with h5py.File("all.h5", "w", driver="mpio", comm=comm) as file:
        for name, chunks in CHUNKINGS.items():
            x, y = (file.create_dataset(f"{name}-{end}", SIGNAL.shape, SIGNAL.dtype, chunks=chunks) for end in "xy")
            share = slice(*(len(SIGNAL) * rank // comm.size for rank in (comm.rank, comm.rank + 1)))
            x[share] = SIGNAL[share]
            beside_the_file = []
            transform(comm, x, y, progress=lambda _, seen=beside_the_file: seen.extend(hidden()))
            assert beside_the_file, "only there can all nodes see the intermediate"
            assert y[...].tobytes() == unbroken()
            y.attrs["the file is still in step"] = True


def test_source_and_destination_in_one_open_file(here):
    on_ranks(3, in_one_file)
    for name in CHUNKINGS:
        assert read(f"all.h5:/{name}-y") == unbroken()
        assert read(f"all.h5:/{name}-x") == SIGNAL.tobytes()
    assert os.listdir() == ["all.h5"]


def to_and_from_names(comm):
    with h5py.File("in.h5", "r", driver="mpio", comm=comm) as file:
        for name in ("plain", "gzip"):
            transform(comm, file[name], f"out.h5:/{name}", exchange="alltoall")
    with h5py.File("held.h5", "w", driver="mpio", comm=comm) as file:
        y = file.create_dataset("y", SIGNAL.shape, SIGNAL.dtype)
        transform(comm, "in.h5:/plain", y)
        with pytest.raises(paco_ooc.PacoError, match="overlaps the input"):
            transform(comm, y, y)
        with pytest.raises(paco_ooc.PacoError, match="is open in this program"):
            transform(comm, "in.h5:/plain", "held.h5:/other")
        with pytest.raises(paco_ooc.PacoError, match="needs"):
            transform(comm, "in.h5:/plain", file.create_dataset("short", (5,), np.complex128))


def test_one_end_parallel_and_the_other_a_name(here):
    makers.hdf5("in.h5", SIGNAL, "/plain")
    makers.hdf5("in.h5", SIGNAL, "/gzip", chunks=(1000,), compression="gzip")
    on_ranks(2, to_and_from_names)
    assert read("out.h5:/plain") == read("out.h5:/gzip") == read("held.h5:/y") == unbroken()
    assert not hidden()
