"""A user's function on blocks equals that function of the whole, and its faults reach the user."""

import os
import sys
import traceback
from functools import partial

import makers
import numpy as np
import pytest
from labelled import assert_like, recording, stored
from running import on_ranks
from scipy.ndimage import median_filter

import paco_ooc
from paco_ooc import InputError, PacoError
from paco_ooc.jobs.digests import digest

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")


@pytest.mark.parametrize("axis", [0, 1])
def test_it_equals_the_function_of_the_whole(axis):
    x = np.moveaxis(makers.noise((50_001, 3), "float32"), 0, axis).copy()
    smooth = partial(median_filter, size=7, axes=axis)
    lazy = paco_ooc.open(makers.npy("in.npy", x), axis=axis).map(smooth, margin=3)
    assert np.array_equal(lazy, smooth(x))
    assert np.array_equal(lazy[1::7, 2:], smooth(x)[1::7, 2:])


def test_its_blocks_are_its_own_and_do_not_depend_on_the_budget():
    def centred(block):
        block -= block.mean()
        return block

    x = makers.noise(300_000)
    lazy, before = paco_ooc.open(x), x.copy()
    results = [(lazy.map(centred) + lazy).save(out := np.empty_like(x), memory=size) and out for size in ("8M", "99M")]
    assert np.array_equal(*results)
    assert np.array_equal(x, before)
    assert np.allclose(results[0], 2 * x, atol=0.05)


def test_it_keeps_the_axes_and_takes_a_type_and_a_unit():
    x = recording()
    assert stored(x).map(np.cbrt).units == ""
    lazy = paco_ooc.open("in.nc").map(lambda block: block * 1e3, dtype="float32", units="mV")
    assert lazy.units == "mV"
    assert_like(lazy, (x * 1e3).astype("float32"))


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (np.diff, InputError, r"the shape \(99,\) for a block of \(100,\)"),
        (lambda block: None, InputError, r"the shape \(\)"),
        (lambda block: block * 1j, InputError, "complex128, which float64 cannot hold"),
        (lambda block: sys.exit(3), PacoError, "raised SystemExit"),
        (lambda block: np.load("absent.npy"), FileNotFoundError, "absent"),
    ],
)
def test_a_function_that_misbehaves(here, function, error, words):
    with pytest.raises(error, match=words):
        paco_ooc.open(np.zeros(100)).map(function).save("out.npy")
    assert not (here / "out.npy").exists()


def fail_on_the_last_block(comm):
    def picky(block):
        if block[-1] == 999_999:
            raise KeyError("too large")
        return block

    with pytest.raises(KeyError, match="too large") as caught:
        paco_ooc.open("in.npy").map(picky).save("out.npy", comm=comm, memory="16MiB")
    assert "in picky" in "".join(traceback.format_exception(caught.value))


def test_an_exception_reaches_every_rank_with_its_traceback():
    makers.npy("in.npy", np.arange(1e6))
    on_ranks(3, fail_on_the_last_block)


def test_a_function_is_known_by_its_code_and_the_values_that_it_names():
    def made(source, **names):
        return eval(source, {"__name__": "program", "np": np, **names})

    taps = np.arange(5000.0)
    others = [
        "lambda x: x * 2",
        "lambda x: x * 3",
        "lambda x: x + 2",
        "lambda x: np.sin(x)",
        "lambda x: np.cos(x)",
        "lambda x, k=2: x * k",
        "lambda x, k=3: x * k",
        "(lambda k: lambda x: x * k)(2)",
        "(lambda k: lambda x: x * k)(3)",
        "np.sin",
        "np.cos",
    ]
    functions = [*map(made, others), *(partial(median_filter, size=size) for size in (3, 5))]
    functions += [made("lambda x: np.convolve(x, taps)", taps=each) for each in (taps, np.where(taps == 2500, 0, taps))]
    functions += [made("lambda x: inner(x)", inner=made(source)) for source in others[:2]]
    assert len(set(map(digest, functions))) == len(functions)
    assert [digest(made(source)) for source in others] == list(map(digest, functions[: len(others)]))


def test_a_job_is_resumed_only_with_the_same_function():
    x = paco_ooc.open(makers.npy("in.npy", makers.noise(1000)))
    x.map(lambda block: block * 2).save("out.npy")
    assert x.map(lambda block: block * 2).save("out.npy", resume=True).resumed
    assert not x.map(lambda block: block * 3).save("out.npy", resume=True, overwrite=True).resumed
    assert np.array_equal(np.load("out.npy"), np.load("in.npy") * 3)


@pytest.mark.parametrize("held", [False, True])
def test_a_chain_that_its_function_stopped_resumes_bit_for_bit(here, held):
    def fragile(block):
        if block.max() > 50 and os.path.exists("broken"):
            raise OSError("not now")
        return block

    values = makers.noise((3, 400_000))
    values[2, 350_000] = 100
    x = paco_ooc.open(values if held else makers.npy("in.npy", values), axis=1).select(channels=[2, 0])
    result, how = (x / x.std("time")).map(fragile), {"memory": "8MiB", "checkpoint": 0, "threads": 1}
    (here / "broken").touch()
    with pytest.raises(OSError, match="not now"):
        result.save("out.npy", **how)
    (here / "broken").unlink()
    report = result.save("out.npy", resume=True, **how)
    assert report.resumed
    assert report.bytes_written < result.nbytes
    assert np.array_equal(np.load("out.npy"), result)
