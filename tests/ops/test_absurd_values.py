"""A number that no job could use is refused, and one that is merely too generous does no harm."""

import numpy as np
import pytest

import paco_ooc

X = np.random.default_rng(4).normal(size=900)
FIELD = X.reshape(30, 30)


@pytest.mark.parametrize(
    ("command", "given", "options", "words"),
    [
        ("fft", X, {"sample_rate": 1e-300}, "1e-150 or more"),
        ("hilbert", X, {"sample_rate": "1e-320"}, "1e-150 or more"),
        ("fftn", FIELD, {"spacing": 1e-320}, "`spacing` from 1e-150"),
        ("rfftn", FIELD, {"spacing": (1, -1e308)}, "on axis 1"),
        ("shells", FIELD, {"spacing": 1e-200}, "`spacing` from 1e-150"),
        ("shells", FIELD, {"width": 1e-320}, "larger `width`"),
        ("spectrogram", X, {"nfft": 2**62}, r"2\*\*49"),
        ("welch", X, {"window": np.full(64, 1e200)}, "too large to square"),
        ("welch", X, {"window": np.full(64, 1e-140)}, "nearer to 1"),
    ],
)
def test_a_refusal_names_the_way_out(here, command, given, options, words):
    with pytest.raises(paco_ooc.InputError, match=words):
        getattr(paco_ooc, command)(given, "out.nc", **options)


@pytest.mark.parametrize("spacing", [1, 1e140])
def test_one_shell_may_be_wider_than_all_the_modes(here, spacing):
    found, step = paco_ooc.shells(FIELD, width=1e308, spacing=spacing), np.fft.fftfreq(30, spacing)
    assert found.count == [900]
    np.testing.assert_allclose([*found.k, *found.power], [np.hypot(step, step[:, None]).mean(), np.mean(X**2)])


def test_more_threads_than_a_machine_can_start(here):
    paco_ooc.rfft(X, "bins.npy")
    assert paco_ooc.peaks("bins.npy", top=1, threads=2**62).peaks[0].bin == 1 + abs(np.fft.rfft(X))[1:].argmax()
