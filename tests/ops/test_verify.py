"""What the self-check's sums can see, and what they must let pass."""

import h5py
import makers
import numpy as np
import pytest
from makers import SIGNAL
from running import paco, paco_json

import paco_ooc
from paco_ooc.engine.checks import gauss_phase

N = 3 * 2**14
PHASE = 2 * np.pi * np.arange(N) / N
RIGHT = {
    "noise": makers.noise(N),
    "tone": np.cos(1234 * PHASE),
    "tone between bins": np.cos(1234.5 * PHASE),
    "chirp": np.cos(PHASE * np.arange(N) / 2),
    "impulse": np.eye(1, N, 777)[0],
    "zeros": np.zeros(N),
    "ones": np.ones(N),
    "large mean": makers.noise(N) + 1e6,
    "strain": makers.noise(N) * 1e-21,
    "huge": makers.noise(N) * 1e30,
    "subnormal in single": makers.noise(N) * 1e-41,
}


def zero_one_bin(y):
    y[4321] = 0


def swap_two_blocks(y):
    y[1024:1536], y[4096:4608] = y[4096:4608], y[1024:1536]


def swap_two_low_bins(y):
    y[1], y[2] = y[2], y[1]


def conjugate(y):
    y[...] = y[...].conj()


def replace_by_another(y):
    y[...] = np.fft.fft(makers.noise(N, seed=1))[: len(y)]


def scale_slightly(y):
    y[...] = y[...] * 1.0001


def spoil_dc(y):
    y[0] += 100j


def put_a_nan(y):
    y[99] = np.nan


DAMAGE = [
    zero_one_bin,
    swap_two_blocks,
    swap_two_low_bins,
    conjugate,
    replace_by_another,
    scale_slightly,
    spoil_dc,
    put_a_nan,
]


@pytest.mark.parametrize("dtype", ["f4", pytest.param("f8", marks=pytest.mark.long)])
@pytest.mark.parametrize("name", RIGHT)
def test_right_spectra_pass(here, name, dtype):
    src = makers.npy("in.npy", RIGHT[name].astype(dtype))
    for options in ({}, {"real": True}, {"n": N - 5}):
        paco_ooc.transform(src, "out.npy", memory="256KiB", overwrite=True, **options)
        assert paco_ooc.verify(src, "out.npy", memory="64KiB")


@pytest.mark.parametrize("size", [1e-300, 1e-200, 1e200])
def test_doubles_whose_squares_do_not_exist(here, size):
    x = makers.noise(4096) * size
    paco_ooc.transform(x, "out.h5", memory="32KiB")
    assert paco_ooc.verify(x, "out.h5")
    assert not paco_ooc.verify(x[::-1], "out.h5")


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(("dtype", "real", "size"), [("f4", False, 1), ("f4", True, 1e-21), ("f8", True, 1)])
def test_wrong_spectra_fail(here, damage, dtype, real, size):
    x = (RIGHT["noise"] * size).astype(dtype)
    paco_ooc.transform(x, "out.h5", real=real)
    with h5py.File("out.h5", "r+") as file:
        damage(file["spectrum"])
    assert not paco_ooc.verify(x, "out.h5")


def test_swapped_channels_fail(here):
    x = makers.noise((1000, 4))
    paco_ooc.transform(x, "out.h5", axis=0)
    assert paco_ooc.verify(x, "out.h5")
    assert not paco_ooc.verify(x[:, [0, 2, 1, 3]], "out.h5")


@pytest.mark.parametrize(("dtype", "share"), [("c8", 1.2e-5), ("c16", 2.2e-14)])
def test_the_smallest_error_that_is_always_seen(here, dtype, share):
    """Twice the tolerance, as docs/accuracy.md says."""
    x = makers.noise(N, dtype)
    for bin in range(5, N, N // 9):
        y = np.fft.fft(x.astype(complex))
        y[bin] += 2 * share * np.linalg.norm(y)
        assert not paco_ooc.verify(x, y.astype(dtype))


def test_a_spectrum_from_elsewhere(here):
    x = makers.noise(999)
    assert paco_ooc.verify(x, np.fft.fft(x))
    assert paco_ooc.verify(x, np.fft.rfft(x))
    assert paco_ooc.verify(x, np.fft.ifft(x, norm="ortho"), inverse=True, norm="ortho")
    assert not paco_ooc.verify(x, np.fft.ifft(x))
    assert "shape" in paco_ooc.verify(x, np.fft.fft(x, 1000)).reason


def test_a_source_that_has_grown_fails(here):
    x = makers.noise(1000)
    paco_ooc.transform(x[:900], "out.h5")
    assert not paco_ooc.verify(x, "out.h5")


@pytest.mark.long
def test_the_command_exits_with_0_or_1(here):
    src = makers.hdf5("in.h5", RIGHT["noise"], chunks=(1000,), compression="gzip")
    paco_ooc.transform(src, "out.h5", window="hann", detrend="mean")
    assert paco_json("verify", src, "out.h5", "--memory", "64KiB", ranks=3)["ok"]
    with h5py.File("out.h5", "r+") as file:
        zero_one_bin(file["spectrum"])
    assert "not the transform" in paco("verify", src, "out.h5", ranks=2, status=1).stdout


def test_gauss_sums():
    for c in range(1, 40):
        for a in (a for a in range(1, 2 * c) if np.gcd(a, c) == 1):
            k, b = np.arange(c), a * c % 2 + 2 * (c // 3)
            assert abs(np.exp(1j * np.pi * (a * k * k + b * k) / c).sum() - np.sqrt(c) * gauss_phase(a, b, c)) < 1e-10


def test_single_precision_in_a_double_array_verifies(here):
    dst = h5py.File("out.h5", "w").create_dataset("y", (1000,), complex)
    paco_ooc.fft(SIGNAL.astype("f4"), dst, 10, 100)
    assert paco_ooc.verify(SIGNAL.astype("f4"), dst)
