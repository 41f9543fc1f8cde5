"""A short cut of run.py: drawn chains agree with NumPy and SciPy."""

import pytest
from chains import run
from running import run_on


def agree(comm, seed, cases):
    outcomes, _ = run.cross(comm, seed, range(cases))
    assert outcomes == {"agreed": cases}


@pytest.mark.parametrize(
    ("ranks", "cases"), [(1, 7), *(pytest.param(ranks, 12, marks=pytest.mark.long) for ranks in (2, 3))]
)
def test_drawn_chains_agree_with_numpy_and_scipy(here, ranks, cases):
    run_on(ranks, agree, ranks, cases)
