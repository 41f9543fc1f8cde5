"""A kill costs the tiles in flight, in every kind of plan."""

import os

import makers
import numpy as np
import pytest
from faults.jobs import hidden, report_of
from faults.tripwire import die_writing
from running import paco_json

N = 2**17
TWO, THREE = "--memory 256k --N1 256", "--memory 256k --chunk 1k"
JOBS = {
    "two passes": (f"transform c.npy y.npy {TWO}", 2),
    "three passes": (f"transform c.npy y.npy {THREE}", 3),
    "real": (f"transform r.npy y.npy --real {TWO}", 2),
    "Bluestein": ("transform c.npy y.npy --n 65537 --memory 512k", 2),
    "convolution": ("convolve r.npy r.npy y.npy --memory 512k", 2),
    "real, three passes": (f"transform r.npy y.npy --real {THREE}", 3),
    "real inverse": (f"transform c.npy y.npy --real --inverse --n {2 * N} {TWO}", 2),
    "real inverse, three passes": (f"transform c.npy y.npy --real --inverse --n {2 * N} {THREE}", 3),
    "real, odd": ("transform r.npy y.npy --real --n 255255 --memory 256k --chunk 512", 3),
    "Bluestein, three factors": (f"transform c.npy y.npy --n 65537 {THREE}", 3),
    "convolution, three factors": ("convolve r.npy r.npy y.npy --mode circular --memory 512k --chunk 1k", 3),
}
QUICK = ("two passes", "three passes", "real")


@pytest.mark.parametrize(
    ("name", "ranks"),
    [
        *(pytest.param(name, 1, marks=() if name in QUICK else pytest.mark.long) for name in JOBS),
        *(pytest.param(name, 2, marks=pytest.mark.long) for name in QUICK),
    ],
)
def test_after_a_kill_at_four_fifths_little_is_written_again(here, no_waiting_for_the_disk, name, ranks):
    makers.npy("c.npy", makers.noise(N, "c16"))
    makers.npy("r.npy", makers.noise(2 * N, "f8"))
    command, factors = JOBS[name]
    words = [*command.split(), "--checkpoint", 0, "--quiet"]
    whole = report_of(*words) if ranks == 1 else paco_json(*words, "--memory", "128k", ranks=ranks)
    assert (len(whole["factors"]), whole["bluestein"]) == (factors, "Bluestein" in name)
    unbroken = np.load("y.npy")
    os.remove("y.npy")

    die_writing(whole["bytes_written"] * 4 // 5 // ranks, *words, *["--memory", "128k"] * (ranks > 1), ranks=ranks)
    report = report_of(*words, "--resume")
    assert report["resumed"]
    assert 0 < report["bytes_written"] <= 0.4 * whole["bytes_written"]
    assert np.load("y.npy").tobytes() == unbroken.tobytes()
    assert not hidden()
