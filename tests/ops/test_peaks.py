"""`peaks` and `plot`, against a search of the whole spectrum in memory."""

import sys
import tracemalloc
from functools import partial

import makers
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import on_ranks, paco, paco_json, refusal

import paco_ooc
from paco_ooc import InputError, peaks, plot
from paco_ooc.analysis import noise

pytestmark = pytest.mark.usefixtures("here")
TINY = "64KiB"


def maxima(power, wraps):
    """Every local maximum but DC; a flat top at its first bin."""
    found = []
    for k in range(1, len(power)):
        later = np.concatenate([power[k + 1 :], power[:k] if wraps else [0]]) if power[k] > power[k - 1] else []
        if len(later) and later[(later != power[k]).argmax()] < power[k]:
            found.append(k)
    return found


def bins(found):
    return [peak.bin for peak in found.peaks]


def tones(n, amplitudes, dtype="float64"):
    waves = sum(a * np.exp(2j * np.pi * (k * np.arange(n) % n) / n) for k, a in amplitudes.items())
    return (waves if np.dtype(dtype).kind == "c" else waves.real) + 0.01 * makers.noise(n, dtype)


def every_maximum(comm):
    for name, wraps in [("half.npy", False), ("full.h5", True), ("matrix.zarr", True), ("steps.npy", True)]:
        power = np.abs(makers.load(name).ravel()) ** 2
        found = peaks(name, len(power), memory=TINY, comm=comm)
        assert sorted(bins(found)) == maxima(power, wraps), name
        np.testing.assert_allclose([peak.power for peak in found.peaks], -np.sort(-power[bins(found)]), rtol=1e-14)
        clearest = sorted(found.peaks, key=lambda peak: -peak.snr)[:7]
        assert peaks(name, 7, by="snr", memory=TINY, comm=comm).peaks == clearest, name
        assert peaks(name, 7).peaks == found.peaks[:7], name
    with pytest.raises(InputError, match=r"NaN.* at bin 2900"):
        peaks("nan.npy", memory=TINY, comm=comm)


@pytest.mark.long
def test_every_maximum_is_found_whatever_the_ranks_and_budget():
    paco_ooc.rfft(makers.noise(6001), "half.npy")
    paco_ooc.fft(makers.noise(3001, "complex128"), "full.h5", compress="gzip", out_chunk="16KiB")
    paco_ooc.fft(makers.noise(3000, "complex128"), "matrix.zarr", N1=50, layout="matrix")
    rng = np.random.default_rng(1)
    widths = rng.choice([1, 1, 2, 3, 40, 700], 60, p=[0.3, 0.3, 0.15, 0.1, 0.1, 0.05])
    makers.npy("steps.npy", np.repeat(rng.integers(0, 5, 60), widths).astype(complex))
    makers.npy("nan.npy", np.where(np.arange(3000) == 2900, np.nan, 1j))
    on_ranks(3, every_maximum)


@given(st.integers(-(2**40), 2**40) | st.integers(-3000, 100), st.integers(1, 2**40) | st.integers(1, 5000))
def test_the_noise_grid_covers_each_bin_once(start, count):
    grid = noise.grid(range(start, start + count))
    assert [blocks.bins.start for blocks in grid] + [start + count] == [start] + [blocks.bins.stop for blocks in grid]
    assert all(len(blocks.bins) % blocks.width == 0 and min(8, count) <= blocks.width < 8192 for blocks in grid)


def test_snr_finds_lines_in_steep_red_noise():
    k = np.arange(1, 40001)
    level = np.concatenate([[1], 1 + (3000 / k) ** 4])
    y = makers.noise(len(level), "complex128") * np.sqrt(level / 2)
    lines = {50: 400, 1000: 200, 30000: 100}
    y[list(lines)] = np.sqrt(level[list(lines)] * list(lines.values()))
    assert peaks(y, 1, real=True).peaks[0].bin < 50
    found = peaks(y, 4, by="snr", real=True)
    assert set(bins(found)[:3]) == set(lines)
    assert found.peaks[3].snr < 30
    assert next(peak.snr for peak in found.peaks if peak.bin == 30000) == pytest.approx(100, rel=0.3)


@pytest.mark.parametrize("average", [1, 16])
def test_the_noise_level_is_the_mean_power(average):
    blocks = np.random.default_rng(0).gamma(average, 1 / average, (400, 512))
    assert noise.levels(blocks, average).mean() == pytest.approx(1, abs=0.02)


def test_a_band_changes_neither_a_peak_nor_what_counts_as_one():
    paco_ooc.rfft(makers.noise(40000), "y.npy", sample_rate=4000)
    everything = peaks("y.npy", 20000).peaks
    inside = peaks("y.npy", 20000, band="100.1:130")
    assert inside.peaks == [peak for peak in everything if 100.1 <= peak.frequency <= 130]
    assert inside.bytes_read < 16 * 20001 / 10


def test_negative_frequencies_and_the_centre_frequency():
    x = tones(4096, {-1000: 3, 40: 2, -1: 1}, "complex64").astype("complex64")
    name = makers.sigmf("iq", x, "cf32_le", ({"sample_start": 0, "frequency": 1e9},), sample_rate=4096e3)
    paco_ooc.fft(name, "y.h5")
    found = [(peak.bin, peak.frequency) for peak in peaks("y.h5", 3).peaks]
    assert found == [(3096, 999e6), (40, 1000.04e6), (4095, 999.999e6)]
    assert bins(peaks("y.h5", 1, band="1GHz:")) == [40]
    for number, (band, average, within) in enumerate([(None, None, 0), ("998.5MHz:1001MHz", 1, 0), (None, 5, 2e3)]):
        paco_ooc.psd("y.h5", f"{number}.npy", band, average)
        assert abs(peaks(f"{number}.npy", 1).peaks[0].frequency - 999e6) <= within


@pytest.mark.parametrize("n", [1000, 1001])
def test_a_real_signal_has_each_line_listed_once(n):
    x = tones(n, {100: 3, 500: 1, 30: 0.5})
    paco_ooc.fft(x, "y.npy")
    paco_ooc.psd("y.npy", "density.npy")
    for spectrum in ("y.npy", "density.npy", np.fft.fft(x)):
        found = peaks(spectrum, 3)
        assert [peak.frequency for peak in found.peaks] == [100 / n, 500 / n, 30 / n]
        assert found.unit == "cycles/sample"
    assert peaks("y.npy", 1, band=(-0.5, 0)).peaks[0].frequency == -100 / n
    half = peaks(np.fft.rfft(x), 1, **({"real": True, "n": n} if n % 2 else {}))
    assert half.peaks[0].frequency == 100 / n


@pytest.mark.parametrize("axis", [0, 1])
def test_channels(axis):
    x = np.stack([tones(3000, {100 * (c + 1): c + 1}) for c in range(3)], 1 - axis)
    paco_ooc.rfft(x, "y.h5", axis=axis)
    everything = peaks("y.h5", 3)
    assert [(peak["channel"], peak["bin"]) for peak in everything.peaks] == [(2, 300), (1, 200), (0, 100)]
    assert peaks("y.h5", 50, memory=TINY).peaks == peaks("y.h5", 50).peaks
    assert peaks("y.h5", 1, channel=1, memory=TINY).peaks == everything.peaks[1:2]


def test_a_faint_line_in_single_precision_does_not_underflow():
    paco_ooc.rfft((1e-27 * tones(1000, {70: 1})).astype("float32"), "y.npy")
    (peak,) = peaks("y.npy", 1).peaks
    assert (peak.bin, peak.power) == (70, pytest.approx((500e-27) ** 2, rel=0.01, abs=0))


@pytest.mark.parametrize("y", [np.zeros(100, complex), np.ones(100, complex), np.ones(1, complex)])
def test_a_flat_spectrum_has_no_peaks_and_can_be_drawn(y):
    assert plot(y, "y.svg").peaks == []


def test_the_public_pulsar(samples):
    paco("transform", samples / "GBT_J1807-0847.dat", "y.h5", "--memory", "256KiB")
    found = paco_json("peaks", "y.h5", "--top", "3", "--memory", TINY)["peaks"]
    assert [peak["bin"] for peak in found] == [131, 656, 262]
    assert list(found[0]) == ["bin", "frequency", "power", "snr", "amplitude", "phase", "fitted_frequency"]
    assert found[0]["frequency"] == pytest.approx(6.10016, abs=5e-6)
    assert paco("peaks", samples / "GBT_J1807-0847.fft").stdout.splitlines()[1].split()[:2] == ["131", "6.10016"]


@pytest.mark.long
@pytest.mark.parametrize("channels", [1, 5])
def test_the_budget_holds(channels):
    name = makers.npy("y.npy", makers.noise((2**21 // channels, channels), "complex64"))
    for command in (partial(peaks, by="snr"), partial(paco_ooc.psd, dst="p.npy", overwrite=True)):
        command(name, axis=0, band=(0, 0.001))  # what is imported on first use is not data
        tracemalloc.start()
        try:
            command(name, axis=0, memory="2MiB")
            assert tracemalloc.get_traced_memory()[1] < 2**21
        finally:
            tracemalloc.stop()


def test_refusals():
    paco_ooc.rfft(x := makers.noise(100), "y.npy", sample_rate=100)
    paco_ooc.ifft(makers.noise(100, "complex128"), "signal.npy")
    for series in (x, "signal.npy", makers.sigmf("iq", x.astype("complex64"), "cf32_le")):
        with pytest.raises(InputError, match="is a time series"):
            peaks(series)
    cases = [
        ({"top": "0"}, "`top`"),
        ({"by": "height"}, "power or snr"),
        ({"band": "60:70"}, "goes from 0 to 50 Hz"),
        ({"n": 64}, "has 51 bins"),
        ({"memory": 100}, "the least that works"),
    ]
    for options, words in cases:
        with pytest.raises(InputError, match=words):
            peaks("y.npy", **options)
    assert "--band" in refusal("peaks", "y.npy", "--band", "20")


@pytest.fixture
def drawn(monkeypatch):
    """What each picture would have been drawn from."""
    from paco_ooc.analysis import drawing

    calls = []
    monkeypatch.setattr(drawing, "draw", lambda *arguments: calls.append(arguments[1:4]) or b"")
    return calls


@pytest.mark.parametrize(("real", "band"), [(True, None), (True, (0.2, 0.3)), (False, None)])
def test_each_pixel_has_the_highest_and_the_mean_of_its_bins(drawn, real, band):
    y = makers.noise((20001, 2), "complex128")
    y[[500, 1000, 2000, 4000, 8400, 9100, 9900, 10700, 11500], np.arange(9) % 2] = np.arange(20, 29)
    picture = plot(y, "y.png", band, real=real, axis=0, memory=TINY)
    ((pixels, highest, mean),) = drawn
    parts = [np.abs(y[np.arange(*ends)]) ** 2 for ends in zip(pixels.edges, pixels.edges[1:], strict=False)]
    np.testing.assert_allclose(highest, [part.max() for part in parts], rtol=1e-14)
    np.testing.assert_allclose(mean, [part.mean() for part in parts], rtol=1e-13)
    assert list(pixels.edges[[0, -1]]) == ([8000, 12001] if band else [1, 20001] if real else [-10000, 10001])
    strongest = peaks(y, 50, band, real=real, axis=0).peaks
    assert len(picture.peaks) == 5
    assert picture.peaks[0] == strongest[0]
    assert picture.peaks == [peak for peak in strongest if peak in picture.peaks]
    assert picture.bytes_read < 1.01 * y.nbytes


def test_a_line_one_bin_wide_shows_in_the_picture():
    from matplotlib.image import imread

    y = np.ones(2**20, np.complex64)
    y[2**18] = 10
    paco("plot", makers.npy("y.npy", y), "y.png", "--top", "0", "--memory", "1MiB", ranks=2)
    red, _, blue, _ = np.moveaxis(imread("y.png")[60:520, 95:1095], -1, 0)
    heights = (blue - red > 0.1).sum(axis=0)
    assert abs(heights.argmax() - 750) <= 1
    assert heights.max() > 200 > 10 * np.median(heights)


def test_a_picture_is_whole_or_absent(here, monkeypatch):
    y = makers.noise(100, "complex128")
    (here / "y.pdf").write_text("mine")
    for name, words in [("y.pdf", "overwrite=True"), ("y.txt", r"\.png"), ("no/y.png", "missing")]:
        with pytest.raises(InputError, match=words):
            plot(y, name)
    with pytest.raises(InputError, match="NaN"):
        plot(y * np.nan, "y.pdf", overwrite=True)
    assert [path.read_text() for path in here.iterdir()] == ["mine"]
    plot(y, "y.pdf", overwrite=True)
    assert (here / "y.pdf").read_bytes().startswith(b"%PDF")

    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"paco-ooc\[plot\]"):
        plot(y, "y.png")
