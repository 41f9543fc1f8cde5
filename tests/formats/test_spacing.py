"""The step and the gaps of a coordinate, however it is rounded and however long it is."""

import numpy as np
import pytest

from paco_ooc.model.spacing import BLOCK, MOST_GAPS, READ_WHOLE, spacing_of

I = np.arange(5000)  # noqa: E741
JITTER = np.random.default_rng(0).normal(size=len(I))


def spacing(values, **options):
    return spacing_of(lambda start, stop: values[start:stop], len(values), **options)


FINE = {
    "integers": (I, 1),
    "unsigned and falling": ((9000 - I).astype("u2"), -1),
    "nanoseconds since 1970": (17 * 10**17 + I * 20, 20),
    "float32": ((I / 100).astype("f4"), 0.01),
    "seconds since 1970": (1.7e9 + I / 48000, 1 / 48000),
    "whole milliseconds": (np.rint(I * 1000 / 256).astype(int), 1000 / 256),
    "three decimals": (np.round(I / 256, 3), 1 / 256),
    "jitter": (I + 0.03 * JITTER, 1),
    "months": (np.arange("1600-01", "2020-01", dtype="M8[M]").astype("M8[D]").astype(int), 365.2425 / 12),
}
COARSE = {
    "float32 far from zero": ((86400 + I / 1000).astype("f4"), 1e-3),
    "ten to a second": (I // 10, 0.1),
    "ten to a second, in nanoseconds": (I // 10 * 10**9, 1e8),
}


@pytest.mark.parametrize("name", [*FINE, *COARSE])
def test_rounding_and_jitter_are_no_gaps(name):
    values, step = (FINE | COARSE)[name]
    found = spacing(values)
    assert (found.step, len(found.gaps), found.is_even) == (pytest.approx(step, rel=2e-3), 0, True)


@pytest.mark.parametrize("name", FINE)
def test_one_lost_sample_is_a_gap(name):
    values, step = FINE[name]
    found = spacing(np.delete(values, [1, 700, 701, 702, len(values) - 2]))
    assert (found.gaps.at.tolist(), found.gaps.missing.tolist()) == ([1, 699, len(values) - 6], [1, 3, 1])
    assert (found.step, found.is_even) == (pytest.approx(step, rel=1e-3), True)


def test_a_gap_and_an_overlap_that_cancel():
    found = spacing(I + 7 * ((I >= 10) & (I < 20)))
    assert (found.gaps.at.tolist(), found.gaps.missing.tolist()) == ([10, 20], [7, -7])


def test_a_stated_step_tells_rounding_from_gaps():
    values = np.rint(I * 4 / 3).astype(int)
    assert len(spacing(values).gaps) > 1000
    assert not len(spacing(values, expected=4 / 3).gaps)


@pytest.mark.parametrize(
    "values",
    [I + 0.3 * JITTER, np.cumsum(np.where(I < 2500, 1, 1.01)), np.cumsum(abs(JITTER)), np.geomspace(1, 1e6, 100)],
)
def test_uneven_values(values):
    assert not spacing(values).is_even


@pytest.mark.parametrize("values", [np.zeros(9), np.array([0, np.nan, 2]), np.r_[np.arange(2.0 * BLOCK), np.inf, 0]])
def test_values_that_say_nothing(values):
    assert spacing(values) is None


@pytest.mark.parametrize("at", [[], [5, BLOCK, 10**9 + 1, 10**9 + 2, 10**10 - 1]])
def test_a_long_coordinate_is_read_in_a_few_blocks(at):
    reads = []

    def read(start, stop):
        reads.append(stop - start)
        index = np.arange(start, stop)
        return 1.7e9 + (index + np.searchsorted(at, index, "right")) / 48000

    found = spacing_of(read, 10**10)
    assert (found.gaps.at.tolist(), found.gaps.missing.tolist()) == (at, [1] * len(at))
    assert found.step == pytest.approx(1 / 48000, rel=1e-9)
    assert max(reads) == BLOCK
    assert sum(reads) < (4 if at else 2) * READ_WHOLE


def test_gaps_without_end_are_not_all_kept():
    found = spacing_of(lambda start, stop: np.arange(start, stop) * 4 // 3, 1000 * MOST_GAPS)
    assert (len(found.gaps), found.is_even) == (0, False)
