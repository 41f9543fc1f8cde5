"""What each kind of picture says, and where its marks are."""

import json
from pathlib import Path

import makers
import numpy as np
import pytest
import scipy.signal
from matplotlib.figure import Figure

import paco_ooc

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def figure_of(monkeypatch):
    """Plots for real, and returns the figure that was saved."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *more, **how: figures.append(self) or save(self, *more, **how))

    def plot(source, **options):
        paco_ooc.plot(source, "picture.png", overwrite=True, **options)
        figure = figures.pop()
        for axes in figure.axes:
            for text in (axes.xaxis.label, axes.yaxis.label):
                assert not text.get_text() or figure.bbox.contains(*text.get_window_extent().min), "it is cut off"
        return figure

    return plot


def made(kind):
    """The name, and the highest power that is drawn."""
    x = 1e5 * (makers.noise(4096) + np.cos(np.pi * np.arange(4096) / 4))
    if kind == "shells":
        return "y.npy", max(paco_ooc.shells(x.reshape(64, 64), "y.npy").power[1:])
    getattr(paco_ooc, kind)(x, "y.npy", sample_rate=100)
    return "y.npy", abs(np.load("y.npy")).max() ** (2 if kind == "rfft" else 1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "unit"), [("rfft", "unit²)"), ("welch", "unit²/Hz)"), ("spectrogram", "unit²/Hz)"), ("shells", "unit²)")]
)
def test_every_kind_takes_decibels_a_linear_scale_and_a_title(figure_of, kind, unit):
    name, highest = made(kind)
    for options, top in (({"db": True, "title": "$5 a day"}, 10 * np.log10(highest)), ({"linear": True}, highest)):
        axes, *bar = figure_of(name, **options).axes
        drawn = axes.images[0].get_array() if bar else axes.lines[0].get_ydata()
        assert drawn.max() == pytest.approx(top)
        label = (bar[0] if bar else axes).get_ylabel()
        assert label.endswith(unit)
        assert ("dB" in label, "(10" in label) == ("db" in options, "linear" in options)
        assert axes.get_yscale() == "linear"
        assert (axes.get_xscale() == "linear") == bool(bar or "linear" in options)
        assert axes.get_title("left").startswith(options.get("title", "y.npy"))


@pytest.mark.parametrize("kind", ["fft", "spectrogram"])
def test_a_narrow_band_is_counted_from_a_round_frequency(figure_of, kind):
    makers.noise(4096, "complex64").tofile("iq.sigmf-data")
    about = {"core:datatype": "cf32_le", "core:sample_rate": 2000}
    captures = [{"core:sample_start": 0, "core:frequency": 1420405000}]
    Path("iq.sigmf-meta").write_text(json.dumps({"global": about, "captures": captures}))
    getattr(paco_ooc, kind)("iq.sigmf-meta", "y.npy")
    axes = figure_of("y.npy").axes[0]
    axis = axes.xaxis if kind == "fft" else axes.yaxis
    assert axis.get_label_text() == "frequency from 1420.405 MHz (Hz)"
    assert {"−500", "0", "750"} <= {tick.get_text() for tick in axis.get_ticklabels()}
    assert not axis.get_offset_text().get_text()


def test_long_ticks_leave_room_for_the_label(figure_of):
    paco_ooc.spectrogram(makers.noise(4096, "complex64"), "y.npy", sample_rate=1e15)
    figure = figure_of("y.npy")
    assert figure.axes[0].bbox.size == pytest.approx((1000, 480))
    assert figure.axes[0].bbox.x0 == pytest.approx(figure.bbox.width - 1145)
    assert figure.bbox.width > 1240


@pytest.mark.parametrize(("kind", "label"), [("csd", "|cross power| density"), ("coherence", "magnitude-squared")])
def test_what_two_signals_share_is_drawn(figure_of, kind, label):
    a, b = makers.noise((2, 4096)) + np.cos(np.pi * np.arange(4096) / 4 + np.array([[0], [2]]))
    getattr(paco_ooc, kind)(a, b, "y.h5", nperseg=64)
    axes = figure_of("y.h5").axes[0]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), abs(getattr(scipy.signal, kind)(a, b, nperseg=64)[1][1:]))
    assert axes.get_ylabel().startswith(label)
    assert axes.get_yscale() == ("log" if kind == "csd" else "linear")


def test_one_bin_is_singular(figure_of):
    paco_ooc.rfft(makers.noise(64), "y.npy")
    assert figure_of("y.npy", band=(0.25, 0.25)).axes[0].get_title("left") == "y.npy: 1 bin"


@pytest.mark.parametrize("by", ["power", "snr"])
def test_marks_are_on_lines_and_not_on_the_noise_of_a_hump(by):
    """A broad hump has the hundred highest maxima, and none of them stands out of its own noise."""
    k = np.arange(50001)
    y = makers.noise(len(k), "complex128") * (1 + 300 * np.exp(-(((k - 10000) / 600) ** 2)))
    y[[25000, 40000]] = 40, 30
    marked = paco_ooc.plot(y, "y.png", top=3, by=by, linear=True, real=True).peaks
    assert sorted(peak.bin for peak in marked) == [25000, 40000]
