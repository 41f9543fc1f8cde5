"""Calls in which a plausible program damages what the user has: an input, attributes, or permissions."""

import os
import stat

import dask.array
import h5py
import makers
import numpy as np
import pytest
import xarray
import zarr
from running import DOUBLE, relative_error

import paco_ooc

X = makers.noise(1000, "c16")
pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("wrapper", ["dask", "xarray", "xarray on dask"])
def test_a_zarr_input_behind_a_lazy_array_is_never_written(wrapper):
    xarray.Dataset({"x": ("time", X)}).to_zarr("in.zarr", consolidated=False)
    array = zarr.open_array("in.zarr/x")
    opened = xarray.open_zarr("in.zarr", consolidated=False, chunks=None if wrapper == "xarray" else {})
    lazy = 2 * dask.array.from_zarr(array) if wrapper == "dask" else opened["x"][:]
    for dst in (array, "in.zarr:/x"):
        with pytest.raises(paco_ooc.InputError, match="the input"):
            paco_ooc.fft(lazy, dst, overwrite=True)
    assert np.array_equal(array[...], X)
    paco_ooc.fft(lazy, "in.zarr:/y")
    assert relative_error(zarr.open_array("in.zarr/y")[...], np.fft.fft(np.asarray(lazy))) <= DOUBLE


def test_an_hdf5_input_behind_dask_is_never_written():
    with h5py.File("in.h5", "w") as file:
        dataset, other = file.create_dataset("x", data=X), file.create_dataset("y", X.shape, X.dtype)
        lazy = dask.array.from_array(dataset, 300)
        with pytest.raises(paco_ooc.InputError, match="the input"):
            paco_ooc.fft(lazy, dataset)
        paco_ooc.fft(lazy, other)
        assert np.array_equal(dataset[...], X)
        assert relative_error(other[...], np.fft.fft(X)) <= DOUBLE


def test_a_destinations_own_attributes_are_neither_lost_nor_believed():
    with h5py.File("out.h5", "w") as file:
        dst = file.create_dataset("y", X.shape, X.dtype)
        dst.attrs.update(window="north", scale_factor=2, sample_rate=5.0, mine=1)
        with pytest.raises(FileExistsError, match="record: scale_factor, window; rename"):
            paco_ooc.fft(X, dst, sample_rate=5)
        assert len(dst.attrs) == 4
        paco_ooc.fft(X, dst, overwrite=True)
        assert {"window", "scale_factor", "sample_rate", "mine"} & set(dst.attrs) == {"mine"}
        assert paco_ooc.verify(X, dst)


def test_a_job_that_fails_leaves_a_destinations_own_rate():
    dst = zarr.create_array("out.zarr", shape=X.shape, dtype=X.dtype, attributes={"sample_rate": 5})
    with pytest.raises(paco_ooc.InputError, match="NaN"):
        paco_ooc.fft(X * np.nan, dst, sample_rate=5)
    assert dict(dst.attrs) == {"sample_rate": 5}


def test_a_result_too_large_for_its_destination():
    with pytest.raises(paco_ooc.CheckError, match="overflows the ndarray"):
        paco_ooc.fft(X * 1e38, np.empty(X.shape, "c8"))


@pytest.mark.parametrize(("dst", "path"), [("y.npy", "y.npy"), ("y.h5", "y.h5"), ("y.zarr", "y.zarr/spectrum")])
def test_a_private_output_stays_private_when_it_is_replaced(dst, path):
    paco_ooc.fft(X, dst)
    os.chmod(path, 0o700)
    paco_ooc.fft(X, dst, overwrite=True)
    assert stat.S_IMODE(os.stat(path).st_mode) == 0o700
