"""A dask array keeps the budget, or is refused before any of it is computed."""

import threading

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from makers import noise
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc.formats import largest_block, open_stored


def never(block):
    raise AssertionError("it was computed")


@pytest.mark.parametrize(
    "derive", [lambda x: x, lambda x: x.rechunk(2**20), lambda x: x[:100], lambda x: xr.DataArray(x[:100] + 1)]
)
def test_a_chunk_that_is_too_large_is_refused_first(here, derive):
    x = da.zeros(2**27, chunks=-1).map_blocks(never, meta=np.zeros(0))
    with pytest.raises(paco_ooc.InputError, match=r"too small.*chunk of 1(\.0+)? GiB.*memory=.\d+[MG]iB"):
        paco_ooc.fft(derive(x), "y.npy", memory="64MiB")


def test_a_plan_has_room_for_the_chunks_behind_small_ones(here):
    x = da.random.default_rng(0).normal(size=8192, chunks=2048).rechunk(64)
    assert open_stored(x).chunks == (2048,)
    paco_ooc.fft(x, "y.npy", memory="256KiB")
    assert relative_error(np.load("y.npy"), np.fft.fft(x.compute())) <= DOUBLE


def test_an_array_that_is_held_already_takes_no_room():
    assert largest_block(da.from_array(noise(8192), chunks=-1).rechunk(64)) == 64 * 8


def test_blocks_are_computed_by_the_thread_that_reads_them():
    stored = open_stored(da.ones(64, chunks=8))
    before = threading.active_count()
    with da.core.config.set(num_workers=61):  # which would start a new pool
        stored.read_box((slice(0, 64),))
    assert threading.active_count() <= before
