"""Each algorithm, with its factors fixed, by every way of placing Y and of cutting the work. No bit may change."""

import itertools
import math
from dataclasses import replace
from unittest import mock

import makers
import numpy as np
import pytest
from faults.jobs import choosing
from running import bound, once, relative_error, run_on

import paco_ooc
from paco_ooc.planning import planner

pytestmark = pytest.mark.usefixtures("no_waiting_for_the_disk")

CASES = [
    # call, algorithm, factors, groups, channels
    ("rfft", "paired", (16, 24), 1, 1),
    ("rfft", "paired", (6, 15), 2, 3),
    ("rfft", "paired", (7, 2), 1, 2),
    ("rfft", "paired", (2, 9), 1, 1),
    ("rfft", "paired", (8, 5, 12), 1, 1),
    ("rfft", "paired", (3, 4, 3, 10), 2, 2),
    ("irfft", "paired", (16, 24), 1, 1),
    ("irfft", "paired", (9, 14), 2, 3),
    ("irfft", "paired", (8, 5, 12), 1, 2),
    ("irfft", "paired", (2, 3), 3, 1),
    ("rfft", "direct", (9, 5, 7), 2, 2),
    ("irfft", "direct", (10, 21), 1, 3),
    ("fft", "direct", (24, 40), 1, 1),
    ("fft", "direct", (6, 5, 4, 7), 2, 3),
    ("fft", "direct", (30,), 2, 50),
]
WAYS = [
    {"memory": "1MiB"},
    {"memory": "28KiB", "exchange": "file", "checkpoint": 100},
    {"memory": "28KiB", "exchange": "alltoall", "threads": 2},
    {"memory": "28KiB", "scratch": "own"},
]


def in_teams_of(size):
    """Jobs this small would have no use for teams."""
    teams = planner._Candidate._teams
    return mock.patch.object(planner._Candidate, "_teams", lambda *given: [min(size, max(teams(*given)))])


def with_narrow_tiles():
    fit = planner.Footprint.fit

    def narrowed(self, *given):
        if (sizes := fit(self, *given)) is None or self.borrows:
            return sizes
        tile = min(sizes.tile, 5 * self.step.grain)
        window, panel = min(tile, sizes.window), min(2 * self.step.grain, sizes.panel)
        return replace(sizes, tile=tile, window=window, panel=panel, team_rows=min(3, sizes.team_rows))

    return mock.patch.object(planner.Footprint, "fit", narrowed)


def every_way(comm, cases):
    size, rank, pooled = comm.size if comm else 1, comm.rank if comm else 0, 0
    for name, algorithm, factors, groups, channels in cases:
        n = math.prod(factors)
        x = makers.noise((groups, n // 2 + 1 if name == "irfft" else n, channels), "f8" if name == "rfft" else "c16")
        exact, call = getattr(np.fft, name)(x, n, axis=1), getattr(paco_ooc, name)
        exact = exact if groups * channels > 1 else exact.ravel()
        src, alone = once(comm, makers.npy, "x.npy", x), np.empty_like(exact)
        with choosing(factors, algorithm), mock.patch("os.fsync"):
            report = call(src, alone, n=n, axis=1)
            assert relative_error(alone, exact) <= bound(report, "f8"), (name, factors)
            for way, team in itertools.product(WAYS, sorted({1, min(2, size), size})):
                way = way | ({"scratch": f"own-{rank}"} if "scratch" in way else {}) | {"n": n, "axis": 1, "comm": comm}
                with in_teams_of(team), with_narrow_tiles():
                    report, planned = call(src, "y.npy", overwrite=True, **way), plan_of(name, src, way)
                assert once(comm, np.load, "y.npy").tobytes() == alone.tobytes(), (name, factors, way, team)
                assert (planned.bytes_read, planned.bytes_written) == (report.bytes_read, report.bytes_written)
                assert team > 1 or not report.team_bytes
                pooled += report.team_bytes
    assert size == 1 or pooled


def plan_of(name, src, way):
    return paco_ooc.plan(src, real="r" in name, inverse="i" in name, **way)


@pytest.mark.parametrize(
    ("ranks", "cases"),
    [
        (1, CASES[1::12]),
        pytest.param(2, CASES[2:9:4], marks=pytest.mark.long),
        *(pytest.param(ranks, CASES[::ranks], marks=pytest.mark.long) for ranks in (1, 2, 3)),
    ],
)
def test_the_same_bits_by_every_way(here, ranks, cases):
    run_on(ranks, every_way, cases)
