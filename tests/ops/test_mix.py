"""`mix` has the exact phase at any sample, and says where its result is centred."""

from fractions import Fraction

import makers
import numpy as np
import pytest
import scipy.signal
from labelled import recording, stored

import paco_ooc
from paco_ooc import InputError

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def carrier(turn, samples):
    return np.exp(-2j * np.pi * np.array([float(turn * int(at) % 1) for at in samples]))


@pytest.mark.parametrize(("dtype", "made", "error"), [("f8", "c16", 1e-14), ("c16", "c16", 1e-14), ("c8", "c8", 2e-6)])
def test_its_values(dtype, made, error):
    x = makers.noise((2, 9000), dtype)
    found = paco_ooc.open(x, axis=1, fs=48000).mix("-1.2345kHz")[...]
    assert found.dtype == made
    np.testing.assert_allclose(found, x * carrier(Fraction("-1234.5") / 48000, range(9000)), rtol=error)


def test_the_phase_at_sample_2_to_the_40():
    samples = range(2**40 - 50, 2**40 + 50)
    x = paco_ooc.open(np.broadcast_to(np.complex128(1), 2**41), fs="2.4MHz")
    found = x.mix(123456.789).select(samples=samples)[...]
    np.testing.assert_allclose(found, carrier(Fraction("123456.789") / 2400000, samples), rtol=1e-14)


def test_the_phase_runs_on_through_gaps():
    kept = np.r_[:1000, 1337:8192, 8300:8301, 8400:10000]
    x = recording(10000).isel(time=kept)
    found = stored(x).mix("7.3Hz").to_xarray()
    np.testing.assert_allclose(found, x * carrier(Fraction("0.073"), kept)[:, None], rtol=1e-14)
    assert np.array_equal(found.time, x.time)


def test_the_frequency_is_on_the_scale_of_the_centre():
    tone = np.exp(2j * np.pi * 250 * np.arange(8000) / 1000)
    paco_ooc.mix(tone, "once.h5", 200, fs=1000)
    twice = paco_ooc.open("once.h5").mix(260)
    np.testing.assert_allclose(twice, tone * carrier(Fraction(260, 1000), range(8000)), rtol=1e-13)
    assert np.array_equal(paco_ooc.open(tone, fs=1000).mix(200).mix(260), twice)
    assert twice.attrs["center_frequency"] == 260
    slow = twice.resample(down=10)
    np.testing.assert_allclose(slow, scipy.signal.resample_poly(twice[...], 1, 10), atol=1e-12)
    assert slow.welch(nperseg=100).peaks(top=1).peaks[0].frequency == 250
    with pytest.raises(InputError, match=r"holds -300 to 700 Hz; for that offset from its centre, give -200"):
        paco_ooc.open("once.h5").mix(-400)
