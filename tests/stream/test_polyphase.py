"""Any box of a resampled signal is SciPy's, has the same bits however it is asked for, and is checked."""

import itertools

import numpy as np
import pytest
from scipy.signal import resample_poly

from paco_ooc import kernel
from paco_ooc.errors import CheckError
from paco_ooc.stream.polyphase import Ratio, Resampled
from paco_ooc.stream.source import Blockwise
from paco_ooc.stream.worker import Worker

RATIOS = [(1, 1), (1, 2), (1, 12), (1, 100), (2, 1), (7, 1), (3, 2), (2, 3), (160, 147), (147, 160), (101, 1201)]
TYPES = ["float32", "float64", "complex64", "complex128"]


class Given(Blockwise):
    def __init__(self, values, along):
        super().__init__([], values.shape, values.dtype, along)
        self.values = values

    def compute(self, box):
        assert all(0 <= side.start < side.stop <= size for side, size in zip(box, self.shape, strict=True))
        return self.values[box]


def noise(shape, dtype):
    real, imag = np.random.default_rng(1).standard_normal((2, *shape))
    return (real + 1j * imag if np.dtype(dtype).kind == "c" else real).astype(dtype)


def resampled(x, up, down, axis=0, levels=None):
    ratio, n = Ratio(up, down), x.shape[axis]
    length, widths = -(-n * up // down), [(0, 0)] * x.ndim
    widths[axis] = ratio.samples_reached, ratio.padding_after(n, length)
    padded = Given(np.pad(x, widths, "constant" if levels is None else "mean"), axis)
    source = Resampled(padded, ratio, length, None if levels is None else Given(levels, axis))
    source.start(None)
    return source


def whole(source):
    return Worker({}).pull(source, tuple(slice(0, size) for size in source.shape))


@pytest.mark.parametrize("isa", kernel.isas())
@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(("up", "down"), RATIOS)
def test_any_range_is_scipys_with_the_same_bits(up, down, dtype, isa, monkeypatch):
    monkeypatch.setenv("PACO_OOC_KERNEL", isa)
    x = noise((2, 2503, 3), dtype)
    source = resampled(x, up, down, axis=1)
    made, expected = whole(source), resample_poly(x.astype(np.result_type(x, float)), up, down, axis=1)
    assert made.dtype == dtype
    # In double precision SciPy's own error shows, for it adds an output's terms one after another.
    roundings = 4 + (source.ratio.width**0.5 / 4 if made.dtype == expected.dtype else 0)
    assert np.linalg.norm(made - expected) < roundings * np.finfo(dtype).eps * np.linalg.norm(expected)
    length, worker = source.shape[1], Worker({})
    for start, stop in itertools.pairwise(sorted({0, 1, 3, 20, length // 2, length - 1, length})):
        box = (slice(1, 2), slice(start, stop), slice(1, 3))
        assert np.array_equal(Worker({}).pull(source, box), made[box])
        box = (slice(0, 2), slice(max(0, start - 2), stop), slice(0, 3))
        assert np.array_equal(worker.pull(source, box), made[box])
    assert worker.totals.error < 2 * np.finfo(dtype).eps


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize(("up", "down"), RATIOS)
def test_a_signal_shorter_than_the_filter(up, down, n):
    x = noise((n,), float)
    np.testing.assert_allclose(whole(resampled(x, up, down)), resample_poly(x, up, down), atol=1e-14)


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize(("up", "down"), [(1, 4), (3, 2), (160, 147)])
def test_levels_are_left_alone(up, down, dtype):
    x = noise((900, 3), dtype) + np.array([1000, -5, 0])
    source = resampled(x, up, down, levels=x.mean(axis=0, keepdims=True))
    box = (slice(7, 220), slice(0, 2))
    expected = resample_poly(x, up, down, padtype="mean")[box]
    np.testing.assert_allclose(Worker({}).pull(source, box), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("dtype", "size"), [("f4", 0), ("f4", 1e-42), ("f4", 1e-25), ("f4", 1e30), ("f8", 1e-320), ("f8", 1e200)]
)
def test_the_check_passes_at_any_scale(dtype, size):
    x, spacing = ((noise((3000,), float) + 3) * size).astype(dtype), np.finfo(dtype).smallest_subnormal
    with np.errstate(over="ignore"):
        made = whole(resampled(x, 2, 3))
    np.testing.assert_allclose(made, resample_poly(x.astype(float), 2, 3), rtol=0, atol=1e-5 * size + 32 * spacing)


def test_overflow_is_refused():
    with np.errstate(all="ignore"), pytest.raises(CheckError, match="overflows"):
        whole(resampled(np.full(500, 3.3e38, np.float32), 3, 2))


@pytest.mark.parametrize("dtype", TYPES)
def test_a_wrong_tap_is_noticed(dtype):
    source = resampled(noise((400,), dtype), 3, 2)
    source._filter._bank[1, 5] += 0.5
    with pytest.raises(CheckError, match="self-check failed"):
        whole(source)
