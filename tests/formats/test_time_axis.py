"""Where the rate and the start come from, against the libraries that users read them with."""

import astropy.units
import cftime
import h5py
import makers
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import paco_ooc
from paco_ooc.formats import open_stored

X = makers.noise(120)
STEPS = np.arange(len(X))
pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::paco_ooc.PacoWarning")]


def netcdf(times, name="time", dimension="time", own=None, root=None, **attrs):
    with netCDF4.Dataset("in.nc", "w") as file:
        file.setncatts(root or {})
        file.createDimension("station", 2)
        file.createDimension(dimension, len(times))
        coordinate = file.createVariable(name, attrs.pop("dtype", times.dtype), (dimension,))
        coordinate.setncatts(attrs)
        coordinate[:] = times
        x = file.createVariable("x", "f8", ("station", dimension))
        x.setncatts(own or {})
        x[:] = np.resize(X, x.shape)
    return "in.nc"


def warnings_of(src, **options):
    with pytest.warns(paco_ooc.PacoWarning):
        return " ".join(paco_ooc.plan(src, **options).warnings)


def time_of(src):
    """Of an input that gives no warning."""
    paco_ooc.plan(src)
    return open_stored(src).time


@pytest.mark.parametrize(
    ("units", "calendar"),
    [
        ("days since 1-1-1", "standard"),
        ("days since 0001-01-01 00:00:00", "proleptic_gregorian"),
        ("Hours since 1900-1-1 0:0:0", "gregorian"),
        ("hrs since 1900-01-01T06:30", "julian"),
        ("secs since 1992-10-8 15:15:42.5 -06:00", "standard"),
        ("minutes since 2020-01-01T00:00:00Z", "noleap"),
        ("d since 2000-02-30", "360_day"),
        ("months since 2000-01-01", "360_day"),
        ("msec since 2001-02-29 12:00:00 UTC", "366_day"),
        ("microseconds since 2020-01-01 00:00:00+05:30", "standard"),
    ],
)
def test_cf_times_are_those_of_cftime(units, calendar):
    time = time_of(netcdf(5 + 3 * STEPS, units=units, calendar=calendar))
    first, second = cftime.num2date([5, 8], units, calendar)
    assert time.rate == pytest.approx(1 / (second - first).total_seconds(), rel=1e-12)
    assert time.start * 10**6 == int(cftime.date2num(first, "microseconds since 1970-01-01", calendar))
    assert (time.axis, time.source) == (1, "the coordinate /time")


@pytest.mark.parametrize("epoch", ["1992-10-8 15:15:42.5 -6:00", "2020-01-01 00:00:00.123456789", "20200304T050607"])
def test_epochs_are_those_of_pandas(epoch):
    assert time_of(netcdf(STEPS, units=f"s since {epoch}")).start * 10**9 == pd.Timestamp(epoch).value


def test_packed_times_by_name_and_as_objects():
    netcdf(1000 + STEPS / 8, dtype="i2", scale_factor=0.125, add_offset=1000.0, units="seconds since 2020-01-01")
    with netCDF4.Dataset("in.nc") as file, xr.open_dataset("in.nc", decode_cf=False) as raw:
        for src in ("in.nc", file["x"], raw.x, xr.decode_cf(raw).x):
            time = time_of(src)
            assert (time.axis, time.rate, time.start) == (1, 8, pd.Timestamp("2020").timestamp() + 1000)


@pytest.mark.parametrize(
    "made",
    [
        {"name": "obs", "dimension": "obs"},
        {"name": "valid_time", "dimension": "obs", "own": {"coordinates": "lat valid_time"}},
        {"name": "XTIME", "dimension": "Time", "root": {"DT": 20.0}},
        {"root": {"dt": 1.0}},
    ],
)
def test_times_are_found_and_beat_a_groups_word(made):
    time = time_of(netcdf(STEPS * 30.0, units="minutes since 2020-01-01", **made))
    assert (time.axis, time.rate) == (1, pytest.approx(1 / 1800))


def test_the_step_of_wrf_is_never_the_rate():
    makers.hdf5("in.h5", X)
    with h5py.File("in.h5", "a") as file:
        file.attrs.update(DT=20.0, TITLE=" OUTPUT FROM WRF V4.4 MODEL")
    assert time_of("in.h5").rate is None


@pytest.mark.parametrize("said", ["time: time_indices time_values", "time_values: lines"])
def test_tie_points(said):
    ties = np.datetime64("2020-01-01") + np.array([0, 490, 600, 1290], "m8[ms]")
    variables = {
        "x": ("time", X, {"coordinate_interpolation": said}),
        "time_indices": ("points", [0, 49, 50, 119]),
        "time_values": ("points", ties),
        "lines": ((), 0, {"interpolation_name": "linear", "tie_point_mapping": "time: time_indices points"}),
    }
    xr.Dataset(variables).to_netcdf("in.nc")
    assert "10 samples are missing before sample 50" in warnings_of("in.nc")
    time = open_stored("in.nc").time
    assert (time.rate, time.start) == (pytest.approx(100), pd.Timestamp("2020").timestamp())


@pytest.mark.parametrize(("shape", "axis"), [((120,), 0), ((3, 40), 1), ((40, 3), 0)])
def test_an_array_beside_its_axes(shape, axis):
    makers.hdf5("in.h5", X.reshape(shape), "/g/volts")
    makers.hdf5("in.h5", np.arange(shape[axis]) * 4, "/g/t", {"Unit": "ms"})
    if len(shape) > 1:
        makers.hdf5("in.h5", np.arange(3), "/g/depth")
    assert (time_of("in.h5").axis, time_of("in.h5").rate) == (axis if shape[1:] else None, pytest.approx(250))
    makers.hdf5("in.h5", X.reshape(shape), "/g/amps")
    with pytest.raises(paco_ooc.InputError, match="several arrays"):
        open_stored("in.h5")


def test_a_spectrum_beside_the_times_of_its_signal():
    makers.hdf5("in.h5", np.fft.fft(np.cos(np.pi * STEPS / 2)), "/spectrum")
    makers.hdf5("in.h5", STEPS / 100, "/time", {"units": "s"})
    assert abs(paco_ooc.peaks("in.h5:/spectrum")["peaks"][0]["frequency"]) == pytest.approx(25)


def test_a_temperature_is_no_time():
    makers.hdf5("in.h5", X, attrs={"fs": 5})
    makers.hdf5("in.h5", X + 280, "/t", {"units": "K"})
    assert time_of("in.h5:/x").rate == 5


def test_febus():
    makers.hdf5("in.h5", X.reshape(2, 20, 3), "/fa1/Source1/Zone1/StrainRate")
    with h5py.File("in.h5", "a") as file:
        file["fa1/Source1/Zone1"].attrs.update(SamplingRate=[500_000_000], Spacing=[0.4, 2.0, 1.0])
    assert (time_of("in.h5").axis, time_of("in.h5").rate) == (1, 500)


DATES = pd.date_range("2020-03-28", periods=len(X), freq="h")


@pytest.mark.parametrize(
    "index",
    [DATES, DATES.as_unit("s"), DATES.tz_localize("UTC").tz_convert("Europe/Paris"), DATES - DATES[0]],
    ids=["naive", "seconds", "summer time", "durations"],
)
def test_indexes_of_pandas_and_xarray(index):
    for src in (pd.Series(X, index), xr.DataArray(X, {"when": index}, "when")):
        time = time_of(src)
        assert (time.rate, time.start) == (pytest.approx(1 / 3600), index[0].value // 10**9)


def test_other_indexes():
    assert time_of(pd.Series(X, DATES.to_period())).rate == pytest.approx(1 / 3600)
    assert time_of(pd.Series(X)).rate is None
    time = time_of(xr.DataArray(X, {"time": xr.date_range("1971", periods=len(X), calendar="360_day")}))
    assert (time.rate, time.start, time.calendar) == (pytest.approx(1 / 86400), 360 * 86400, "360_day")


@pytest.mark.parametrize(
    ("properties", "rate"),
    [
        ({"sample_rate": 4 * astropy.units.kHz}, 4000),
        ({"sample_rate": 250 / astropy.units.s}, 250),
        ({"dt": 4 * astropy.units.ms}, 250),
        ({"dx": 0.25 * astropy.units.s, "x0": 9 * astropy.units.s}, 4),
        ({"dx": 0.25 * astropy.units.Hz}, None),
        ({"delta_t": 0.5}, 2),
    ],
)
def test_a_series_that_knows_its_step(properties, rate):
    assert time_of(X.view(type("Series", (np.ndarray,), properties))).rate == rate


def test_a_stated_rate_stands_where_rounded_times_allow_it():
    times = (1000 + STEPS / 100).astype("f4")
    assert time_of(netcdf(times, units="s", own={"fs": 100})).rate == 100
    netcdf(STEPS / 99.99, units="s", own={"fs": 100})
    assert "the attribute fs says 100 Hz, but the coordinate /time shows 99.99 Hz" in warnings_of("in.nc")
    assert not paco_ooc.plan("in.nc", sample_rate=100).warnings


def test_thinned_xarrays():
    def array(**coords):
        return xr.DataArray(X, coords, "time", attrs={"fs": 50})

    for whole in (array(), array()[5:], array(time=STEPS), array(time=STEPS / 50), array(time=STEPS * 20)):
        assert time_of(whole).rate == 50
    assert "taken as seconds, for 12.5 Hz" in warnings_of(array(time=STEPS / 50)[::4])
    array().to_netcdf("in.nc")
    for thinned in (array(), array(time=STEPS), array().chunk(50), xr.load_dataarray("in.nc").copy()):
        assert "stale" in warnings_of(thinned[::2])


@pytest.mark.parametrize(
    ("times", "attrs", "words"),
    [
        (-STEPS, {"units": "s"}, "backwards"),
        (STEPS**1.01, {"units": "s"}, "uneven"),
        (np.ma.masked_equal(STEPS * 1.0, 7), {"units": "s"}, "lacks some times"),
        ((1.7e9 + 10 * STEPS).astype("f4"), {"units": "s"}, "coarsely rounded"),
        (STEPS / 50, {}, "no units"),
        (STEPS, {"units": "fortnights"}, "not understood"),
        (STEPS, {"own": {"fs": 10, "dt": 0.5}}, "the attribute dt 2 Hz"),
    ],
)
def test_what_is_in_warn_of_is_said(times, attrs, words):
    assert words in warnings_of(netcdf(times, **attrs))
    assert words in " ".join(paco_ooc.info("in.nc:/x")["datasets"][0]["remarks"])
    assert not paco_ooc.plan("in.nc", axis=0).warnings
