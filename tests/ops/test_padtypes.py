"""What `filter` and `resample` take to lie beyond a signal's ends, and the warning where zeros make a step there."""

import itertools
import warnings

import h5py
import makers
import numpy as np
import pytest
import scipy.signal
from running import on_ranks, once

import paco_ooc
from paco_ooc.jobs.options import PADTYPES
from paco_ooc.stream.medians import medians

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")

STATISTICS = {"mean": np.mean, "median": np.median, "maximum": np.max, "minimum": np.min}


def drifting(shape, dtype="f8"):
    """Time is on axis 1."""
    rng = np.random.default_rng(list(shape))
    x = 7 + np.linspace(0, 3, shape[1])[:, None] + rng.normal(size=shape)
    return (x + 1j * rng.normal(2, 1, shape) if np.dtype(dtype).kind == "c" else x).astype(dtype)


def made(name, *arguments, comm=None, **options):
    report = getattr(paco_ooc, name)(arguments[0], "y.npy", *arguments[1:], overwrite=True, comm=comm, **options)
    return once(comm, np.load, "y.npy"), report


def filtered_by_scipy(x, report, padtype, cval=0):
    """A low pass to 0.1 along axis 1."""
    taps = scipy.signal.firwin(report.taps, 0.1, window=("kaiser", 0.1102 * (90 - 8.7)), scale=False, fs=1)
    if padtype in STATISTICS:
        level = STATISTICS[padtype](x, axis=1, keepdims=True)
        return filtered_by_scipy(x - level, report, "constant") + level * taps.sum()
    whole = scipy.signal.upfirdn(taps, x, axis=1, mode=padtype, cval=cval)
    return whole[:, report.taps // 2 :][:, : x.shape[1]]


def low_passed(x, padtype, source=None, **options):
    band = (-0.1, 0.1) if np.iscomplexobj(x) else (None, 0.1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the filter has")
        found, report = made("filter", x if source is None else source, band, axis=1, padtype=padtype, **options)
    return found, filtered_by_scipy(x, report, padtype, options.get("cval", 0)), report


def assert_agree(found, wanted, share=1e-12, x=0):
    """Rounding goes with the input, of which the result may keep next to nothing."""
    np.testing.assert_allclose(found, wanted, rtol=0, atol=share * max(abs(wanted).max(), np.abs(x).max()))


@pytest.mark.parametrize("padtype", PADTYPES)
def test_resampling_is_scipys_with_a_filter_shorter_or_longer_than_the_signal(padtype):
    for length, dtype, memory in ((700, "f8", "256KiB"), (6, "c16", None)):
        x = drifting((2, length, 3), dtype)
        found, _ = made("resample", x, 3, 2, axis=1, padtype=padtype, memory=memory)
        assert_agree(found, scipy.signal.resample_poly(x, 3, 2, axis=1, padtype=padtype))


@pytest.mark.parametrize("padtype", ["median", "antireflect", "line"])
def test_a_filter_pads_alike_in_blocks_and_by_whole_transforms(padtype):
    algorithms = set()
    for length in (2000, 9):
        found, wanted, report = low_passed(drifting((1, length, 2)), padtype, transition=0.05)
        assert_agree(found, wanted)
        algorithms.add(report.algorithm)
    assert algorithms == {"overlap-save", "direct"}


def test_cval_is_the_level_of_constant():
    x = drifting((2, 300, 1), "c16")
    found, _ = made("resample", x, 2, 3, axis=1, cval="7+2j")
    assert_agree(found, scipy.signal.resample_poly(x, 2, 3, axis=1, cval=7 + 2j))
    assert_agree(*low_passed(x.real, "constant", cval=-4)[:2])


def test_one_sample_is_its_own_mirror_and_has_no_slope():
    wanted = scipy.signal.resample_poly([3.0], 4, 1, padtype="edge")
    for padtype in ("reflect", "antireflect", "line", "smooth"):
        assert_agree(made("resample", np.array([3.0]), 4, 1, padtype=padtype)[0], wanted)


def test_constant_gives_the_bits_of_the_default_and_is_the_same_job():
    x = drifting((1, 3000, 2)) - 8.5
    found, _ = made("filter", x, ":0.1", axis=1)
    assert paco_ooc.filter(x, "y.npy", ":0.1", axis=1, padtype="constant", resume=True).bytes_written == 0
    assert found.tobytes() == made("filter", x, ":0.1", axis=1, padtype="constant")[0].tobytes()


def test_gaps_are_filled_before_they_are_mirrored_and_counted_once():
    x = drifting((1, 500, 2))
    x[0, 3, 0] = x[0, -1, 1] = np.nan
    for padtype in ("reflect", "mean"):
        found, report = made("resample", x, 1, 2, axis=1, padtype=padtype, nan="zero")
        assert_agree(found, scipy.signal.resample_poly(np.nan_to_num(x), 1, 2, axis=1, padtype=padtype))
        assert report.nan_filled == 2
    with pytest.raises(paco_ooc.InputError, match="index 499 of channel 0"):
        made("resample", x[..., ::-1][..., :1].repeat(2, axis=2), 1, 2, axis=1, padtype="wrap", memory="32KiB")


@pytest.mark.parametrize("padtype", ["mean", "median"])
def test_a_level_has_the_same_bits_whatever_the_budget(padtype):
    x = drifting((1, 5001, 2))
    results = [made("resample", x, 3, 2, axis=1, padtype=padtype, memory=m)[0].tobytes() for m in ("128KiB", "1GiB")]
    assert results[0] == results[1]


@pytest.mark.parametrize(("dtype", "length"), [("f4", 201), ("f8", 200), ("c8", 200), ("c16", 201)])
def test_a_median_of_many_reads_is_exact_with_ties_and_both_signs(dtype, length):
    rng = np.random.default_rng(length)
    x = np.array([rng.integers(-3, 4, length), rng.normal(size=length) * 1e-30, -rng.random(length), np.zeros(length)])
    x[3, ::2] = -0.0
    x = (x + 1j * rng.normal(size=x.shape) if "c" in dtype else x).astype(dtype)
    found = medians(lambda: (x[:, at : at + 64] for at in range(0, length, 64)), 64, length)
    np.testing.assert_array_equal(found, np.median(x.astype(np.result_type(x, float)), axis=1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"down": 2, "padtype": "odd"}, "no type 'odd'.*antireflect"),
        ({"down": 2, "padtype": "line", "cval": 1}, "means nothing to line"),
        ({"down": 2, "cval": "nan"}, "finite number"),
        ({"down": 2, "cval": 1j}, "samples .* are real"),
        ({"num": 20, "padtype": "line"}, "periodic"),
    ],
)
def test_what_cannot_pad_is_refused(options, words):
    with pytest.raises(paco_ooc.InputError, match=words):
        paco_ooc.resample(np.ones(50), "y.npy", **options)


def test_an_offset_gets_a_warning_until_a_padtype_is_given():
    x = makers.noise((3000, 4), "f8")
    x[:, 2] += 300
    x[:, 0] = np.nan
    for name, options in (("filter", {"band": ":0.1"}), ("resample", {"down": 3})):
        options |= {"axis": 0, "nan": "keep", "plan": True}
        with pytest.warns(paco_ooc.PacoWarning, match="offset, of about 300.*padtype="):
            getattr(paco_ooc, name)(x, "y.npy", **options)
        assert not getattr(paco_ooc, name)(x, "y.npy", padtype="constant", **options).warnings


def test_noise_and_tones_of_any_period_get_no_warning():
    rng = np.random.default_rng(1)
    for length in (16, 40, 700, 20_000):
        cycles = np.geomspace(1, length / 2, 100)
        tones = np.cos(2 * np.pi * (np.outer(np.arange(length) / length, cycles) + rng.random(100)))
        for x in (tones, rng.normal(size=tones.shape)):
            assert not paco_ooc.resample(x, "y.npy", down=2, axis=0, plan=True).warnings


def sweep(comm, lengths, padtypes=PADTYPES):
    for number, (padtype, length) in enumerate(itertools.product(padtypes, lengths)):
        x = drifting((2, length, 1 + number % 5), ("f8", "c16", "f4", "i2")[number % 4])
        source, wide = x, x.astype(np.result_type(x, float))
        if number % 3 == 0:
            once(comm, compressed, source := "x.h5", x)
        share, how = 1e-5 if x.dtype == "f4" else 1e-12, {"comm": comm, "memory": ("256KiB", "64MiB")[number % 2]}
        for up, down in ((1, 7), (5, 3)):
            found, _ = made("resample", source, up, down, axis=1, padtype=padtype, **how)
            assert_agree(found, scipy.signal.resample_poly(wide, up, down, axis=1, padtype=padtype), share, x)
        assert_agree(*low_passed(wide, padtype, source, transition=0.02, **how)[:2], share, x)


def compressed(name, x):
    with h5py.File(name, "w") as file:
        file.create_dataset("x", data=x, chunks=(1, min(50, x.shape[1]), x.shape[2]), compression="gzip")


@pytest.mark.long
def test_every_type_at_many_lengths_types_and_budgets():
    sweep(None, (2, 145, 4100))


@pytest.mark.long
def test_on_three_ranks():
    on_ranks(3, sweep, (3100,), ("median", "mean", "wrap"))
