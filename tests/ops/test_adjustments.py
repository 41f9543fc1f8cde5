"""`detrend`, `taper`, `normalize` and `anomaly` give what SciPy and xarray do, in any budget and on any ranks."""

import makers
import numpy as np
import pytest
import scipy.ndimage
import scipy.signal
import scipy.stats
import xarray as xr
from labelled import assert_like, recording, stored
from running import run_on

import paco_ooc
from paco_ooc import InputError, PacoWarning

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def running_rms(x, size):
    return np.sqrt(scipy.ndimage.uniform_filter1d(abs(x) ** 2, size, axis=0))


STEPS = [
    ("detrend", {}, lambda x: scipy.signal.detrend(x, axis=0)),
    ("detrend", {"type": "constant"}, lambda x: scipy.signal.detrend(x, axis=0, type="constant")),
    ("taper", {"window": "tukey:0.3"}, lambda x: x * scipy.signal.get_window(("tukey", 0.3), len(x))[:, None]),
    ("normalize", {}, scipy.stats.zscore),
    ("normalize", {"by": "sign"}, np.sign),
    ("normalize", {"by": "rms"}, lambda x: x / np.sqrt((abs(x) ** 2).mean(axis=0))),
    ("normalize", {"by": "rms", "window": 0.5}, lambda x: x / running_rms(x, 50)),
    ("normalize", {"by": "rms", "window": "3330ms"}, lambda x: x / running_rms(x, 333)),
]


def drifting(length, dtype):
    return (makers.noise((length, 2), dtype) + np.linspace((5, -1), (-2, 3), length)).astype(dtype)


@pytest.mark.parametrize(("step", "keywords", "expected"), STEPS)
@pytest.mark.parametrize(("dtype", "error"), [("f8", 1e-12), ("c16", 1e-12), ("f4", 1e-6)])
def test_values(step, keywords, expected, dtype, error):
    x = drifting(9001, dtype)
    found = getattr(paco_ooc.open(x, axis=0, fs=100), step)(**keywords)[...]
    assert found.dtype == dtype
    np.testing.assert_allclose(found, expected(x.astype(np.result_type(x, float))), atol=error)


def test_labels_stay_and_a_normalized_signal_has_no_unit():
    x = recording()
    lazy = stored(x).detrend()
    assert_like(lazy, x.copy(data=scipy.signal.detrend(x, axis=0)), 1e-12, saved=".nc")
    assert (lazy.taper("hann").units, lazy.normalize().units) == ("V", "1")


def test_a_dead_channel_stays_zero_and_a_quiet_time_keeps_its_digits():
    assert not paco_ooc.open(np.full(3000, 0.1)).normalize()[...].any()
    x = np.r_[np.full(1000, 1e12), np.zeros(1000), np.full(1000, -1e-6)]
    found = paco_ooc.open(x, fs=10).normalize(by="rms", window=3)[...]
    np.testing.assert_allclose(found[[500, 1500, 2500]], [1, 0, -1], rtol=1e-14)


def sea(times, shape=(3, 4)):
    values = 280 + makers.noise((len(times), *shape), "f8")
    values[:, 0, 1] = values[5, 1, 1] = np.nan
    return xr.DataArray(values, {"time": times}, ("time", "lat", "lon"), "sst", {"units": "K"})


def anomalies(x, by):
    groups = x.groupby(f"time.{by}")
    return (groups - groups.mean()).drop_vars(by)


@pytest.mark.parametrize(
    ("by", "start", "step", "calendar"),
    [
        ("month", "1999-03-01", "MS", "standard"),
        ("month", "1959-12-30T06", "18h", "standard"),
        ("month", "0001-01-01", "D", "360_day"),
        ("month", "1200-01-01", "D", "proleptic_gregorian"),
        ("dayofyear", "2003-07-01T12", "D", "standard"),
        ("dayofyear", "1850-01-01", "D", "noleap"),
    ],
)
@pytest.mark.filterwarnings("ignore::paco_ooc.PacoWarning")
def test_anomalies_in_any_calendar(by, start, step, calendar):
    x = sea(xr.date_range(start, periods=800, freq=step, calendar=calendar, use_cftime=calendar != "standard"))
    x = x.drop_isel(time=range(100, 140))
    np.testing.assert_allclose(stored(x).anomaly(by), anomalies(x, by), atol=1e-12)


def test_anomalies_of_dates_that_only_a_record_holds():
    x = sea(xr.date_range("2003-12-31T23", periods=3000, freq="7h"))
    stored(x).save("x.npy")
    np.testing.assert_allclose(paco_ooc.open("x.npy").anomaly(), anomalies(x, "month"), atol=1e-12)


def in_small_budgets(comm, name):
    x, maps = paco_ooc.open("x.npy", axis=0, fs=100), paco_ooc.open("maps.nc")
    outputs = {"trend": x.mix(3).detrend().taper("hann").normalize(), "rms": x.normalize(by="rms", window=2)}
    outputs |= {"month": maps.anomaly(), "day": maps.anomaly("dayofyear")}
    for key, each in outputs.items():
        each.save(f"{name} {key}.npy", comm=comm, memory="4MiB" if name == "small" else "1GiB")


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.long)])
def test_the_bits_depend_on_neither_budget_nor_ranks(ranks):
    np.save("x.npy", drifting(150_001, "f8"))
    stored(maps := sea(xr.date_range("2001", periods=740), (25, 30)), "maps.nc")
    in_small_budgets(None, "large")
    run_on(ranks, in_small_budgets, "small")
    for key in ("trend", "rms", "month", "day"):
        assert np.load(f"small {key}.npy").tobytes() == np.load(f"large {key}.npy").tobytes(), key
    np.testing.assert_allclose(np.load("small month.npy"), anomalies(maps, "month"), atol=1e-12)


def test_what_is_refused_or_doubted():
    x = paco_ooc.open(np.ones(100), fs=10)
    for step, message in [
        (x.anomaly, "does not have the date"),
        (lambda: x.normalize(window=1), "running RMS"),
        (lambda: x.normalize(by="rms", window=11), "110 samples"),
        (lambda: x.taper("hnan"), "hnan"),
        (lambda: paco_ooc.open(np.r_[1, np.nan]).detrend()[...], "NaN"),
    ]:
        with pytest.raises(InputError, match=message):
            step()
    with pytest.warns(PacoWarning, match="no month recurs"):
        stored(recording()).anomaly()
    with pytest.warns(PacoWarning, match="joined"):
        stored(recording().drop_isel(time=range(50, 90)), "gaps.nc").detrend()
