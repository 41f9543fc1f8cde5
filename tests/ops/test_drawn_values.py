"""Series, correlations, planes and plain values: each cell against NumPy, and what the axes say."""

import tracemalloc

import makers
import numpy as np
import pytest
import xarray as xr
from matplotlib.dates import num2date
from running import on_ranks

import paco_ooc
from paco_ooc import InputError, PacoWarning
from paco_ooc.analysis import cell_drawing

pytestmark = pytest.mark.usefixtures("here")
HOURS = np.datetime64("2020-01-01", "ns") + np.arange(4000) * np.timedelta64(1, "h")


@pytest.fixture
def cells_of(monkeypatch):
    """Plots without drawing, and returns the cells and their extremes."""
    calls = []
    monkeypatch.setattr(cell_drawing, "draw", lambda *arguments: calls.append(arguments[:2]) or b"")
    return lambda source, **options: paco_ooc.plot(source, "y.png", overwrite=True, **options) and calls.pop()


def labels(figure):
    return figure.axes[0].get_xlabel(), *(axes.get_ylabel() for axes in figure.axes)


def brightest(axes):
    """The place of an image's highest cell, on its axes."""
    shades = axes.images[0].get_array()
    up, across = (np.array(np.unravel_index(shades.argmax(), shades.shape)) + 0.5) / shades.shape
    return (axes.images[0].get_transform() - axes.transAxes + (axes.transAxes - axes.transData)).transform((across, up))


@pytest.mark.parametrize(
    ("shape", "axis", "dtype"),
    [((7000,), 0, "i2"), ((3000, 3), 0, "c8"), ((2, 2000, 3), 1, "f8"), ((960, 50), 1, "f4")],
)
def test_each_cell_has_the_extremes_of_its_samples(cells_of, shape, axis, dtype):
    x = (100 * makers.noise(shape, "c16" if dtype == "c8" else "f8")).astype(dtype)
    source = paco_ooc.open(x, axis=axis).select(samples=(0, shape[axis])) if dtype == "c8" else makers.npy("x.npy", x)
    cells, (highest, lowest) = cells_of(source, axis=axis, memory="1MiB" if dtype == "c8" else "64KiB")
    rows = np.moveaxis(abs(x) if dtype == "c8" else x, axis, -1)
    rows = rows.reshape(len(cells.up), -1, len(cells.across), max(1, shape[axis] // 1000))
    np.testing.assert_array_equal(highest, rows.max(axis=(1, 3)))
    np.testing.assert_array_equal(lowest, rows.min(axis=(1, 3)))


def test_gaps_stay_open_unless_they_are_joined(cells_of):
    kept = np.r_[:1001, 1999:4000]
    x = xr.DataArray(makers.noise(4000), {"time": HOURS}, "time")
    wanted = np.fmax.reduce(x.where(np.isin(range(4000), kept)).values.reshape(1000, 4), axis=1)
    np.testing.assert_array_equal(cells_of(x[kept])[1][0, 0], wanted)
    assert not np.isnan(cells_of(x[kept], gaps="join")[1]).any()
    assert not cells_of(x[kept], gaps="zero")[1][:, 0, 251:499].any()


def test_values_that_are_not_finite_are_left_out_with_a_warning(cells_of):
    x = np.arange(2000.0)
    x[[1, 2, 3]] = np.inf, np.nan, -np.inf
    with pytest.warns(PacoWarning, match="leaves out 3 NaN or infinite values"):
        np.testing.assert_array_equal(cells_of(x)[1][0, 0, :3], [0, np.nan, 5])


@pytest.mark.parametrize("shift", [False, True])
def test_a_plane_has_its_bins_in_rising_order(cells_of, shift):
    x = makers.noise((3, 12, 21))
    paco_ooc.fftn(x, "y.h5", axes=(1, 2), shift=shift)
    _, (highest,) = cells_of("y.h5", channel=1)
    np.testing.assert_allclose(highest, abs(np.fft.fftshift(np.fft.fft2(x[1]))), rtol=1e-12)


def test_a_circular_correlation_has_its_lags_in_rising_order(cells_of):
    x = makers.noise(101)
    paco_ooc.correlate(np.roll(x, -7), x, "y.npy", mode="circular", sample_rate=10)
    cells, (highest, _) = cells_of("y.npy")
    assert cells.across.edges[highest.argmax() :][:2] == pytest.approx([-0.75, -0.65])


def test_refusals():
    x = paco_ooc.open(makers.noise((4, 4, 64)), axis=2)
    for array, options, words in [
        (x, {"band": (1, 2)}, "no frequencies"),
        (x, {"db": True}, "plain values"),
        (x, {"real": True}, "is a time series"),
        (x.fftn(), {}, "a picture has two"),
        (x.spectrogram(nperseg=8), {"band": (2, 3)}, "no bin lies"),
        (paco_ooc.open(np.full(8, np.nan)), {}, "no finite value"),
    ]:
        with pytest.raises(InputError, match=words):
            array.plot("y.png", **options)


@pytest.mark.long
def test_one_read_within_the_budget(cells_of):
    name = makers.npy("x.npy", np.zeros((2**22, 2), "i1"))
    cells_of(makers.noise(8))  # what is imported on first use is not data
    tracemalloc.start()
    picture = paco_ooc.plot(name, "x.png", axis=0, memory="2MiB")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2**21
    assert picture.bytes_read == 2**23


def draw_on_ranks(comm):
    for name in ("x", "psd"):
        paco_ooc.plot(f"{name}.npy", f"{name}{comm.size}.png", axis=0, memory="256KiB", comm=comm)


@pytest.mark.long
def test_ranks_draw_the_same_picture(here):
    paco_ooc.welch(makers.npy("x.npy", makers.noise((4000, 12))), "psd.npy", axis=0, nperseg=2000)
    on_ranks(2, draw_on_ranks)
    for name in ("x", "psd"):
        paco_ooc.plot(f"{name}.npy", "alone.png", axis=0, overwrite=True)
        assert (here / "alone.png").read_bytes() == (here / f"{name}2.png").read_bytes()


@pytest.mark.long
def test_a_spike_one_sample_wide_shows():
    from matplotlib.image import imread

    x = makers.noise(10**6, "f4")
    x[250_500] = -40
    paco_ooc.plot(x, "x.png")
    red, _, blue, _ = np.moveaxis(imread("x.png")[450:500, 95:1095], -1, 0)
    assert set(np.nonzero(blue - red > 0.2)[1]) <= {249, 250, 251} and (blue - red > 0.2).any(axis=1).all()


@pytest.mark.long
def test_traces_have_their_names_units_and_dates():
    x = xr.DataArray(makers.noise((4000, 2)), {"time": HOURS, "station": ["Brest", "$"]}, attrs={"units": "m"})
    figure = paco_ooc.open(x).plot()
    assert [axes.texts[0].get_text() for axes in figure.axes] == ["Brest", "$"]
    assert labels(figure) == ("", "value (m)", "value (m)")
    assert str(num2date(figure.axes[1].get_xlim()[0]))[:16] == "2019-12-31 23:30"
    assert "Mar" in [tick.get_text() for tick in figure.axes[1].get_xticklabels()]
    assert figure.axes[0].get_title("left") == "DataArray: 4,000 samples, 2 channels"


@pytest.mark.long
def test_a_wave_along_a_fibre_in_each_kind_of_image():
    t, distance = np.arange(400) / 100, 80 - 2.0 * np.arange(40)
    coordinates = {"time": ("time", t, {"units": "s"}), "distance": ("distance", distance, {"units": "m"})}
    values = np.cos(2 * np.pi * (20 * t[:, None] - 0.1 * distance)) * (1 + (distance == 20))
    values[100, 30] = 9
    x = paco_ooc.open(xr.DataArray(values, coordinates, attrs={"units": "V"}))
    density, hertz, metres = x.welch(nperseg=100), "frequency (Hz)", "distance (m)"
    for array, panel, place, words in [
        (x, 0, (1, 20), ("time (s)", metres, "value (V)")),
        (
            x.rfftn(axes=(1, 0)),
            0,
            (-0.1, 20),
            ("wavenumber along distance (1/m)", hertz, "highest power |X|² (dB re 1 V²)"),
        ),
        (density, 1, (20, 20), ("", "power density (V²/Hz)", metres, "power density (dB re 1 V²/Hz)")),
        (np.log10(density + 1), 0, (20, 20), (hertz, metres, "highest value")),
        (x.xcorr(source=30, nperseg=400, max_lag=2), 0, (0, 20), ("lag (ms)", metres, "correlation (V²)")),
    ]:
        figure = array.plot()
        assert labels(figure) == words
        assert brightest(figure.axes[panel]) == pytest.approx(place, rel=0.03, abs=1e-9)


@pytest.mark.long
def test_rows_of_every_kind_have_their_times():
    t = np.arange(4000) / 1000
    x = paco_ooc.open(np.cos(2 * np.pi * 125 * t) * np.exp(-30 * (t - 3) ** 2) + makers.noise(4000) / 100, fs=1000)
    for array in (x.stft(nperseg=64), 10 * np.log10(x.spectrogram(nperseg=64))):
        figure = array.plot()
        assert labels(figure)[:2] == ("time (s)", "frequency (Hz)")
        assert brightest(figure.axes[0]) == pytest.approx((3, 125), rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize(
    ("rate", "label", "mark"),
    [
        (1 / 3600, "cycles/day", "3.0/day (8 h)"),
        (1 / 86400, "cycles/year", "46/year (8 days)"),
        (8e7, "Hz", "10.0 MHz"),
    ],
)
def test_frequencies_have_a_unit_that_suits_them(rate, label, mark):
    x = np.cos(np.arange(4096) * np.pi / 4) + makers.noise(4096) / 10
    (axes,) = paco_ooc.open(x, sample_rate=rate).welch(nperseg=128).plot().axes
    assert (axes.get_xlabel(), [text.get_text() for text in axes.texts]) == (f"frequency ({label})", [mark])
