"""Times, labels and windows keep their meaning along a chain, and a refusal speaks in the terms of the user."""

import shlex
from datetime import timedelta

import makers
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from labelled import recording, stored

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.cli import main

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def reopened(array, suffix):
    return paco_ooc.open(array.save(f"again{suffix}").output) if suffix else array


def daily():
    return stored(xr.DataArray(np.arange(3000.0), {"time": pd.date_range("2000-01-01", periods=3000)}, name="x"))


@pytest.mark.parametrize("suffix", ["", ".nc", ".h5", ".npy"])
def test_band_power_keeps_the_rate_and_the_times_of_its_rows(suffix):
    for x in (stored(recording()), paco_ooc.open(makers.noise(3000), sample_rate=100)):
        rows = x.spectrogram(nperseg=64)
        times = rows.select(time=(10, 20)).to_xarray().time.values
        for made in (rows.mean("frequency"), 10 * np.log10(rows)):
            made.save(f"out{suffix or '.zarr'}", overwrite=True)
            made = 2 * (paco_ooc.open(f"out{suffix}") if suffix else made)
            assert made.sample_rate == pytest.approx(100 / 32)
            found = made.select(time=(5, None)).select(time=(10, 20)).to_xarray().time.values
            assert np.allclose((found - times).astype(float), 0)


@pytest.mark.parametrize("suffix", ["", ".h5", ".npy"])
def test_a_grid_needs_no_rate(suffix):
    level = reopened(paco_ooc.open(makers.noise(3000)).spectrogram(nperseg=32).mean("frequency"), suffix)
    middles = 16 * np.arange(1, len(level) + 1)
    for made in (2 * np.log10(level), level.fft().ifft()):
        assert np.array_equal(made.to_xarray().time, middles)
    assert np.array_equal(paco_ooc.open(level, sample_rate=1 / 16).to_xarray().time, middles)


def test_a_year_or_a_compact_date_is_a_date():
    x = daily()
    for time, first, last in [
        (("2003", None), 1096, 2999),
        ("2003:", 1096, 2999),
        ("2003:2005-06", 1096, 1977),
        (("20030101", "20050101"), 1096, 1826),
        ((np.datetime64("2003"), "200402"), 1096, 1491),
        ("2003s:", 1, 2999),
        ("86400:172801", 1, 2),
    ]:
        assert x.select(time=time)[[0, -1]].tolist() == [first, last]
    with pytest.warns(PacoWarning, match=r"2003 is taken as seconds.*'2003-01-01'"):
        assert x.select(time=(2003, None))[0] == 1
    with pytest.raises(InputError, match="write 2003s or 2003-01-01"):
        x.select(time="0:2003")


def test_digits_that_may_be_either_are_refused():
    times = pd.date_range("2024-01-01", periods=4000, freq="s")
    x = stored(xr.DataArray(np.arange(4000.0), {"time": times}, name="x"))
    assert x.select(time="1000:2000")[[0, -1]].tolist() == [1000, 1999]
    assert len(x.select(time="20240101:")) == 4000
    with pytest.raises(InputError, match="write 2024s or 2024-01-01"):
        x.select(time="2024:")


def test_a_difference_of_channels_is_neither_of_them():
    x = stored(recording())
    a, b = x.select(channels="a"), x.select(channels="b").resample(down=1)
    for made in (a - b, b - a, b - a.mean("time"), (x - b).mean("station")):
        assert not {"station"} & set(made.to_xarray().coords)
    assert "depth" not in (a - b).to_xarray().coords
    assert (a - a.resample(down=1)).to_xarray().station.values.tolist() == ["a"]


def test_channels_are_matched_by_their_labels():
    x = stored(values := recording())
    gains = pd.Series([1.0, 2, 3, 4], list("cadb"))
    for made in (x * gains, gains * x, x * pd.Series([2.0, 4, 1, 3]), x * pd.Series([1.0, 2, 3, 4], [4, 1, 8, 2])):
        assert np.array_equal(made, values * [2, 4, 1, 3])
    mixed = x.select(channels="c,a,d,b")
    assert not np.any(np.asarray(x - mixed))
    xr.testing.assert_equal((mixed + x).to_xarray(), 2 * values.sel(station=list("cadb")))
    with pytest.raises(InputError, match=r"labels of station.*to_numpy"):
        x * pd.Series([1.0, 2, 3, 4], list("abcz"))
    with pytest.raises(TypeError, match=r"give it to paco_ooc\.open first"):
        values.mean("time") - x
    assert np.allclose(paco_ooc.open(values.mean("time")) - x, (values.mean("time") - values).T)


def test_a_series_with_dates_is_matched_by_them():
    x = daily()
    series = x.to_xarray().to_series()
    assert not np.any(np.asarray(x - series))
    with pytest.raises(InputError, match="starts 86400 s after"):
        x - series.shift(freq="D")


def test_a_sum_of_spectra_does_not_depend_on_their_order():
    x = paco_ooc.open(makers.noise(1000), sample_rate=10)
    plain, tapered, padded = x.rfft(), x.rfft(window="hann"), x.select(samples=":500").rfft(n=1000)
    with pytest.warns(PacoWarning, match="differ in their window"):
        one, other = tapered + plain, plain + tapered
    assert np.array_equal(one.psd(), other.psd())
    assert np.array_equal((padded + plain).psd(), (plain + padded).psd())
    assert np.allclose((tapered + tapered).psd(), 4 * tapered.psd()[:])


def test_the_history_gives_the_same_again():
    x, start = stored(recording(dtype="float32")), np.datetime64("2020-03-01T12:00:03")
    times = [(start, None), (pd.Timestamp(start, tz="UTC"), 10), (timedelta(seconds=1.5), np.timedelta64(9, "s"))]
    factors = [np.float64(0.1), 0.1, np.complex64(1j), np.int64(-3), True, [0.1], list(np.float32([1, 2, 3, 0.1]))]
    for made in [*(x.select(time=each) for each in times), *(x * each for each in factors)]:
        made.save("out.npy", overwrite=True)
        assert main([*shlex.split(paco_ooc.open("out.npy").attrs["history"])[1:], "--overwrite"]) == 0
        np.testing.assert_array_equal(np.load("out.npy"), made[...], strict=True)
    with pytest.warns(PacoWarning, match="as seconds"):
        daily().select(time=(2003, None)).save("late.npy")
    assert "--time 2003s:" in paco_ooc.open("late.npy").attrs["history"]


def test_decibels_as_a_table():
    level = 10 * np.log10(paco_ooc.open(makers.noise(1000), sample_rate=10).welch())
    level.save("db.csv")
    table = pd.read_csv("db.csv")
    assert np.allclose(table.frequency, np.fft.rfftfreq(256, 0.1))
    assert np.allclose(table.value, level)


def test_a_later_step_reads_what_an_earlier_one_saves():
    x = stored(recording())
    assert main(["run", "in.nc", "out.npy", "!", "abs", "!", "save", "c.nc", "!", "csd", "./c.nc"]) == 0
    assert np.allclose(np.load("out.npy"), abs(x).welch())


def test_refusals_speak_in_the_users_terms():
    x = stored(recording())
    for wrong, words in [
        (lambda: np.log10(x.welch()).peaks(), "^this Array holds plain values"),
        (lambda: x.select(time=(0, 1)) - x.select(time=(1, 2)), "second result of select and the first"),
        (lambda: x.select(channel="a"), "as `channels`"),
        (lambda: paco_ooc.open("in.nc", memory=1), r"^open\(\) got .*'memory'; give it to save or plan"),
        (lambda: x.welch(npersg=8), r"^welch\(\) got .*did you mean 'nperseg'"),
        (lambda: x.plan(memroy=8), r"^plan\(\) got .*did you mean 'memory'"),
        (lambda: x.save("out.nc", fs=8), r"^save\(\) got .*give it to paco_ooc.open"),
    ]:
        with pytest.raises((InputError, TypeError), match=words):
            wrong()
