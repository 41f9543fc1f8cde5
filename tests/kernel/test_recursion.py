"""Second-order sections, and the median over rows, on each instruction set."""

import numpy as np
import pytest
import scipy.signal

from paco_ooc import kernel, local
from paco_ooc.signals.sections import Sections


@pytest.fixture(autouse=True, params=kernel.isas())
def _each_instruction_set(request, monkeypatch):
    monkeypatch.setenv("PACO_OOC_KERNEL", request.param)


@pytest.mark.parametrize("order", [1, 4, 9, 12, 15])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_each_row_is_scipys_whatever_its_lane(order, dtype):
    sections = Sections(sos := scipy.signal.butter(order, 0.3, output="sos"), False, "")
    x, work = np.random.default_rng(1).normal(size=(11, 1, 301)).astype(dtype), np.empty(8 * 400)
    sections.run(x, out := np.empty_like(x), 2, padded=(True, True), work=work)
    assert abs(out - scipy.signal.sosfiltfilt(sos, x.astype(float))).max() < (2e-7 if dtype == "f4" else 1e-13)
    sections.run(x[5:6], alone := np.empty((1, 1, 100), dtype), 2, 7, (True, True), work=work)
    assert np.array_equal(alone, out[5:6, :, 7:107])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_median_and_the_mean_of_any_number_of_rows(dtype):
    x = np.random.default_rng(1).integers(-99, 99, (400, 277)).astype(dtype)
    for count in (*range(1, 35), 127, 128, 129, 384, 385):
        chosen = np.arange(count)[::-1] + 3
        assert np.array_equal(local.across(x, chosen.copy(), True), np.median(x[chosen], 0))
        assert np.array_equal(local.across(x, chosen.copy(), False), x[chosen].mean(0, float).astype(dtype))
