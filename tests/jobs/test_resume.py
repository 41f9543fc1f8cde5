"""What a stop or a kill costs, in counted bytes, and what `--resume` refuses."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import makers
import numpy as np
import pytest
from faults.jobs import N1, SIGNAL, SMALL, hidden, message_of, read, report_of, unbroken
from faults.processes import family, kill
from faults.tripwire import held, signalling, tripwire
from makers import spectrum_of
from running import DOUBLE, TIMEOUT, on_ranks, paco_json, relative_error

import paco_ooc
from paco_ooc.engine.stores import Stores
from paco_ooc.system.ranks import Ranks

JOB = ("transform", "x.npy", "y.npy", *SMALL)
SIZE = SIGNAL.nbytes


@pytest.fixture(autouse=True)
def signal_file(here):
    makers.npy("x.npy", SIGNAL)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job is born ignoring it
    yield
    signal.signal(signal.SIGINT, before)


def stop(step, piece, *words, number=signal.SIGTERM, comm=None):
    """Stop the command by a signal to its last rank, and return the bytes that all ranks had written."""
    seen = []
    with pytest.MonkeyPatch.context() as patch, tripwire(step, piece, signalling(number), comm):
        patch.setattr(Stores, "__init__", lambda *given, init=Stores.__init__: seen.append(given[0]) or init(*given))
        message = message_of(*words, status=128 + number, comm=comm)
    assert f"stopped by {number.name}" in message and "--resume" in message
    return sum(Ranks(comm).gather(seen[0].bytes_written))


def killed(step, piece, *words, ranks=1):
    with held(step, piece, *words, ranks=ranks) as (job, _):
        kill(job)
    assert not os.path.exists("y.npy")


def tile_bytes(report, step):
    return report["steps"][step]["tile_columns"] * report["steps"][step]["factor"] * SIGNAL.itemsize


def assert_finished(name="y.npy"):
    assert read(name) == unbroken()
    assert not hidden()


@pytest.mark.parametrize("checkpoint", [0, 1000])
def test_a_kill_in_the_second_pass_costs_one_more_read_of_the_input_and_mends_torn_tiles(checkpoint):
    killed(1, 12, *JOB, "--checkpoint", checkpoint)
    (folder,) = Path(".y.npy.paco").glob("*/journal")
    lines = b"".join(log.read_bytes() for log in folder.glob("*.log")).splitlines()
    records = [json.loads(line.partition(b" ")[2]) for line in lines if line]
    left = set(range(N1)).difference(*(range(*span) for record in records for span in record["spans"]))
    torn = sorted(left.difference(range(*records[-1]["untouched"]) if records else ()))
    unfinished = np.load(folder.with_name("output.part"), "r+").reshape(-1, N1)
    unfinished[::2, torn] = np.nan
    unfinished.flush()

    report = report_of(*JOB, "--resume")
    assert report["resumed"]
    assert len(torn) == N1 if checkpoint else len(torn) <= 2 * report["steps"][1]["tile_columns"] < len(left) < N1
    assert report["bytes_read"] == SIZE + SIZE * len(left) // N1
    assert report["bytes_written"] == SIZE * (len(left) + len(torn)) // N1
    assert_finished()


@pytest.mark.parametrize("step", [0, 1])
def test_with_scratch_a_kill_costs_only_the_tiles_in_flight(step):
    taken, most_in_flight = 6, 1  # the other worker's
    killed(step, taken, *JOB, "--scratch", "s")
    report = report_of(*JOB, "--scratch", "s", "--resume")
    left = (2 - step) * SIZE - taken * tile_bytes(report, step)
    assert left <= report["bytes_read"] == report["bytes_written"] <= left + most_in_flight * tile_bytes(report, step)
    assert_finished()
    assert not os.listdir("s")


def test_a_torn_line_of_a_log_costs_its_tile():
    killed(0, 6, *JOB, "--scratch", "s")
    (log,) = Path(".y.npy.paco").glob("*/journal/*.log")
    lines = log.read_bytes().split()
    log.write_bytes(log.read_bytes()[:-20])
    report = report_of(*JOB, "--scratch", "s", "--resume")
    assert report["bytes_written"] == 2 * SIZE - (lines.count(b'{"spans":') - 1) * tile_bytes(report, 0)
    assert_finished()


@pytest.mark.parametrize(
    ("step", "output", "flags"),
    [
        (0, "y.npy", ()),
        (1, "y.npy", ()),
        (1, "y.h5:/y", ("--scratch", "s")),
        (2, "y.h5:/y", ("--compress", "gzip", "--out-chunk", "8k")),
        (2, "y.zarr:/y", ("--compress", "zstd", "--out-chunk", "8k")),
    ],
)
def test_after_a_stop_nothing_is_done_twice(step, output, flags):
    words = ("transform", "x.npy", output, *SMALL, *flags)
    before = stop(step, 2, *words, number=signal.SIGINT if step else signal.SIGTERM)
    assert read(output) is None and step * SIZE < before < (step + 1) * SIZE
    report = report_of(*words, "--resume")
    assert before + report["bytes_written"] == len(report["steps"]) * SIZE
    assert report["bytes_read"] == report["bytes_written"]
    assert_finished(output)


def test_a_kill_after_a_stop_does_not_trust_what_was_packed_before():
    words = ("transform", "x.npy", "y.h5:/y", *SMALL, "--compress", "gzip", "--out-chunk", "8k", "--resume")
    stop(2, 2, *words)
    killed(0, 1, *words)
    assert report_of(*words)["bytes_written"] == SIZE
    assert_finished("y.h5:/y")


def stops_on_ranks(comm):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for step in (0, 1):
        for exchange in ("file", "alltoall"):
            words = ("transform", "x.npy", f"{exchange}{step}.npy", *SMALL, "--exchange", exchange)
            before = stop(step, 2, *words, comm=comm)
            assert before + report_of(*words, "--resume", comm=comm)["bytes_written"] == 2 * SIZE
            assert read(words[2]) == unbroken()
    raised = KeyboardInterrupt if comm.rank == comm.size - 1 else paco_ooc.PacoError
    with tripwire(0, 2, signalling(signal.SIGINT), comm), pytest.raises(raised):
        paco_ooc.transform("x.npy", "y.npy", N1, memory="96k", comm=comm)


@pytest.mark.long
@pytest.mark.mpi
def test_a_signal_to_one_rank_stops_all_and_another_rank_count_goes_on():
    on_ranks(2, stops_on_ranks)
    assert report_of(*JOB, "--resume")["bytes_written"] < 2 * SIZE
    assert_finished()


@pytest.mark.long
@pytest.mark.mpi
def test_a_scheduler_that_signals_every_rank_gets_status_143():
    with held(1, 1, *JOB, ranks=2) as (job, last):
        ranks = [pid for pid in family(job.pid) if os.path.samefile(f"/proc/{pid}/exe", f"/proc/{last}/exe")]
        for pid in sorted(ranks, key=last.__eq__):
            os.kill(pid, signal.SIGTERM)
        _, err = job.communicate(timeout=TIMEOUT)
    assert (len(ranks), job.returncode, err.count("paco-ooc:"), err.count("--resume")) == (2, 143, 1, 1), err
    assert paco_json(*JOB, "--resume", ranks=3)["bytes_written"] < SIZE
    assert_finished()


def test_ctrl_c_in_the_library_is_a_keyboard_interrupt_at_a_tile_boundary():
    with tripwire(1, 2, signalling(signal.SIGINT)), pytest.raises(KeyboardInterrupt) as caught:
        paco_ooc.transform("x.npy", "y.npy", N1, memory="96k")
    assert "resume=True" in caught.value.__cause__.__notes__[0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert paco_ooc.transform("x.npy", "y.npy", N1, memory="96k", resume=True).bytes_read < SIZE
    assert_finished()


def test_resume_starts_a_job_that_never_began_and_leaves_one_that_has_ended():
    first = report_of(*JOB, "--resume")
    assert (first["resumed"], first["bytes_written"]) == (False, 2 * SIZE)
    written = os.stat("y.npy").st_mtime_ns
    again = report_of(*JOB, "--resume", "--memory", "1M")
    assert (again["bytes_read"], again["bytes_written"], again["factors"]) == (0, 0, first["factors"])
    assert os.stat("y.npy").st_mtime_ns == written
    assert "exists" in message_of(*JOB, "--resume", "--norm", "ortho", status=2)
    assert_finished()


def test_a_change_is_refused_by_name_and_the_work_survives():
    before = stop(1, 2, *JOB)
    for flags in (
        ("--norm", "ortho"),
        ("--inverse",),
        ("--window", "hann"),
        ("--N1", "250"),
        ("--precision", "single"),
    ):
        assert f"{flags[0]} has changed" in message_of(*JOB, *flags, "--resume", status=2)
    assert "--memory" in message_of(*JOB, "--memory", "1k", "--resume", status=2)
    os.rename("x.npy", "kept.npy")
    makers.npy("x.npy", np.where(np.arange(len(SIGNAL)) == 9000, 0, SIGNAL))
    assert "the input x.npy has changed" in message_of(*JOB, "--resume", status=2)
    os.rename("kept.npy", "x.npy")
    assert before + report_of(*JOB, "--memory", "400k", "--io", "mmap", "--resume")["bytes_written"] == 2 * SIZE
    assert_finished()


def test_work_that_is_on_the_disk_is_kept_though_a_plan_in_memory_would_now_be_quicker():
    before = stop(1, 2, *JOB)
    assert report_of("plan", *JOB[1:], "--memory", "16M")["bytes_written"] == SIZE
    assert before + report_of(*JOB, "--memory", "16M", "--resume")["bytes_written"] == 2 * SIZE
    assert_finished()


@pytest.mark.parametrize(("old", "new", "said"), [('"format": 2', '"format": 4', "later"), ("{", "", "damaged")])
def test_a_journal_that_cannot_be_read_is_refused(old, new, said):
    stop(0, 2, *JOB)
    (state,) = Path(".y.npy.paco").glob("*/journal/state.json")
    state.write_text(state.read_text().replace(old, new, 1))
    assert said in message_of(*JOB, "--resume", status=2)
    assert not report_of(*JOB)["resumed"]
    assert_finished()


def set_sample(value):
    with h5py.File("own.h5", "r+") as file:
        file["x"][9000] = value


def test_a_change_inside_the_outputs_own_file_is_seen_at_every_stage():
    words = ("transform", makers.hdf5("own.h5", SIGNAL), "own.h5:/y", *SMALL, "--resume")
    stop(0, 3, *words)
    set_sample(0)  # in column 0, which has been read
    assert "the input own.h5:/x has changed" in message_of(*words, status=2)
    assert not hidden()

    set_sample(SIGNAL[9000])
    before = stop(1, 2, *words)
    set_sample(0)
    assert "the input own.h5:/x has changed" in message_of(*words, status=2)
    set_sample(SIGNAL[9000])
    assert before + report_of(*words)["bytes_written"] == 2 * SIZE
    assert report_of(*words)["bytes_written"] == 0
    set_sample(0)
    assert "exists" in message_of(*words, status=2)
    assert_finished("own.h5:/y")


def test_scratch_files_of_an_abandoned_start_are_not_taken_up():
    stop(0, 1, *JOB, "--scratch", "first")
    stop(1, 1, *JOB, "--scratch", "second")
    assert not report_of(*JOB, "--scratch", "first", "--resume")["resumed"]
    assert_finished()


def test_an_output_whose_name_was_taken_meanwhile_is_kept_for_resume():
    with tripwire(1, 0, lambda: Path("y.npy").write_text("another's")):
        assert "--overwrite" in message_of(*JOB, status=2)
    assert Path("y.npy").read_text() == "another's"
    assert report_of(*JOB, "--overwrite", "--resume")["bytes_written"] == 0
    assert_finished()


@pytest.mark.long
@pytest.mark.mpi
@pytest.mark.parametrize("jobs", [[], ["--chains"]], ids=["single steps", "chains"])
def test_a_short_campaign(jobs):
    program = Path(__file__).parents[1] / "faults/campaign.py"
    words = [sys.executable, program, "--kills=5", "--seed=3", "--workers=1", *jobs]
    done = subprocess.run(words, capture_output=True, text=True, timeout=4 * TIMEOUT)
    assert done.returncode == 0, done.stderr + done.stdout


def test_resume_tells_two_views_of_one_mapped_file_apart(here):
    both = np.load(makers.npy("both.npy", makers.SIGNAL.reshape(500, 2)), "r")
    for view in both.T:
        assert relative_error(spectrum_of(view, resume=True)[0], np.fft.fft(view)) <= DOUBLE


def test_resume_tells_two_inputs_of_one_size_and_time_apart(here):
    for name, x in (("a.h5", makers.SIGNAL), ("b.h5", -makers.SIGNAL)):
        makers.hdf5(name, x.reshape(500, 2), chunks=(100, 1))
        os.utime(name, (0, 0))
        assert (
            relative_error(spectrum_of(name, axis=0, resume=True)[0], np.fft.fft(x.reshape(500, 2), axis=0)) <= DOUBLE
        )
