"""What `peaks` claims where the noise is not level, or is not noise but the leakage of the mean."""

import numpy as np
import pytest
import scipy.signal
import scipy.stats
from makers import noise

import paco_ooc
from paco_ooc import PacoWarning, peaks

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::paco_ooc.PacoWarning")]
N = 2**13
FILTERS = {
    "low-pass": lambda x: scipy.signal.lfilter(*scipy.signal.butter(8, 0.8), x),
    "band-pass": lambda x: scipy.signal.lfilter(*scipy.signal.butter(4, [0.1, 0.3], "band"), x),
    "decimated": lambda x: scipy.signal.decimate(x, 2),
    "cut off": lambda x: np.fft.irfft(np.fft.rfft(x) * np.where(np.arange(N // 2 + 1) < 2190, 1, 1e-4)),
    "running mean": lambda x: np.convolve(x, np.ones(16), "same"),
}


def best(x, window, harmonics):
    y = np.fft.rfft(x * scipy.signal.get_window(window, len(x)))
    return peaks(y, 1, harmonics=harmonics, real=True, window=window).peaks[0]


@pytest.mark.parametrize("runs", [2, pytest.param(15, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", FILTERS)
def test_filtered_noise_gives_no_find(name, runs):
    records = np.random.default_rng(0).standard_normal((runs, N))
    stated = np.array(
        [best(FILTERS[name](x), *how).false_alarm for x in records for how in (("boxcar", 4), ("hann", 1))]
    )
    for level in (0.001, 0.01, 0.1):
        assert (stated <= level).sum() <= scipy.stats.binom.ppf(0.99, len(stated), level)


def test_faint_pulses_are_found_behind_a_filter():
    x = noise(N) + sum(0.08 * np.cos(2 * np.pi * 0.0301 * k * np.arange(N)) for k in range(1, 9))
    found = best(FILTERS["low-pass"](x), "boxcar", 8)
    assert found.frequency == pytest.approx(0.0301, abs=0.5 / N)
    assert found.significance > 6


@pytest.mark.parametrize("asked", [{"by": "snr"}, {"min_snr": 100}])
def test_an_snr_at_a_filters_edge_gets_a_warning(asked):
    y = np.fft.rfft(noise(N)) * np.where(np.arange(N // 2 + 1) < 2100, 1, 1e-4)
    paco_ooc.psd(y, "psd.npy", average=2, real=True)
    for spectrum, made in ((y, {"real": True}), ("psd.npy", {})):
        with pytest.warns(PacoWarning, match=r"snr at 0\.25.* is too high"):
            assert peaks(spectrum, 3, **asked, **made).peaks[0].snr > 100


def test_a_plot_marks_nothing_at_a_filters_edge():
    y = np.fft.rfft(noise(N)) * np.where(np.arange(N // 2 + 1) < 2100, 1, 1e-4)
    assert paco_ooc.plot(y, "y.svg", by="snr", real=True).peaks == []


def test_level_noise_a_broad_line_and_a_tone_at_an_edge_get_no_warning():
    k, white = np.arange(N // 2 + 1), np.fft.rfft(noise(N))
    broad = white * np.sqrt(1 + 1000 * np.exp(-(((k - 2000) / 15) ** 2)))
    at_edge = np.where(k == 2340, 10_000, white * np.where(k < 2350, 1, 1e-4))
    assert peaks(white, 32, by="snr", real=True).peaks[0].snr < 30
    assert abs(peaks(broad, 3, by="snr", real=True).peaks[0].bin - 2000) < 30
    assert peaks(at_edge, 1, by="snr", real=True).peaks[0].bin == 2340
    paco_ooc.rfft(np.cos(2 * np.arange(4)), "padded.npy", n=2**17, detrend="mean")
    assert peaks("padded.npy", by="snr").peaks


def test_a_narrow_band_of_noise_gets_a_warning_and_a_bright_tone_does_not():
    narrow = scipy.signal.sosfilt(scipy.signal.butter(4, [0.52, 0.528], "band", output="sos"), noise(N))
    with pytest.warns(PacoWarning, match=r"cannot be trusted.* hump at 0\.26"):
        best(8 * narrow + noise(N)[::-1], "hann", 2)
    for height in (0.3, 3, 3000):
        assert best(noise(N) + height * np.cos(1.234 * np.arange(N)), "boxcar", 2).significance > 8


@pytest.mark.long
@pytest.mark.parametrize("harmonics", [None, 4])
@pytest.mark.parametrize("spread", [{"n": 2 * N}, {"n": N + 1000}, {"window": "kaiser:2"}])
def test_a_mean_that_leaks_is_pointed_out(spread, harmonics):
    x = noise(N) + np.cos(2 * np.pi * 0.0101 * np.arange(N))
    paco_ooc.rfft(x + 3000, "leaks.npy", **spread)
    with pytest.warns(PacoWarning, match='detrend="mean"'):
        peaks("leaks.npy", 1, harmonics=harmonics)
    for mean, options in ((3000, {}), (0, spread), (3000, {**spread, "detrend": "mean"})):
        paco_ooc.rfft(x + mean, "y.npy", overwrite=True, **options)
        assert peaks("y.npy", 1, harmonics=harmonics).peaks[0].snr > 100
