"""The reductions give NumPy's values and xarray's coordinates, with the same bits on any plan."""

import makers
import numpy as np
import pytest
from labelled import assert_like, recording
from running import on_ranks

import paco_ooc
from paco_ooc import InputError

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")

NAMES = ("mean", "sum", "std", "min", "max")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dim", ["time", "station"])
def test_values_and_coordinates(name, dim):
    x = recording()
    x[1234, 1] = np.nan
    lazy = getattr(paco_ooc.open(x), name)(dim)
    assert lazy.units == "V"
    assert_like(lazy, getattr(x, name)(dim, skipna=False), rtol=1e-12)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dtype", ["float32", "complex128", "bool"])
@pytest.mark.parametrize("axes", [None, 1, (0, -1)])
def test_types_and_several_axes(name, dtype, axes):
    x = makers.noise((3, 1500, 2), "float64" if dtype == "bool" else dtype)
    lazy, x = (paco_ooc.open(x) > 1, x > 1) if dtype == "bool" else (paco_ooc.open(x), x)
    if x.dtype.kind == "c" and name in ("min", "max"):
        with pytest.raises(InputError, match="complex"):
            getattr(lazy, name)(axes)
        return
    found, expected = np.asarray(getattr(lazy, name)(axes)), getattr(x, name)(axes)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    wide = getattr(x.astype(np.result_type(x, float)), name)(axes)
    np.testing.assert_allclose(found, wide, rtol=1e-7 if dtype == "float32" else 1e-12)


def test_infinities_are_numpys():
    x = makers.noise((5000, 3))
    x[10, 0], x[10, 1], x[4000, 1] = np.inf, np.inf, -np.inf
    for name in NAMES:
        with np.errstate(invalid="ignore"):
            np.testing.assert_allclose(getattr(paco_ooc.open(x), name)(0), getattr(x, name)(0), rtol=1e-12)


def test_a_spread_under_a_large_offset_takes_one_read():
    x = makers.noise(1 << 18) + 1e12
    spread = paco_ooc.open(makers.npy("in.npy", x)).std("time", ddof=1)
    assert float(spread) == pytest.approx((x - 1e12).std(ddof=1), rel=1e-13)
    assert spread.plan().bytes_read == spread.save("out.npy").bytes_read < 1.01 * x.nbytes
    assert paco_ooc.open("out.npy").shape == ()


def test_a_spread_counts_each_missing_sample_once():
    x = makers.noise(1 << 19)
    x[::100] = np.nan
    assert paco_ooc.std(x, out := np.empty(1), nan="zero", memory="4MiB").nan_filled == len(x[::100])
    assert out == pytest.approx(np.nan_to_num(x).std())


def test_a_spread_of_what_an_earlier_pass_has_found():
    x = makers.noise(70_000)
    many = paco_ooc.open(np.broadcast_to(x[:, None].astype("float32"), (70_000, 1030)), axis=0)
    assert float((many.max("time") * np.arange(1030)).std()) == pytest.approx(x.max() * np.arange(1030).std())


def test_what_is_left_is_not_taken_for_something_else():
    x = paco_ooc.open(recording())
    assert x.mean("time").sample_rate is None
    assert x.mean("station").sample_rate == 100
    rows = x.spectrogram(nperseg=100).mean("time").mean("station")
    welch = x.welch(nperseg=100).mean("station")
    assert_like(rows, welch.to_xarray(), rtol=1e-12)
    assert paco_ooc.peaks("out.npy", top=1).peaks[0].bin == welch.peaks(top=1).peaks[0].bin
    with pytest.raises(InputError, match="plain values"):
        x.welch().std("station").peaks()
    for wrong in ("height", 2, ("time", 0)):
        with pytest.raises(InputError, match="axis"):
            x.mean(wrong)
    with pytest.raises(InputError, match="no axis 'time'"):
        x.rfft().mean("time")


def standardize(comm, dst, memory):
    x = paco_ooc.open("in.npy", axis=0)
    ((x - x.mean("time")) / x.std("time") + x.max()).save(dst, memory=memory, comm=comm)


def test_the_bits_are_the_same_on_any_ranks():
    makers.npy("in.npy", x := makers.noise((300_001, 3)))
    standardize(None, "one.npy", "64MiB")
    on_ranks(3, standardize, "three.npy", "8MiB")
    assert np.array_equal(np.load("one.npy"), np.load("three.npy"))
    np.testing.assert_allclose(np.load("one.npy"), (x - x.mean(0)) / x.std(0) + x.max(), atol=1e-12)
