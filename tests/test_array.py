"""The lazy Array: what it knows at once, how it is sliced and saved, and what it does when its file changes."""

import inspect
import os
import warnings

import h5py
import makers
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from labelled import assert_like, recording, stored
from running import on_ranks

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.signals.signal import Signal
from paco_ooc.system import machine

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


@pytest.fixture
def samples_read(monkeypatch):
    counts, read = [], Signal.read

    def counting(*arguments, **keywords):
        counts.append((items := read(*arguments, **keywords)).size)
        return items

    monkeypatch.setattr(Signal, "read", counting)
    return counts


def test_it_knows_what_it_is_and_computes_nothing(samples_read):
    x = stored(recording(dtype="float32").isel(time=np.r_[0:1000, 1500:3000]), gaps="join")
    slow = x.select(time=(0.25, None)).resample(down=5)
    assert (x.shape, x.ndim, len(x), x.attrs["units"]) == ((2500, 4), 2, 2500, "V")
    assert (slow.dims, slow.dtype, slow.sample_rate, slow.units) == (("time", "station"), np.float32, 20, "V")
    for words in ("time: 495, station: 4", "20 Hz", "2020-03-01 12:00:00.25", "gaps", "in.nc ! select ! resample"):
        assert words in repr(slow)
    assert "in steps of 0.078125 Hz" in repr(slow.welch())
    assert max(samples_read) <= 64  # opening takes a glance, to tell samples from anything else


def test_an_unchanged_array_is_saved_with_its_labels():
    assert_like(stored(x := recording()), x, saved=".nc .npy .zarr .h5")
    assert_like(paco_ooc.open("in.nc", channel=2), x.isel(station=2))


def test_the_options_for_reading():
    makers.raw("in.bin", x := makers.noise((100, 3), "<i2"), header=bytes(16))
    raw = paco_ooc.open("in.bin", dtype="int16", offset=16, shape=(-1, 3), fs=50, precision="single")
    assert (raw.dtype, raw.sample_rate, raw.dims) == (np.float32, 50, ("time", "channel"))
    assert np.array_equal(raw, x)
    assert np.array_equal(raw.map(np.negative) + raw, 0 * x)
    holed = np.array([1, np.nan, 3])
    assert np.array_equal(paco_ooc.open(holed), holed, equal_nan=True)
    assert paco_ooc.open(holed, nan="zero")[:].tolist() == [1, 0, 3]
    with pytest.raises(TypeError, match="nperseg"):
        paco_ooc.open(holed, nperseg=4)


KEYS = [
    3,
    (-1, 2, 0),
    np.s_[5:40:7],
    np.s_[::-3, ..., 1:],
    np.s_[..., None, -1],
    np.s_[[7, -2, 7], :, 1],
    np.s_[[[1, 2], [3, 4]], [0, 3]],
    np.s_[9:9],
    np.s_[[], 1],
    np.s_[:, [True, False, False, True]],
    np.arange(200).reshape(50, 4) % 7 == 0,
    (),
]


@pytest.mark.parametrize("key", KEYS, ids=lambda key: str(key)[:30])
def test_an_index_gives_what_numpys_does(key):
    x = makers.noise((50, 4, 3))
    found = paco_ooc.open(makers.npy("in.npy", x))[key]
    assert type(found) is type(x[key])
    assert np.array_equal(found, x[key])


@pytest.mark.parametrize("key", [50, (0, 0, 0), 1.5, "time", [0, -51], [True, False]])
def test_an_index_that_numpy_refuses(key):
    with pytest.raises(IndexError):
        paco_ooc.open(np.zeros((50, 4)))[key]


def test_a_slice_reads_only_what_it_needs(samples_read):
    x = makers.noise(1 << 21, "float32")
    lazy = paco_ooc.open(makers.npy("in.npy", x))
    assert np.allclose(lazy.resample(down=4)[5000:5100], scipy.signal.resample_poly(x, 1, 4)[5000:5100], atol=1e-5)
    assert np.array_equal(lazy[[-1, 0]], x[[-1, 0]])
    assert sum(samples_read) < x.size / 16


def test_what_memory_cannot_hold_is_refused(monkeypatch):
    x = paco_ooc.open(np.broadcast_to(1.0, 1 << 28))
    monkeypatch.setattr(machine, "available_memory", lambda: 1 << 30)
    for load in (np.asarray, paco_ooc.Array.to_xarray):
        with pytest.raises(InputError, match=r"2 GiB.*`save`"):
            load(x)
    assert x[-2:].tolist() == [1, 1]


def test_it_behaves_as_a_value():
    x = before = paco_ooc.open(np.arange(4.0))
    x += 1
    assert (list(before), list(x)) == ([0, 1, 2, 3], [1, 2, 3, 4])
    assert (float(np.mean(x)), int(np.max(x, axis=0)), bool(x.min() > 0)) == (2.5, 4, True)
    assert (f"{x.max():.2f}", f"{x}") == ("4.00", repr(x))
    with pytest.raises(ValueError, match="no single value"):
        bool(x > 2)


def test_several_outputs_and_arrays_as_inputs():
    x = stored(values := recording())
    slow = x.resample(down=2)
    predicted = slow.plan("slow.zarr")
    report = paco_ooc.save({"slow.zarr": slow, "psd.nc": slow.welch(), "again.npy": slow})
    expected = scipy.signal.resample_poly(values, 1, 2)
    assert predicted.shape == report.shape == [1500, 4]
    assert np.allclose(makers.load("slow.zarr"), expected)
    assert np.allclose(np.load("again.npy"), expected)
    density = scipy.signal.welch(expected, 50, axis=0)[1]
    paco_ooc.welch(slow, "called.npy")
    for found in (makers.load("psd.nc"), np.load("called.npy"), slow.csd("slow.zarr"), slow.csd(x.resample(down=2))):
        assert np.allclose(found, density)
    with pytest.raises(InputError, match="an Array for each output"):
        paco_ooc.save({"out.npy": expected})


def test_a_wrong_argument_is_refused_and_a_warning_is_raised_by_the_call_that_has_it():
    x = paco_ooc.open(makers.npy("in.npy", makers.noise(100)))
    with pytest.raises(InputError, match="noverlap"):
        x.welch(nperseg=16, noverlap=16)
    with pytest.warns(PacoWarning, match="one segment") as caught:
        density = x.welch()
    assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        assert (density * 2).save("out.npy").warnings == [str(caught[0].message)]
        assert density[:2].shape == (2,)


def test_a_file_is_not_kept_open_and_is_read_as_it_is_now(here):
    x = stored(recording())
    twice = x.select(channels="a,b") * 2
    repr(twice), twice.attrs, twice.to_xarray()
    with h5py.File("in.nc", "r+") as file:
        file["x"][0, 0] = 21
    assert twice[0, 0] == 42
    stored(other := recording(seed=1))
    (here / "elsewhere").mkdir()
    os.chdir("elsewhere")
    twice.save("out.nc")
    xr.testing.assert_allclose(paco_ooc.open("out.nc").to_xarray(), 2 * other.isel(station=[0, 1]))


@pytest.mark.parametrize("what", ["shape", "sample rate", "unit"])
def test_an_input_that_is_no_longer_what_it_told_is_refused(what):
    twice = 2 * (x := stored(values := recording()))
    slower = recording(6000)[::2]
    stored({"shape": values[:200], "sample rate": slower, "unit": values.assign_attrs(units="mV")}[what])
    for use in (lambda: twice[:10], lambda: twice.save("out.nc"), x.to_xarray, x.welch, x.peaks):
        with pytest.raises(InputError, match=f"changed its {what} .* open it again"):
            use()


def test_it_keeps_to_its_array_when_the_file_gains_another():
    x = stored(values := recording())
    x.rfft().save("in.nc")
    assert np.array_equal(x, values)
    assert np.allclose(x.welch(), scipy.signal.welch(values.values, 100, axis=0)[1])


def test_peaks_and_plots(here):
    x = paco_ooc.open(np.sin(2 * np.pi * np.arange(4096) / 8), sample_rate=800)
    x.rfft().save("spectrum.h5")
    for each in (x.rfft(), x.welch(), paco_ooc.open("spectrum.h5")):
        assert each.peaks(top=1, scratch=here).peaks[0].frequency == pytest.approx(100)
    assert paco_ooc.peaks(x.rfft(), 1).peaks[0].frequency == pytest.approx(100)
    assert x.welch().plot("psd.svg").peaks[0].frequency == pytest.approx(100)
    assert "Hz" in x.spectrogram().plot(scratch=here).axes[0].get_ylabel()
    assert sorted(os.listdir()) == ["psd.svg", "spectrum.h5"]


def find_the_tone(comm):
    x = paco_ooc.open(np.sin(2 * np.pi * np.arange(4096) / 8), sample_rate=800)
    assert x.welch().peaks(top=1, comm=comm).peaks[0].frequency == pytest.approx(100)


@pytest.mark.long
def test_peaks_on_ranks():
    on_ranks(2, find_the_tone)


def test_each_call_shows_its_keywords():
    array = paco_ooc.Array
    for function, keyword in [
        (paco_ooc.open, "fs"),
        (paco_ooc.save, "resume"),
        (array.plan, "ranks"),
        (array.plot, "db"),
    ]:
        assert keyword in inspect.signature(function).parameters
        assert f"\n{keyword} : " in function.__doc__
