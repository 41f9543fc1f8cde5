"""`whiten` is the filter that its docs describe, and leaves coloured noise white with variance 1."""

import makers
import numpy as np
import pytest
import scipy.signal
from labelled import recording, stored
from running import on_ranks

import paco_ooc
from paco_ooc import InputError

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def coloured(shape, dtype="f8"):
    return scipy.signal.lfilter([1], [1, -0.9], makers.noise(shape, dtype), axis=0) * [1e-9, 30] + [0, 1e4]


@pytest.mark.parametrize(("dtype", "n", "band"), [("f8", 256, None), ("f8", 101, (10, 30)), ("c16", 128, (-40, 5))])
def test_noise_comes_out_white_by_the_stated_filter(dtype, n, band):
    x = coloured((60_000, 2), dtype)
    paco_ooc.whiten(x, "out.npy", n, band=band, axis=0, fs=100, memory="4MiB")
    found = np.load("out.npy")
    np.testing.assert_allclose(found[n:-n].var(axis=0), 1, rtol=0.04)

    f, density = scipy.signal.welch(x, 100, nperseg=n, average="median", axis=0, return_onesided=False)
    f, (low, high), lags = f if dtype == "c16" else abs(f), band or (-50, 50), np.arange(-((n - 1) // 2), (n + 1) // 2)
    kept = (abs(f) > 150 / n) & (low <= f) & (f <= high)
    window = np.cos(np.pi * lags / n) ** 2
    size = np.linalg.norm(np.fft.ifft(kept)[lags] * window)
    taps = np.fft.ifft(kept[:, None] / np.sqrt(100 * density), axis=0)[lags] * window[:, None] / size
    padded = np.pad(x, ((lags[-1],) * 2, (0, 0)), "reflect", reflect_type="odd")
    np.testing.assert_allclose(found, scipy.signal.fftconvolve(padded, taps, "valid", axes=0), rtol=0, atol=1e-11)


@pytest.mark.long
def test_a_given_density_and_the_axes():
    x = recording()
    x[:, 2] = 0
    lazy = stored(x)
    own = lazy.whiten("1s")
    assert (own.units, own.sample_rate) == ("1", 100)
    assert own.to_xarray().coords.equals(x.coords)
    assert not own[:, 2].any()
    lazy.select(channels=[3, 1, 0, 2]).welch(nperseg=100, average="median").save("psd.nc")
    with pytest.warns(paco_ooc.PacoWarning, match="another order"):
        np.testing.assert_allclose(lazy.whiten(psd="psd.nc"), own, atol=1e-12)
    shared = lazy.whiten(psd=lazy.select(channels=[1]).welch(nperseg=100, average="median"))
    np.testing.assert_allclose(shared[:, 1], own[:, 1], atol=1e-12)


def test_refusals():
    x = stored(recording())
    for how, words in [
        ({}, "the length of the filter"),
        ({"nperseg": 4000}, "takes 4000 samples"),
        ({"nperseg": 2}, "no bin"),
        ({"nperseg": 64, "band": (10, 60)}, "goes past"),
        ({"psd": x.welch(scaling="spectrum")}, "not a power density"),
        ({"psd": x.welch(band=(1, 20))}, "all its bins"),
        ({"psd": x.resample(down=2).welch()}, "rate is 50"),
        ({"psd": x.welch(), "nperseg": 64}, "segments of 256"),
        ({"psd": x.select(channels="0:2").welch()}, "or one channel"),
    ]:
        with pytest.raises(InputError, match=words):
            x.whiten(**how)


def test_the_merger_is_the_loudest_moment(samples):
    strain = paco_ooc.open(str(samples / "H-H1_LOSC_4_V2-1126259446-32.hdf5"))
    heard = np.asarray(strain.whiten("4s").filter((35, 350)).select(time=(4, 28)))
    assert 4 + abs(heard).argmax() / 4096 == pytest.approx(16.42, abs=0.01)


def through_all(comm, dst, memory):
    x = paco_ooc.open("in.npy", axis=0).whiten(128).stft().istft()
    paco_ooc.save(
        {f"{dst}.npy": x, f"{dst}_lags.npy": x.xcorr(source=1, nperseg=500, max_lag=9)}, memory=memory, comm=comm
    )


@pytest.mark.long
def test_the_bits_are_the_same_on_any_ranks():
    makers.npy("in.npy", coloured((100_000, 2)))
    through_all(None, "one", "64MiB")
    on_ranks(3, through_all, "three", "4MiB")
    for name in ("", "_lags"):
        np.testing.assert_array_equal(np.load(f"one{name}.npy"), np.load(f"three{name}.npy"))
