"""Datasets of parallel HDF5, where a collective call that one rank makes alone hangs the job."""

import h5py
import numpy as np
import pytest
from makers import noise, target_for
from running import on_ranks

from paco_ooc.errors import InputError
from paco_ooc.formats import open_stored

pytestmark = [pytest.mark.mpi, pytest.mark.skipif(not h5py.get_config().mpi, reason="needs h5py built with MPI")]


def double_in_halves(comm, chunks):
    x, mine = noise(4000, "c16"), (slice(2000 * comm.rank, 2000 * (comm.rank + 1)),)
    with h5py.File("both.h5", "w", driver="mpio", comm=comm) as file:
        src, dst = (file.create_dataset(name, x.shape, x.dtype, chunks=chunks) for name in "xy")
        src[mine] = x[mine]
        source = open_stored(src)
        target = target_for(dst, x, sources=(source,))
        assert target.writers == "all ranks"
        if comm.rank == 0:
            target.check()
            for refused, cause in [(src, "overlaps the input"), ("both.h5:/z", "open in this program")]:
                with pytest.raises(InputError, match=cause):
                    target_for(refused, x, sources=(source,)).check()
        with target.box_writer(None) as write:
            write(mine, 2 * source.read_box(mine))
        if comm.rank == 0:
            target.publish(None, {"job": "this job"})


@pytest.mark.parametrize("chunks", [None, (500,)])
def test_every_rank_reads_and_writes_its_own_boxes(here, chunks):
    on_ranks(2, double_in_halves, chunks)
    with h5py.File("both.h5") as file:
        np.testing.assert_array_equal(file["y"], 2 * noise(4000, "c16"))
