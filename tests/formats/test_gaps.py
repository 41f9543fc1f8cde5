"""Time that skips, in a file and between files, and what --gaps makes of it."""

import h5py
import makers
import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr
from running import DOUBLE, relative_error

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.formats import open_stored
from paco_ooc.jobs.opening import as_signal
from paco_ooc.jobs.options import Options

HOURS = pd.date_range("2020", periods=600, freq="h")
WHOLE = xr.DataArray(makers.noise((600, 2)) + 5, {"time": HOURS}, ("time", "station"), "x")
GAPPED = WHOLE.drop_isel(time=[1, *range(200, 290), 598])
PACKED = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32767}
pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]


def saved(array, name="in.nc", **encoding):
    array.to_netcdf(name, encoding={"x": encoding})
    return name


def assert_transforms_as(src, values, axis=0, **options):
    paco_ooc.fft(src, "y.npy", overwrite=True, memory="64KiB", **options)
    assert relative_error(np.load("y.npy"), np.fft.fft(values, axis=axis)) <= DOUBLE


def test_each_treatment_of_a_gap_in_a_file():
    with pytest.warns(PacoWarning, match="3 gaps; at the first, 1 sample is missing before sample 1"):
        assert_transforms_as(saved(GAPPED), GAPPED)
    assert_transforms_as("in.nc", GAPPED, gaps="join")
    with pytest.raises(InputError, match=r'3 gaps.*gaps="zero"'):
        paco_ooc.plan("in.nc", gaps="error")
    time = as_signal(open_stored("in.nc"), Options(gaps="join")).stored.time
    assert (time.gaps.at.tolist(), time.start) == ([1, 199, 507], HOURS[0].timestamp())


@pytest.mark.parametrize("dims", [("time", "station"), ("station", "time")])
@pytest.mark.parametrize(
    ("encoding", "is_flat"),
    [
        ({}, True),
        (PACKED, True),
        ({**PACKED, "add_offset": 3.0}, False),
        ({**PACKED, "_FillValue": 0}, False),
        ({"zlib": True}, False),
    ],
)
def test_zeros_are_true_zeros(dims, encoding, is_flat):
    name = saved(GAPPED.transpose(*dims), **encoding)
    want = xr.load_dataarray(name).reindex(time=HOURS, fill_value=0)
    assert_transforms_as(name, want, dims.index("time"), gaps="zero")
    assert paco_ooc.verify(name, "y.npy")
    assert as_signal(open_stored(name), Options(gaps="zero")).is_flat == is_flat


def test_zeros_in_an_object_and_in_one_channel():
    want = GAPPED.reindex(time=HOURS, fill_value=0)[:, 1]
    for src in (GAPPED, saved(GAPPED)):
        assert_transforms_as(src, want, gaps="zero", channel=1)
    assert_transforms_as(GAPPED[:, 1].to_series(), want, gaps="zero")


@pytest.mark.parametrize("n", [600, 250, 700])
def test_zeros_have_no_part_in_the_mean(n):
    taken = GAPPED.reindex(time=HOURS)[:n]
    want = np.pad(
        (taken - taken.astype(np.longdouble).mean("time")).fillna(0).astype(float), [(0, n - len(taken)), (0, 0)]
    )
    assert_transforms_as(saved(GAPPED), want, gaps="zero", detrend="mean", n=n)
    assert paco_ooc.verify("in.nc", "y.npy")


@pytest.mark.parametrize("name", ["convolve", "correlate"])
def test_zeros_in_a_product(name):
    one = GAPPED[:, 0].reindex(time=HOURS)
    want = (one - one.mean()).fillna(0).values
    getattr(paco_ooc, name)(GAPPED[:, 0], GAPPED[:, 0], "y.npy", gaps="zero", detrend="mean")
    assert relative_error(np.load("y.npy"), getattr(scipy.signal, name)(want, want)) <= 2 * DOUBLE


def test_what_cannot_be_filled():
    with pytest.raises(InputError, match="time goes back by 1 sample before sample 3"):
        paco_ooc.plan(WHOLE[[0, 1, 2, 2, 3, 4]], gaps="zero")
    with pytest.raises(InputError, match="uneven"):
        paco_ooc.plan(WHOLE.assign_coords(time=("time", np.arange(600) ** 1.01, {"units": "s"})), gaps="zero")


@pytest.mark.parametrize(
    "captures",
    [
        [{"global_index": 100}, {"global_index": 135}],
        [{}, {"global_index": 35}],
        [{"datetime": "2020-01-01T00:00:00Z"}, {"datetime": "2020-01-01T00:00:00.035Z"}],
    ],
)
def test_samples_that_sigmf_lost(captures, here):
    x = makers.noise(50, "c16")
    captures = [{"sample_start": start, **capture} for start, capture in zip((0, 30), captures, strict=True)]
    makers.sigmf(here / "in", x, "cf64_le", captures, sample_rate=1000)
    assert_transforms_as("in", np.insert(x, 30, np.zeros(5)), gaps="zero")


def test_nwb_timestamps():
    makers.hdf5("in.nwb", GAPPED.values, "/acquisition/probe/data", {"conversion": 1.0, "unit": "V"})
    makers.hdf5("in.nwb", 7 + HOURS.get_indexer(GAPPED.time) / 30000, "/acquisition/probe/timestamps")
    assert_transforms_as("in.nwb", GAPPED.reindex(time=HOURS, fill_value=0), gaps="zero")
    assert open_stored("in.nwb").sample_rate == pytest.approx(30000)


def test_each_treatment_of_a_gap_between_files():
    for name, part in zip("cab", (GAPPED[:199], GAPPED[199:300], GAPPED[300:]), strict=True):
        saved(part, f"{name}.nc")
    with pytest.raises(InputError, match=r"90 samples are missing between c\.nc:/x and a\.nc"):
        paco_ooc.plan("*.nc")
    assert_transforms_as("*.nc", GAPPED, gaps="join")
    assert_transforms_as("*.nc", GAPPED.reindex(time=HOURS, fill_value=0), gaps="zero")
    described = paco_ooc.info("*.nc")
    assert (described["files"], described["ordered_by"]) == (["c.nc:/x", "a.nc:/x", "b.nc:/x"], "their times")
    with pytest.raises(InputError, match="time goes back"):
        paco_ooc.plan(["b.nc", "a.nc"])


def test_a_pause_between_recordings_only_warns(here):
    for second in (0, 2):
        capture = {"sample_start": 0, "datetime": f"2020-01-01T00:00:0{second}.000Z"}
        makers.sigmf(here / str(second), np.ones(100, "c8"), "cf32_le", [capture], sample_rate=100)
    with pytest.warns(PacoWarning, match="100 samples are missing before sample 100"):
        paco_ooc.plan("*.sigmf-meta")


TIMES = {
    "hours": HOURS[:24],
    "months": pd.date_range("2019", periods=24, freq="MS"),
    "360 days": xr.date_range("2000-02-20", periods=24, calendar="360_day"),
    "jitter": HOURS[:24] + pd.to_timedelta(np.rint(60 * makers.noise(24)), "s"),
}


@pytest.mark.parametrize("cuts", [[2, 4], [1, 12, 23], range(1, 6)])
@pytest.mark.parametrize("kind", TIMES)
def test_files_are_joined_as_xarray_joins_them(kind, cuts):
    times = TIMES[kind][: 6 if len(cuts) > 3 else None]
    whole, edges = WHOLE[: len(times)].assign_coords(time=times), [0, *cuts, len(times)]
    encodings = [{**PACKED, "add_offset": float(k), "_FillValue": -k} if k else {} for k in range(len(edges))]
    names = [saved(whole[edges[k] : edges[k + 1]], f"{9 - k}.nc", **encodings[k]) for k in range(len(cuts) + 1)]
    assert_transforms_as("*.nc", xr.concat(map(xr.load_dataarray, names), "time"))
    mean_step = (times[-1] - times[0]).total_seconds() / (len(times) - 1)
    assert open_stored("*.nc").sample_rate == pytest.approx(1 / mean_step, rel=5e-3)
    with pytest.raises(InputError, match=f"{cuts[1] - cuts[0]} samples? .* missing"):
        paco_ooc.plan([names[0], *names[2:]])


def test_files_whose_time_runs_backwards():
    saved(WHOLE[:299:-1], "b.nc"), saved(WHOLE[299::-1], "a.nc")
    with pytest.warns(PacoWarning, match="backwards"):
        assert_transforms_as("*.nc", WHOLE[::-1])


def test_equal_starts_near_zero_say_nothing_only_if_all_are_equal():
    def shot(name, start):
        saved(WHOLE[:10].assign_coords(time=("time", start + np.arange(10), {"units": "s"})), name)

    shot("a.nc", -5), shot("b.nc", -5)
    assert paco_ooc.plan("*.nc").n == 20
    shot("c.nc", 5)
    with pytest.raises(InputError, match="time goes back by 10 samples"):
        paco_ooc.plan("*.nc")
    shot("a.nc", 10**9), shot("b.nc", 10**9)
    with pytest.raises(InputError, match="time goes back by 10 samples"):
        paco_ooc.plan("[ab].nc")


def test_files_of_two_calendars_are_refused():
    for name in "ab":
        saved(WHOLE[:5], f"{name}.nc")
    with h5py.File("b.nc", "a") as file:
        file["time"].attrs["calendar"] = "noleap"
    with pytest.raises(InputError, match=r"calendar of b\.nc"):
        paco_ooc.plan("*.nc")
