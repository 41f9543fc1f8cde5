"""`plot` marks lines, and nothing that is only noise."""

import numpy as np
import pytest
import scipy.signal

import paco_ooc
from paco_ooc.analysis import drawing

pytestmark = pytest.mark.usefixtures("here")

COLOURS = [
    lambda x: x,
    lambda x: x.cumsum(axis=0),
    lambda x: scipy.signal.lfilter([1], [1, -0.9], x, axis=0),
    lambda x: scipy.signal.lfilter(*scipy.signal.butter(8, 0.6), x, axis=0),
    lambda x: x * np.where(abs(np.arange(len(x)) - len(x) // 2) < 100, 30, 1)[:, None],
]
ESTIMATES = {
    "raw": ((4096, 1), "rfft", {}),
    "padded": ((1000, 1), "rfft", {"n": 8000, "window": "hann", "detrend": "mean"}),
    "channels": ((1024, 12), "fft", {}),
    "few segments": ((512, 1), "welch", {}),
    "many segments": ((2**14, 8), "welch", {"nperseg": 128}),
    "overlapping": ((4096, 1), "welch", {"noverlap": 240}),
    "median": ((4096, 2), "welch", {"average": "median"}),
}


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    monkeypatch.setattr(drawing, "draw", lambda *_: b"")


def marked(operation, *signals, by="power", **options):
    getattr(paco_ooc, operation)(*signals, "y.npy", axis=0, overwrite=True, **options)
    return [peak.frequency for peak in paco_ooc.plot("y.npy", "y.png", by=by, overwrite=True).peaks]


@pytest.mark.parametrize(
    "name",
    [name if name in ("raw", "many segments") else pytest.param(name, marks=pytest.mark.long) for name in ESTIMATES],
)
def test_noise_has_no_mark_and_a_line_in_it_has_one(name):
    (shape, operation, options), rng = ESTIMATES[name], np.random.default_rng(3)
    for number, colour in enumerate(COLOURS):
        assert marked(operation, colour(rng.normal(size=shape)), by=("power", "snr")[number % 2], **options) == []
    x = rng.normal(size=shape)
    x[:, -1] += 50 / np.sqrt(len(x)) * np.cos(np.arange(len(x)) * np.pi / 4)
    for colour in COLOURS[:3]:
        assert marked(operation, colour(x), **options) == [0.125]


@pytest.mark.long
@pytest.mark.parametrize("operation", ["csd", "coherence"])
def test_two_signals_have_a_mark_only_where_they_share_a_line(operation):
    a, b = np.random.default_rng(4).normal(size=(2, 8192))
    tone = np.cos(np.arange(8192) * np.pi / 4)
    assert marked(operation, a, b) == []
    assert marked(operation, a + tone, b - tone) == [0.125]


@pytest.mark.parametrize("cycles", [1, 3, 32, 511])
def test_a_clean_tone_is_marked_once_wherever_it_lies(cycles):
    assert marked("rfft", np.cos(2 * np.pi * cycles * np.arange(1024) / 1024)) == [cycles / 1024]
