"""Every example runs, and gives the answer that was planted in its data or is known for the public files."""

import os
import re
import subprocess
import sys
from pathlib import Path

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


def test_probe(here):
    printed = run("probe.py")
    assert "16 channels at 2500 Hz" in printed
    channel, seconds, hertz = map(float, re.search(r"channel (\d+), at (\S+) s and (\S+) Hz", printed).groups())
    assert (channel, seconds, hertz) == (11, pytest.approx(2.5, abs=0.1), pytest.approx(180, abs=10))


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
