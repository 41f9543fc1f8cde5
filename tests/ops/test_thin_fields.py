"""Fields with one long axis and few points across, at budgets that put thousands of their lines in one panel."""

import numpy as np
import pytest
import scipy.fft
import scipy.signal

import paco_ooc
from paco_ooc.planning.boxes import unravelled


def field(shape):
    return np.random.default_rng(2).standard_normal(shape, np.float32)


def assert_near(found, wanted):
    assert np.linalg.norm(found - wanted) <= 6e-7 * np.linalg.norm(wanted)


def test_a_long_column_of_numbers_is_unravelled():
    numbers = np.arange(30_000)[:, None]
    np.testing.assert_array_equal(unravelled(numbers, (10_000, 1, 3)), [numbers // 3, 0 * numbers, numbers % 3])


def test_a_right_transform_passes_and_a_damaged_one_does_not(here):
    np.save("x.npy", x := field((150_000, 2)))
    paco_ooc.fftn("x.npy", "y.npy", memory="16MiB", threads=2)
    assert_near(y := np.load("y.npy", mmap_mode="r+"), scipy.fft.fftn(x.astype(float)))
    assert paco_ooc.verify("x.npy", "y.npy").ok
    y[[70_000, 70_001]] = y[[70_001, 70_000]]
    y.flush()
    assert not paco_ooc.verify("x.npy", "y.npy").ok


@pytest.mark.long
@pytest.mark.parametrize("memory", ["8MiB", "256MiB"])
@pytest.mark.parametrize("shape", [(2**18, 2), (120_000, 5), (3, 100_000, 2), (2, 250_000), (300_000, 1)], ids=str)
def test_every_job_on_a_thin_field(here, shape, memory):
    np.save("x.npy", x := field(shape))
    x, given = x.astype(float), {"memory": memory, "threads": 2, "axes": "all"}
    paco_ooc.rfftn("x.npy", "half.npy", **given)
    assert_near(np.load("half.npy"), scipy.fft.rfftn(x))
    paco_ooc.irfftn("half.npy", "back.npy", **given)
    assert_near(np.load("back.npy"), x)

    k = np.meshgrid(*map(scipy.fft.fftfreq, shape), indexing="ij", sparse=True)
    paco_ooc.apply_response("x.npy", "smooth.npy", lambda *k: 1 / (1 + 40 * sum(each**2 for each in k)), **given)
    assert_near(np.load("smooth.npy"), scipy.fft.ifftn(scipy.fft.fftn(x) / (1 + 40 * sum(each**2 for each in k))))

    for axis, length in enumerate(shape):
        np.moveaxis(x, axis, -1)[...] *= scipy.signal.get_window("hamming", length)
    shell = np.rint(np.sqrt(sum(each**2 for each in k)) / (np.pi / 100)).astype(int).ravel()
    found = paco_ooc.shells("x.npy", width=np.pi / 100, window="hamming", **given)
    assert found.count == np.bincount(shell).tolist()
    assert_near(found.power, np.bincount(shell, abs(scipy.fft.fftn(x, norm="forward").ravel()) ** 2))
