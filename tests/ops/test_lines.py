"""What `peaks` says of a line: its sinusoid, its distance from others, and its harmonics."""

import csv
import tracemalloc
from functools import partial
from pathlib import Path

import makers
import numpy as np
import pytest
import scipy.signal
import scipy.stats
from running import on_ranks

import paco_ooc
from paco_ooc import InputError, PacoWarning, peaks
from paco_ooc.analysis import significance

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("kind", ["rfft", "fft of real", "fft of complex"])
@pytest.mark.parametrize(
    ("length", "options", "error"),
    [
        (1000, {}, 1e-9),
        (1000, {"norm": "ortho", "window": "hann"}, 1e-9),
        (1000, {"norm": "forward", "window": "blackman", "n": 3000}, 1e-9),
        (1000, {"n": 1499}, 1e-9),
        (1500, {"window": "hamming", "n": 1000}, 1e-9),
        (1000, {"window": "flattop"}, 1e-9),
        (1000, {"window": "flattop", "n": 4096}, 1e-9),
        (101, {"window": "kaiser:3"}, 1e-9),
        (1000, {"window": "kaiser:8.6"}, 1e-6),  # these two are no short sums of cosines
        (100000, {"window": "tukey:0.3"}, 1e-6),
    ],
)
def test_amplitude_and_phase_are_the_sinusoids(kind, length, options, error):
    """Each channel has a tone: on a bin, between two, or a few bins from DC or the top, where its image is near."""
    taken = min(length, options.get("n", length))
    cycles = np.array([25, 25.01, 25.25, 25.5, 25.8, 5.3, taken / 2 - 5.4])
    f, phases = cycles / taken * (-1 if kind == "fft of complex" else 1), np.linspace(-3, 3, len(cycles))
    waves = 2.5 * np.exp(1j * (2 * np.pi * f[:, None] * np.arange(length) + phases[:, None]))
    transform = paco_ooc.rfft if kind == "rfft" else paco_ooc.fft
    transform(waves if kind == "fft of complex" else waves.real, "y.npy", axis=1, **options)
    found = sorted(peaks("y.npy", len(f), min_distance=1).peaks, key=lambda peak: peak.channel)
    assert [peak.amplitude for peak in found] == pytest.approx([2.5] * len(f), rel=error)
    assert [peak.phase for peak in found] == pytest.approx(phases, abs=error)
    assert [peak.fitted_frequency for peak in found] == pytest.approx(f, abs=error / taken)


def test_a_tone_in_noise_is_measured_as_well_as_the_noise_allows():
    rng, n, sigma = np.random.default_rng(0), 4096, 0.5
    cycles, phases = 1000 + rng.random(200), rng.uniform(-2, 2, 200)
    x = np.cos(2 * np.pi * cycles[:, None] * np.arange(n) / n + phases[:, None]) + sigma * rng.standard_normal((200, n))
    found = peaks(np.fft.rfft(x + 100), 200, axis=1, real=True, min_distance=1).peaks
    errors = np.array([(peak.amplitude - 1, peak.phase - phases[peak.channel]) for peak in found])
    cramer_rao = sigma * np.sqrt(np.array([2, 8]) / n)
    assert (np.sqrt((errors**2).mean(axis=0)) < 1.5 * cramer_rao).all()


def test_a_shifted_spectrum_has_the_same_peaks():
    x = makers.noise(1001, "complex128")
    paco_ooc.fft(x, "plain.npy")
    paco_ooc.fft(x, "shifted.h5", shift=True, compress="gzip", out_chunk="1KiB")
    for options in ({}, {"harmonics": 3}, {"min_distance": 0.05}):
        for plain, shifted in zip(*(peaks(name, **options).peaks for name in ("plain.npy", "shifted.h5")), strict=True):
            assert dict(shifted) == pytest.approx({**plain, "bin": (plain.bin + 500) % 1001}, rel=1e-6)


def test_the_open_axis_of_a_raw_spectrum_is_frequency():
    (y := np.fft.rfft(makers.noise((100, 3)), axis=0)).tofile("y.raw")
    assert peaks("y.raw", dtype="c16", shape="-1,3", real=True).peaks == peaks(y, axis=0, real=True).peaks


@pytest.mark.parametrize("N1", [1, 5, 35])
def test_a_matrix_keeps_its_rate_even_with_one_row_or_column(N1):
    paco_ooc.fft(np.exp(2j * np.pi * np.arange(35) / 7), "y.npy", N1=N1, layout="matrix", sample_rate=700)
    found = peaks("y.npy", 1)
    assert (found.unit, found.peaks[0].frequency) == ("Hz", 100)


def test_a_table_has_the_sinusoids_and_a_welch_density_has_none():
    x = 3 * np.cos(2 * np.pi * 0.1234 * np.arange(2**14) + 1) + 0.1 * makers.noise(2**14)
    paco_ooc.rfft(x, "y.npy")
    paco_ooc.welch(x, "welch.npy")
    rows = []
    for name in ("y", "welch"):
        peaks(f"{name}.npy", 1, dst=f"{name}.csv")
        rows += csv.DictReader(Path(f"{name}.csv").read_text().splitlines())
    keys = ("amplitude", "phase", "fitted_frequency")
    assert [float(rows[0][key]) for key in keys] == pytest.approx([3, 1, 0.1234], rel=0.005)
    assert [rows[1][key] for key in keys] == [""] * 3


def test_the_noise_of_a_welch_density_has_an_snr_of_one():
    paco_ooc.welch(makers.noise(2**19), "welch.npy", nperseg=1024)
    assert np.median([peak.snr for peak in peaks("welch.npy", 500).peaks]) == pytest.approx(1, abs=0.06)


def test_the_ends_and_the_negative_side_of_a_real_signal():
    t = np.arange(64)
    paco_ooc.fft(3 * np.cos(np.pi * t) + np.cos(np.pi * t / 4 + 1), "y.npy")
    for band, phase in ((None, 1), ((-0.5, 0), -1)):
        nyquist, other = peaks("y.npy", 2, band).peaks
        assert (nyquist.amplitude, other.amplitude, other.phase) == pytest.approx((3, 1, phase))


def test_an_amplitude_that_is_not_known_is_null():
    x = np.cos(np.pi * np.arange(64) / 4)
    paco_ooc.rfft(x, "y.npy", window="hann")
    paco_ooc.psd("y.npy", "density.npy")
    (peak,) = peaks("density.npy", 1).peaks
    assert (peak["amplitude"], peak["phase"]) == (None, None)
    np.save("y.npy", 2 * np.load("y.npy"))
    with pytest.warns(PacoWarning, match="no amplitude or phase.*`window`"):
        assert peaks("y.npy", 1, real=True).peaks[0].amplitude is None
    assert peaks("y.npy", 1, real=True, window="hann").peaks[0].amplitude == pytest.approx(2)


@pytest.mark.parametrize("distance", [2, 3, 7, 50, 700, 5000])
def test_min_distance_is_scipys(distance):
    y = makers.noise((2, 3001), "complex128") * np.linspace(3, 1, 3001)
    y[:, [0, -1]] = 0
    wanted = [
        (abs(row[k]), channel, k)
        for channel, row in enumerate(y)
        for k in scipy.signal.find_peaks(abs(row), distance=distance)[0]
    ]
    found = peaks(y, 25, min_distance=distance / 10, sample_rate=600, real=True, axis=1, memory="64KiB").peaks
    assert [(peak.channel, peak.bin) for peak in found] == [each[1:] for each in sorted(wanted, reverse=True)[:25]]


def test_min_snr_leaves_room_for_weaker_lines_that_stand_out():
    y = makers.noise(4001, "complex128") * np.linspace(30, 1, 4001)
    everything = peaks(y, 4000, real=True).peaks
    assert peaks(y, 8, min_snr=6, real=True).peaks == [peak for peak in everything if peak.snr >= 6][:8]
    assert peaks(y, min_snr=1e3, real=True).peaks == []


def pulses(n, spin, height, seed=0):
    """`spin` is in bins."""
    turn = np.arange(n) * spin / n % 1
    return height * np.exp(-(((turn - 0.5) / 0.03) ** 2)) + np.random.default_rng(seed).standard_normal(n)


@pytest.mark.parametrize(
    ("spin", "height", "options"),
    [
        (300.37, 0.5, {}),
        (20.6, 3, {}),
        (20.6, 30, {"window": "hann"}),
        (300.37, 1, {"n": 2**15, "window": "hann"}),
        (2500.3, 1.2, {}),
    ],
    ids=[
        "too faint for one bin",
        "slow",
        "bright, slow and tapered",
        "padded and tapered",
        "with harmonics past the end",
    ],
)
def test_harmonics_find_the_fundamental(spin, height, options):
    paco_ooc.rfft(pulses(2**14, spin, height), "y.npy", sample_rate=2**14, **options)
    found = peaks("y.npy", 5, harmonics=8).peaks
    assert found[0].harmonics == min(8, 2**13 // spin)
    assert found[0].frequency == pytest.approx(spin, abs=1 / found[0].harmonics)
    assert found[0].significance > 4
    assert [peak.significance for peak in found] == sorted((peak.significance for peak in found), reverse=True)
    assert found[0].power == pytest.approx(abs(np.load("y.npy")[found[0].bin]) ** 2)
    assert peaks("y.npy", 1, (spin - 0.25, spin + 0.25), harmonics=8).peaks[0].frequency == found[0].frequency


def test_harmonics_below_the_centre_of_a_complex_signal():
    t = np.arange(4096) / 4096
    x = sum(0.2 * np.exp(-2j * np.pi * 100.25 * k * t) for k in range(1, 5)) + makers.noise(4096, "complex128")
    assert peaks(np.fft.fft(x), 1, harmonics=4, sample_rate=4096).peaks[0].frequency == -100.25


def test_the_public_pulsars_fundamental_is_first(samples):
    first = peaks(samples / "GBT_J1807-0847.fft", harmonics=8, band="1:").peaks[0]
    assert first.frequency == pytest.approx(6.1077, abs=0.005)


def alike(comm):
    for options in ({"harmonics": 5}, {"harmonics": 2, "min_distance": 0.01}, {"min_distance": 0.02, "min_snr": 2}):
        assert peaks("y.h5", memory="128KiB", comm=comm, **options).peaks == peaks("y.h5", **options).peaks


@pytest.mark.long
def test_neither_ranks_nor_budget_change_a_bit():
    x = np.stack([pulses(6000, spin, 0.6, seed) for seed, spin in enumerate([77.7, 400.1])], 1)
    paco_ooc.rfft(x.astype("float32"), "y.h5", axis=0, n=7001, compress="gzip", out_chunk="8KiB")
    on_ranks(2, alike)


@pytest.mark.parametrize("options", [{"harmonics": 8, "band": (0, 0.02)}, {"min_distance": 0.01, "min_snr": 3}])
def test_the_budget_holds(options):
    name = makers.npy("y.npy", makers.noise(2**18, "complex64"))
    peaks(name, harmonics=2, band=(0, 0.001))  # what is imported on first use is not data
    tracemalloc.start()
    try:
        peaks(name, memory="1MiB", **options)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def false_alarms(runs, n, slope, harmonics, **options):
    """That of the best fundamental in each of many recordings of noise, whose power goes as f to the -`slope`."""
    rng, k = np.random.default_rng(slope), np.arange(n // 2 + 1).clip(1)
    window = scipy.signal.get_window(options.get("window", "boxcar"), n)
    for _ in range(runs):
        x = np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) * np.sqrt(1 + (n / 8 / k) ** slope))
        yield peaks(np.fft.rfft(x * window), 1, harmonics=harmonics, real=True, **options).peaks[0].false_alarm


@pytest.mark.parametrize("runs", [20, pytest.param(250, marks=pytest.mark.long)])
@pytest.mark.parametrize(("slope", "harmonics", "options"), [(0, 4, {}), (2, 4, {}), (3, 1, {"window": "hann"})])
def test_in_pure_noise_the_significance_is_honest(runs, slope, harmonics, options):
    stated = np.array(list(false_alarms(runs, 4096, slope, harmonics, **options)))
    for level in (0.001, 0.01, 0.1, 0.5):
        assert (stated <= level).sum() <= scipy.stats.binom.ppf(0.99, runs, level)
    assert (stated < 1).mean() > 0.1, "it is far too cautious"


@pytest.mark.parametrize("terms", [1, 8, 64])
def test_the_tails_are_scipys(terms):
    for total in (0.5 * terms, 2 * terms, 500):
        surprise = significance.surprise(total, terms)
        assert surprise == pytest.approx(-scipy.stats.chi2.logsf(2 * total, 2 * terms), abs=1e-9)
        assert significance.least_total(surprise, terms) <= total
    for sigmas in (0.5, 5, 37, 38, 300):
        assert significance.sigmas(-scipy.stats.norm.logsf(sigmas)) == pytest.approx(sigmas, rel=1e-5)


def test_a_file_of_several_results_says_which_is_taken():
    paco_ooc.rfft(np.cos(np.pi * np.arange(512) / 4), "two.h5")
    paco_ooc.welch(np.cos(np.pi * np.arange(512) / 2), "two.h5")
    with pytest.warns(PacoWarning, match="/spectrum is taken, unless you name two.h5:/psd"):
        assert peaks("two.h5", 1).peaks[0].frequency == 0.125
    named = peaks("two.h5:/psd", 1)
    assert (named.peaks[0].frequency, named.warnings) == (0.25, [])
    assert not paco_ooc.psd("two.h5", "density.npy").warnings


@pytest.mark.parametrize("command", ["peaks", "psd", "welch", "filter"])
def test_hertz_on_an_axis_that_is_not_in_hertz(command):
    paco_ooc.rfft(x := makers.noise(4096), "y.npy")
    given = {"peaks": ["y.npy"], "psd": ["y.npy", "out.npy"]}.get(command, [x, "out.npy"])
    run = partial(getattr(paco_ooc, command), *given, overwrite=True)
    with pytest.warns(PacoWarning, match="`band` is in Hz, but the frequencies are in cycles/sample"):
        run(band="0.1Hz:0.2Hz")
    assert not run(band="0.1:0.2").warnings
    assert not run(band="0.1Hz:0.2Hz", sample_rate=1).warnings


def test_refusals():
    paco_ooc.rfft(makers.noise(100), "y.npy", sample_rate=100)
    paco_ooc.psd("y.npy", "density.npy")
    cases = [
        ("y.npy", {"min_distance": -1}, "`min_distance`"),
        ("y.npy", {"min_snr": "nan"}, "`min_snr`"),
        ("y.npy", {"harmonics": 0}, "`harmonics`.*1 to 64"),
        ("y.npy", {"harmonics": 2, "band": ":5"}, "8 Hz or more from DC"),
        ("density.npy", {"harmonics": 2}, "is a power density"),
        (np.ones(1, complex), {"harmonics": 2}, "no fundamental"),
        (np.where(np.arange(99) == 30, np.nan, 1j), {"harmonics": 2}, "NaN.*bin 30"),
    ]
    for spectrum, options, words in cases:
        with pytest.raises(InputError, match=words):
            peaks(spectrum, **options)
