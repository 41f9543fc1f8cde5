"""`xcorr` is the mean of SciPy's correlations of the segments."""

import makers
import numpy as np
import pytest
import scipy.signal
from labelled import recording, stored

import paco_ooc
from paco_ooc import InputError, PacoWarning

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def stacked(x, source, starts, size, reach):
    each = [
        scipy.signal.fftconvolve(x[at : at + size], x[at : at + size, [source]][::-1].conj(), axes=0) for at in starts
    ]
    return np.mean(each, axis=0)[size - 1 - reach : size + reach]


@pytest.mark.parametrize(("dtype", "axis", "channels"), [("f8", 0, 150), ("c16", 1, 3)])
def test_values_in_a_tiny_budget(dtype, axis, channels):
    x = makers.noise((5000, channels), dtype)
    how = {"source": 2, "nperseg": 500, "noverlap": 100, "max_lag": 30, "axis": axis, "memory": "4MiB"}
    report = paco_ooc.xcorr(makers.npy("in.npy", np.moveaxis(x, 0, axis).copy()), "out.npy", **how)
    assert report.segments == 12
    wanted = stacked(x, 2, range(0, 4501, 400), 500, 30)
    np.testing.assert_allclose(np.moveaxis(np.load("out.npy"), axis, 0), wanted, rtol=0, atol=1e-11)


def test_names_lags_units_and_gaps():
    x = recording().drop_isel(time=range(1100, 1200))
    with pytest.warns(PacoWarning, match="gap"):
        stored(x).xcorr(source="b", nperseg="5s", max_lag="0.1s").save("out.npy")
    found = paco_ooc.open("out.npy").to_xarray()
    np.testing.assert_allclose(found, stacked(x.values, 1, [0, 500, 1100, 1600, 2100], 500, 10), atol=1e-11)
    np.testing.assert_allclose(found.time, np.arange(-10, 11) / 100, atol=1e-15)
    assert (found.units, list(found.station.values)) == ("V²", ["a", "b", "c", "d"])


def test_whitening_keeps_the_phases():
    x = makers.noise((1000, 3)) * [1, 50, 0]
    found = paco_ooc.open(x, axis=0).xcorr(source=0, nperseg=100, max_lag=20, whiten=True)
    spectra = np.fft.rfft(x.reshape(10, 100, 3), 128, axis=1)
    spectra = np.exp(1j * np.angle(spectra)) * (spectra != 0)
    wanted = np.fft.irfft((spectra * spectra[..., :1].conj()).mean(axis=0), axis=0)[np.arange(-20, 21)]
    np.testing.assert_allclose(found, wanted, atol=1e-13)


def test_missing_channels_and_refusals():
    x = makers.noise((1000, 3))
    x[5, 1] = np.nan
    how = {"nperseg": 100, "max_lag": 5, "axis": 0, "nan": "keep"}
    paco_ooc.xcorr(x, "out.npy", source=0, **how)
    np.testing.assert_allclose(np.load("out.npy"), stacked(x, 0, range(0, 1000, 100), 100, 5), atol=1e-11)
    for wrong, words in [
        ({"source": 1}, "has a sample that is NaN"),
        ({"source": 3}, "no channel 3"),
        ({"source": 0, "max_lag": 100}, "less than a segment"),
        ({"source": 0, "nperseg": 2000}, "takes 2000 samples"),
    ]:
        with pytest.raises(InputError, match=words):
            paco_ooc.xcorr(x, "other.npy", **how | wrong)
