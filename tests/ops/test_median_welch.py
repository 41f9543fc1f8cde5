"""The median of the segments is SciPy's, with the same bits on any plan, whatever the first brackets miss."""

import makers
import numpy as np
import pytest
import scipy.signal
from running import on_ranks

import paco_ooc
from paco_ooc.stream.averaging import median_bias
from paco_ooc.stream.middles import Room, Search

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def assert_close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-12 * np.abs(wanted).max())


@pytest.mark.parametrize(
    ("shape", "dtype", "nperseg"),
    [
        ((300,), "f8", 256),
        ((400,), "f8", 256),
        ((100_001,), "c16", 33),
        ((200_000,), "f8", 256),
        ((4000, 40), "f8", 64),
    ],
)
def test_welch_and_csd_are_scipys(shape, dtype, nperseg):
    a = makers.noise(shape, dtype)
    b = np.roll(a, 3, axis=0) + a[::-1]
    how = {"nperseg": nperseg, "average": "median", "axis": 0, "fs": 50}
    paco_ooc.welch(a, "psd.npy", **how, memory="4MiB")
    paco_ooc.csd(a, b, "csd.npy", **how, memory="4MiB")
    assert_close(np.load("psd.npy"), scipy.signal.welch(a, **how)[1])
    assert_close(np.load("csd.npy"), scipy.signal.csd(a, b, **how)[1])


@pytest.mark.long
def test_a_segment_that_is_too_long_for_the_budget():
    x, how = makers.noise(5 << 16), {"nperseg": 1 << 17, "average": "median"}
    paco_ooc.welch(x, "psd.npy", **how, memory="4MiB")
    assert_close(np.load("psd.npy"), scipy.signal.welch(x, **how)[1])


@pytest.mark.long
def test_a_sample_that_misleads_costs_only_reads():
    x = makers.noise((20_000, 64))
    how = {"nperseg": 64, "noverlap": 0, "average": "median"}
    plain = paco_ooc.welch(makers.npy("plain.npy", x.ravel()), "plain_psd.npy", **how, memory="4MiB")
    for stride in (3, 7, 13, 31):
        x[::stride] *= 10
    misled = paco_ooc.welch(makers.npy("in.npy", x.ravel()), "psd.npy", **how, memory="4MiB")
    assert_close(np.load("psd.npy"), scipy.signal.welch(x.ravel(), **how)[1])
    assert plain.bytes_read < 2.1 * x.nbytes < misled.bytes_read


@pytest.mark.parametrize("room", [Room(2, 4), Room(40, 16)])
@pytest.mark.parametrize("count", [1000, 1001])
def test_the_search_ends_on_ties_signs_and_wide_ranges(room, count):
    noise, steps = makers.noise(count), np.arange(count)
    columns = [noise, 0 * noise, steps % 2, np.rint(noise), noise * 0.5**steps, -(1.9**steps), 1 + 2e-16 * steps]
    rows, state = np.array(columns).T.copy(), None
    for _ in range(40):
        search = Search(state, len(columns), room)
        for some in np.array_split(rows, 3):
            with np.errstate(all="ignore"):
                search.add(np.arange(len(columns)), some)
        state = search.narrowed(count)
    assert state[2].all()
    np.testing.assert_array_equal(state[:2], np.sort(rows, axis=0)[[(count - 1) // 2, count // 2]])


def test_the_bias_of_very_many_segments():
    for count in (65_536, 65_537, 200_000):
        even = 2.0 * np.arange(1, (count - 1) // 2 + 1)
        assert median_bias(count) == pytest.approx(1 + np.sum(1 / (even + 1) - 1 / even), rel=1e-14)


@pytest.mark.parametrize("name", ["welch", "spectrogram"])
def test_both_sides_of_a_real_signal(name):
    x, how = makers.noise(3000), {"nperseg": 100, "noverlap": 30, "window": "hann", "return_onesided": False}
    found, wanted = getattr(paco_ooc.open(x, fs=8), name)(**how).to_xarray(), getattr(scipy.signal, name)(x, 8, **how)
    assert_close(found.values.T, wanted[-1])
    assert_close(found.frequency, wanted[0])


def median_on(comm, memory):
    paco_ooc.welch("in.npy", "psd.npy", average="median", memory=memory, comm=comm)


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "memory"), [(2, "64MiB"), (3, "4MiB")])
def test_ranks_share_one_channel(ranks, memory):
    x = makers.noise(1 << 19) * np.linspace(1, 30, 1 << 19)
    paco_ooc.welch(makers.npy("in.npy", x), "alone.npy", average="median")
    on_ranks(ranks, median_on, memory)
    np.testing.assert_array_equal(np.load("psd.npy"), np.load("alone.npy"))


@pytest.mark.long
@pytest.mark.parametrize("step", [2, 3])
def test_a_stopped_job_goes_on_in_another_budget(step):
    def stop(progress):
        if progress.step == step:
            raise KeyError

    x, how = makers.noise(300_000), {"nperseg": 64, "average": "median"}
    x[[5, 200_000]] = np.nan
    with pytest.raises((KeyError, paco_ooc.StoppedError)):
        paco_ooc.welch(x, "psd.npy", **how, nan="zero", memory="4MiB", checkpoint=0, progress=stop)
    report = paco_ooc.welch(x, "psd.npy", **how, nan="zero", memory="5MiB", resume=True)
    assert (report.resumed, report.nan_filled) == (True, 2)
    assert_close(np.load("psd.npy"), scipy.signal.welch(np.nan_to_num(x), **how)[1])
