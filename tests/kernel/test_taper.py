"""`local.taper` does what scipy.signal.detrend and a product do, and a column's bits depend on that column alone."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import detrend

from paco_ooc import kernel, local


@pytest.mark.parametrize("isa", kernel.isas())
@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16"])
@pytest.mark.parametrize("trend", [None, "constant", "linear"])
def test_segments_lose_their_trend_and_are_tapered(trend, dtype, isa, monkeypatch):
    monkeypatch.setenv("PACO_OOC_KERNEL", isa)
    generator, real = np.random.default_rng(3), np.finfo(dtype).dtype
    for n in (3, 16, 37, 5000):
        parts = generator.integers(-999, 999, (2, 2, n + 6))
        signal = (parts[0] + 1j * parts[1] if dtype[0] == "c" else parts[0]).astype(dtype)
        offset = 10**6 if trend else 0  # exact, so the expected values need not know of it
        segments, plain = (sliding_window_view(each, n, axis=1)[:, ::3] for each in (signal + offset, signal))
        window, line = generator.random(n).astype(real), np.arange(n) - (n - 1) / 2
        how = window, bool(trend), (line / np.linalg.norm(line)).astype(real) if trend == "linear" else None
        made, alone = np.zeros((2, 3, n + 1), dtype), np.empty((1, 1, n), dtype)
        local.taper(segments.T, made[..., :n].T, *how)
        exact = plain.astype(np.result_type(dtype, float))
        expected = (detrend(exact, type=trend) if trend else exact) * window
        assert np.linalg.norm(made[..., :n] - expected) < 4 * np.finfo(dtype).eps * np.linalg.norm(exact)
        assert not made[..., n].any()
        local.taper(segments[1:, 2:].copy().T, alone.T, *how)
        assert np.array_equal(alone, made[1:, 2:, :n])
