"""`--detrend linear`, and the windows of more than three terms or of none, against SciPy."""

import signal

import makers
import numpy as np
import pytest
import scipy.signal
from faults.jobs import message_of, report_of
from faults.tripwire import signalling, tripwire
from makers import load, noise
from running import relative_error, run_on

import paco_ooc
from paco_ooc.signals.points import Points
from paco_ooc.signals.windows import Window
from paco_ooc.stream.mean import Mean

WINDOWS = [("flattop",), ("blackmanharris",), ("nuttall",), ("kaiser", 0.5), ("kaiser", 8.6), ("kaiser", 100)]


@pytest.mark.parametrize("window", WINDOWS, ids=str)
@pytest.mark.parametrize("length", [2, 7, 1000, 2**16 + 1])
def test_a_window_and_its_power(window, length):
    ours, wanted = Window.named(":".join(map(str, window)), length), scipy.signal.get_window(window, length)
    origin = np.zeros((1, 1), np.int64)
    np.testing.assert_allclose(ours.values(Points(length, 1, origin, origin)).ravel(), wanted, atol=3e-14, rtol=0)
    assert ours.sums[1] == pytest.approx(np.square(wanted).sum(), rel=1e-13)


@pytest.mark.parametrize("window", ["kaiser", "kaiser:x", "kaiser:nan", "kaiser:800", "flattop:1"])
def test_a_window_with_a_wrong_parameter(window):
    with pytest.raises(paco_ooc.InputError, match=r"kaiser:8\.6"):
        Window.named(window, 1)


def ramps(length, dtype):
    return noise((length, 3), dtype) + 40 + np.arange(length)[:, None] * np.array([0.01, -0.3, 0], dtype)


@pytest.mark.parametrize("window", ["boxcar", "flattop", ("kaiser", 14)], ids=str)
def test_a_density_is_scipys_periodogram(here, window):
    x = ramps(3001, "f8")
    paco_ooc.rfft(x, "y.h5", axis=0, n=4000, window=window, detrend="linear", memory="256KiB")
    paco_ooc.psd("y.h5", "p.h5")
    wanted = scipy.signal.periodogram(x, 1, window, 4000, "linear", axis=0)[1]
    assert relative_error(load("p.h5"), wanted) < 1e-11


def lines_are_taken_off(comm):
    report = paco_ooc.fft("x.npy", "y.h5", axis=0, detrend="linear", memory="256KiB", comm=comm)
    assert [step["does"] for step in report.steps].count("average") == 1
    assert relative_error(load("y.h5"), np.fft.fft(scipy.signal.detrend(np.load("x.npy"), 0), axis=0)) < 1e-11
    assert paco_ooc.verify("x.npy", "y.h5", comm=comm)
    assert not paco_ooc.verify("x.npy", "y.h5", detrend="mean", comm=comm)


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "dtype"), [(1, "f8"), (2, "c16")])
def test_a_line_is_found_in_one_read_and_known_to_verify(here, ranks, dtype):
    makers.npy("x.npy", ramps(9000, dtype))
    run_on(ranks, lines_are_taken_off)


def test_gaps_have_no_part_in_a_line(here):
    x = ramps(20000, "f8")
    x[:-50, 0] = x[1:, 1] = x[:, 2] = np.nan
    paco_ooc.fft(x, "y.h5", axis=0, detrend="linear", nan="zero", memory="1MiB")
    wanted = np.zeros_like(x)
    wanted[-50:, 0] = scipy.signal.detrend(x[-50:, 0])
    np.testing.assert_allclose(np.fft.ifft(load("y.h5"), axis=0), wanted, atol=1e-10)


def test_a_resumed_job_has_the_line_from_its_journal(here):
    makers.npy("x.npy", ramps(9000, "f8"))
    job = ("transform", "x.npy", "y.npy", "--axis", "0", "--detrend", "linear", "--memory", "256KiB", "--quiet")
    with tripwire(1, 1, signalling(signal.SIGTERM), None):
        message_of(*job, status=128 + signal.SIGTERM)
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(Mean, "start")
        assert report_of(*job, "--resume")["resumed"]
    assert relative_error(load("y.npy"), np.fft.fft(scipy.signal.detrend(np.load("x.npy"), 0), axis=0)) < 1e-11


@pytest.mark.parametrize("call", [paco_ooc.convolve, paco_ooc.correlate])
def test_a_signal_that_is_laid_out_twice_loses_its_line_twice(here, call):
    a, b = ramps(1009, "f8").T[:2]
    call(a, b, "y.npy", "circular", detrend="linear", memory="64KiB")
    A, B = (np.fft.fft(scipy.signal.detrend(x)) for x in (a, b))
    assert relative_error(load("y.npy"), np.fft.ifft(A * (B if call is paco_ooc.convolve else B.conj()))) < 1e-11
