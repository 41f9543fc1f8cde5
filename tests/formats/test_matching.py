"""Files that are joined hold the same channels, and follow each other."""

import datetime
import re

import edfio
import makers
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import paco_ooc
from paco_ooc import InputError, PacoWarning

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
GRID = xr.Dataset(
    {"x": (("time", "lat", "lon"), makers.noise((40, 4, 4)), {"units": "K"})},
    {
        "time": pd.date_range("2020", periods=40, freq="h"),
        "lat": [-10.1, 0, 10.1, 20],
        "lon": list("abcd"),
        "height": (("lat", "lon"), makers.noise((4, 4))),
    },
)


def halves(change):
    GRID.isel(time=slice(20)).to_netcdf("a.nc", engine="h5netcdf")
    change(GRID.isel(time=slice(20, None))).to_netcdf("b.nc", engine="h5netcdf")
    return "?.nc:/x"


def seen(src, warning, **options):
    with pytest.warns(PacoWarning, match=warning):
        paco_ooc.fft(src, "y.npy", overwrite=True, **options)
    return np.fft.ifft(np.load("y.npy"), axis=0).real


def test_channels_in_another_order_are_matched_by_their_labels():
    src = halves(lambda part: part.isel(lat=slice(None, None, -1), lon=[2, 0, 3, 1]))
    np.testing.assert_allclose(seen(src, "in another order"), GRID.x, atol=1e-12)
    box = paco_ooc.formats.open_stored(src).read_box((slice(15, 30), slice(1, 3), slice(0, 3)))
    np.testing.assert_array_equal(box, GRID.x[15:30, 1:3, :3])


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda part: part.assign_coords(lat=[-10.1, 0, 10.1, 30]), r"coordinate lat \(30.0, and not 20.0\)"),
        (lambda part: part.assign_coords(height=part.height + 1), "coordinate height"),
        (lambda part: part.assign(x=part.x.assign_attrs(units="degC")), r"its units \(degC, and not K\)"),
        (lambda part: part.rename(lat="y"), r"its dimensions \(y, lon, and not lat, lon\)"),
    ],
)
def test_other_channels_are_told(change, warning):
    with pytest.warns(PacoWarning):
        assert re.search(warning, paco_ooc.plan(halves(change)).warnings[0])


def test_a_transposed_file_is_matched_by_the_names_of_its_dimensions():
    src = halves(lambda part: part.transpose("lon", "time", "lat"))
    np.testing.assert_allclose(seen(src, "its dimensions in another order"), GRID.x, atol=1e-12)


def test_a_grid_may_change_its_precision():
    assert not paco_ooc.plan(halves(lambda part: part.assign_coords(lat=part.lat.astype("f4")))).warnings


def edf(name, columns, second):
    limits = {"physical_range": (-32768, 32767)}
    signals = [edfio.EdfSignal(values * 1.0, 10, label=label, **limits) for label, values in columns]
    edfio.Edf(signals, starttime=datetime.time(1, 0, second)).write(name)


def test_edf_channels_are_matched_by_name():
    x = makers.noise((2, 100), "i2")
    edf("0.edf", [("a", x[0, :50]), ("b", x[1, :50])], 0)
    edf("1.edf", [("b", x[1, 50:]), ("a", x[0, 50:])], 5)
    np.testing.assert_allclose(seen("?.edf", "its channels in another order"), x.T, atol=1e-8)


def test_a_label_that_several_channels_share():
    x = makers.noise((3, 50), "i2")
    edf("0.edf", [("same", each) for each in x], 0)
    np.testing.assert_allclose(seen("0.edf:/same", "3 channels of 0.edf are called /same"), x.T, atol=1e-8)
    assert not paco_ooc.plan("0.edf:/same", channel=1).warnings


def test_files_with_one_start_overlap():
    x = makers.noise((2, 50), "i2")
    for number in (0, 1):
        edf(f"{number}.edf", [("a", x[number])], 0)
    np.testing.assert_allclose(seen("?.edf", "goes back by 50 samples"), x.ravel(), atol=1e-8)
    with pytest.raises(InputError, match="goes back by 50 samples"):
        paco_ooc.plan("?.edf", gaps="error")


def test_filterbanks_of_other_bands():
    for number, band in enumerate((1400.0, 1200.0)):
        makers.sigproc(f"{number}.fil", np.ones((8, 4), "u1"), fch1=band)
    with pytest.warns(PacoWarning, match=r"its fch1 \(1200.0, and not 1400.0\)"):
        paco_ooc.plan("?.fil", gaps="join")
