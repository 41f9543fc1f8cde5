"""The window of `resample`, and convolutions over several axes, are SciPy's."""

import makers
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from labelled import stored
from running import on_ranks

import paco_ooc
from paco_ooc import InputError

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


@pytest.mark.parametrize(("up", "down", "padtype"), [(3, 2, "constant"), (1, 4, "mean"), (5, 1, "reflect")])
@pytest.mark.parametrize("window", ["hamming", ("tukey", 0.3), [0.5, 1, -2, 3], np.hanning(301) / 99])
def test_the_window_of_a_ratio(up, down, padtype, window):
    x = makers.noise(1000) + 2
    found = paco_ooc.open(x).resample(up, down, window=window, padtype=padtype)
    np.testing.assert_allclose(
        found, scipy.signal.resample_poly(x, up, down, window=window, padtype=padtype), atol=1e-12
    )


@pytest.mark.parametrize(("dtype", "n", "num"), [("f8", 100, 64), ("f8", 75, 128), ("c16", 100, 64), ("c16", 75, 90)])
def test_the_window_of_a_new_length(dtype, n, num):
    x = makers.noise((n, 2), dtype)
    for window in (("kaiser", 3), makers.noise(n)):
        found = paco_ooc.open(x, axis=0).resample(num=num, window=window)
        np.testing.assert_allclose(found, scipy.signal.resample(x, num, window=window), atol=1e-12)
    with pytest.raises(InputError, match=f"each of {n} bins"):
        paco_ooc.open(x, axis=0).resample(num=num, window=np.ones(7))


@pytest.mark.parametrize(("mode", "dtype"), [("full", "f8"), ("same", "c16"), ("valid", "f8")])
def test_over_several_axes(mode, dtype):
    a, b, how = makers.noise((13, 3, 20)), makers.noise((4, 1, 7), dtype, seed=1), {"mode": mode, "axes": (0, 2)}
    paco_ooc.convolve(a, b, "sum.npy", **how)
    paco_ooc.correlate(a, b, "lags.npy", **how)
    np.testing.assert_allclose(np.load("sum.npy"), scipy.signal.fftconvolve(a, b, **how), atol=1e-12)
    np.testing.assert_allclose(np.load("lags.npy"), scipy.signal.correlate(a, b, mode), atol=1e-12)


@pytest.mark.long
def test_coordinates_and_refusals():
    places = {"y": ("y", 5 - 0.5 * np.arange(20), {"units": "m"}), "x": ("x", 2.0 * np.arange(30), {"units": "m"})}
    field = xr.DataArray(makers.noise((20, 30)), places, ("y", "x"), "f", {"units": "K"})
    a, later = stored(field), stored(field.roll(y=2, x=-3).T, "later.nc")
    later.correlate(a, axes="all", max_lag=4).save("lags.npy")
    lags = paco_ooc.open("lags.npy").to_xarray()
    peak = lags[lags.argmax(...)]
    assert (lags.shape, float(peak.y), float(peak.x), lags.x.units, lags.units) == ((9, 9), -1, -6, "m", "K²")
    smooth = a.convolve(np.ones((3, 3)), mode="same", axes=("y", "x")).to_xarray()
    assert smooth.coords.equals(field.coords)
    assert smooth.units == "K"
    for other, how, words in [
        (np.ones(3), {"axes": "all"}, "as many axes"),
        (np.ones((3, 3)), {"axes": 0}, "alike or of length 1"),
        (np.ones((3, 40)), {"axes": "all", "mode": "valid"}, "at least as long"),
        (field[::2], {"axes": "all"}, "one grid"),
    ]:
        with pytest.raises(InputError, match=words):
            a.convolve(other, **how)


def convolved(comm):
    paco_ooc.convolve("a.npy", "b.npy", "out.npy", axes=(0, 1), memory="4MiB", comm=comm)


@pytest.mark.long
def test_over_several_axes_out_of_core():
    makers.npy("a.npy", a := makers.noise((700, 800)))
    makers.npy("b.npy", b := makers.noise((30, 9)))
    on_ranks(2, convolved)
    np.testing.assert_allclose(np.load("out.npy"), scipy.signal.fftconvolve(a, b), rtol=0, atol=1e-11)
