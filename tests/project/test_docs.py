"""The manual's commands and programs run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import makers
import pytest
from running import BIN, MPIEXEC

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Those marked `sh` or `python`. They may use a real signal in.h5, and what the page's earlier blocks wrote."""
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_pages_examples_run(here, page):
    makers.hdf5("in.h5", makers.noise(2**16), attrs={"sample_rate": 4096})
    environment = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    for language, code in blocks(page):
        shell = ["bash", "-e", "-c", re.sub(r"^mpiexec", " ".join(MPIEXEC), code, flags=re.MULTILINE)]
        done = subprocess.run(
            shell if language == "sh" else [sys.executable, "-c", code], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, code + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
