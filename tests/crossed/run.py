"""Cross every option of every command against NumPy and SciPy, through the public calls.

    python tests/crossed/run.py --cases 2000 --seed 1 [--ranks 3] [--command psd] [--case 17]

A case follows from its command, its seed and its number. A failure prints its calls, and how to run it again.
To add a command, write a function that draws its options from the case and compares the result, and list it below.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from contextlib import chdir
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1]))

import pytest
from crossed import missing, parts, products, recursive, segments, several_axes, spectra, transforms
from crossed.cases import Case, Refused
from running import launched

import paco_ooc

SHARES = {
    transforms.transform: 8,
    transforms.matrix: 1,
    transforms.way_back: 2,
    transforms.plan: 2,
    transforms.verify: 3,
    transforms.info: 1,
    products.convolve: 3,
    products.correlate: 3,
    products.apply_response: 3,
    spectra.psd: 4,
    spectra.peaks: 3,
    spectra.plot: 1,
    segments.welch: 2,
    segments.csd: 1,
    segments.coherence: 1,
    segments.spectrogram: 2,
    segments.resample: 2,
    segments.filter: 1,
    segments.hilbert: 1,
    several_axes.fftn: 6,
    several_axes.ifftn: 2,
    several_axes.shifted: 2,
    several_axes.plan_axes: 1,
    several_axes.verify_axes: 2,
    several_axes.shells: 3,
    several_axes.response_on_axes: 2,
    missing.kept: 3,
    missing.kept_on_axes: 1,
    recursive.designed: 1,
    recursive.sections: 1,
    recursive.decimated: 1,
    several_axes.convolve_axes: 1,
    several_axes.correlate_axes: 1,
    **dict.fromkeys(parts.DRAWS.values(), 1),
}
COMMANDS = {command.__name__: command for command in SHARES}
ALSO = {"transform": ("fftn", "shifted"), "plan": ("plan_axes",), "verify": ("verify_axes",), "filter": ("designed",)}
ALSO |= {"convolve": ("convolve_axes",), "correlate": ("correlate_axes",)}
ALSO |= {name: (*ALSO.get(name, ()), draw.__name__) for name, draw in parts.DRAWS.items()}
"""For a command, the other functions that draw its options."""
TURNS = [command for turn in range(max(SHARES.values())) for command in SHARES if turn < SHARES[command]]


def attempt(command, case):
    """The outcome in a word, and for a failure the reason."""
    try:
        with mock.patch("os.fsync"), warnings.catch_warnings():
            warnings.simplefilter("ignore", paco_ooc.PacoWarning)
            command(case)
    except Refused:
        return "refused", None
    except (Exception, pytest.fail.Exception) as error:
        places = (
            f"{Path(each.filename).name}:{each.lineno}" for each in traceback.extract_tb(error.__traceback__)[-6:]
        )
        return "failed", f"{type(error).__name__}: {error} ({', '.join(places)})"
    return "agreed", None


def attempt_on_all_ranks(command, case):
    """In a folder of its own, which stays until every rank is done. A failure on any rank is one on all."""
    folder = case.once(tempfile.mkdtemp, prefix="crossed-")
    with chdir(folder):
        outcome = attempt(command, case)
    outcomes = case.comm.allgather(outcome) if case.comm else [outcome]
    case.once(shutil.rmtree, folder)
    return max(outcomes, key=lambda outcome: outcome[0] == "failed")


def cross(comm, seed, numbers, turns=TURNS, program="tests/crossed/run.py"):
    """Run the cases, which the functions of `turns` draw in turn, and print each failure and a tally."""
    outcomes, passes = Counter(), Counter()
    for number in numbers:
        command = turns[number % len(turns)]
        case = Case(seed, number, comm)
        outcome, reason = attempt_on_all_ranks(command, case)
        outcomes[outcome] += 1
        passes[case.passes] += 1
        if reason:
            again = f"python {program} --seed {seed} --ranks {case.ranks} --command {command.__name__} --case {number}"
            case.once(print, "\n    ".join([again, *case.story, reason]), flush=True)
    tally = f"{dict(outcomes)}; jobs by passes: {dict(sorted((k, v) for k, v in passes.items() if k))}"
    case.once(print, tally, flush=True)
    return outcomes, passes


def main(about=__doc__, turns=TURNS, program="tests/crossed/run.py"):
    commands = {command.__name__: command for command in turns}
    parser = argparse.ArgumentParser(description=about, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--command", choices=commands)
    parser.add_argument("--case", type=int, help="this one alone")
    parser.add_argument("--launched", action="store_true", help=argparse.SUPPRESS)
    asked = parser.parse_args()
    comm = None
    if asked.launched:
        from mpi4py.MPI import COMM_WORLD as comm
    elif asked.ranks > 1:
        words = launched(asked.ranks, sys.executable, "-m", "mpi4py", *sys.argv, "--launched")
        return subprocess.run(words, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}).returncode
    numbers = range(asked.cases) if asked.case is None else [asked.case]
    outcomes, _ = cross(comm, asked.seed, numbers, [commands[asked.command]] if asked.command else turns, program)
    return int(outcomes["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
