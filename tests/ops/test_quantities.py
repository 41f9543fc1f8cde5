"""Lengths, bands and periods with units of time, and densities in another unit of frequency."""

import numpy as np
import pytest
import scipy.signal
import xarray as xr
from labelled import recording, stored

import paco_ooc
from paco_ooc import InputError, PacoWarning

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def daily(calendar="standard", length=3600):
    times = xr.date_range("2001-01-01", periods=length, calendar=calendar, use_cftime=calendar != "standard")
    values = np.random.default_rng(0).standard_normal(length) + 3 * np.sin(np.arange(length) * 2 * np.pi / 10)
    return xr.DataArray(values, {"time": times}, name="x", attrs={"units": "K"})


@pytest.mark.parametrize(
    ("step", "with_units", "plain"),
    [
        (
            "welch",
            {"nperseg": "2s", "noverlap": "500ms", "nfft": "0.05min"},
            {"nperseg": 200, "noverlap": 50, "nfft": 300},
        ),
        ("welch", {"noverlap": "0s", "band": "60/min:600/min"}, {"noverlap": 0, "band": (1, 10)}),
        ("filter", {"period": "0.1s:0.5s", "transition": "30/min"}, {"band": "2:10", "transition": 0.5}),
        ("filter", {"period": (0.25, None)}, {"band": ":4"}),
    ],
)
def test_a_unit_gives_the_job_of_the_plain_number(step, with_units, plain):
    x, names = stored(recording()), ("a.h5", "b.h5")
    for name, keywords in zip(names, (with_units, plain), strict=True):
        getattr(x, step)(**keywords).save(name)
    a, b = map(paco_ooc.open, names)
    assert np.array_equal(a, b) and a.attrs["job"] == b.attrs["job"]


def test_a_lag_may_be_a_time_and_one_between_samples_is_rounded_aloud():
    x = stored(recording())
    assert x.correlate(x, max_lag="2s").shape == (401, 4)
    with pytest.warns(PacoWarning, match="is 200.4 samples, and is taken as 200"):
        assert x.welch(nperseg="2.004s").shape == (101, 4)


@pytest.mark.parametrize("name", ["psd.nc", "psd.npy"])
def test_a_density_is_per_its_unit_and_is_read_so(name):
    x = daily()
    lazy = stored(x).welch(nperseg="100day", frequency_unit="1/day")
    report = lazy.save(name)
    assert (report.frequency_unit, report.sample_rate, report.df) == ("cycles/day", 1, 0.01)
    frequencies, expected = scipy.signal.welch(x.values, fs=1, nperseg=100)
    again = paco_ooc.open(name).to_xarray()
    assert (again.units, again.frequency.units) == ("K²/(cycles/day)", "cycles/day")
    assert "1 a day" in repr(paco_ooc.open(name))
    np.testing.assert_allclose(again, expected, rtol=1e-11)
    np.testing.assert_allclose(again.frequency, frequencies, rtol=1e-14)
    for band in ({"band": "0.09:0.11"}, {"band": "1uHz:1.3uHz"}, {"period": "1week:2week"}):
        assert paco_ooc.peaks(name, top=1, **band).peaks[0].frequency == pytest.approx(0.1)


def test_a_year_is_the_calendars():
    x = daily("360_day")
    found = stored(x).rfft().psd(period="0.5yr:2yr", frequency_unit="1/yr").to_xarray()
    frequencies, expected = scipy.signal.periodogram(x.values, fs=360, detrend=False)
    np.testing.assert_allclose(found, expected[5:21], rtol=1e-11)
    np.testing.assert_allclose(found.frequency, frequencies[5:21], rtol=1e-14)
    assert stored(x, "12.nc", sample_rate=360).welch(nperseg="2yr").shape == (361,)


@pytest.mark.parametrize("name", ["rows.nc", "rows.npy"])
def test_a_spectrogram_keeps_its_dates(name):
    x = stored(daily())
    x.spectrogram(frequency_unit="1/week").save(name)
    found, in_hertz = paco_ooc.open(name).select(time=("2003-01", None)), x.spectrogram().select(time=("2003-01", None))
    assert np.array_equal(found.to_xarray().time, in_hertz.to_xarray().time)
    np.testing.assert_allclose(np.asarray(found) * 604800, in_hertz, rtol=1e-13)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"nperseg": "4s"}, "give `sample_rate`"),
        ({"period": "1s:"}, "`period` has a unit of time"),
        ({"frequency_unit": "1/day"}, "give `sample_rate`"),
        ({"frequency_unit": "1/km"}, "not a unit of frequency"),
        ({"period": "2:7yr"}, "give one to both"),
        ({"band": "0.1:0.2/day"}, "give one to both"),
        ({"period": "7yr:2yr"}, "ends before it begins"),
        ({"period": "2:7", "band": "1:2"}, "give one of them"),
        ({"nperseg": "1ms", "fs": 10}, "only 0.01 samples"),
        ({"nperseg": "-4s"}, "not a length"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(InputError, match=message):
        paco_ooc.welch(np.zeros(512), "out.h5", **keywords)
