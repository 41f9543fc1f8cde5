"""Other spellings of options, SciPy's among them, and advice that names only flags which its command has."""

import re

import makers
import numpy as np
import pytest
import scipy.signal
import xarray as xr
from faults.jobs import message_of

import paco_ooc
from paco_ooc.jobs.options import flag
from paco_ooc.terminal.parsing import commands

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


def test_fs_and_a_constant_trend_are_the_same_job_as_sample_rate_and_mean():
    makers.npy("x.npy", x := 5 + makers.noise(64))
    assert paco_ooc.transform("x.npy", "y.npy", fs=8, detrend="constant").sample_rate == 8
    np.testing.assert_allclose(np.load("y.npy"), np.fft.fft(x - x.mean()), atol=1e-13)
    assert paco_ooc.fft("x.npy", "y.npy", sample_rate=8, detrend="mean", resume=True).bytes_written == 0
    with pytest.raises(paco_ooc.InputError, match="only one"):
        paco_ooc.welch(x, "p.npy", fs=8, sample_rate=8)
    with pytest.raises(TypeError, match=r"'fs'$"):
        paco_ooc.shells(x, fs=8)


def test_an_axis_is_taken_by_its_name():
    x = xr.DataArray(makers.noise((3, 40)), dims=("station", "sweep"))
    paco_ooc.csd(x, x.T, "p.npy", axis="sweep", nperseg=8)
    np.testing.assert_allclose(np.load("p.npy").real, scipy.signal.welch(x.values, nperseg=8)[1], rtol=1e-12)
    for number in range(2):
        x[:, 20 * number : 20 * number + 20].to_dataset(name="x").to_netcdf(f"part{number}.nc")
    paco_ooc.rfft("part?.nc", "y.h5", axis="sweep")
    assert paco_ooc.verify(x, "y.h5", axis="sweep")
    paco_ooc.irfft("y.h5", "back.npy", axis="sweep")
    np.testing.assert_allclose(np.load("back.npy"), x, atol=1e-14)
    with pytest.raises(paco_ooc.InputError, match=r"no axis 'depth'; give `axis` .* station, sweep"):
        paco_ooc.fft(x, "y.npy", axis="depth")


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("resample z.npy y.wav --down 2 --fs 8", set()),
        ("filter z.npy y.dat --band 0:0.3 --precision single", set()),
        ("convolve z.npy x.npy y.wav --fs 8", set()),
        ("hilbert x.npy y.wav --fs 8", {"--envelope"}),
        ("transform z.npy y.wav --inverse --fs 8", {"--real"}),
        ("welch table.npy y.npy", {"--axis"}),
        ("psd table.npy y.npy", {"--axis", "--N1", "--N2"}),
        ("transform table.npy y.npy", {"--axis", "--N1", "--N2", "--axes"}),
    ],
)
def test_a_refusal_advises_what_its_command_has(words, advice):
    for name, x in {"x": makers.noise(400), "z": makers.noise(400, "c16"), "table": makers.noise((9, 9), "c8")}.items():
        makers.npy(f"{name}.npy", x)
    assert set(re.findall(r"--[\w-]+", message_of(*words.split(), status=2))) == advice
    assert advice <= {flag(name) for name in commands()[words.split()[0]].arguments(of_the_job=True)}
