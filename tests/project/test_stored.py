"""Files that release 1.0 stored, in stored/1, and that 1.1 did, in stored/2.

They are never made again: every later release must open them.
"""

import os
import shutil
from pathlib import Path

import makers
import numpy as np
import pytest
import scipy.signal
from faults.jobs import report_of
from running import DOUBLE, SINGLE, bound, relative_error

import paco_ooc
from paco_ooc.planning import costs

pytestmark = pytest.mark.usefixtures("no_waiting_for_the_disk")


def unpack(version):
    shutil.copytree(Path(__file__).parents[1] / "stored" / version, ".", dirs_exist_ok=True)


def as_it_was_read(name):
    """A journal knows its input by the file's time, which git does not keep."""
    os.utime(name, (0, 0))
    return np.load(name)


@pytest.fixture
def x(here):
    unpack("1")
    return as_it_was_read("in.npy")


@pytest.fixture
def second(here):
    unpack("2")


@pytest.fixture(params=["as it is", "upside down"])
def any_cost_model(request, monkeypatch):
    """A later release may weigh plans in another way, so the journal must say all that was chosen."""
    if request.param == "upside down":
        monkeypatch.setattr(costs, "columns_seconds", lambda *step, was=costs.columns_seconds: 1 / was(*step))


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
def test_every_kind_of_stopped_or_killed_job_goes_on(x, any_cost_model, words, exact):
    memory = "9KiB" if "three" in words or "real.npy" in words else "16KiB" if "inverse" in words else "20KiB"
    report = report_of(*words.split(), "--memory", memory, "--resume", "--quiet")
    assert report["resumed"] and report["bytes_read"] < sum(step["bytes_read"] for step in report["steps"])
    assert relative_error(np.load(report["output"]), exact(x)) <= bound(report, "f8")


@pytest.mark.parametrize(
    ("source", "name"),
    [("in.npy", name) for name in ("shifted.npy", "out.nc", "coords.h5", "coords.zarr")] + [("cube.npy", "axes.h5")],
)
def test_a_spectrum_of_1_1_still_says_how_it_was_made(second, source, name):
    assert paco_ooc.verify(source, name)
    paco_ooc.transform(name, "back.npy", inverse=True)
    assert relative_error(np.load("back.npy"), np.load(source)) <= DOUBLE


def test_the_outputs_of_1_1_still_have_their_coordinates(second):
    x, cube = np.load("in.npy"), np.load("cube.npy")
    half = np.fft.rfft(x), [np.fft.rfftfreq(1000, 1 / 250)]
    f, density = scipy.signal.welch(x, 250, nperseg=64)
    _, t, rows = scipy.signal.spectrogram(x, 250, "hann", 64, 32)
    planes = np.fft.fftshift(np.fft.rfftn(cube, axes=(0, 2)), 0)
    wanted = {
        **dict.fromkeys(("out.nc", "coords.h5", "coords.zarr"), half),
        "shifted.npy": (np.fft.fftshift(np.fft.fft(x)), [np.fft.fftshift(np.fft.fftfreq(1000, 1 / 250))]),
        "axes.h5": (planes, [np.fft.fftshift(np.fft.fftfreq(8, 0.5)), np.arange(10), np.fft.rfftfreq(12, 2)]),
        "welch.h5": (density, [f]),
        "spectrogram.npy": (rows.T, [t, f]),
    }
    for name, (values, coordinates) in wanted.items():
        array = paco_ooc.to_xarray(name)
        assert relative_error(array.values, values) <= DOUBLE
        for dimension, places in zip(array.dims, coordinates, strict=True):
            np.testing.assert_allclose(array[dimension], places, rtol=1e-14)
    assert paco_ooc.peaks("welch.h5", top=1).peaks[0].frequency == f[density.argmax()]


def test_the_shells_of_1_1_still_have_their_columns(second):
    cube, shells = np.load("cube.npy"), paco_ooc.to_xarray("shells.npy")
    assert shells.sel(column="count").sum() == cube.size
    assert shells.sel(column="power").sum() == pytest.approx(np.mean(cube**2), rel=1e-14)
    np.testing.assert_allclose(shells["shell"], np.arange(len(shells)) / (12 * 0.5), rtol=1e-14)


STOPPED = {
    "stopped in a paired pass": ("in.npy paired.npy --real --N1 40 --memory 12KiB", np.fft.rfft),
    "killed in a paired pass": (
        "in.npy killed.npy --real --detrend linear --memory 12KiB",
        lambda x: np.fft.rfft(scipy.signal.detrend(x)),
    ),
    "killed in a third pass, with a margin": ("in.npy margin.npy --memory 9KiB", np.fft.fft),
    "stopped on several axes": ("cube.npy modes.npy --axes all --real --memory 9KiB", np.fft.rfftn),
}


@pytest.mark.parametrize(("words", "exact"), STOPPED.values(), ids=STOPPED)
def test_a_transform_of_1_1_goes_on(second, any_cost_model, words, exact):
    x = as_it_was_read(words.split()[0])
    report = report_of("transform", *words.split(), "--resume", "--quiet")
    assert report["resumed"] and report["bytes_written"] < report["steps"][-1]["bytes_written"]
    assert relative_error(np.load(report["output"]), exact(x)) <= DOUBLE


def test_a_welch_estimate_of_1_1_goes_on(second):
    """A job keeps its sums in blocks of 2**19 samples, so the input is too large to store."""
    np.save("long.npy", (np.arange(3 << 19) ** 2 % 251 - 125).astype("i1"))
    x = as_it_was_read("long.npy")
    report = paco_ooc.welch("long.npy", "density.npy", nperseg=64, memory="1MiB", threads=1, resume=True)
    assert report.resumed and report.bytes_read < 0.7 * x.nbytes
    # The samples repeat every 251, and so do the segments; there are 49,151 of them.
    each = scipy.signal.spectrogram(x[: 252 * 32].astype(float), window="hann", nperseg=64, noverlap=32)[2]
    wanted = np.average(each, axis=1, weights=np.bincount(np.arange(49151) % 251))
    assert relative_error(np.load("density.npy"), wanted) <= 1e-11  # what the manual promises for sums of segments
