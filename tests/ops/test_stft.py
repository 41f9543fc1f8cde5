"""`stft` and `istft` are SciPy's, and a round trip brings the times back."""

import makers
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from labelled import assert_like, recording, stored

import paco_ooc
from paco_ooc import InputError, PacoWarning

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


@pytest.mark.parametrize(
    ("dtype", "how"),
    [
        ("f8", {}),
        ("f8", {"nperseg": 51, "noverlap": 40, "nfft": 77, "boundary": "even", "scaling": "psd"}),
        ("f8", {"nperseg": 64, "boundary": "odd", "padded": False, "return_onesided": False}),
        ("f8", {"nperseg": 30, "noverlap": 0, "boundary": None, "window": "hamming", "detrend": "linear"}),
        ("c16", {"nperseg": 33, "boundary": "constant", "window": ("kaiser", 4), "return_onesided": False}),
    ],
)
def test_both_are_scipys(dtype, how):
    x = makers.noise((2, 1003, 3), dtype)
    frequencies, times, wanted = scipy.signal.stft(x, 8, axis=1, **how)
    lazy = paco_ooc.open(x, axis=1, fs=8).stft(**how)
    found = lazy.to_xarray()
    np.testing.assert_allclose(found, np.moveaxis(wanted, -1, 1), rtol=0, atol=1e-13)
    np.testing.assert_allclose(found.time, times, atol=1e-12)
    np.testing.assert_allclose(found.frequency, frequencies, atol=1e-12)

    mask = makers.noise(lazy.shape[1:], "c16")
    same = {key: how[key] for key in ("nperseg", "noverlap", "nfft", "window", "scaling") if key in how}
    same |= {"boundary": how.get("boundary", True), "input_onesided": how.get("return_onesided", True)}
    back = scipy.signal.istft(np.moveaxis(found.values * mask, (1, 2), (-1, -2)), 8, **same)[1]
    np.testing.assert_allclose((lazy * mask).istft(), np.moveaxis(back[..., :1003], -1, 1), rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("suffix", "scaling"), [(None, "psd"), (".npy", "psd"), pytest.param(".nc", "spectrum", marks=pytest.mark.long)]
)
def test_a_round_trip_brings_the_times_back(suffix, scaling):
    x = recording(1001)
    rows = stored(x).stft(nperseg="0.64s", scaling=scaling)
    assert rows.dims == ("time", "frequency", "station")
    if suffix:
        rows.save(f"rows{suffix}")
        rows = paco_ooc.open(f"rows{suffix}")
    assert (rows.istft().units, rows.istft().sample_rate) == ("V", 100)
    assert_like(rows.istft(), x, rtol=1e-12, saved="")
    part = rows.select(time=(1.5, 8)).istft().to_xarray()
    xr.testing.assert_allclose(part, x[160:768], atol=1e-12)


@pytest.mark.long
def test_gaps_come_back():
    x = recording(1001).drop_isel(time=range(300, 377))
    with pytest.warns(PacoWarning, match="gap"):
        stored(x).stft(nperseg=64).save("rows.nc")
    xr.testing.assert_allclose(paco_ooc.open("rows.nc").istft().to_xarray(), x, atol=1e-12)
    with pytest.raises(InputError, match="select after istft"):
        paco_ooc.open("rows.nc").select(samples="15:").istft()


@pytest.mark.long
def test_a_gate_in_a_tiny_budget_has_the_same_bits():
    rows = paco_ooc.open(makers.npy("in.npy", x := makers.noise(300_000))).stft(noverlap=192)
    gated = (rows * (abs(rows) > 0.05)).istft()
    gated.save("out.npy", memory="4MiB")
    wanted = scipy.signal.stft(x, noverlap=192)[2]
    wanted = scipy.signal.istft(wanted * (abs(wanted) > 0.05), noverlap=192)[1]
    np.testing.assert_allclose(np.load("out.npy"), wanted[: len(x)], rtol=0, atol=1e-12)
    np.testing.assert_array_equal(np.load("out.npy"), gated)


def test_what_cannot_be_brought_back():
    x = paco_ooc.open(makers.noise(1000))
    for wrong in (x, abs(x.stft()), x.spectrogram()):
        with pytest.raises(InputError, match="not an output of stft"):
            wrong.istft()
    with pytest.warns(PacoWarning, match="no weight"):
        x.stft(noverlap=0).istft()
    rows = x.stft(window=(weights := np.linspace(1, 2, 20)))
    with pytest.raises(InputError, match="give them as the window"):
        rows.istft()
    np.testing.assert_allclose(rows.istft(window=weights), x, atol=1e-13)
    with pytest.raises(InputError, match="stft"):
        rows.peaks()


def test_an_earlier_release_refuses_the_record():
    paco_ooc.stft(makers.noise(1000), "rows.h5")
    assert paco_ooc.open("rows.h5").attrs["paco_ooc_format"] == 3
