"""Every window of scipy.signal.get_window, in every form, has SciPy's weights and keeps to the budget."""

import tracemalloc

import numpy as np
import pytest
import scipy.signal

import paco_ooc
from paco_ooc.signals.points import Points
from paco_ooc.signals.tapers import Taper
from paco_ooc.signals.windows import Window, window_name

pytestmark = pytest.mark.filterwarnings("ignore:This window is not suitable")

ALIASES = """boxcar box ones rect rectangular hann han hamming hamm ham blackman black blk blackmanharris blackharr bkh
nuttall nutl nut flattop flat flt bartlett bart brt triang triangle tri barthann brthan bth bohman bman bmn parzen parz
par cosine halfcosine lanczos sinc tukey tuk exponential poisson taylor taylorwin""".split()  # noqa: SIM905
WITH_PARAMETERS = [
    6.5,
    3,
    np.float64(0),
    ("ksr", 12),
    ("tukey", 1e-7),
    ("tukey", 1e-300),
    ("tukey", -1),
    ("tuk", 7),
    ("tukey", 0.3),
    ("gauss", 3.5),
    ("general gaussian", 1.5, 40),
    ("general_hamming", 0.7),
    ("general_hamming", 1),
    ("general_cosine", [2]),
    ("general_cosine", np.array([1, 1.9, 1.3, 0.4, 0.03, 0.2, 0.1])),
    ("exponential", None, 25.0),
    ("exponential", 2, 9),
    ("taylor", 6, 55, False),
    ("taylor", 1),
    ("taylor", 40, 100, True),
    ("chebwin", 90),
    ("cheb", 20),
    ("dpss", 0.7),
]


def ours(window, length):
    return Taper.of(window, length).part(range(length))


@pytest.mark.parametrize("window", ALIASES + WITH_PARAMETERS, ids=str)
def test_weights_are_scipys(window):
    for length in (1, 2, 3, 8, 33, 250):
        np.testing.assert_allclose(ours(window, length), scipy.signal.get_window(window, length), atol=2e-11, rtol=0)
    assert window_name(window_name(window)) == window_name(window)


@pytest.mark.parametrize(
    "window", [("hann",), ("tukey", 0.4), ("triang",), ("chebwin", 70), ("dpss", 2), ("kbd", 5), ("taylor",)], ids=str
)
def test_a_symmetric_window(window):
    kind, *parameters = window
    wanted = scipy.signal.get_window(window, 40, fftbins=False)
    np.testing.assert_allclose(ours((f"{kind}_symmetric", *parameters), 40), wanted, atol=1e-12, rtol=0)


@pytest.mark.parametrize("window", [("dpss", 0.1), ("dpss", 4), ("dpss", 30), ("dpss", 400), ("chebwin", 150)], ids=str)
@pytest.mark.parametrize("length", [4000, 4001])
def test_the_series_of_a_long_window(window, length):
    np.testing.assert_allclose(ours(window, length), scipy.signal.get_window(window, length), atol=2e-9, rtol=0)


@pytest.mark.parametrize(
    "window", ["hamming", ("tukey", 0.9), ("tukey", 1e-3), ("tukey", 1e-9), 9.0, "parzen", ("gaussian", 7)], ids=str
)
def test_the_sums_of_a_long_window(window):
    wanted = scipy.signal.get_window(window, 170_001)
    sums = Window.named(window_name(window), len(wanted)).sums
    assert sums == pytest.approx((wanted.sum(), np.square(wanted).sum()), rel=1e-12)


@pytest.mark.parametrize("name", ["bartlett", "chebwin:100", "dpss:4", "taylor", "gaussian:1e11", "lanczos"])
def test_a_part_of_a_window_costs_no_more_than_the_part(name):
    tracemalloc.start()
    window, zero = Window.named(name, 10**12), np.zeros((1, 1), np.int64)
    middle = window.part(range(10**12 // 2, 10**12 // 2 + 100))
    outside = window.values(Points(3, 10**12, zero - 5, zero))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1 << 20
    assert np.isfinite(outside).all()
    assert np.ptp(middle) < 1e-9
    assert middle[0] == pytest.approx(1, abs=1e-9) or name.startswith("chebwin")  # whose ends are the highest


@pytest.mark.parametrize(
    ("window", "name"),
    [
        (("Kaiser", 8.0), "kaiser:8.0"),
        ("kaiser:8", "kaiser:8"),
        ("bart", "bart"),
        (8.6, "kaiser:8.6"),
        ("8.6", "kaiser:8.6"),
        (("taylor", 4, 30, False), "taylor:4:30:false"),
        (("exponential", None, 30.0), "exponential:none:30.0"),
        (("general_cosine", [1, 0.5]), "general_cosine:1,0.5"),
    ],
)
def test_the_name_in_a_record(window, name):
    assert window_name(window) == name


@pytest.mark.parametrize(
    "window",
    [
        *("chebwin:1e9", "chebwin", "gaussian:0", "gaussian:nan", "hann:1", "dpss:0", "dpss:1e9", "taylor:1e9", ""),
        *("taylor:4:-3", "general_cosine:1,x", "exponential:none:-1e-9", "exponential_symmetric:3", "kbd:4", "inf"),
        *("kbd_symmetric:4", "dpss:4e5", "general_gaussian:-1:3", (), (3, 4), True, {}, object(), 1j),
    ],
    ids=lambda window: type(window).__name__ if type(window) is object else repr(window),
)
def test_a_window_that_cannot_be_made_is_refused(window):
    with pytest.raises(paco_ooc.InputError, match="window"):
        Taper.of(window, 10**6)


def test_commands_take_any_window(here):
    x = np.random.default_rng(1).normal(size=(30, 700))
    paco_ooc.welch(x, "welch.npy", axis=1, window=("exponential", None, 40.0))
    np.testing.assert_allclose(np.load("welch.npy"), scipy.signal.welch(x, window=("exponential", None, 40.0))[1])

    paco_ooc.rfft(x, "bins.npy", axis=1, window="gauss:90", memory="64KiB")
    paco_ooc.psd("bins.npy", "psd.npy")
    wanted = scipy.signal.periodogram(x, window=("gauss", 90), detrend=False)[1]
    np.testing.assert_allclose(np.load("psd.npy"), wanted, rtol=1e-9)

    paco_ooc.fftn(x, "modes.npy", window="dpss:2.5")
    weights = np.outer(*(scipy.signal.get_window(("dpss", 2.5), length) for length in x.shape))
    np.testing.assert_allclose(np.load("modes.npy"), np.fft.fft2(x * weights), atol=1e-9)


@pytest.mark.parametrize("window", [("gaussian", 9000), ("chebwin", 60), ("exponential", 0, 5e4), "hann"], ids=str)
def test_an_outline_has_the_mean_of_the_whole_window(window):
    outline = Window.named(window_name(window), 300_000).outline(50_000)
    assert outline.mean() == pytest.approx(scipy.signal.get_window(window, 300_000).mean(), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "length"),
    [("gaussian:30000", 200_000), ("chebwin:70", 200_000), ("exponential:0:2000", 3000), ("hann_symmetric", 300)],
)
def test_a_line_has_its_amplitude_and_phase_through_any_window(here, name, length):
    frequency = 0.2 + 0.3 / length
    paco_ooc.rfft(3 * np.cos(2 * np.pi * frequency * np.arange(length) + 1), "bins.npy", window=name)
    (peak,) = paco_ooc.peaks("bins.npy", top=1).peaks
    assert (peak.amplitude, peak.phase) == pytest.approx((3, 1), rel=2e-3)
