"""A small recording with every kind of label, as xarray holds it, and a comparison with what xarray computes."""

from pathlib import Path

import numpy as np
import xarray as xr

import paco_ooc


def recording(length=3000, dtype="float64", seed=0):
    times = np.datetime64("2020-03-01T12:00:00", "ns") + np.arange(length) * np.timedelta64(10, "ms")
    coordinates = {
        "time": times,
        "station": ["a", "b", "c", "d"],
        "depth": ("station", [1.0, 2.0, 4.0, 8.0]),
        "drift": ("time", np.arange(length) * 0.5),
    }
    values = np.random.default_rng(seed).standard_normal((length, 4)).astype(dtype)
    return xr.DataArray(values, coordinates, ("time", "station"), "x", {"units": "V"})


def stored(array, path="in.nc", **options):
    array.to_netcdf(path, engine="h5netcdf")
    return paco_ooc.open(path, **options)


def assert_like(lazy, expected, rtol=0.0, saved=".npy"):
    """It has these values, type and coordinates in memory, and in each format once it is saved and opened again."""
    assert (lazy.dims, lazy.shape, lazy.dtype) == (expected.dims, expected.shape, expected.dtype)
    xr.testing.assert_allclose(lazy.to_xarray(), expected, rtol=rtol, atol=rtol)
    Path("out.nc").unlink(missing_ok=True)  # it would keep an array of another name
    for suffix in saved.split():
        lazy.save(f"out{suffix}", overwrite=True)
        again = paco_ooc.open(f"out{suffix}")
        assert (again.units, again.sample_rate) == (lazy.units, lazy.sample_rate)
        xr.testing.assert_allclose(again.to_xarray(), expected, rtol=rtol, atol=rtol)
