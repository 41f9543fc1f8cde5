"""Files that format 1 stored. They are never made again: every later release must open them."""

import os
import shutil
from pathlib import Path

import makers
import numpy as np
import pytest
from running import DOUBLE, SINGLE, relative_error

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
