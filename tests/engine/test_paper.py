"""The paper's claims about the redistribution, and its contract in memory. A = PΩ and B = ΩP are in test_local."""

import makers
import numpy as np
import pytest
from running import DOUBLE, SINGLE, relative_error, run_on

import paco_ooc
from paco_ooc.system.ranks import Ranks
from paco_ooc.tools import slab


def reversed_bits(values, bits):
    return np.array([int(f"{value:0{bits}b}"[::-1], 2) for value in np.ravel(values)]).reshape(np.shape(values))


def owned(width, comm):
    size, rank = (comm.size, comm.rank) if comm else (1, 0)
    return np.arange(width) * size // width == rank


def coordinate_trace(comm, m1, m2):
    """No arithmetic: the item at (a, c) after the first phase carries the number a ++ c."""
    n1, n2, p = 2**m1, 2**m2, comm.size
    row_of = reversed_bits(np.arange(n1), m1)

    def pack(columns, window):
        window[:, :, 0] = np.array(columns)[:, None] + row_of * n2

    found = np.empty((n2, n1 // p), complex)
    sent = slab.redistribute(pack, n1, reversed_bits(np.arange(n2), m2), found, Ranks(comm))
    places = np.arange(n1 * n2).reshape(n2, n1)[:, owned(n1, comm)]
    assert (reversed_bits(found.real.astype(int), m1 + m2) == places).all()
    assert sent == [n1 * n2 // p**2] * p


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "m1", "m2"), [(2, 2, 2), (4, 4, 5)])
def test_the_exchange_is_the_full_digit_reversal_with_equal_blocks(here, ranks, m1, m2):
    run_on(ranks, coordinate_trace, m1, m2)


def slabs_match_numpy(comm):
    shapes = [(64, 128), (1024, 2048), (30, 49), (2, 1), (17, 19), (1, 100)]
    for number, (n1, n2) in enumerate(shapes):
        dtype, norm = ("c16", "c8", "f8")[number % 3], ("backward", None, "ortho", "forward")[number % 4]
        x = makers.noise(n1 * n2, dtype)
        X = x.reshape(n1, n2)[:, owned(n2, comm)]
        given = X.copy()
        Y = paco_ooc.fft_slab(given, n1, n2, comm, norm=norm, threads=1 + number % 2)
        back = paco_ooc.ifft_slab(Y, n1, n2, comm, norm=norm)
        assert (given == X).all()
        out = np.full_like(Y, np.nan)
        assert paco_ooc.fft_slab(given, n1, n2, comm, norm=norm, out=out) is out
        assert out.tobytes() == Y.tobytes()
        if comm:
            Y, back = (np.hstack(comm.allgather(part)) for part in (Y, back))
        limit = SINGLE if dtype == "c8" else DOUBLE
        assert relative_error(Y, np.fft.fft(x.astype(complex), norm=norm).reshape(n2, n1)) <= limit
        assert relative_error(back, x.reshape(n1, n2)) <= limit


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_fft_slab_and_its_inverse(here, ranks):
    run_on(ranks, slabs_match_numpy)


def test_an_out_that_cannot_take_the_result_is_refused():
    X = np.ones((8, 8), complex)
    for out in (X, X.T.copy().T, X[1:].copy(), X.astype("c8"), X.tolist(), np.broadcast_to(X.copy(), X.shape)):
        with pytest.raises(paco_ooc.InputError, match=r"^out "):
            paco_ooc.fft_slab(X, 8, 8, out=out)
    assert (X == 1).all()


def one_wrong_slab(comm):
    with pytest.raises(paco_ooc.InputError, match=r"shape \(8, 4\)"):
        paco_ooc.fft_slab(np.zeros((8, 4 + comm.rank)), 8, 8, comm)


@pytest.mark.long
def test_a_wrong_slab_on_one_rank_is_refused_on_all(here):
    run_on(2, one_wrong_slab)
