"""Sums over shells have the same bits however they are run, and their counts have no unit."""

import math

import numpy as np
import pytest

import paco_ooc
from paco_ooc.fourier.stages.binned_sums import BinnedSums
from paco_ooc.system.ranks import Ranks


def binned(places, terms, batch):
    sums, out = BinnedSums(7, len(terms), 56), np.empty(7)
    for start in range(0, len(terms), batch):
        sums.add(slice(0, 7), places[start : start + batch], terms[start : start + batch].copy())
    sums.total(Ranks(), out)
    return out


@pytest.mark.parametrize("decades", [(0, 1), (-30, 30), (-320, -290), (-300, 300)], ids=str)
def test_binned_sums_are_right_in_any_order(decades):
    rng = np.random.default_rng(5)
    places, terms = rng.integers(6, size=3000), rng.normal(0.5, size=3000) * 10 ** rng.uniform(*decades, 3000)
    found = binned(places, terms, 3000)
    np.testing.assert_allclose(found, [math.fsum(terms[places == each]) for each in range(7)], rtol=2e-15)
    for order, batch in ((np.argsort(abs(terms)), 11), (np.argsort(-abs(terms)), 170), (rng.permutation(3000), 64)):
        assert binned(places[order], terms[order], batch).tobytes() == found.tobytes()


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2)])
def test_threads_and_budgets_leave_the_bits_alone(here, axes):
    x = np.random.default_rng(6).normal(size=(48, 40, 64)).cumsum(axis=0)
    runs = [
        paco_ooc.shells(x, axes=axes, threads=threads, memory=memory)
        for threads, memory in ((1, "1GiB"), (3, "1GiB"), (4, "8MiB"), (2, "5MiB"))
    ]
    assert all((run.k, run.power, run.count) == (runs[0].k, runs[0].power, runs[0].count) for run in runs)
    np.testing.assert_allclose(np.sum(runs[0].power, axis=-1), np.square(x).mean(axis=axes), rtol=1e-14)


@pytest.mark.parametrize("spacing", [1, 0.1, 0.3, 7e-9, 3.0857e22, 1e-140])
def test_a_mode_between_two_shells_is_in_the_even_one(here, spacing):
    """In units of the width, the steps of frequency are 3/2 and 1, so that 4|k|² is a whole number."""
    rows, columns = np.ogrid[-8:8, -12:12]
    k = np.sqrt(9 * rows**2 + 4 * columns**2).ravel() / 2
    counts = np.bincount(shell := np.rint(k).astype(int))
    found = paco_ooc.shells(np.ones((16, 24)), spacing=spacing)
    assert found.count == counts.tolist()
    np.testing.assert_allclose(np.divide(found.k, found.dk), np.bincount(shell, k) / counts, rtol=1e-14)
