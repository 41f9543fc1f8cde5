"""The arrays and attributes around a signal: they are found, heeded, and never written over."""

import h5py
import makers
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.formats import open_stored

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
X = makers.noise(60)
HOURS = pd.to_timedelta(np.r_[:30, 40:70], "h")
DATES = pd.Timestamp("2020") + HOURS


def saved(dataset, name="in.nc"):
    dataset.to_netcdf(name, engine="h5netcdf") if name == "in.nc" else dataset.to_zarr(name, consolidated=False)
    return f"{name}:/x"


def assert_hourly_with_a_gap(src, **options):
    assert paco_ooc.plan(src, gaps="join", **options).sample_rate == pytest.approx(1 / 3600, rel=1e-12)
    with pytest.raises(InputError, match="10 samples are missing before sample 30"):
        paco_ooc.plan(src, gaps="error", **options)


@pytest.mark.parametrize("name", ["in.nc", "in.zarr"])
@pytest.mark.parametrize(
    ("variables", "coordinates"),
    [
        ({"x": ("obs", X)}, {"JULD": ("obs", DATES)}),
        ({"x": ("obs", X)}, {"obs": HOURS}),
        ({"x": ("obs", X), "time": ("obs", DATES)}, {}),
        ({"x": (("station", "obs"), np.outer(X, X)), "time": ("obs", DATES)}, {}),
    ],
)
def test_times_that_are_not_declared(variables, coordinates, name):
    assert_hourly_with_a_gap(saved(xr.Dataset(variables, coordinates), name))


def test_times_of_the_axis_that_the_user_names():
    src = saved(xr.Dataset({"x": (("station", "obs"), np.stack([X, X]))}, {"utc": ("obs", DATES)}))
    assert_hourly_with_a_gap(src, axis=-1)
    assert paco_ooc.plan(src, axis=0).sample_rate is None
    with pytest.raises(InputError, match="which axis is time"):
        paco_ooc.plan(src)


def test_undeclared_times_order_files_and_do_not_bar_them():
    for name, part in (("b.nc", slice(30)), ("a.nc", slice(30, None))):
        xr.Dataset({"x": ("obs", X[part]), "time": ("obs", DATES[part])}).to_netcdf(name, engine="h5netcdf")
    np.testing.assert_array_equal(makers.load("?.nc"), X)
    with pytest.warns(PacoWarning, match="10 samples are missing before sample 30"):
        paco_ooc.plan("?.nc")


def test_times_of_another_dimension_are_not_taken():
    assert open_stored(saved(xr.Dataset({"x": ("obs", X)}, {"time": DATES}))).sample_rate is None


def test_an_index_of_text_or_of_days():
    assert_hourly_with_a_gap(pd.Series(X, DATES.astype(str)))
    time = open_stored(pd.Series(X, (pd.Timestamp("2020") + 24 * HOURS).date)).time
    assert (time.rate, time.gaps.total) == (1 / 86400, 10)
    assert open_stored(pd.Series(X, [f"row {each}" for each in range(60)])).sample_rate is None


def timed(**attrs):
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("time", 60)
        file.createVariable("x", "f8", ("time",))[:] = X
        file.createVariable("time", "f8", ("time",))[:] = np.arange(60)
        file["time"].setncatts(attrs)
    return "in.nc"


def test_units_and_calendars():
    assert paco_ooc.plan(timed(units="µs")).sample_rate == pytest.approx(1e6)
    assert paco_ooc.plan(timed(units="months since 1960-01-01", calendar="360")).sample_rate == 1 / (30 * 86400)
    with pytest.warns(PacoWarning, match="the start is not known"):
        assert paco_ooc.plan(timed(units="days since 1960-01-01", calendar="mars")).sample_rate == 1 / 86400
    with pytest.warns(PacoWarning, match="the start"), pytest.warns(PacoWarning, match="calendar 'mars' is not known"):
        paco_ooc.plan(timed(units="months since 1960-01-01", calendar="mars"))


@pytest.mark.parametrize(
    ("attrs", "rate", "warning"),
    [
        ({"dt": 10, "time_units": "ms"}, 100, None),
        ({"dt": 10, "dt_units": "s", "time_units": "ms"}, 0.1, None),
        ({"dt": 10, "time_units": "eddy turnovers"}, 0.1, "time_units"),
        ({"SampleRate": 2, "SampleRateUnit": "MS/s"}, 2e6, None),
        ({"sample_rate": "20 ksps"}, 2e4, None),
        ({"sample_rate": "120 samples/min"}, 2, None),
        ({"sample_rate": "1,000"}, None, "sample_rate, '1,000', is not understood"),
        ({"sample_rate": -5}, None, "sample_rate, -5, is not understood"),
        ({"dt_method": "adaptive"}, None, None),
    ],
)
def test_a_stated_rate_is_read_or_named(attrs, rate, warning, recwarn):
    report = paco_ooc.plan(makers.hdf5("in.h5", X, attrs=attrs))
    assert report.sample_rate == rate
    assert [warning in each for each in report.warnings] == ([True] if warning else [])


def packed(valid_range):
    attrs = {"scale_factor": 0.01, "add_offset": 500.0, "valid_range": valid_range}
    return makers.hdf5("in.h5", np.arange(-22000, -21940, dtype="i2"), attrs=attrs)


def test_a_valid_range_of_unpacked_values():
    with pytest.warns(PacoWarning, match="meant for unpacked values"):
        paco_ooc.plan(src := packed([150.0, 400.0]))
    np.testing.assert_allclose(makers.load(src), 280 + np.arange(60) / 100, rtol=1e-6)


def test_a_signal_that_is_all_gaps():
    with pytest.warns(PacoWarning, match="all samples of in.h5:/x are NaN or marked as missing"):
        paco_ooc.fft(packed([150, 400]), "y.npy", nan="zero")


@pytest.mark.parametrize("name", ["in.nc", "in.zarr"])
@pytest.mark.parametrize("output", ["time", "height", "lat"])
def test_a_coordinate_is_not_replaced(name, output):
    dataset = xr.Dataset({"x": ("time", X), "y": ("lat", X)}, {"time": DATES, "height": ("time", X), "lat": X})
    with pytest.raises(InputError, match="choose another name for the output"):
        paco_ooc.fft(saved(dataset, name), f"{name}:/{output}", overwrite=True, gaps="join")
    options = {"engine": "h5netcdf"} if name == "in.nc" else {"engine": "zarr", "consolidated": False}
    xr.testing.assert_equal(xr.load_dataset(name, **options), dataset)


@pytest.mark.parametrize(("name", "values"), [("t", np.arange(60)), ("fs", 10.0)])
def test_what_gives_the_rate_is_not_replaced(name, values):
    with h5py.File("in.h5", "w") as file:
        file["x"], file["other"], file[name] = X, X, values
    with pytest.raises(InputError, match="the input, or a part of it"):
        paco_ooc.fft("in.h5:/x", f"in.h5:/{name}", overwrite=True)
    paco_ooc.fft("in.h5:/x", "in.h5:/other", overwrite=True)


def test_the_columns_of_a_table():
    coordinates = {
        "closed": ("station", pd.to_datetime(["2021-01-01", None])),
        "lead": ("station", pd.to_timedelta([3, None], "h")),
        "psd": ("station", [7, 8]),
    }
    array = xr.DataArray(np.c_[X, X], coordinates, ("time", "station"), "x")
    paco_ooc.welch(saved(array.to_dataset()), "out.csv", nperseg=8)
    table = pd.read_csv("out.csv")[:2]
    assert list(table.columns) == ["frequency", "station", "closed", "lead_hours", "psd_1", "psd"]
    assert (table.closed[0], table.lead_hours[0], list(table.psd_1)) == ("2021-01-01T00:00:00", 3, [7, 8])
    assert table.closed.isna()[1] and table.lead_hours.isna()[1]


def test_zarr_does_not_remark_on_a_coordinate_of_text(recwarn):
    src = saved(xr.Dataset({"x": (("time", "station"), np.c_[X, X])}, {"station": ["a", "b"]}), "in.zarr")
    recwarn.clear()
    paco_ooc.welch(src, "out.nc", nperseg=8)
    assert not [each for each in recwarn if each.category is zarr.errors.UnstableSpecificationWarning]
