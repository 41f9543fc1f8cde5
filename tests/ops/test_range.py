"""A result that is too large or too small for its type is an error, and one that fits is right."""

import numpy as np
import pytest
import scipy.signal
from makers import SIGNAL, spectrum_of
from running import SINGLE, relative_error

import paco_ooc

X, Y = np.random.default_rng(3).normal(size=(2, 4200))
LONG = {"nperseg": 4096, "memory": "64KiB"}


def psd(x, y):
    paco_ooc.rfft(x, "bins.npy")
    paco_ooc.psd("bins.npy", "out.npy")


SQUARING = {
    "shells": lambda x, y: paco_ooc.shells(x.reshape(60, 70), "out.npy"),
    "cross shells": lambda x, y: paco_ooc.shells(x.reshape(60, 70), "out.npy", cross=y.reshape(60, 70)),
    "welch": lambda x, y: paco_ooc.welch(x, "out.npy"),
    "welch of long segments": lambda x, y: paco_ooc.welch(x, "out.npy", **LONG),
    "csd": lambda x, y: paco_ooc.csd(x, y, "out.npy"),
    "coherence": lambda x, y: paco_ooc.coherence(x, y, "out.npy"),
    "spectrogram": lambda x, y: paco_ooc.spectrogram(x, "out.npy"),
    "a few lags": lambda x, y: paco_ooc.correlate(x, y, "out.npy", max_lag=8),
    "psd": psd,
}


@pytest.mark.parametrize("job", SQUARING)
@pytest.mark.parametrize(("scale", "words"), [(1e-190, "underflows"), (1e190, "overflows|too large")])
def test_squares_that_do_not_fit_a_double(here, job, scale, words):
    with pytest.raises(paco_ooc.PacoError, match=words):
        SQUARING[job](scale * X, scale * Y)
    assert not (here / "out.npy").exists()


@pytest.mark.parametrize("job", ["shells", "welch", "coherence", "psd"])
def test_zeros_do_not_underflow(here, job):
    SQUARING[job](0 * X, 0 * Y)
    assert not np.load("out.npy")[..., 1].any()


def test_a_tiny_input_and_a_huge_one_have_a_cross_density(here):
    paco_ooc.csd(1e-200 * X, 1e200 * Y, "out.npy")
    np.testing.assert_allclose(np.load("out.npy"), scipy.signal.csd(X, Y)[1], atol=1e-13)


def test_a_signal_may_die_away(here):
    paco_ooc.spectrogram(x := X * np.logspace(0, -300, len(X)), "out.npy", noverlap=32, window="hann")
    wanted = scipy.signal.spectrogram(x, window="hann")[2].T
    np.testing.assert_allclose(np.load("out.npy"), wanted, rtol=1e-8, atol=1e-300)


def test_cross_shells_of_singles_are_summed_as_doubles(here):
    x = (1e-22 * X).astype(np.float32).reshape(60, 70)
    assert sum(paco_ooc.shells(x, cross=x.copy()).power) == pytest.approx(1e-44 * np.square(X).mean(), rel=1e-6, abs=0)


def test_a_norm_that_scales_the_result_away(here):
    with pytest.raises(paco_ooc.CheckError, match='underflows complex64; use precision="double"'):
        paco_ooc.ifft((1e-37 * X).astype(np.complex64), "out.npy")


def test_a_density_that_its_rate_takes_out_of_range(here):
    paco_ooc.rfft(1e140 * X, "bins.npy", sample_rate=1e-40)
    with pytest.raises(paco_ooc.CheckError, match="overflows"):
        paco_ooc.psd("bins.npy", "out.npy")


@pytest.mark.parametrize("options", [{}, {"harmonics": 2}])
def test_peaks_whose_power_underflows(here, options):
    paco_ooc.rfft(1e-190 * X, "bins.npy")
    with pytest.raises(paco_ooc.CheckError, match="underflows"):
        paco_ooc.peaks("bins.npy", **options)


@pytest.mark.long
def test_what_underflows_is_not_published(here):
    for scale in (1e-50, 1e-42):
        with pytest.raises(paco_ooc.CheckError, match="underflows complex64"):
            spectrum_of(SIGNAL * scale, precision="single")
    strain = (SIGNAL * 1e-21).astype("f4")
    with pytest.raises(paco_ooc.CheckError, match="underflows complex64"):
        paco_ooc.correlate(strain, strain[7:], "c.npy")
    for x, gain in ((strain, 1e-23), ((SIGNAL * 1e30).astype("f4"), 1e-50)):
        with pytest.raises(paco_ooc.CheckError, match="underflows complex64"):
            paco_ooc.apply_response(x, "f.npy", lambda _, gain=gain: gain)
    assert not list(here.iterdir())
    paco_ooc.apply_response(strain, "f.npy", lambda _: 0)
    assert not np.load("f.npy").any()
    assert paco_ooc.correlate(strain, strain[7:], "c.npy", precision="double").lag == 7
    assert not spectrum_of(SIGNAL * 0, precision="single")[0].any()
    assert relative_error(spectrum_of(strain)[0].astype(complex), np.fft.fft(strain.astype(float))) <= SINGLE
