"""`select` takes the samples and the labels that xarray does."""

from datetime import datetime

import makers
import numpy as np
import pytest
import xarray as xr
from labelled import assert_like, recording, stored
from running import paco

import paco_ooc
from paco_ooc import InputError, PacoWarning

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


@pytest.mark.parametrize(
    ("keywords", "time", "station"),
    [
        ({"time": (0.07, 0.29)}, slice(7, 29), slice(None)),
        ({"time": "0.071:0.291"}, slice(8, 30), slice(None)),
        ({"time": "0.25min:", "channels": "1:3"}, slice(1500, None), slice(1, 3)),
        ({"time": "2020-03-01T12:00:01:2020-03-01T13:00:02.5+01:00"}, slice(100, 250), slice(None)),
        (
            {"time": (datetime(2020, 3, 1, 12, 0, 1), np.datetime64("2020-03-01T12:00:02"))},
            slice(100, 200),
            slice(None),
        ),
        ({"samples": "-100:", "channels": "d,a"}, slice(-100, None), [3, 0]),
        ({"samples": (5, 50), "channels": [2, -1, 2]}, slice(5, 50), [2, 3, 2]),
        ({"channels": 1}, slice(None), [1]),
        ({"channels": "::-2"}, slice(None), [3, 1]),
    ],
)
def test_it_takes_what_xarray_does(keywords, time, station):
    x = recording()
    assert_like(stored(x).select(**keywords), x.isel(time=time, station=station), saved=".nc .npy")


def test_seconds_count_through_gaps_and_from_the_first_sample_that_is_left():
    x = recording().isel(time=np.r_[0:1000, 2000:3000])
    lazy = stored(x)
    assert_like(lazy.select(time=(9, 21)), x.isel(time=slice(900, 1100)))
    assert_like(lazy.select(time=(15, 21)), x.isel(time=slice(1000, 1100)))
    assert_like(lazy.select(time=(15, None)).select(time=(1, 2)), x.isel(time=slice(1100, 1200)), saved="")
    with pytest.raises(InputError, match="no sample lies"):
        lazy.select(time=(12, 18))
    filled = paco_ooc.open("in.nc", gaps="zero").select(time=(9, 11))[:, 0]
    assert np.array_equal(filled, np.r_[x.values[900:1000, 0], np.zeros(100)])


@pytest.mark.filterwarnings("ignore::paco_ooc.PacoWarning")
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_months_are_found_by_their_own_dates(calendar):
    times = xr.date_range("1990-01-01", periods=120, freq="MS", calendar=calendar)
    x = xr.DataArray(makers.noise(120), {"time": times}, name="x")
    assert_like(stored(x).select(time="1992-03:1995-03"), x.isel(time=slice(26, 62)))


def test_an_edge_is_exact_far_into_a_fast_recording():
    x = paco_ooc.open(np.arange(300_000.0), sample_rate=30_000)
    for first in (3, 9000, 269_997):
        assert x.select(time=(first / 30_000, (first + 3) / 30_000))[:].tolist() == [first, first + 1, first + 2]


def test_each_channel_keeps_its_unit():
    x = recording().assign_coords(channel_units=("station", ["V", "Pa", "V", "K"])).drop_attrs()
    assert stored(x).select(channels="a,c").units == "V"
    assert paco_ooc.open("in.nc").select(channels="d,b").to_xarray().channel_units.values.tolist() == ["K", "Pa"]


def test_a_spectrogram_and_a_density_stay_what_they_are():
    x = stored(recording())
    rows, density = x.spectrogram(nperseg=100, noverlap=0), x.welch()
    assert_like(rows.select(time=(10, 20), channels="b,c"), rows.to_xarray().isel(time=slice(10, 20), station=[1, 2]))
    assert_like(density.select(channels=[3, 1]), density.to_xarray().isel(station=[3, 1]))
    assert paco_ooc.peaks("out.npy", top=1).peaks
    with pytest.raises(InputError, match="along frequency"):
        density.select(time=(0, 1))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"time": (3, 2)}, "no sample lies"),
        ({"time": "soon:"}, "is no time"),
        ({"time": 3}, "no stretch"),
        ({"time": "2020-02-30:"}, "no date in the standard calendar"),
        ({"time": (0, 1), "samples": (0, 1)}, "one of them"),
        ({"samples": "0:10:2"}, "alias"),
        ({"samples": "9:9"}, "none of the 3000"),
        ({"channels": 4}, "no channel 4"),
        ({"channels": "e"}, "they are a, b, c, d"),
        ({"channels": [True, False, True, True]}, "truth values"),
    ],
)
def test_refusals(keywords, words):
    with pytest.raises(InputError, match=words):
        stored(recording()).select(**keywords)


def test_what_an_input_does_not_say_is_not_guessed():
    with pytest.raises(InputError, match="which axis is time"):
        paco_ooc.open(np.zeros((8, 8))).select(samples="0:4")
    with pytest.raises(InputError, match="does not say when"):
        paco_ooc.open(np.zeros(8)).select(time=(0, 4))
    with pytest.raises(InputError, match="no dates"):
        paco_ooc.open(np.zeros(8), fs=1).select(time="2020-01-01:")
    with pytest.warns(PacoWarning, match="reaches beyond"):
        assert paco_ooc.open(np.zeros(8), fs=1).select(time=(2, 60)).shape == (6,)


def test_the_command_reads_only_what_it_takes():
    x = makers.noise((1 << 16, 8), "<i2")
    makers.npy("in.npy", x)
    paco("select", "in.npy", "out.npy", "--axis", 0, "--sample-rate", 1000, "--time", "1:2", "--channels", "5,1")
    assert np.array_equal(np.load("out.npy"), x[1000:2000, [5, 1]])
    assert paco_ooc.select("in.npy", "part.npy", axis=0, samples="100:1100").bytes_read < x.nbytes / 16


@pytest.mark.parametrize(
    ("step", "keywords"),
    [("welch", {}), ("rfft", {"window": "hann"}), ("mean", {"dim": "time"}), ("normalize", {}), ("fftn", {})],
)
def test_every_call_selects_first(step, keywords):
    x, part = stored(recording()), {"time": "2:9", "channels": "d,a"}
    getattr(paco_ooc, step)("in.nc", "part.nc", **part, **keywords)
    expected = getattr(x.select(**part), step)(**keywords).to_xarray()
    xr.testing.assert_equal(paco_ooc.open("part.nc").to_xarray(), expected)
    assert "--time 2:9 --channels d,a" in paco_ooc.info("part.nc")["datasets"][0]["attrs"]["history"]


def test_a_second_signal_is_cut_alike_and_taps_are_not():
    (a, b), taps, part = makers.noise((2, 3, 2000)), np.hanning(9), {"samples": "500:1500", "channels": "1:"}
    x, cut = paco_ooc.open(a, axis=1), paco_ooc.open(a[1:, 500:1500], axis=1)
    for second, seconds_part in ((b, b[1:, 500:1500]), (b[0], b[0, 500:1500])):
        np.testing.assert_allclose(x.csd(second, **part), cut.csd(seconds_part), rtol=1e-12)
    np.testing.assert_allclose(x.convolve(taps, **part), cut.convolve(taps), atol=1e-13)
    paco_ooc.csd(a, b, "one.npy", axis=1, channel=2, samples="500:1500")
    np.testing.assert_allclose(np.load("one.npy"), cut.csd(b[1:, 500:1500])[1], rtol=1e-12)


def test_the_tools_and_run_select_too():
    (x := makers.noise((2, 4000))).tofile("x.bin")
    reading = {"dtype": "f8", "shape": (2, -1), "channel": 1, "fs": 100, "time": (10, 20)}
    paco_ooc.rfft("x.bin", "y.h5", **reading)
    np.testing.assert_allclose(paco_ooc.open("y.h5"), np.fft.rfft(x[1, 1000:2000]), rtol=1e-11)
    assert paco_ooc.verify("x.bin", "y.h5", **reading)
    assert not paco_ooc.verify("x.bin", "y.h5", **reading | {"time": (11, 21)})
    assert paco_ooc.plan("x.bin", **reading).n == 1000
    paco("run", "x.bin", "z.npy", "--dtype", "f8", "--samples", "-5:", "!", "abs", "--samples", ":2")
    assert np.array_equal(np.load("z.npy"), abs(x[1, -5:-3]))
