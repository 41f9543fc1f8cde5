"""What an operation leaves alone comes through exactly, in the cases that the random inputs do not reach."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr
import zarr
from makers import noise

import paco_ooc
from paco_ooc import InputError, PacoWarning, to_xarray
from paco_ooc.model.record.details import MOST_VALUES

pytestmark = [
    pytest.mark.usefixtures("no_waiting_for_the_disk", "here"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]
START = np.datetime64("2020-03-01T12:00:00.123456789")


def series(times, **attrs):
    return xr.DataArray(noise(len(times)), {"time": times}, "time", "x", attrs)


def recording(rate, **capture):
    noise((400, 2), "f4").tofile("in.sigmf-data")
    facts = {"core:datatype": "rf32_le", "core:sample_rate": rate, "core:num_channels": 2}
    captures = [{"core:sample_start": 0, "core:datetime": f"{START}Z", **capture}]
    Path("in.sigmf-meta").write_text(json.dumps({"global": facts, "captures": captures}))
    return "in.sigmf-meta"


@pytest.mark.parametrize("suffix", [".nc", ".h5", ".npy"])
def test_a_stated_start_keeps_its_nanoseconds_through_a_chain(suffix):
    paco_ooc.rfft(recording(1e8), f"a{suffix}")
    paco_ooc.irfft(f"a{suffix}", f"b{suffix}")
    paco_ooc.hilbert(f"b{suffix}", f"c{suffix}", envelope=True, axis=1)
    paco_ooc.resample(f"c{suffix}", f"d{suffix}", down=4, axis=0, padtype="mean")
    np.testing.assert_array_equal(to_xarray(f"d{suffix}").time, START + np.arange(100) * np.timedelta64(40, "ns"))


def test_times_too_many_for_a_record_come_back_from_their_grid():
    x = series(START + (np.arange(MOST_VALUES + 4) + 9 * (np.arange(MOST_VALUES + 4) > 99)) * np.timedelta64(1, "ms"))
    paco_ooc.rfft(x, "spectrum.npy", gaps="join")
    paco_ooc.irfft("spectrum.npy", "back.nc")
    np.testing.assert_array_equal(xr.load_dataarray("back.nc").time, x.time)


def test_uneven_times_that_a_record_cannot_hold_are_said():
    x = series(START + (1e6 * np.arange(MOST_VALUES + 4) + 2e4 * noise(MOST_VALUES + 4)).astype("m8[ns]"))
    paco_ooc.hilbert(x, "out.nc")
    np.testing.assert_array_equal(to_xarray("out.nc").time, x.time)
    with pytest.warns(PacoWarning, match="coordinate time is uneven, and too long for a record"):
        paco_ooc.hilbert(x, "out.npy")


@pytest.mark.parametrize("name", ["out.nc", "out.npy"])
def test_gaps_outlive_a_filter_and_another_rate(name):
    x = series(START + (np.arange(400) + 51 * (np.arange(400) >= 190)) * np.timedelta64(1, "s"))
    paco_ooc.resample(x, name, down=2, gaps="join")
    np.testing.assert_array_equal(to_xarray(name).time, x.time[::2])
    assert paco_ooc.welch(name, "psd.nc", nperseg=50, noverlap=0, gaps="join").segments == 1 + 2
    with pytest.raises(InputError, match="missing before sample 95"):
        paco_ooc.rfft(name, "spectrum.nc", gaps="error")


def test_filled_gaps_leave_the_stored_times_as_they_were():
    months = pd.date_range("2000", periods=60, freq="MS")
    paco_ooc.hilbert(series(months.delete([20, 21])), "out.nc", gaps="zero")
    np.testing.assert_array_equal(to_xarray("out.nc").time, months)


@pytest.mark.parametrize("name", ["out.nc", "out.h5"])
def test_joined_files_keep_their_own_dates_whatever_their_epochs(name):
    x = series(pd.date_range("2000", periods=72, freq="MS"), units="K")
    for year, part in x.groupby("time.year"):
        part.to_netcdf(
            f"in{year}.nc", encoding={"time": {"units": f"{('days', 'hours')[year % 2]} since {year}-01-01"}}
        )
    paco_ooc.convolve("in*.nc", np.ones(1), name)
    xr.testing.assert_allclose(to_xarray(name), x)
    assert to_xarray(name).units == "K"


def test_flat_outputs_are_joined_by_their_times():
    x = series(START + np.arange(90) * np.timedelta64(1, "s"))
    for letter, part in zip("cab", np.split(np.arange(90), 3), strict=True):
        paco_ooc.convolve(x[part], np.ones(1), f"part-{letter}.npy")
    paco_ooc.convolve("part-*.npy", np.ones(1), "out.nc")
    xr.testing.assert_allclose(to_xarray("out.nc"), x)


def test_time_that_runs_backwards_still_does():
    x = series(START - np.arange(64) * np.timedelta64(1, "h"))
    with pytest.warns(PacoWarning, match="backwards"):
        paco_ooc.resample(x, "out.npy", up=2, down=1)
    np.testing.assert_array_equal(to_xarray("out.npy").time, START - np.arange(128) * np.timedelta64(30, "m"))


def test_a_rate_in_cycles_a_day_leaves_the_dates_and_another_corrects_seconds():
    days = series(pd.date_range("2000", periods=200))
    paco_ooc.filter(days, "days.npy", ":0.2", sample_rate=1)
    np.testing.assert_array_equal(to_xarray("days.npy").time, days.time)
    seconds = days.assign_coords(time=("time", np.arange(200.0), {"units": "s"}))
    paco_ooc.filter(seconds, "seconds.npy", ":1", sample_rate=4)
    np.testing.assert_array_equal(to_xarray("seconds.npy").time, np.arange(200) / 4)


@pytest.mark.parametrize("name", ["lags.nc", "lags.npy"])
@pytest.mark.parametrize("rate", [None, 4])
def test_lags_stay_lags_at_another_rate(name, rate):
    paco_ooc.correlate(noise(50), noise(50), name, max_lag=9, sample_rate=rate)
    paco_ooc.resample(name, "out.npy", up=2, down=1)
    np.testing.assert_allclose(to_xarray("out.npy").time, np.arange(-18, 20) / 2 / (rate or 1))


def test_each_channel_has_the_density_of_its_own_unit():
    x = xr.DataArray(
        noise((300, 2)), {"channel_units": ("channel", ["µV", "m/s"])}, ("time", "channel"), attrs={"fs": 1}
    )
    paco_ooc.welch(x, "all.nc")
    paco_ooc.welch(x, "one.nc", channel=1)
    assert list(to_xarray("all.nc").channel_units) == ["µV²/Hz", "(m/s)²/Hz"]
    assert to_xarray("one.nc").units == "(m/s)²/Hz"


def test_a_callers_array_keeps_its_own_units_and_loses_stale_ones():
    with h5py.File("out.h5", "w") as file:
        theirs, ours = (file.create_dataset(name, (64,), "c16") for name in ("theirs", "ours"))
        theirs.attrs["units"] = "mine"
        with pytest.warns(PacoWarning, match="its units are mine, and not K"):
            paco_ooc.fft(series(np.arange(64), units="K"), theirs)
        paco_ooc.fft(noise(64), theirs)
        for source in (series(np.arange(64), units="K"), noise(64)):
            paco_ooc.fft(source, ours)
            assert (theirs.attrs["units"], ours.attrs.get("units")) == ("mine", getattr(source, "units", None))


@pytest.mark.parametrize("command", ["welch", "spectrogram"])
def test_detrend_none_is_scipys(command):
    x = noise(600) + 5
    getattr(paco_ooc, command)(x, "out.npy", detrend=None)
    want = getattr(scipy.signal, command)(x, window="hann", nperseg=256, noverlap=128, detrend=None)[-1]
    np.testing.assert_allclose(np.load("out.npy"), want.T)


def stop(progress):
    if progress.done:
        raise KeyboardInterrupt


@pytest.mark.parametrize("is_finished", [False, True])
@pytest.mark.parametrize("coordinate", ["x", "time"])
def test_resume_sees_a_changed_coordinate(coordinate, is_finished):
    coords = {"time": ("time", np.arange(512), {"units": "s"}), "x": np.arange(16.0)}
    xr.Dataset({"v": (("time", "x"), noise((512, 16)))}, coords).to_zarr("in.zarr", consolidated=False)
    job = {"src": "in.zarr", "dst": "out.nc", "memory": "64KiB", "resume": True}
    if is_finished:
        paco_ooc.fftn(**job)
        assert paco_ooc.fftn(**job).bytes_read == 0
    else:
        with pytest.raises(KeyboardInterrupt):
            paco_ooc.fftn(**job, progress=stop)
    zarr.open_array(f"in.zarr/{coordinate}", mode="r+")[...] += 100
    with pytest.raises(InputError, match="exists" if is_finished else "cannot resume"):
        paco_ooc.fftn(**job)


def test_an_axis_that_its_reader_has_named_still_answers_to_its_place():
    frame = pd.DataFrame(noise((16, 3)), columns=["a", "b", "c"])
    paco_ooc.fftn(frame, "out.npy", axes="dim_1")
    np.testing.assert_allclose(np.load("out.npy"), np.fft.fft(frame.values, axis=1), atol=1e-12)


def test_a_rate_that_contradicts_a_raw_files_description_is_said():
    noise((50, 2), "i2").tofile("run.nidq.bin")
    Path("run.nidq.meta").write_text("fileSizeBytes=200\nnSavedChans=2\nniSampRate=25000\ntypeThis=nidq\n")
    with pytest.warns(PacoWarning, match="sample_rate=30000 overrules .* 25000 Hz"):
        paco_ooc.rfft("run.nidq.bin", "out.npy", dtype="int16", shape=(-1, 2), sample_rate=30000)


def test_a_filters_band_is_remembered_until_a_rate_loses_it():
    paco_ooc.filter(noise(4000), "band.h5", "100:150", sample_rate=1000)
    paco_ooc.resample("band.h5", "half.h5", down=2)
    paco_ooc.filter("half.h5", "notched.h5", "45:55", stop=True)
    paco_ooc.rfft("notched.h5", "spectrum.npy")
    paco_ooc.irfft("spectrum.npy", "back.nc")
    paco_ooc.hilbert("back.nc", "analytic.h5")
    paco_ooc.hilbert("back.nc", "envelope.h5", envelope=True)
    for envelope in ("envelope.h5", abs(to_xarray("analytic.h5"))):
        paco_ooc.resample(envelope, "level.h5", down=5, padtype="mean", overwrite=True)
    with pytest.warns(PacoWarning, match="pass 100 to 150 Hz.* all of the signal is filtered away"):
        paco_ooc.resample("analytic.h5", "slow.h5", down=5)


def test_a_field_that_is_inverted_in_steps_records_every_spacing():
    coords = {"y": ("y", 40 - 2.0 * np.arange(4), {"units": "m"}), "x": ("x", 3 + 0.5 * np.arange(6), {"units": "m"})}
    field = xr.DataArray(noise((4, 6)), coords).assign_coords(area=(("y", "x"), noise((4, 6))))
    paco_ooc.fftn(field, "both.nc")
    with pytest.warns(PacoWarning, match="stay frequencies"):
        paco_ooc.ifftn("both.nc", "one.nc", axes="y")
    paco_ooc.ifftn("one.nc", "none.nc")
    back = to_xarray("none.nc")
    xr.testing.assert_allclose(back, field + 0j)
    assert (back.axes, back.spacing, back.origins) == ([0, 1], [-2, 0.5], [40, 3])


def test_a_gap_that_is_no_whole_number_of_samples_keeps_its_width_in_a_long_axis():
    places = np.arange(MOST_VALUES + 4)
    x = series(START + (places * 10**7 + 1_234_567_891 * (places >= 5000)).astype("m8[ns]"))
    paco_ooc.rfft(x, "spectrum.npy", gaps="join")
    paco_ooc.irfft("spectrum.npy", "back.npy")
    np.testing.assert_array_equal(to_xarray("back.npy").time, x.time)


def test_long_times_that_are_only_rounded_are_even():
    seconds = 1126259446 + np.arange(MOST_VALUES + 4) / 4096
    paco_ooc.hilbert(xr.DataArray(noise(len(seconds)), {"time": ("time", seconds, {"units": "s"})}), "out.npy")
    np.testing.assert_array_equal(to_xarray("out.npy").time, seconds)


def test_files_that_are_split_in_time_are_joined_so_for_work_along_another_axis():
    months = pd.date_range("2000", periods=24, freq="MS")
    x = xr.DataArray(noise((24, 8)), {"time": months, "lon": 45.0 * np.arange(8)}, name="x")
    x = x.assign_coords(month=x.time.dt.month)
    for year, part in x.groupby("time.year"):
        part.to_netcdf(f"in{year}.nc")
    paco_ooc.hilbert("in*.nc", "out.nc", axis="lon")
    xr.testing.assert_allclose(to_xarray("out.nc").real, x)


@pytest.mark.parametrize(("step", "rate"), [("MS", 12), ("6h", 4), ("D", 365.25)])
def test_a_rate_in_another_unit_of_time_leaves_the_dates(step, rate):
    x = series(pd.date_range("2000", periods=120, freq=step))
    paco_ooc.resample(x, "out.nc", down=3, sample_rate=rate)
    np.testing.assert_array_equal(to_xarray("out.nc").time, x.time[::3])


def test_any_other_rate_corrects_the_dates_and_says_so():
    with pytest.warns(PacoWarning, match="overruled the input's dates"):
        paco_ooc.hilbert(series(START + np.arange(50) * np.timedelta64(1, "s")), "out.nc", sample_rate=10)
    np.testing.assert_array_equal(to_xarray("out.nc").time, START + np.arange(50) * np.timedelta64(100, "ms"))


@pytest.mark.parametrize(
    "x",
    [
        np.linspace(-100, 100, 20_000),
        np.pad(np.full((64, 6, 6), 288.0), [(0, 0), (33, 61), (5, 89)], constant_values=np.nan),
    ],
)
def test_zeros_past_the_ends_of_a_drift_or_of_a_small_lake_are_said(x):
    with pytest.warns(PacoWarning, match="zeros are taken to lie beyond its ends"):
        paco_ooc.resample(x, "out.npy", down=4, axis=0, nan="keep")


@pytest.mark.parametrize("step", ["MS", "ME", "QS", "30D"])
@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_dates_that_are_extended_go_on_by_their_calendar(step, calendar):
    dates = xr.date_range("1999-01-01", periods=44, freq=step, calendar=calendar)
    series(dates[:30]).to_netcdf("in.nc")
    paco_ooc.convolve("in.nc", np.ones(15), "out.nc")
    np.testing.assert_array_equal(xr.load_dataarray("out.nc").time, dates)


def test_resampled_times_that_coincide_with_the_inputs_are_those():
    x = series(START + np.arange(30_000) * np.timedelta64(1, "ms"))
    paco_ooc.resample(x, "out.nc", up=3, down=10)
    np.testing.assert_array_equal(xr.load_dataarray("out.nc").time[::3], x.time[::10])


@pytest.mark.parametrize("name", ["out.nc", "out.npy"])
def test_a_rate_in_samples_a_year_labels_frequencies_and_lags_so(name):
    x = series(pd.date_range("2000", periods=120, freq="MS"), units="K")
    paco_ooc.rfft(x, f"spectrum-{name}", sample_rate=12)
    assert paco_ooc.psd(f"spectrum-{name}", f"psd-{name}").unit == "cycles/year"
    density = to_xarray(f"psd-{name}")
    assert (density.units, density.frequency.units, density.frequency[10]) == ("K²/(cycles/year)", "cycles/year", 1)
    paco_ooc.correlate(x, x, f"lags-{name}", max_lag=3, sample_rate=12)
    assert (to_xarray(f"lags-{name}").time.units, to_xarray(f"lags-{name}").time[-1]) == ("year", 0.25)


def test_an_xarray_as_the_output_is_told_if_its_labels_are_not_the_results():
    x = xr.DataArray(noise((40, 40)), {"time": START + np.arange(40) * np.timedelta64(1, "s"), "site": np.arange(40)})
    paco_ooc.convolve(x, np.ones(1), xr.zeros_like(x))
    for template, words in ((x[:, ::-1], "coordinate site has 39, and not 0"), (x.T, "dimensions are site, time")):
        with pytest.warns(PacoWarning, match=words):
            paco_ooc.convolve(x, np.ones(1), xr.zeros_like(template))


def test_a_matrix_keeps_the_label_of_its_channel():
    paco_ooc.fft(
        xr.DataArray(noise((12, 2)), {"site": ["a", "b"]}, ("time", "site")), "y.nc", channel=1, layout="matrix"
    )
    paco_ooc.ifft("y.nc", "x.nc")
    assert to_xarray("x.nc").site == "b"
