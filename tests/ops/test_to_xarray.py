"""Every kind of output as a DataArray, against the axes that NumPy and SciPy give."""

import shutil
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from makers import hdf5, noise

import paco_ooc
from paco_ooc import to_xarray
from paco_ooc.errors import InputError
from paco_ooc.formats.labelled import arrays, index

pytestmark = [
    pytest.mark.usefixtures("no_waiting_for_the_disk", "here"),
    pytest.mark.filterwarnings("error", "ignore:numpy.ndarray size"),
]
X = noise(30)


@pytest.mark.parametrize("name", ["out.h5", "out2.zarr", "out3.zarr", "out.npy", "out.bin", "out.fft"])
def test_what_the_first_release_wrote(here, name):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "1", here, dirs_exist_ok=True)
    spectrum = to_xarray(name + ":/spectrum" * (name == "out.h5"))
    np.testing.assert_array_equal(spectrum.frequency, np.fft.rfftfreq(1000, 1 / 250))
    np.testing.assert_allclose(spectrum, np.fft.rfft(np.load("in.npy"), norm=spectrum.norm), atol=1e-4)


def test_a_pair_of_prestos_own():
    paco_ooc.rfft(X, "x.fft", sample_rate=60)
    Path("x.fft.paco.json").unlink()
    np.testing.assert_allclose(to_xarray("x.fft").frequency, np.arange(16) * 2)


@pytest.mark.parametrize(("name", "n"), [("out.npy", 30), ("out.nc", 29)])
def test_a_full_spectrum_and_its_densities(name, n):
    hdf5("in.h5", x := noise(n, "c16"), attrs={"sample_rate": 8, "center_frequency": 100})
    paco_ooc.fft("in.h5", name)
    frequencies, density = scipy.signal.periodogram(x, 8, detrend=False, return_onesided=False)
    np.testing.assert_allclose(to_xarray(name).frequency, 100 + frequencies)
    paco_ooc.psd(name, f"all-{name}")
    np.testing.assert_allclose(to_xarray(f"all-{name}").frequency, 100 + frequencies)
    paco_ooc.psd(name, f"part-{name}", "98:101", 2)
    expected = xr.DataArray(density, {"f": 100 + frequencies}).sortby("f").sel(f=slice(98, 101))
    expected = expected.coarsen(f=2, boundary="trim").mean()
    np.testing.assert_allclose(to_xarray(f"part-{name}").frequency, expected.f)
    np.testing.assert_allclose(to_xarray(f"part-{name}"), expected)


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_a_matrix_has_a_frequency_for_each_item(name):
    paco_ooc.fft(X, name, N1=5, layout="matrix")
    assert to_xarray(name).dims == ("row", "column")
    np.testing.assert_allclose(to_xarray(name).frequency, np.fft.fftfreq(30).reshape(6, 5))


@pytest.mark.parametrize(("name", "mode"), [("out.npy", "full"), ("out.npy", "valid"), ("out.nc", "circular")])
def test_a_correlation_peaks_at_its_lag(name, mode):
    late = np.roll(X, 15) if mode == "circular" else X
    report = paco_ooc.correlate(late, X if mode == "circular" else X[4:25], name, mode, sample_rate=4)
    assert to_xarray(name).idxmax() == report.lag / 4 != 0


@pytest.mark.parametrize(("mode", "taps"), [("full", [1, 0, 0]), ("valid", [1, 0, 0]), ("same", [0, 1, 0])])
def test_a_filter_with_no_delay_leaves_each_sample_at_its_time(mode, taps):
    signal = xr.DataArray(X, {"time": ("time", 1e9 + np.arange(30) / 4, {"units": "s"})})
    paco_ooc.convolve(signal, np.array(taps, float), "out.npy", mode)
    filtered, original = xr.align(to_xarray("out.npy"), signal)
    assert len(filtered) >= 28
    np.testing.assert_allclose(filtered, original)


def test_samples_that_were_closed_up_keep_their_dates():
    time = np.datetime64("2025-01-01", "s") + np.r_[0:20, 25:35]
    paco_ooc.convolve(xr.DataArray(X, {"time": time}), np.ones(1), "out.npy", gaps="join")
    np.testing.assert_array_equal(to_xarray("out.npy").time, time)


def test_a_callers_array_keeps_a_start_of_its_own():
    signal = xr.DataArray(X, {"time": np.datetime64("2025-01-01", "s") + np.arange(30)})
    with h5py.File("out.h5", "w") as file:
        file.create_dataset("y", (30,), float).attrs["start"] = "after lunch"
        paco_ooc.convolve(signal, np.ones(1), file["y"])
    assert to_xarray("out.h5").start == "after lunch"
    np.testing.assert_array_equal(to_xarray("out.h5").time, np.arange(30.0))


def test_any_choice_of_items(monkeypatch):
    monkeypatch.setattr(arrays, "_ITEMS_AT_ONCE", 7)
    paco_ooc.fft(x := noise((3, 30, 4)), "out.h5", axis=1)
    lazy, held = to_xarray("out.h5"), xr.DataArray(np.fft.fft(x, axis=1))
    assert lazy.dims == ("channel", "frequency", "channel_1")
    for key in [(), (1, 2, 3), np.s_[::-1, 3::7], np.s_[:, [20, 2, 2], [3, 0]], np.s_[:, 5:5], np.s_[-1, -1]]:
        np.testing.assert_allclose(lazy[key], held[key])
    np.testing.assert_allclose(lazy.copy().chunk(frequency=4).sum(), held.sum())
    paco_ooc.psd("out.h5", "out.h5")  # the file is not held open


def test_a_huge_axis_is_never_held():
    n, record = 1 << 40, {"paco_ooc_format": 1, "kind": "spectrum", "real": False, "axis": 0, "sample_rate": 1 << 38}
    with h5py.File("out.h5", "w") as file:
        dataset = file.create_dataset("spectrum", (n,), "c8", chunks=(1024,))
        dataset.attrs.update(record, n=n)
        dataset[n - 8] = 7
    to_xarray("out.h5")[:2].load()  # for the imports
    tracemalloc.start()
    spectrum = to_xarray("out.h5")
    assert "frequency" in repr(spectrum)
    assert spectrum.sel(frequency=-2.1, method="nearest") == 7
    band = spectrum.sel(frequency=slice(-2, 1))
    assert (band.frequency.values.tolist(), abs(band).idxmax()) == (list(np.arange(-2, 1.1, 0.25)), -2)
    assert spectrum[:: n // 4].frequency.values.tolist() == [0, 1 << 36, -(1 << 37), -(1 << 36)]
    assert spectrum.sel(frequency=slice(5, None)).rename(frequency="f").sel(f=[6, 5]).f.values.tolist() == [6, 5]
    with pytest.raises(KeyError):
        spectrum.sel(frequency=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 << 20


@pytest.mark.long
def test_a_long_axis_of_dates_is_searched_as_a_short_one(monkeypatch):
    time = np.datetime64("2025-01-30", "ns") + np.arange(30) * np.timedelta64(6, "h")
    paco_ooc.convolve(signal := xr.DataArray(X, {"time": time}), np.ones(1), "out.nc")
    for module in (arrays, index):
        monkeypatch.setattr(module, "LONGEST_HELD", 4)
    lazy = to_xarray("out.nc")
    assert isinstance(lazy.xindexes["time"], index.LazyIndex)
    for label in (slice("2025-01-31", "2025-02-01"), slice(None, "2025-01"), time[7], time[[9, 2]]):
        np.testing.assert_array_equal(lazy.sel(time=label).time, signal.sel(time=label).time)
    np.testing.assert_allclose(lazy - to_xarray("out.nc"), 0)


def test_a_part_has_its_stored_frequencies_or_is_refused():
    paco_ooc.rfft(X, "out.npy")
    part = to_xarray("out.npy")[3:9]
    part.to_netcdf("with.nc", auto_complex=True)
    np.testing.assert_array_equal(to_xarray("with.nc").frequency, part.frequency)
    part.drop_vars("frequency").to_zarr("without.zarr", zarr_format=2)
    with pytest.raises(InputError, match="6 items"):
        to_xarray("without.zarr")


def test_what_is_no_output_is_refused():
    np.save("in.npy", X)
    with pytest.raises(InputError, match="no record"):
        to_xarray("in.npy")
