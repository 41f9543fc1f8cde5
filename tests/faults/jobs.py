"""A small two-pass job of many tiles, and ways to see how a command ends on every rank and what it leaves."""

import contextlib
import io
import json
from pathlib import Path
from unittest import mock

import h5py
import makers
import numpy as np
from running import with_json

import paco_ooc
from paco_ooc import cli
from paco_ooc.planning.planner import Planner
from paco_ooc.planning.plans import Choice
from paco_ooc.system.ranks import Ranks

N1, N2 = 210, 250
"""No row of X or of Y is a whole number of pages."""
SIGNAL = makers.noise(N1 * N2, "c16")
SMALL = ("--N1", N1, "--memory", "96k", "--threads", 1, "--quiet")


def unbroken():
    """The bytes of SIGNAL's spectrum, from one rank that is left in peace."""
    spectrum = np.empty_like(SIGNAL)
    assert paco_ooc.transform(SIGNAL, spectrum, N1, memory="16M").factors == [N1, N2]
    return spectrum.tobytes()


def choosing(factors, algorithm="direct"):
    """Jobs within the block take these factors, as a resumed one does."""
    decide = Planner.decide
    return mock.patch.object(Planner, "decide", lambda self, _=None: decide(self, Choice(tuple(factors), algorithm)))


def run_here(*words, comm=None):
    """The command in this process, or these ranks: the status that they all return, and all that they print."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = cli.main(list(map(str, words)))
    ends = Ranks(comm).gather((status, printed.getvalue()))
    assert {status} == {status for status, _ in ends}, ends
    return status, "".join(text for _, text in ends)


def report_of(*words, comm=None):
    status, text = run_here(*with_json(words), comm=comm)
    assert status == 0, text
    return json.loads(text)


def message_of(*words, status, comm=None):
    found, text = run_here(*words, comm=comm)
    assert (found, text.count("\n"), text[:10]) == (status, 1, "paco-ooc: "), (found, text)
    return text


def read(name):
    """An array's bytes as its format's own library gives them, or None if nothing has that name."""
    path, _, inner = name.partition(":/")
    if not Path(path).exists():
        return None
    if path.endswith(".npy"):
        return np.load(path).tobytes()
    if path.endswith(".zarr"):
        import zarr  # slow to import, on every rank of every test

        group = zarr.open_group(path, mode="r")
        return group[inner][...].tobytes() if inner in group else None
    with h5py.File(path, "r") as file:
        return file[inner][...].tobytes() if inner in file else None


def hidden(folder="."):
    return sorted(Path(folder).glob(".*"))
