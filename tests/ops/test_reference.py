"""`reference` equals NumPy's median or mean over the channels, taken off each."""

import makers
import numpy as np
import pytest
from labelled import assert_like, recording, stored

import paco_ooc
from paco_ooc import InputError, PacoWarning

pytestmark = [
    pytest.mark.usefixtures("here", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("error::paco_ooc.PacoWarning"),
]


@pytest.mark.parametrize(
    ("shape", "axis", "dtype", "by"),
    [
        ((3001, 384), 0, "f4", "median"),
        ((7, 9001), 1, "f8", "median"),
        ((3, 501, 4), 1, "f8", "median"),
        ((40, 5000), 0, "f8", "median"),
        ((3001, 384), 0, "f8", "mean"),
        ((3001, 5), 0, "c16", "mean"),
    ],
)
def test_it_is_numpys(shape, axis, dtype, by):
    x, others = makers.noise(shape, dtype), tuple(at for at in range(len(shape)) if at != axis)
    lazy = paco_ooc.open(makers.npy("in.npy", x), axis=axis).reference(by)
    lazy.save("out.npy", memory="4MiB")
    assert abs(np.load("out.npy") - (x - getattr(np, by)(x, others, keepdims=True))).max() <= 1e-14 * (by == "mean")
    assert np.array_equal(lazy[2:3, 1], np.load("out.npy")[2:3, 1])


@pytest.mark.parametrize("groups", ["0:3,3+6+4", [slice(3), (3, 6, 4)], [range(3), np.array([3, 6, 4])]])
def test_each_group_has_its_own(groups):
    wanted = (x := makers.noise((100, 7))).copy()
    for group in ([0, 1, 2], [3, 4, 6]):
        wanted[:, group] -= np.median(x[:, group], 1, keepdims=True)
    with pytest.warns(PacoWarning, match="leaves out 1 of the 7 channels"):
        paco_ooc.reference(makers.npy("in.npy", x), "out.h5", groups=groups, axis=0)
    assert np.array_equal(found := paco_ooc.to_xarray("out.h5"), wanted)
    assert "--groups 0:3,3+6+4" in found.attrs["history"].replace(" :3", " 0:3")


def test_it_keeps_the_axes():
    x = recording()
    other = next(dim for dim in x.dims if dim != "time")
    assert_like(stored(x).reference("mean"), x - x.mean(other), 1e-14)


def test_gaps_stay_for_the_filter_that_would_cross_them():
    x = recording().isel(time=np.r_[0:1000, 2000:3000])
    assert_like(lazy := stored(x).reference(), x - x.median("station"))
    with pytest.warns(PacoWarning, match="gap"):
        lazy.notch(10)


def test_it_warns_of_channels_in_different_units():
    lazy = stored(recording().assign_coords(channel_units=("station", ["V", "V", "Pa", "Pa"])).drop_attrs(deep=False))
    lazy.reference(groups="a+b,c+d")
    with pytest.warns(PacoWarning, match="differ in their units"):
        lazy.reference()


@pytest.mark.filterwarnings("ignore::paco_ooc.PacoWarning")
def test_a_missing_channel_has_no_part_in_the_reference():
    x = makers.noise((500, 5)) + 9
    x[7, 2] = np.nan
    paco_ooc.reference(makers.npy("in.npy", x), "out.npy", axis=0, nan="keep")
    chained = np.asarray(paco_ooc.open("in.npy", axis=0, nan="keep").sosfilt([1, 0, 0, 1, 0, 0]).reference())
    x[:, 2] = np.nan
    for found in (np.load("out.npy"), chained):
        assert np.array_equal(found, x - np.nanmedian(x, 1, keepdims=True), equal_nan=True)


@pytest.mark.parametrize(
    ("x", "groups", "words"),
    [
        (np.ones(9), None, "only one channel"),
        (np.ones((9, 4), complex), None, "no median"),
        (np.ones((9, 4)), "0,1", "alone in its group"),
        (np.ones((9, 4)), "0:3,2:4", "channel 2 more than once"),
        (np.ones((9, 4)), "0+4", "no channel 4"),
        (np.ones((9, 4)), 2, "a list of groups"),
    ],
)
def test_what_is_refused(x, groups, words):
    with pytest.raises(InputError, match=words):
        paco_ooc.open(x, axis=0).reference(groups=groups)
