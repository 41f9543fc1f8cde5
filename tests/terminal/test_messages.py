"""What the summary, a refused budget, the help and the progress say."""

import re
from types import SimpleNamespace

import h5py
import makers
import numpy as np
import pytest
import scipy.signal

from paco_ooc import Progress, cli
from paco_ooc.terminal import bar

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def said(capsys):
    def run(words, status=0):
        assert cli.main(words.split()) == status
        return capsys.readouterr()[bool(status)]

    return run


@pytest.mark.parametrize(
    "command",
    ["transform in.npy", "transform --real in.npy", "convolve in.npy in.npy", "welch in.npy", "resample --up 2 in.npy"],
)
def test_the_summary_has_the_outputs_shape(said, command):
    makers.npy("in.npy", makers.noise(4093))
    assert said(f"{command} out.npy --memory 256KiB").count(f"shape {np.load('out.npy').shape},") == 1


@pytest.mark.parametrize(
    ("command", "whose"),
    [
        *((f"{name} big.h5 out.h5", "input") for name in ("transform", "welch", "psd --real")),
        ("peaks big.h5 --real", "input"),
        ("transform in.npy out.h5 --n 2**28 --compress gzip --out-chunk 128MiB", "output"),
    ],
)
def test_a_budget_too_small_for_a_chunk_says_so(said, command, whose):
    makers.npy("in.npy", makers.noise(100))
    with h5py.File("big.h5", "w") as file:  # it is refused before the chunk is decoded
        array = file.create_dataset("x", (2**24,), "c8", chunks=(2**24,), compression="gzip")
        array.id.write_direct_chunk((0,), b"\0")
    message = said(f"{command} --memory 1MiB", 2)
    assert re.search(rf"1 MiB is too small, because the {whose} is .*chunks of 128 MiB.*--memory \d{{3}}MiB", message)


@pytest.mark.parametrize("command", ["plan in.npy", "plan welch in.npy out.npy"])
def test_a_plan_states_its_disk_rate(said, command):
    makers.npy("in.npy", makers.noise(1000))
    for flag, rate in (("", "2 GB/s"), ("--disk-rate 500MB", "500 MB/s"), ("--disk-rate 3GiB", "3 GiB/s")):
        assert f"the storage moves {rate}" in said(f"{command} {flag}")


@pytest.mark.parametrize("command", ["psd", "peaks", "plot"])
def test_the_help_of_a_command_that_reads_a_spectrum_is_its_own(capsys, command):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    text = " ".join(capsys.readouterr().out.split())
    assert "the frequency axis of an N-D array" in text
    assert not re.search("time axis|axis is time|--inverse|pad with|planner", text)


def test_a_log_gets_progress_only_after_a_second(monkeypatch, capsys):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(bar, "time", clock)
    show = bar.ProgressBar()
    show.count("opening", 0, 5000)
    for clock.now, step, done in ((0.1, 1, 0), (0.9, 2, 40), (1.1, 2, 50), (1.2, 2, 60), (1.3, 3, 70), (4, 3, 90)):
        show(Progress(step, 3, done, 100))
    lines = [line[:14] for line in capsys.readouterr().err.splitlines()]
    assert lines == ["step 2/3   50%", "step 3/3   70%", "step 3/3   90%"]


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_a_flat_second_input_may_be_a_pattern_whatever_the_axis(said, axis):
    x, taps = makers.noise((30, 40)), makers.noise(9)
    for name, array in (("x.npy", x), ("taps1.npy", taps[:5]), ("taps2.npy", taps[5:])):
        makers.npy(name, array)
    said(f"convolve x.npy taps?.npy out.npy --axis {axis}")
    wanted = scipy.signal.fftconvolve(x, taps[None] if axis else taps[:, None])
    np.testing.assert_allclose(np.load("out.npy"), wanted, atol=1e-13)
