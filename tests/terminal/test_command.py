"""The installed command: its refusals, its output, and its memory."""

import json
import os
import pty
import subprocess
import sys

import makers
import numpy as np
import pytest
from running import COMMAND, launched, paco, paco_json, refusal

import paco_ooc
from paco_ooc import cli
from paco_ooc.terminal.parsing import commands

REFUSED = [
    ("absent.h5 out.h5", "absent.h5"),
    ("in.h5:/absent out.h5", "/x"),
    ("in.h5:/x out.h5 --N1 32 --N2 32", "32 × 32 = 1024, but the length is 1000"),
    ("in.h5:/x out.h5 --N2 7", "does not divide"),
    ("in.h5:/x taken.h5", "--overwrite"),
    ("in.h5:/x in.h5:/x --overwrite", "is the input"),
    ("in.h5:/x out.xyz", ".zarr"),
    ("in.h5:/x absent/out.h5", "no folder"),
    ("in.h5:/x out.h5 --memory 100", "the least that works"),
    ("in.h5:/x out.h5 --memory lots", "--memory"),
    ("in.h5:/x out.h5 --io quick", "mmap"),
    ("in.h5:/x out.h5 --window kaiser", "kaiser:"),
    ("in.h5:/x out.h5 --real", "complex"),
    ("in.h5:/x out.h5 --inverse --window hann", "--window"),
    ("in.h5:/x out.h5 --frobnicate", "--frobnicate"),
    ("in.h5:/x", "OUT"),
    ("in.h5:/table out.h5", "--axis"),
    ("in.h5:/table out.h5 --axis 2", "--axis 2"),
    ("in.h5:/table out.h5 --axis 0 --channel 3", "0 to 2"),
    ("in.h5:/table out.h5 --axis 0 --layout matrix", "--layout"),
    ("in.h5:/gap out.h5", "index 17"),
]


@pytest.fixture
def files(here):
    makers.hdf5("in.h5", makers.noise(1000, "c16"))
    makers.hdf5("in.h5", makers.noise((100, 3)), "/table")
    makers.hdf5("in.h5", np.where(np.arange(100) == 17, np.nan, 1), "/gap")
    makers.hdf5("taken.h5", np.arange(3), "/spectrum")
    before = {path.name: path.read_bytes() for path in here.iterdir()}
    yield
    assert {path.name: path.read_bytes() for path in here.iterdir()} == before


@pytest.mark.parametrize(("words", "cause"), REFUSED)
def test_a_refusal_names_its_cause_and_changes_nothing(files, capsys, words, cause):
    assert cli.main(["transform", *words.split(), "--quiet"]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("paco-ooc:")) == ("", 1)
    assert cause in err


@pytest.mark.long
@pytest.mark.parametrize("case", [0, 2, 4, 14, 20])
def test_all_ranks_refuse_and_one_says_why(files, case):
    words, cause = REFUSED[case]
    script = ["sh", "-c", '"$@"; echo "status $?"', "sh", COMMAND, "transform", *words.split()]
    done = subprocess.run(launched(2, *script), capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["status", "2"] * 2
    assert done.stderr.count(cause) == done.stderr.count("paco-ooc:") == 1


def test_errors_are_also_pythons_own(files):
    with pytest.raises(FileNotFoundError):
        paco_ooc.transform("absent.h5", "out.h5")
    with pytest.raises(ValueError, match="does not divide"):
        paco_ooc.transform("in.h5:/x", "out.h5", 7)
    with pytest.raises(TypeError, match="memroy"):
        paco_ooc.plan("in.h5:/x", memroy="1G")


@pytest.mark.long
def test_plan_and_info_write_nothing(files):
    planned = paco("plan", "in.h5:/x", "out.zarr", "--memory", "16KiB", "--ranks", 3).stdout
    assert all(word in planned for word in ("passes", "runs of", "moved", "memory", "disk", "3 ranks"))
    assert "--n fast" in paco("plan", "--n", "1000000007", "--memory", "1G").stdout
    huge = paco_json("plan", "--n", "2**40", "--dtype", "complex64", "--ranks", 512, "--memory", "8GiB")
    assert (huge["N1"] * huge["N2"], huge["bytes_read"]) == (2**40, huge["passes"] * 2**43)
    assert "/table: float64 (100, 3)" in paco("info", "in.h5").stdout
    assert "name an input" in refusal("plan")


@pytest.mark.long
def test_results_go_to_stdout_and_progress_to_stderr(here):
    makers.npy("in.npy", makers.noise(2**14))
    done = paco("transform", "in.npy", "out.h5", "--memory", "64KiB", "--json", ranks=2)
    assert json.loads(done.stdout)["n"] == 2**14
    assert all(line.startswith("step ") for line in done.stderr.splitlines())
    assert "\r" not in done.stderr
    quiet = paco("transform", "in.npy", "out.npy", "--quiet")
    assert quiet.stdout + quiet.stderr == ""


def test_a_terminal_gets_a_bar(here):
    makers.npy("in.npy", makers.noise(2**14))
    screen, terminal = pty.openpty()
    subprocess.run([COMMAND, "transform", "in.npy", "out.npy", "--memory", "64KiB"], stderr=terminal, check=True)
    shown = os.read(screen, 1 << 16).decode()
    assert all(part in shown for part in ("\r", "[####", "100%", "/s", "left"))


@pytest.mark.parametrize("command", ["", *commands()])
def test_every_help_has_an_example(capsys, command):
    with pytest.raises(SystemExit):
        cli.main([*command.split(), "--help"])
    assert f"paco-ooc {command}" in capsys.readouterr().out.partition("example:")[2]


def test_nothing_is_imported_before_it_is_needed(here):
    makers.npy("in.npy", makers.noise(100))
    program = """if True:
        import sys, paco_ooc, paco_ooc.cli
        try:
            paco_ooc.cli.main(["--help"])
        except SystemExit:
            assert "numpy" not in sys.modules
        paco_ooc.cli.main(["transform", "in.npy", "out.h5", "--quiet"])
        assert not {"mpi4py", "zarr"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", program], check=True)
    version = subprocess.run([sys.executable, "-m", "paco_ooc", "--version"], capture_output=True, text=True)
    assert version.stdout == f"paco-ooc {paco_ooc.__version__}\n"


@pytest.mark.long
@pytest.mark.parametrize(("io", "exchange"), [("mmap", "file"), ("buffered", "alltoall"), ("direct", "file")])
def test_resident_memory_stays_near_the_budget(here, io, exchange):
    """The signal is larger than the budget and the allowance together, so holding or mapping it would show."""
    np.lib.format.open_memmap("in.npy", "w+", "c8", (2**25,))[::4097] = 1
    flags = ("--memory", "32MiB", "--io", io, "--exchange", exchange)
    report = paco_json("transform", "in.npy", "out.h5", *flags, ranks=2)
    assert max(report["peak_rss"]) <= (32 + 128) << 20
    os.unlink("out.h5")
