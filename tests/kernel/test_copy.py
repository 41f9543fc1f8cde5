"""`local.copy` does what NumPy's assignment does, on every instruction set and for every layout."""

import itertools

import numpy as np
import pytest

from paco_ooc import kernel, local
from paco_ooc.kernel import _native

PAIRS = [*itertools.product(["u1", "i2", "i4", "f4", "f8"], ["f4", "f8"]), ("c8", "c8")]


@pytest.fixture(autouse=True, params=kernel.isas())
def isa(request, monkeypatch):
    monkeypatch.setenv("PACO_OOC_KERNEL", request.param)
    return request.param


def values(shape, dtype):
    generator, dtype = np.random.default_rng(2), np.dtype(dtype)
    if dtype.kind in "iu":
        return generator.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, endpoint=True).astype(dtype)
    real, imag = generator.standard_normal((2, *shape))
    return (real + 1j * imag if dtype.kind == "c" else real).astype(dtype)


@pytest.mark.parametrize(("given", "wanted"), PAIRS)
def test_channels_become_rows_and_nothing_else_is_touched(given, wanted, isa):
    for shape, margin in itertools.product(itertools.product([2, 3, 5, 8, 17, 150], repeat=2), [0, 1]):
        src, memory = values(shape, given), np.zeros((shape[1] + 2, shape[0] + margin), wanted)
        expected = memory.copy()
        expected[1:-1, margin:] = src.T
        assert _native.transpose(isa, src, memory[1:-1, margin:].T)
        assert np.array_equal(memory, expected)


@pytest.mark.parametrize(("given", "wanted"), [("i2", "f4"), ("c8", "c8"), (">i2", "f4"), ("f4", "c8"), ("c8", "c16")])
def test_any_order_of_axes_and_any_steps(given, wanted):
    whole = values((9, 1, 20, 6), given)
    for src in (whole, whole[::-1, :, 1:], whole[..., ::2], whole[:0], np.broadcast_to(whole[:1], whole.shape)):
        for order in itertools.permutations(range(4)):
            dst = np.zeros([src.shape[axis] for axis in order], wanted).transpose(np.argsort(order))
            local.copy(src, dst)
            assert np.array_equal(dst, src)


def test_what_the_kernel_cannot_take_is_left_to_numpy():
    square = values((20, 20), "f4")
    expected = square.T.copy()
    local.copy(square.T, square)
    assert np.array_equal(square, expected)
    records = np.zeros((20, 20), [("pad", "f4"), ("value", "c8")])  # aligned, but a stride is no whole item
    local.copy(given := values((20, 20), "c8").T, records["value"])
    assert np.array_equal(records["value"], given)
    local.copy(expected[0], square)
    assert (square == expected[0]).all()


def test_contiguous_copies_only_if_it_must():
    rows = values((3, 50), "f8")
    assert local.contiguous(rows) is rows
    assert local.contiguous(rows.T).flags.c_contiguous
    assert np.array_equal(local.contiguous(rows.T), rows.T)
