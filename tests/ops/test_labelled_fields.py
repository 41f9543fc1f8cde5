"""What is made along several axes, with its coordinates, against NumPy's own frequencies."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import noise

import paco_ooc
from paco_ooc import to_xarray

pytestmark = [
    pytest.mark.usefixtures("no_waiting_for_the_disk", "here"),
    pytest.mark.filterwarnings("error", "ignore:numpy.ndarray size"),
]
FIELD = xr.DataArray(
    noise((6, 2, 5, 8)),
    {
        "time": np.datetime64("2025-03-01", "ns") + np.arange(6) * np.timedelta64(2, "s"),
        "member": ["=a", "b"],
        "y": ("y", 40 - 0.5 * np.arange(5), {"units": "km"}),
        "x": ("x", 3 + 0.25 * np.arange(8), {"units": "km"}),
    },
    ("time", "member", "y", "x"),
)


@pytest.mark.parametrize(("name", "shift"), [("out.npy", False), ("out.nc", True)])
def test_each_axis_has_its_frequencies_and_gets_its_places_back(name, shift):
    paco_ooc.rfftn(FIELD, name, axes=("x", "y", "time"), shift=shift)
    spectrum, order = to_xarray(name), np.fft.fftshift if shift else np.asarray
    assert spectrum.dims == ("freq_time", "member", "freq_y", "freq_x")
    assert (spectrum.freq_time.units, spectrum.freq_x.units) == ("Hz", "1/km")
    np.testing.assert_allclose(spectrum.freq_time, np.fft.rfftfreq(6, 2))
    np.testing.assert_allclose(spectrum.freq_y, order(np.fft.fftfreq(5, -0.5)))
    np.testing.assert_allclose(spectrum.freq_x, order(np.fft.fftfreq(8, 0.25)))
    paco_ooc.irfftn(name, "back.nc")
    xr.testing.assert_allclose(xr.load_dataset("back.nc").signal, FIELD)
    assert paco_ooc.verify(FIELD, name)


@pytest.mark.parametrize("n", [7, 8])
def test_one_shifted_axis_and_its_density(n):
    paco_ooc.fft(noise(n, "c16"), "out.nc", shift=True, sample_rate=3)
    np.testing.assert_allclose(to_xarray("out.nc").frequency, np.fft.fftshift(np.fft.fftfreq(n, 1 / 3)))
    paco_ooc.psd("out.nc", "psd.npy")
    np.testing.assert_allclose(*xr.align(to_xarray("psd.npy"), abs(to_xarray("out.nc")) ** 2 / (3 * n)))


def test_a_filtered_field_stays_on_its_very_grid():
    field = FIELD.assign_coords(x=np.float32(0.1) * np.arange(8, dtype="f4"))
    paco_ooc.apply_response(field, "out.nc", lambda fy, fx: 1 + 0 * fx * fy, axes=("y", "x"), real=True)
    np.testing.assert_allclose(to_xarray("out.nc") - field, np.zeros(field.shape), atol=1e-14)


def test_a_picture_of_shells_has_their_unit():
    paco_ooc.shells(FIELD, "out.nc", axes=("y", "x"))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # matplotlib 3.9 has its own
        assert paco_ooc.plot("out.nc", "out.svg").unit == "1/km"


def test_shells_as_an_array_and_as_a_table():
    found = paco_ooc.shells(FIELD, "out.nc", axes=("y", "x"))
    shells = xr.load_dataset("out.nc").shells
    assert (shells.dims, shells.shell.units) == (("time", "member", "shell", "column"), "1/km")
    np.testing.assert_allclose(shells.shell, found.dk * np.arange(len(found.k)))
    np.testing.assert_array_equal(shells.sel(column="power"), found.power)
    paco_ooc.shells(FIELD, "out.npy", axes=("y", "x"))
    xr.testing.assert_equal(to_xarray("out.npy"), shells)

    paco_ooc.shells(FIELD, "out.csv", axes=("y", "x"))
    table = pd.read_csv("out.csv", parse_dates=["time"], converters={"power": float})
    assert list(table) == ["time", "member", "shell", "k", "power", "count"]
    assert (list(table.time.unique()), list(table.member.unique())) == (list(FIELD.time.values), ["'=a", "b"])
    assert (table["count"].dtype, list(table["count"])) == (int, found.count * 12)
    np.testing.assert_allclose(table.power, np.ravel(found.power), rtol=1e-15)
