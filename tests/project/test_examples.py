"""Every example runs, and gives the answer that was planted in its data or is known for the public files."""

import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import makers
import numpy as np
import pytest
from running import BIN, DOUBLE, TIMEOUT, launched, relative_error

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.usefixtures("here")


def run(name, *arguments, ranks=1):
    words = launched(ranks, sys.executable, EXAMPLES / name, *arguments)
    done = subprocess.run(words, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_archive():
    printed = run("archive.py")
    assert "720000 samples" in printed
    assert "49.9875 Hz" in printed


@pytest.mark.long
def test_probe(here):
    printed = run("probe.py")
    assert "16 channels at 2500 Hz" in printed
    channel, seconds, hertz = map(float, re.search(r"channel (\d+), at (\S+) s and (\S+) Hz", printed).groups())
    assert (channel, seconds, hertz) == (11, pytest.approx(2.5, abs=0.1), pytest.approx(180, abs=10))


@pytest.mark.long
def test_zarr_with_xarray():
    assert re.findall(r"([\d.]+) hours", run("zarr_xarray.py")) == ["12.4", "23.9", "12.0"]


def test_slabs():
    assert float(re.search(r"on 3 ranks is off by (\S+)", run("mpi_slabs.py", ranks=3))[1]) < 1e-10


def test_pulsar(here):
    assert f"the period is {1000 / 7.25:.1f} ms" in run("pulsar.py")
    assert not list(here.iterdir())


def test_the_public_pulsar(samples):
    printed = run("pulsar.py", samples / "GBT_J1807-0847.dat")
    assert re.match(r"harmonic  1: +6\.10016 Hz", printed)
    assert float(re.search(r"period is (\S+) ms", printed)[1]) == pytest.approx(163.7, abs=0.15)


def test_ligo_delay():
    delay = re.search(r"(\S+) ms after Livingston, inverted", run("ligo_delay.py"))
    assert float(delay[1]) == pytest.approx(7.0, abs=0.25)  # one sample


def test_the_delay_of_gw150914(samples):
    files = [samples / f"{site}_LOSC_4_V2-1126259446-32.hdf5" for site in ("H-H1", "L-L1")]
    assert "7.3 ms after Livingston, inverted" in run("ligo_delay.py", *files)


def test_the_slurm_script_requeues_only_when_it_was_stopped(here):
    def submit(srun):
        for name, body in {"srun": srun, "scontrol": 'echo "$@" >> requeued'}.items():
            (here / name).write_text(f"#!/bin/sh\n{body}\n")
            (here / name).chmod(0o755)
        slurm = {"SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "1", "TMPDIR": str(here / "local")}
        env = {**os.environ, **slurm, "PATH": f"{here}:{BIN}:{os.environ['PATH']}"}
        return subprocess.run(["bash", EXAMPLES / "slurm.sh", "x.npy", "y.npy"], env=env, timeout=TIMEOUT).returncode

    makers.npy("x.npy", x := makers.noise(4096))
    assert submit("exit 143") == 143
    assert submit('shift; exec "$@"') == 0
    assert (here / "requeued").read_text() == "requeue 7\n"
    assert relative_error(np.load("y.npy"), np.fft.fft(x)) < DOUBLE


def test_a_random_field_has_the_spectrum_that_it_was_given():
    ratio = float(re.search(r"measured / given is (\S+)", run("random_field.py"))[1])
    assert ratio == pytest.approx(1, abs=3 * (2 / 64**3) ** 0.5)


def test_the_fk_filter_parts_two_waves():
    assert re.findall(r"([\d.]+)%", run("fk_filter.py")) == ["90.0", "10.0"]


def test_the_fk_filter_of_the_public_fibre(samples):
    with h5py.File(samples / "gdr_1.h5") as file:
        x = file["/DasRawData/RawData"][...].astype(float)
    power = abs(np.fft.fft2(x - x.mean())) ** 2
    f, k = (np.sign(np.fft.fftfreq(n)) * (np.arange(n) != n / 2) for n in x.shape)
    wanted = [100 * (power * ((1 - way * np.outer(f, k)) / 2) ** 2).sum() / power.sum() for way in (1, -1)]
    printed = re.findall(r"([\d.]+)%", run("fk_filter.py", samples / "gdr_1.h5"))
    assert list(map(float, printed)) == pytest.approx(wanted, abs=0.051)
