"""The short cut of run.py, and the guard that makes a new option join it."""

from contextlib import suppress

import pytest
from crossed import run
from crossed.cases import Case
from running import run_on

from paco_ooc.jobs.options import DISPLAY, PLANNING, ROUTE
from paco_ooc.terminal.parsing import commands

SEED = 3
"""Its first round of cases has a window in a correlation, and one in a circular convolution."""
CANNOT_CHANGE_A_RESULT = {
    "transform": PLANNING,
    "shells": PLANNING,
    "psd": (*PLANNING, *ROUTE),
    "coherence": ("scaling",),
}
"""Options that cannot change the result of these commands, and that are drawn for the others."""


class Drawn(Exception):
    pass


class Rehearsal(Case):
    """Draws as far as the call under test, and touches no file."""

    def once(self, action, *arguments, **keywords):
        return None

    def call(self, name, *arguments, refusal=None, **options):
        self.options = options
        raise Drawn


@pytest.mark.parametrize("command", [name for name in commands() if name in run.COMMANDS and "fft" not in name])
def test_every_option_is_drawn(command):
    missing = set(commands()[command].arguments(of_the_job=True)) - {*DISPLAY, *CANNOT_CHANGE_A_RESULT.get(command, ())}
    names = (command, *run.ALSO.get(command, ()))
    for number in range(2000):
        if not missing:
            return
        case = Rehearsal(0, number)
        with suppress(Drawn):
            run.COMMANDS[names[number % len(names)]](case)
        missing -= set(case.options)
    pytest.fail(f"tests/crossed never gives {command} these: {sorted(missing)}")


def agree(comm, seed, numbers):
    outcomes, passes = run.cross(comm, seed, numbers)
    assert not outcomes["failed"]
    assert outcomes["agreed"] > len(numbers) / 2
    assert comm or {1, 2, 3} <= set(passes)


@pytest.mark.parametrize(
    ("ranks", "cases"),
    [(1, 34), *(pytest.param(ranks, 34, marks=pytest.mark.long) for ranks in (2, 3, 5))],
)
def test_the_options_together_agree_with_numpy_and_scipy(here, ranks, cases):
    on_axes = {run.TURNS.index(run.COMMANDS[name]) for name in ("fftn", "ifftn", "shells")}
    run_on(ranks, agree, SEED + ranks - 1, sorted({*range(cases), *on_axes}))
