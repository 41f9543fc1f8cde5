"""An output's `history` is a command that makes it again."""

import os
import shlex

import h5py
import makers
import numpy as np
import pytest
import xarray
from faults.jobs import run_here

import paco_ooc

pytestmark = [
    pytest.mark.usefixtures("files", "no_waiting_for_the_disk"),
    pytest.mark.filterwarnings("ignore::paco_ooc.PacoWarning"),
]

CALLS = {
    "transform": (["a b.npy"], {"real": True, "n": 1200, "window": ("kaiser", 8.6), "fs": np.float32(0.1)}),
    "rfft": (["-raw.bin"], {"dtype": np.int16, "shape": (-1, 4), "channel": 2, "detrend": "constant", "shift": False}),
    "fft": ([["a b.npy", "b.npy"]], {"window": ("general_cosine", [1, 0.5]), "precision": "single"}),
    "fftn": (["cube.npy"], {"s": [8, -1], "axes": (-1, 0), "spacing": (0.5, -2), "norm": "ortho"}),
    "rfftn": (["cube.npy"], {"s": 12}),
    "filter": (["a b.npy"], {"band": (None, 0.1), "stop": True, "cval": -1.5}),
    "resample": (["b.npy"], {"up": 3, "down": 7, "padtype": "line", "memory": "1MiB"}),
    "welch": (["b.npy"], {"nperseg": 64, "noverlap": 0, "detrend": None, "band": [-0.0, 0.25], "window": 4.0}),
    "spectrogram": (["b.npy"], {"nperseg": 32, "average": 2, "detrend": False, "nan": None}),
    "correlate": (["a b.npy", "b.npy"], {"mode": "same", "max_lag": 0}),
    "shells": (["cube.npy"], {"cross": "cube.npy", "width": 0.125}),
    "hilbert": (["b.npy"], {"envelope": True, "n": "fast"}),
}


@pytest.fixture
def files(here):
    makers.npy("a b.npy", makers.noise(1000))
    makers.npy("b.npy", makers.noise(1000)[::-1])
    makers.npy("cube.npy", makers.noise((6, 8, 10)))
    makers.raw("-raw.bin", makers.noise((100, 4), "<i2"))


def stored(name):
    (dataset,) = paco_ooc.info(name)["datasets"]
    with h5py.File(name) as file:
        return file[dataset["name"]][...], dataset["attrs"]["history"]


def check_it_is_made_again(name):
    values, history = stored(name)
    os.unlink(name)
    status, printed = run_here(*shlex.split(history)[1:])
    assert status == 0, history + printed
    np.testing.assert_array_equal(stored(name)[0], values)
    return history


@pytest.mark.parametrize("name", CALLS)
def test_the_history_of_a_call_runs(name):
    inputs, keywords = CALLS[name]
    getattr(paco_ooc, name)(*inputs, "out.h5", **keywords)
    history = check_it_is_made_again("out.h5")
    assert history.startswith(f"paco-ooc {name} ")
    assert "--memory" not in history


def test_each_output_of_a_chain_has_the_steps_that_led_to_it():
    steps = "! filter --band :20 ! save low.h5 ! csd b.npy --nperseg 64"
    assert run_here("run", "a b.npy", "out.h5", "--fs", 100, *steps.split())[0] == 0
    assert check_it_is_made_again("out.h5").startswith("paco-ooc run 'a b.npy' out.h5 ! filter --band :20 ")
    assert check_it_is_made_again("low.h5") == "paco-ooc filter 'a b.npy' low.h5 --band :20 --sample-rate 100"


@pytest.mark.parametrize(
    "steps",
    [
        lambda x: x,
        lambda x: x.fftn(),
        lambda x: (1 - x.select(time=(0.1, None), samples=None)).std(dim=(0, 1)),
        lambda x: x.select(samples=range(1, 5)).mean(2).convolve(paco_ooc.open("b.npy")),
    ],
)
def test_the_history_of_an_array_runs(steps):
    steps(paco_ooc.open("cube.npy", axis=0, fs=10)).save("out.h5")
    check_it_is_made_again("out.h5")


def test_what_only_python_can_give_is_said_plainly():
    paco_ooc.apply_response("b.npy", "smooth.h5", np.cos)
    paco_ooc.welch(makers.noise(64), "psd.h5", window=np.ones(8))
    remark = "  # this cannot be run as it is: what stands in <> was given in Python"
    assert stored("smooth.h5")[1] == f"paco-ooc <apply_response> b.npy smooth.h5 --response <the function cos>{remark}"
    assert stored("psd.h5")[1] == f"paco-ooc welch <an array> psd.h5 --window <an array>{remark}"


def test_a_callers_array_keeps_its_own_history_but_not_one_of_ours():
    theirs, bare = (xarray.DataArray(np.zeros(1000), attrs=attrs) for attrs in ({"history": "measured"}, {}))
    for array in (theirs, bare):
        paco_ooc.hilbert("b.npy", array, envelope=True)
        paco_ooc.filter("b.npy", array, ":0.1", overwrite=True)
    assert theirs.attrs["history"] == "measured"
    assert bare.attrs["history"].startswith("paco-ooc filter b.npy <an array> --band :0.1")
