"""`--shape`: interleaved channels and cubes in raw files."""

import makers
import numpy as np
import pytest
from makers import load, noise

import paco_ooc
from paco_ooc.terminal.parsing import parse

X = noise((600, 5), "i2")


def test_the_open_axis_is_time_and_verify_knows_it(here):
    _, names, flags = parse(["transform", makers.raw("x.bin", X), "y.h5", "--shape", "-1,5", "--dtype", "int16"])
    paco_ooc.transform(*names, **flags)
    np.testing.assert_allclose(load("y.h5"), np.fft.fft(X, axis=0), atol=1e-7)
    assert paco_ooc.verify("x.bin", "y.h5")


def test_each_of_several_files_has_the_shape(here):
    names = [makers.raw("b.bin", X[:7]), makers.raw("a.bin", X[7:])]
    np.testing.assert_array_equal(load(names, dtype="i2", shape=(-1, 5)), X)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ("-1,7", "3000 samples.*a multiple of 7"),
        ((100, 5), "3000 samples.*needs 500"),
        ("-1,6000", "a multiple of 6000"),
        ("-1,-1", "not a shape"),
        ((), "`shape`: give one value"),
        ("0,5", "`shape`.*not a length"),
        ((-2, 5), "`shape`.*not a length"),
        ((600, 5), "`axis`"),
    ],
)
def test_refusals(here, shape, cause):
    with pytest.raises(paco_ooc.InputError, match=cause):
        paco_ooc.transform(makers.raw("x.bin", X), "y.h5", dtype="i2", shape=shape)


def test_a_file_that_states_its_shape_is_not_given_another(here):
    assert paco_ooc.info(makers.npy("x.npy", X), shape="-1,5")["datasets"][0]["shape"] == [600, 5]
    with pytest.raises(paco_ooc.InputError, match="leave out `shape`"):
        paco_ooc.info("x.npy", shape=(5, 600))


def test_files_are_joined_along_an_open_axis_that_is_not_the_first(here):
    names = [makers.raw("b.bin", X[:7].T), makers.raw("a.bin", X[7:].T)]
    np.testing.assert_array_equal(load(names, dtype="i2", shape=(5, -1)), X.T)


def test_of_two_inputs_the_raw_one_has_the_shape(here):
    taps = noise(9, "f4")
    raw = {"dtype": "i2", "offset": 4, "shape": (-1, 5)}
    paco_ooc.convolve(makers.raw("x.bin", X, b"head"), makers.sigproc("taps.tim", taps), "y.npy", **raw)
    np.testing.assert_allclose(load("y.npy")[:, 3], np.convolve(X[:, 3], taps.astype(float)), atol=1e-7)
