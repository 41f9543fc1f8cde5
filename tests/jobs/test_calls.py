"""What holds when a collective call returns."""

import time
from dataclasses import replace
from unittest import mock

import h5py
import makers
from running import on_ranks

import paco_ooc
from paco_ooc import formats


def change_the_input_after_a_call(comm):
    def slow_to_close(*arguments, opener=formats.open_stored, **keywords):
        stored = opener(*arguments, **keywords)
        return replace(stored, close=lambda: (time.sleep(0.2 * comm.rank), stored.close()))

    with mock.patch.object(formats, "open_stored", slow_to_close):
        assert paco_ooc.verify("in.h5", "out.npy", memory="16KiB", comm=comm)
    if comm.rank == 0:
        with h5py.File("in.h5", "r+") as file:
            file["x"].attrs["changed"] = True


def test_every_rank_has_closed_the_input(here):
    makers.hdf5("in.h5", makers.noise(4000), chunks=(100,), compression="lzf")
    paco_ooc.fft("in.h5", "out.npy")
    on_ranks(2, change_the_input_after_a_call)
    with h5py.File("in.h5") as file:
        assert file["x"].attrs["changed"]
