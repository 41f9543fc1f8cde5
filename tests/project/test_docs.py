"""The manual's commands and programs run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import makers
import numpy as np
import pytest
from faults.jobs import run_here
from running import BIN, MPIEXEC, TIMEOUT, launched

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NEEDS_A_SHELL = re.compile(r"[|&;<>$`]|(?<!\*)\*(?!\*)")


def examples(page):
    """The blocks marked `sh` or `python`. They may use the `recordings`, and what the page's earlier blocks wrote."""
    return [(language, code) for language, code in FENCED.findall(page.read_text()) if language in ("sh", "python")]


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    makers.hdf5(folder / "in.h5", makers.noise(2**16), attrs={"sample_rate": 4096})
    (folder / "demo").mkdir()
    shutil.copy(folder / "in.h5", folder / "demo" / "signal.h5")
    makers.raw(folder / "capture.iq", makers.noise((1024, 2), "<i2"), header=bytes(512))
    makers.raw(folder / "probe.ap.bin", makers.noise((64, 385), "<i2"))
    makers.presto_dat(folder / "pulsar.dat", makers.noise(1024))
    (folder / "run").mkdir()
    for number, part in enumerate(np.split(makers.noise(3072), 3)):
        makers.hdf5(folder / "run" / f"part-{number}.h5", part, attrs={"sample_rate": 4096})
    return folder


def run_apart(*words):
    environment = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 0, words[-1] + done.stderr


def run_commands(code):
    """A process takes longer to start than an example does to run, so only a launcher or a shell's syntax gets one."""
    for line in code.replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["paco-ooc"] and not NEEDS_A_SHELL.search(re.sub(r"'[^']*'| #.*", "", line)):
            status, printed = run_here(*words[1:])
            assert status == 0, line + printed
        elif words:
            run_apart("bash", "-e", "-o", "pipefail", "-c", re.sub(r"^mpiexec", shlex.join(MPIEXEC), line))


def run_program(code, page):
    program = compile(code, page.name, "exec")
    if "mpi4py" not in code:
        exec(program, {"__name__": "__main__"})
    elif "mpio" not in code or h5py.get_config().mpi:  # `make test-cluster` has a parallel h5py
        run_apart(*launched(2, sys.executable, "-m", "mpi4py", "-c", code))


def run_examples(page):
    for language, code in examples(page):
        if language == "sh":
            run_commands(code)
        else:
            run_program(code, page)


@pytest.mark.usefixtures("no_waiting_for_the_disk")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_a_pages_examples_run(here, recordings, page):
    shutil.copytree(recordings, here, dirs_exist_ok=True)
    run_examples(page)


@pytest.mark.long
@pytest.mark.usefixtures("no_waiting_for_the_disk")
def test_no_page_writes_an_output_that_another_has_left(here, recordings):
    shutil.copytree(recordings, here, dirs_exist_ok=True)
    for page in PAGES:
        run_examples(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_is_in_a_block_that_is_not_run(page):
    """A transcript, whose commands follow a `$`, shows what was printed for data that the tests do not have."""
    text = page.read_text()
    unrun = [code for language, code in FENCED.findall(text) if language not in ("sh", "python")]
    unrun += re.findall(r"^    (.*)", FENCED.sub("", text), re.MULTILINE)
    assert not re.findall(r"^(?:mpiexec .*|paco-ooc \w.*|.*paco_ooc\.\w+\(.*)", "\n".join(unrun), re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
