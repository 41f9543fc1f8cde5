"""What is made of segments, with its coordinates, against SciPy's own axes."""

import numpy as np
import pandas as pd
import pytest
import scipy.io.wavfile
import scipy.signal
import xarray as xr
from makers import noise

import paco_ooc
from paco_ooc import to_xarray

pytestmark = [
    pytest.mark.usefixtures("no_waiting_for_the_disk", "here"),
    pytest.mark.filterwarnings("error", "ignore:Consolidated metadata is", "ignore:numpy.ndarray size"),
]
HOUR = np.timedelta64(3600, "s")
TIME = np.datetime64("2025-03-01", "ns") + np.arange(400) * HOUR
GRID = {"lat": ("lat", [10.0, 20, 30], {"units": "degrees_north"}), "lon": ("lon", [5, 6], {"units": "degrees_east"})}
FIELD = xr.DataArray(noise((400, 3, 2)), {"time": TIME, **GRID}, ("time", "lat", "lon"), name="sst")


def test_a_zarr_dataset_goes_through_welch_to_netcdf():
    FIELD.to_zarr("in.zarr")
    paco_ooc.welch("in.zarr", "psd.nc", nperseg=64, memory="1MiB")
    frequencies, density = scipy.signal.welch(FIELD.values, 1 / 3600, nperseg=64, axis=0)
    psd = xr.load_dataset("psd.nc", engine="netcdf4").psd
    xr.testing.assert_allclose(psd, xr.DataArray(density, {"frequency": frequencies, **GRID}), rtol=1e-12, atol=0)
    assert (psd.frequency.units, psd.lat.units, psd.lon.units) == ("Hz", "degrees_north", "degrees_east")


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_a_spectrograms_rows_have_dates_on_both_sides_of_a_gap(name):
    broken = FIELD.isel(time=np.r_[0:150, 200:400]).transpose("lat", "time", "lon")
    paco_ooc.spectrogram(broken, name, nperseg=32, nfft=40, average=2, band="1e-5:", gaps="join")
    rows = []
    for run in (FIELD[:150], FIELD[200:]):
        frequencies, seconds, _ = scipy.signal.spectrogram(run[:, 0, 0].values, 1 / 3600, "hann", 32, 16, 40)
        middles = seconds[: len(seconds) // 2 * 2].reshape(-1, 2).mean(axis=1)
        rows += list(run.time.values[0] + np.rint(middles).astype("m8[s]"))
    found = to_xarray(name)
    assert found.dims[1:3] == ("time", "frequency")
    np.testing.assert_array_equal(found.time, rows)
    np.testing.assert_allclose(found.frequency, frequencies[frequencies >= 1e-5])


def test_a_cross_density_as_a_table():
    a, b = noise((2, 300), "c16")
    paco_ooc.csd(a, b, "out.csv", nperseg=15, sample_rate=3)
    frequencies, density = scipy.signal.csd(a, b, 3, nperseg=15, return_onesided=False)
    table = pd.read_csv("out.csv")
    np.testing.assert_allclose(table.frequency, frequencies)
    np.testing.assert_allclose(table.csd_real + 1j * table.csd_imag, density)


def test_a_resampled_or_filtered_signal_keeps_its_start():
    paco_ooc.resample(FIELD, "half.nc", down=2)
    np.testing.assert_array_equal(to_xarray("half.nc").time, TIME[::2])
    paco_ooc.filter(FIELD, "low.npy", band=":5e-5", transition=5e-5)
    np.testing.assert_array_equal(to_xarray("low.npy").time, TIME)
    paco_ooc.hilbert(FIELD, "analytic.nc")
    xr.testing.assert_allclose(to_xarray("analytic.nc").real, FIELD)


def test_sound_is_resampled_to_sound():
    scipy.io.wavfile.write("in.wav", 48000, x := noise((480, 2), "f4") / 10)
    paco_ooc.resample("in.wav", "out.wav", rate=44100)
    rate, samples = scipy.io.wavfile.read("out.wav")
    assert rate == 44100
    np.testing.assert_allclose(samples, scipy.signal.resample_poly(x, 147, 160), atol=1e-6)


def test_a_few_lags():
    x = noise(300)
    report = paco_ooc.correlate(x[:-3], x[3:], "out.nc", max_lag=8, sample_rate=2)
    np.testing.assert_array_equal(to_xarray("out.nc").time, np.arange(-8, 9) / 2)
    assert to_xarray("out.nc").idxmax() == report.lag_seconds == 1.5
