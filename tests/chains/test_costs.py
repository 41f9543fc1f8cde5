"""What a chain reads, writes and holds, and what a kill costs it."""

import os
from functools import partial

import makers
import numpy as np
import pytest
import scipy.signal
from faults.jobs import hidden, report_of
from faults.tripwire import die_writing
from running import paco_json

import paco_ooc
import paco_ooc.cli
from paco_ooc import InputError, PacoWarning
from paco_ooc.jobs.publishing import Unfinished
from paco_ooc.stream import method

pytestmark = pytest.mark.usefixtures("here", "no_waiting_for_the_disk")

STEPS = "! filter --band 300:6000 ! resample --down 2 ! save slow.npy ! welch --nperseg 1024"
OUTPUTS = ("psd.npy", "slow.npy")


def chain(*flags):
    return ["run", "x.npy", "psd.npy", "--sample-rate", 30_000, "--axis", 0, "--quiet", *flags, *STEPS.split()]


def taken_outputs():
    found = [np.load(name).tobytes() for name in OUTPUTS]
    for name in OUTPUTS:
        os.remove(name)
    return found


@pytest.mark.parametrize("shape", [1 << 23, pytest.param((1 << 21, 4), marks=pytest.mark.long)])
def test_three_small_ranks_read_once_and_write_only_the_outputs(shape):
    makers.npy("x.npy", x := makers.noise(shape, "f4"))
    report = paco_json(*chain("--memory", "8MiB"), ranks=3)
    shared = taken_outputs()
    assert report["bytes_read"] <= 1.25 * x.nbytes
    assert report["bytes_written"] == report["disk"] == sum(map(len, shared))
    assert paco_ooc.cli.main(list(map(str, chain("--memory", "8MiB", "--threads", 2)))) == 0
    assert taken_outputs() == shared


def test_a_slice_reads_only_what_it_needs():
    x = paco_ooc.open(makers.npy("x.npy", makers.noise((1 << 20, 4), "f4")), sample_rate=1000, axis=0)
    part = x.filter(":100").resample(down=4).select(samples="100000:101000", channels="1:3")
    assert part.save("part.npy").bytes_read < 0.02 * x.nbytes


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.long)])
def test_after_a_kill_at_seven_tenths_little_is_written_again(ranks):
    makers.npy("x.npy", makers.noise(1 << 23, "f4"))
    words = chain("--memory", "8MiB", "--checkpoint", 0, "--threads", 1)
    whole = report_of(*words)
    unbroken = taken_outputs()
    die_writing(whole["bytes_written"] * 7 // 10 // ranks, *words, ranks=ranks)
    report = report_of(*words[:3], "--resume", *words[3:])
    assert report["resumed"] and 0 < report["bytes_written"] <= 0.45 * whole["bytes_written"]
    assert taken_outputs() == unbroken
    assert not hidden()


@pytest.mark.long
@pytest.mark.parametrize("rows", [1 << 20, 10 << 20])
def test_the_peak_memory_keeps_to_the_budget(rows):
    makers.npy("x.npy", np.resize(makers.noise(1 << 20, "i2"), (rows, 8)))
    report = paco_json(*chain("--memory", "64MiB"))
    assert max(report["peak_rss"]) <= (64 + 128) << 20


def test_a_part_that_has_passed_its_check_is_not_done_again():
    x = paco_ooc.open(makers.npy("x.npy", makers.noise(1 << 15, "f8"))).filter(":0.2").rfft().irfft()
    how = {"memory": "128KiB", "threads": 1, "checkpoint": 0}
    whole = x.save("whole.npy", **how)

    def failing(progress):
        if progress.step == progress.steps:
            raise OSError("the disk is gone")

    with pytest.raises(OSError, match="gone"):
        x.save("y.npy", progress=failing, **how)
    with pytest.raises(InputError, match=r"band.* of step 1 has changed"):
        paco_ooc.open("x.npy").filter(":0.21").rfft().irfft().save("y.npy", resume=True, **how)
    assert x.save("y.npy", resume=True, **how).bytes_written <= whole.steps[-1]["bytes_written"]
    assert np.array_equal(np.load("y.npy"), np.load("whole.npy"))


def test_a_job_that_dies_between_publishing_two_outputs_publishes_the_other(monkeypatch):
    x = paco_ooc.open(makers.npy("x.npy", makers.noise(5000, "f8"))).resample(down=2)
    outputs, publish = {"slow.npy": x, "psd.npy": x.welch()}, Unfinished.publish

    def once(output, *arguments, **keywords):
        if os.path.exists("slow.npy"):
            raise OSError("the disk is gone")
        publish(output, *arguments, **keywords)

    with monkeypatch.context() as patched, pytest.raises(OSError, match="gone"):
        patched.setattr(Unfinished, "publish", once)
        paco_ooc.save(outputs)
    assert not os.path.exists("psd.npy")
    assert paco_ooc.save(outputs, resume=True).bytes_read == 0
    assert np.array_equal(np.load("psd.npy"), x.welch()[...])
    assert not hidden()


def test_an_offset_is_noticed_behind_earlier_steps():
    x = paco_ooc.open(makers.noise(9000, "f8") + 300).select(samples="100:8000")
    with pytest.warns(PacoWarning, match="offset, of about 300"):
        x.filter(":0.2", padtype="mean").resample(down=2).save("y.npy")


def test_all_channels_but_one_are_read_in_whole_rows():
    x = paco_ooc.open(makers.npy("x.npy", makers.noise((50_000, 65), "i2")), sample_rate=30_000, axis=0)
    for memory in ("64MiB", "128MiB", "2GiB"):
        (step,) = x.select(channels="0:64").filter((300, 6000)).resample(down=2).plan(memory=memory).steps
        assert step["read_run_bytes"] > 1 << 16


def test_a_chain_that_stores_its_channels_one_by_one_is_resumed(monkeypatch):
    monkeypatch.setattr(method, "_LEAST_SECONDS_TO_REGROUP", 0)
    monkeypatch.setattr(method, "_HANDICAP", 0)
    x = paco_ooc.open(makers.npy("x.npy", makers.noise((20_000, 16), "f8")), axis=0).filter(":0.2").resample(down=2)
    assert [step["does"] for step in x.save("whole.npy").steps] == ["regroup", "filter ! resample", "interleave"]

    def failing(step, progress):
        if progress.step == step:
            raise OSError("the disk is gone")

    for step in (1, 2, 3):
        with pytest.raises(OSError, match="gone"):
            x.save(f"{step}.npy", progress=partial(failing, step), checkpoint=0)
        assert x.save(f"{step}.npy", resume=True).resumed
        assert np.array_equal(np.load(f"{step}.npy"), np.load("whole.npy"))


def test_a_chain_adds_its_output_to_the_file_of_its_compressed_input():
    x = makers.noise((60_000, 4))
    makers.hdf5("in.h5", x, "/x", chunks=(4096, 4), compression="lzf")
    slow = paco_ooc.open("in.h5:/x", axis=0).filter(band=":0.2", transition=0.05, padtype="constant").resample(down=2)
    paco_ooc.save({"kept.npy": slow, "in.h5:/y": slow.welch(nperseg=64)})
    wanted = scipy.signal.welch(np.load("kept.npy"), nperseg=64, axis=0)[1]
    np.testing.assert_allclose(paco_ooc.open("in.h5:/y"), wanted, rtol=1e-11)
