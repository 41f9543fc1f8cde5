"""Files that format 1 stored. They are never made again: every later release must open them."""

import os
import shutil
from pathlib import Path

import makers
import numpy as np
import pytest
from faults.jobs import report_of
from running import DOUBLE, SINGLE, bound, relative_error

import paco_ooc


@pytest.fixture
def x(here):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "1", here, dirs_exist_ok=True)
    os.utime("in.npy", (0, 0))  # as it was when the stopped job read it
    return np.load("in.npy")


@pytest.mark.parametrize("name", ["out.h5", "out2.zarr", "out3.zarr", "out.npy", "out.bin", "out.fft"])
def test_an_output_still_says_how_it_was_made(x, name):
    assert paco_ooc.verify("in.npy", name)
    assert paco_ooc.peaks(name, top=1)["peaks"][0]["frequency"] == 0.25 * np.abs(np.fft.rfft(x)).argmax()
    paco_ooc.transform(name, "back.npy", inverse=True)
    assert relative_error(np.load("back.npy"), x) <= (SINGLE if name == "out.fft" else DOUBLE)


def test_a_density_still_has_its_frequencies(x):
    strongest = makers.load("out.h5:/psd")[1:].argmax() + 1
    assert paco_ooc.peaks("out.h5:/psd", top=1)["peaks"][0]["frequency"] == 0.25 * (4 * strongest + 1.5)


def test_a_stopped_job_goes_on(x):
    report = paco_ooc.transform("in.npy", "stopped.h5", 40, 25, memory="16KiB", resume=True)
    assert (report.resumed, report.bytes_read) == (True, 16 * 1000 // 2)
    assert relative_error(makers.load("stopped.h5"), np.fft.fft(x)) <= DOUBLE


@pytest.mark.parametrize(
    ("words", "exact"),
    [
        ("transform in.npy three.npy --chunk 256", np.fft.fft),
        ("transform in.npy real.npy --real --detrend mean --N1 40", lambda x: np.fft.rfft(x - x.mean())),
        ("transform in.npy inverse.npy --real --inverse --n 1998 --N1 54", np.fft.irfft),
        ("transform in.npy prime.npy --n 997", lambda x: np.fft.fft(x, 997)),
        ("convolve in.npy in.npy convolution.npy", lambda x: np.convolve(x, x)),
    ],
)
def test_every_kind_of_stopped_or_killed_job_goes_on(x, words, exact):
    memory = "9KiB" if "three" in words or "real.npy" in words else "16KiB" if "inverse" in words else "20KiB"
    report = report_of(*words.split(), "--memory", memory, "--resume", "--quiet")
    assert report["resumed"] and report["bytes_read"] < sum(step["bytes_read"] for step in report["steps"])
    assert relative_error(np.load(report["output"]), exact(x)) <= bound(report, "f8")
