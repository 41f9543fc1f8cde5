"""With `nan="keep"`, the steps of a chain still share their passes."""

import makers
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from labelled import stored
from running import run_on

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.stream import method

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def spectra(x):
    return x.anomaly().detrend().filter(period="5day:", transition="0.2/day").welch(nperseg=128)


def save_spectra(comm):
    report = spectra(paco_ooc.open("in.nc", nan="keep")).save("psd.npy", comm=comm, memory="4MiB")
    assert report.missing_channels == 21
    assert report.bytes_written == report.disk == np.prod(report.shape) * 8
    assert [step["does"] for step in report.steps].count("search") == 1


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.long)])
def test_land_stays_missing_and_the_sea_has_its_own_bits(ranks):
    whole = xr.DataArray(
        makers.noise((800, 6, 10)), {"time": xr.date_range("2001", periods=800)}, ("time", "y", "x"), "t"
    )
    masked = whole.copy()
    masked[:, :2] = masked[700, 4, 4] = np.nan
    stored(masked)
    run_on(ranks, save_spectra)
    spectra(stored(whole, "whole.nc")).save("whole.npy", memory="4MiB")
    expected = np.where(masked.isnull().any("time"), np.nan, np.load("whole.npy"))
    assert np.array_equal(np.load("psd.npy"), expected, equal_nan=True)
    assert paco_ooc.peaks("psd.npy").peaks  # which refuses NaN unless the record tells of missing channels


def test_each_output_has_the_missing_channels_of_its_own_inputs():
    a, b = makers.noise((2, 3000, 4))
    a[5, 0] = b[2999, 2] = np.nan
    one, other = (paco_ooc.open(each, axis=0, nan="keep").resample(down=2) for each in (a, b))
    outputs = {"csd.h5": 2 * one.csd(other), "one.h5": one, "part.h5": other.select(channels="1:").welch()}
    report = paco_ooc.save(outputs)
    assert report.bytes_written == report.disk
    slow = [scipy.signal.resample_poly(each, 1, 2) for each in (a, b)]
    np.testing.assert_allclose(
        paco_ooc.open("csd.h5")[...], 2 * scipy.signal.csd(*slow, axis=0)[1] + _nan(0, 2), atol=1e-12
    )
    np.testing.assert_allclose(paco_ooc.open("one.h5")[...], slow[0] + _nan(0), atol=1e-12)
    counts = [paco_ooc.info(name)["datasets"][0]["attrs"]["missing_channels"] for name in outputs]
    assert counts == [2, 1, 1]
    assert np.isnan(paco_ooc.open("part.h5")[...]).all(axis=0).tolist() == [False, True, False]


def _nan(*channels):
    return np.where(np.isin(range(4), channels), np.nan, 0)


def test_a_step_that_does_not_keep_them_refuses_them_and_all_missing_is_said():
    x = paco_ooc.open(np.r_[np.ones(999), np.nan], nan="keep").detrend()
    with pytest.raises(InputError, match="has a NaN"):
        x.welch(nan="error")[...]
    with pytest.warns(PacoWarning, match="the whole result is NaN"):
        assert np.isnan(x.welch()[...]).all()


def test_a_missing_source_of_a_correlation_is_refused_behind_another_step():
    (x := makers.noise((2000, 3)))[7, 1] = np.nan
    clean = paco_ooc.open(x, axis=0, nan="keep").detrend()
    assert np.isnan(clean.xcorr(source=0, nperseg=100, max_lag=5)[...]).all(axis=0).tolist() == [False, True, False]
    with pytest.raises(InputError, match="choose another"):
        clean.xcorr(source=1, nperseg=100, max_lag=5)[...]


def test_a_reference_leaves_out_the_missing_channels_of_its_own_input():
    a, b = makers.noise((2, 2000, 4))
    a[7, 1] = b[9, 3] = np.nan
    one, other = (paco_ooc.open(each, axis=0, nan="keep").filter("0.1:", design="butter") for each in (a, b))
    report = paco_ooc.save({"one.npy": one.reference("mean"), "other.npy": other})
    assert report.bytes_written == report.disk
    passed = scipy.signal.sosfiltfilt(scipy.signal.butter(4, 0.2, "high", output="sos"), a, axis=0)
    np.testing.assert_allclose(np.load("one.npy"), passed - np.nanmean(passed, axis=1, keepdims=True), atol=1e-11)


def test_a_stopped_chain_goes_on_with_what_it_has_found():
    (x := makers.noise((1 << 17, 3)))[7, 1] = np.nan
    chain = paco_ooc.open(makers.npy("x.npy", x), axis=0, nan="keep").detrend().resample(down=2)
    how = {"memory": "4MiB", "threads": 1, "checkpoint": 0}

    def failing(progress):
        if progress.step == progress.steps:
            raise OSError("the disk is gone")

    with pytest.raises(OSError, match="gone"):
        chain.save("y.npy", progress=failing, **how)
    report = chain.save("y.npy", resume=True, **how)
    assert report.resumed and report.missing_channels == 1 and report.bytes_read < 1.5 * x.nbytes
    assert np.array_equal(np.load("y.npy"), chain, equal_nan=True)


@pytest.mark.parametrize("chunks", [None, (1, 4, 4)])
def test_a_map_that_is_copied_first_is_searched_once_and_resumed(monkeypatch, chunks):
    (x := makers.noise((300, 4, 4)))[7, 1] = np.nan
    chain = paco_ooc.open(makers.hdf5("x.h5", x, chunks=chunks), axis=0, nan="keep").detrend().normalize()
    expected = chain[...]
    monkeypatch.setattr(method, "_LEAST_SECONDS_TO_REGROUP", 0)
    monkeypatch.setattr(method, "_HANDICAP", 0)

    def failing(progress):
        if progress.step == progress.steps:
            raise OSError("the disk is gone")

    with pytest.raises(OSError, match="gone"):
        chain.save("y.npy", progress=failing, checkpoint=0)
    report = chain.save("y.npy", resume=True, checkpoint=0)
    does = [step["does"] for step in report.steps]
    assert (does[:2], does.count("search"), report.missing_channels, report.resumed) == (
        ["search", "regroup"],
        1,
        4,
        True,
    )
    assert np.array_equal(np.load("y.npy"), expected, equal_nan=True)
