"""The kernel's face against numpy.fft and Python's integers, on every instruction set of the machine."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from paco_ooc import kernel
from paco_ooc.errors import InputError
from paco_ooc.local import Chirp, LocalFFT, Untangler, power

BOUND = {np.complex64: 2.5e-7, np.complex128: 8e-16}  # relative L2 of one pass, the reference's own error included
REAL = {np.complex64: np.float32, np.complex128: np.float64}
precisions = pytest.mark.parametrize("dtype", BOUND)


@pytest.fixture(params=kernel.isas(), autouse=True)
def isa(request, monkeypatch):
    monkeypatch.setenv("PACO_OOC_KERNEL", request.param)
    return request.param


def noise(shape, dtype, seed=0):
    re, im = np.random.default_rng(seed).standard_normal((2, *shape))
    return (re + 1j * im if np.dtype(dtype).kind == "c" else re).astype(dtype)


def integers(shape, low, high):
    return np.random.default_rng(1).integers(low, high, shape)


def workspace(n, dtype, times=1):
    """Not aligned, and full of NaN."""
    return np.full(times * kernel.work_bytes(n) + 1, 255, np.uint8)[1:]


def error(got, want):
    return np.linalg.norm(got - want) / np.linalg.norm(want)


def roots(exponents, order):
    """exp(2πi·exponents/order), for exponents that are Python integers."""
    angle = 8 * np.arctan(np.longdouble(1)) * (exponents % order).astype(np.int64) / order
    return (np.cos(angle) + 1j * np.sin(angle)).astype(complex)


def twiddles(rows, turns, order, sign):
    return roots(sign * np.asarray(rows, object)[:, None, None] * turns.astype(object), order)


def chirp_values(order, a, b, rows, step, first):
    j = first.astype(object) + step * np.arange(rows, dtype=object)[:, None, None]
    return roots(a * j * j + b * j, order)


def dft(x, sign):
    x = x.astype(complex)
    return np.fft.fft(x, axis=0) if sign < 0 else np.fft.ifft(x, axis=0, norm="forward")


def in_whole_lines(shape, dtype):
    """Each run along the last axis starts a cache line, as streaming stores require."""
    pitch = -(-shape[2] * dtype.itemsize // 64) * 64
    raw = np.zeros(shape[0] * shape[1] * pitch + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: raw.size - 64].view(dtype).reshape(*shape[:2], -1)[..., : shape[2]]


def layouts(x):
    """Copies of x: its axes in every memory order, then padded both ways, reversed, and off its type's alignment."""
    for axes in itertools.permutations(range(3)):
        yield x.transpose(axes).copy().transpose(np.argsort(axes))
    padded_rows, padded_columns = in_whole_lines(x.shape, x.dtype), in_whole_lines(x.shape[::-1], x.dtype).T
    backwards = np.zeros_like(x)[::-1, ::-1, ::-1]
    unaligned = np.zeros(x.nbytes + 1, np.uint8)[1:].view(x.dtype).reshape(x.shape)
    for view in padded_rows, padded_columns, backwards, unaligned:
        view[...] = x
        yield view


def check_length(n, dtype, sign, columns=(2, 5), bound=None):
    order, half = 2**48 + 21, n // 2 + 1
    fft, work = LocalFFT(n, dtype, order), workspace(n, dtype)
    turns = integers(columns, 0, order // n)
    w = twiddles(range(n), turns, order, sign)
    x, real = noise((n, *columns), dtype), noise((n, *columns), REAL[dtype])
    y = np.empty_like(x)
    options = {"sign": sign, "scale": 0.3, "turns": turns}
    bound = bound or BOUND[dtype]

    fft.analyse(x, y, work, **options)
    assert error(y, 0.3 * w * dft(x, sign)) < bound, n
    fft.synthesise(x, y, work, **options)
    assert error(y, 0.3 * dft(x * w, sign)) < bound, n
    for rows in half, n:
        fft.analyse(real, y[:rows], work, **options)
        assert error(y[:rows], (0.3 * w * dft(real, sign))[:rows]) < bound, n
    fft.synthesise(x[:half], real, work, **options)
    hermitian = (x * w)[:half] if sign > 0 else (x * w)[:half].conj()
    assert error(real, 0.3 * np.fft.irfft(hermitian, n, axis=0, norm="forward")) < 1.5 * bound, n


@precisions
def test_every_small_length(dtype):
    for n in range(1, 200):
        check_length(n, dtype, sign=-1 if n % 4 < 2 else 1)


@precisions
@pytest.mark.parametrize("n", [1024, 2 * 3 * 5 * 7 * 11, 13**3, 3**8, 10_000, 2**13, 2**17])
def test_long_lengths(n, dtype):
    check_length(n, dtype, sign=-1, columns=(1, 1 if n > 2**13 else 3))


@precisions
@pytest.mark.parametrize(
    "n", [3 * 487, 2 * 1019, 53 * 59, 17 * 19 * 19, 23 * 29, pytest.param(4 * 8191, marks=pytest.mark.long)]
)
def test_lengths_with_large_primes(n, dtype):
    check_length(n, dtype, sign=-1, columns=(1, 2), bound=1.25 * BOUND[dtype])


@precisions
@pytest.mark.parametrize("n", [47, 487, 1019, 8191, pytest.param(65537, marks=pytest.mark.long)])
def test_a_large_prime_is_accurate_for_an_offset_a_tone_and_an_impulse(n, dtype):
    x = noise((n, 1, 3), dtype) / 1000
    x[:, 0, 0] += 1
    x[:, 0, 1] += np.exp(2j * np.pi * np.arange(n) * 7 / n)
    x[5, 0, 2] = n
    want = np.fft.fft(x.astype(np.clongdouble), axis=0)
    LocalFFT(n, dtype).analyse(x, x, workspace(n, dtype))
    assert max(error(x[..., c], want[..., c]) for c in range(3)) < 1.25 * BOUND[dtype]


@precisions
@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("n", [1, 2, 8, 17, 32, 60, 512, 6 * 59, 17 * 19, 1001, 4096])
def test_form_b_is_omega_p(n, sign, dtype):
    fft, work, x = LocalFFT(n, dtype), workspace(n, dtype), noise((n, 3, 3), dtype)
    y = np.empty_like(x)
    assert sorted(fft.permutation) == list(range(n))
    fft.form_b(x[fft.permutation], y, work, sign=sign)
    assert error(y, dft(x, sign)) < BOUND[dtype]


@pytest.mark.parametrize("bits", range(1, 15))
def test_powers_of_two_reverse_their_bits(bits):
    reversal = [int(f"{a:0{bits}b}"[::-1], 2) for a in range(2**bits)]
    assert LocalFFT(2**bits, np.complex64).permutation.tolist() == reversal


@precisions
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("method", ["analyse", "synthesise"])
@pytest.mark.parametrize("n", [34, 45, 2 * 3 * 59, 256])
def test_a_column_has_the_same_bits_wherever_it_is(n, method, real, dtype):
    columns = (2, 19)
    signal = noise((n, *columns), REAL[dtype] if real else dtype)
    spectrum = noise((n // 2 + 1 if real else n, *columns), dtype)
    src, alone = (signal, spectrum) if method == "analyse" else (spectrum, signal)
    run, turns = getattr(LocalFFT(n, dtype, 10**9), method), integers(columns, 0, 10**9 // n)
    for o, w in np.ndindex(columns):
        one = np.s_[..., o : o + 1, w : w + 1]
        run(src[one], alone[one], workspace(n, dtype), scale=0.7, turns=turns[one])
    for source, times in zip(layouts(src), itertools.cycle([1, 3, 40])):
        for target in layouts(np.zeros_like(alone)):
            run(source, target, workspace(n, dtype, times), scale=0.7, turns=turns)
            assert target.tobytes() == alone.tobytes()


@pytest.mark.parametrize("n", [19, 2 * 107, 360])
def test_in_place_from_many_threads(n):
    fft, x = LocalFFT(n, np.complex128), noise((n, 16, 21), np.complex128)
    want = np.empty_like(x)
    LocalFFT(n, np.complex128).analyse(x, want, workspace(n, x.dtype))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda panel: fft.analyse(panel, panel, workspace(n, x.dtype)), np.split(x, 16, axis=1)))
    assert np.array_equal(x, want)


@precisions
@pytest.mark.parametrize("n", [1, 30, 97, 2 * 17 * 19, 1024, 1155])
@pytest.mark.parametrize(("real", "of_dst"), [(False, False), (False, True), (True, False), (True, True)])
def test_sums_taken_on_the_way_are_those_taken_apart(dtype, n, real, of_dst):
    rng, first = np.random.default_rng(n), np.arange(21).reshape(3, 7)
    x = rng.standard_normal((n, 3, 14)).astype(np.finfo(dtype).dtype)
    x[:, 0, :2] *= np.finfo(dtype).tiny ** 0.7  # its squares underflow, so it is summed again
    x = x[..., :7] if real else x.view(dtype)
    y = np.empty((n // 2 + 1 if real else n, 3, 7), dtype)
    chirps = [Chirp(2 * 21 * n, a, 5, n, 21) for a in (11, -11)]
    sums = [chirp.sums(first) for chirp in chirps]
    LocalFFT(n, dtype).analyse(x, y, workspace(n, dtype), sums=sums, of_dst=of_dst)
    for chirp, taken in zip(chirps, sums, strict=True):
        assert np.array_equal(taken[2:], chirp.dot(y if of_dst else x, first))


@precisions
def test_declared_sizes_suffice(dtype):
    itemsize = np.dtype(dtype).itemsize
    for n in [
        *range(1, 400),
        *filter(kernel.has_small_primes_only, range(400, 2100)),
        2 * 53 * 59,
        4 * 1019,
        59**2,
        10_007,
    ]:
        fft, x = LocalFFT(n, dtype, n), np.zeros((n, 1, 1), dtype)
        fft.analyse(x, x, workspace(n, dtype), turns=np.ones((1, 1), np.int64))
        held = fft._whole.nbytes + (0 if n % 2 else fft._paired.nbytes)
        assert held <= kernel.table_bytes(n, itemsize, real=True)
        assert fft._whole.nbytes <= kernel.table_bytes(n, itemsize, real=False)


def test_a_column_costs_more_as_its_primes_grow():
    per_point = [kernel.column_seconds(n, 8) / n for n in (8192, 17 * 19 * 23, 8191, 8219)]
    assert 0 < per_point[0] < per_point[1] < per_point[2] < per_point[3] < 4 * per_point[0]
    assert 0 < kernel.column_seconds(1, 8) < kernel.column_seconds(1, 16)


@pytest.mark.parametrize("n", [16, 17])
def test_bad_arguments_are_refused(n):
    fft, x = LocalFFT(n, np.complex128), np.zeros((n, 2, 3), np.complex128)
    good = {"src": x, "dst": x, "work": workspace(n, x.dtype)}
    for bad in (
        {"src": x[1:]},
        {"dst": x[: n // 2 + 1]},
        {"dst": x[:, :1]},
        {"dst": x.real},
        {"src": x.astype(np.complex64)},
        {"src": np.zeros(x.shape, np.int64)},
        {"work": good["work"][:100]},
        {"turns": np.zeros((3, 2), np.int64)},
        {"sign": 0},
    ):
        with pytest.raises(ValueError, match=r"must|smaller"):
            fft.analyse(**good | bad)
    with pytest.raises(ValueError, match="rows"):
        fft.synthesise(x, x.real, good["work"])
    with pytest.raises(ValueError, match="more rows"):
        Chirp(7, 1, 0, n - 1, 1).dot(x, np.zeros((2, 3), np.int64))


def test_the_instruction_set_is_chosen_by_name(isa, monkeypatch):
    assert kernel.isa() == isa
    monkeypatch.setenv("PACO_OOC_KERNEL", "mmx")
    with pytest.raises(InputError, match="baseline"):
        kernel.isa()


@precisions
def test_powers_are_squared_in_double_precision(dtype):
    x = noise((5, 37), dtype) * dtype(1e-30)
    for values in (x, np.asfortranarray(x), x[::-1, ::2], x[:, :1], x[:1]):
        out = np.full((len(values), 40), np.nan)
        power(values, out[:, 1 : 1 + values.shape[1]])
        wide = values.astype(complex)
        assert np.array_equal(out[:, 1 : 1 + values.shape[1]], wide.real**2 + wide.imag**2)
        assert np.isnan(out).sum() == out.size - values.size


@precisions
@pytest.mark.parametrize("order", [1, 12, 2**32 + 15, 2**50 - 27, 2**51])
def test_twiddle_exponents_are_exact(order, dtype):
    turns = integers((3, 7), -order, order)
    want = twiddles(range(77), turns, order, -1)
    impulse = np.zeros((77, 3, 7), dtype)
    impulse[0] = 1  # its spectrum is exactly one, which leaves the twiddles
    for view in layouts(impulse):
        LocalFFT(77, dtype, order).analyse(view, view, workspace(77, dtype), turns=turns)
        assert np.abs(view - want).max() < 2 * np.finfo(dtype).eps


@precisions
@pytest.mark.parametrize(("order", "a", "b", "step"), [(10, 1, 0, 1), (2**51 - 1, -(3**50), 7**30, 2**38 + 1)])
def test_chirp_exponents_are_exact(order, a, b, step, dtype):
    first, x = integers((2, 37), -(2**50), 2**50), noise((101, 2, 37), dtype)
    want = x * chirp_values(order, a, b, len(x), step, first)
    results = set()
    for view in layouts(x):
        Chirp(order, a, b, 128, step).multiply(view, first)
        assert error(view, want) < 2 * np.finfo(dtype).eps
        results.add(view.tobytes())
    assert len(results) == 1


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(1, 1, 1), (101, 2, 37), (20_000, 1, 2)])
def test_dot_and_norm(shape, dtype):
    order, a, b, step = 2**49 + 1, 5**20, -(3**29), 2**21 + 3
    first, x = integers(shape[1:], -(2**50), 2**50), noise(shape, dtype)
    exact = x.astype(np.clongdouble)
    want_dots = (exact * chirp_values(order, a, b, len(x), step, first)).sum(axis=0)
    want_norms = np.sqrt((np.abs(exact) ** 2).sum(axis=0))
    chirp, results = Chirp(order, a, b, len(x), step), set()
    for view in layouts(x):
        dots, norms = chirp.dot(view, first)
        assert np.all(np.abs(dots - want_dots) < 6 * np.finfo(dtype).eps * want_norms)
        assert np.all(np.abs(norms - want_norms) < 2 * np.finfo(dtype).eps * want_norms)
        results.add(dots.tobytes() + norms.tobytes())
    assert len(results) == 1


@pytest.mark.parametrize(
    ("dtype", "powers"),
    [(np.float32, [-100, -70, 0, 100, 124]), (np.complex64, [-70, -41, 63, 100]), (np.complex128, [-665, 0, 665])],
)
def test_dot_and_norm_at_the_ends_of_the_range(dtype, powers):
    scales = 2.0 ** np.array([powers])
    first, x, chirp = np.zeros(scales.shape, np.int64), noise((300, *scales.shape), dtype), Chirp(601, 5, 1, 300, 1)
    want_dots, want_norms = chirp.dot(x, first)
    dots, norms = chirp.dot((x * scales).astype(dtype), first)
    assert np.array_equal(dots, want_dots * scales)
    assert np.array_equal(norms, want_norms * scales)


@precisions
def test_a_norm_is_finite_exactly_when_its_column_is(dtype):
    x, limits = np.zeros((70, 1, 7), dtype), np.finfo(dtype)
    x[:, 0, 1] = limits.max
    x[40, 0, 2:] = limits.smallest_subnormal, np.nan, -np.inf, complex(0, np.inf), complex(1, np.nan)
    dots, norms = Chirp(141, 1, 0, 70, 1).dot(x, np.zeros((1, 7), np.int64))
    assert np.isfinite(norms[0]).tolist() == [True] * 3 + [False] * 4
    assert (dots[0, 0], norms[0, 0], norms[0, 2]) == (0, 0, limits.smallest_subnormal)


@precisions
@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("columns", [(37, 1), (9, 2), (5, 3), (5, 4), (3, 8), (3, 16), (530, 1)])
def test_untangling_is_exact_in_its_exponents_and_alike_in_every_layout(columns, sign, dtype):
    order, step, shape = 2**49 - 1, 2**44 + 3, (7, *columns)
    first, low, high = integers(columns, 0, order), noise(shape, dtype), noise(shape, dtype, seed=1)
    even, difference = low + high.conj().astype(complex), low - high.conj().astype(complex)
    odd = difference * sign * 1j * chirp_values(order, 0, sign, len(low), step, first)
    untangle, alone = Untangler(order, 9, step, sign), np.array([low, high])
    for o, w in np.ndindex(columns):
        one = np.s_[..., o : o + 1, w : w + 1]
        untangle(*alone[one], first[one])
    assert error(alone, np.array([even + odd, (even - odd).conj()])) < 1.5 * np.finfo(dtype).eps
    for lows, block in zip(layouts(low), layouts(high[::-1, ::-1]), strict=True):
        untangle(lows, block[::-1, ::-1], first)
        assert np.array([lows, block[::-1, ::-1]]).tobytes() == alone.tobytes()


@precisions
def test_untangling_gives_a_real_signal_its_spectrum(dtype):
    x = noise((2 * 6 * 20,), REAL[dtype])
    pairs = np.fft.fft(x.view(dtype))
    low, high = pairs[:60].reshape(3, 20, 1).copy(), np.append(pairs[61:], pairs[0]).reshape(3, 20, 1)
    Untangler(len(x), 3, 20, -1)(low, high[::-1, ::-1], np.arange(20)[:, None])
    assert error(np.append(low, high) / 2, np.delete(np.fft.rfft(x.astype(float)), 60)) < BOUND[dtype]
    assert low[0, 0, 0].imag == high[-1, -1, 0].imag == 0  # the root is exactly 1 at k = 0


def test_an_untangler_refuses_bad_arguments():
    low, high = np.zeros((2, 4, 3, 1), np.complex64)
    first, untangle = np.zeros((3, 1), np.int64), Untangler(24, 4, 3, -1)
    for bad in (high[1:], first), (high.astype(complex), first), (high, first.T), (high, first - 1):
        with pytest.raises(ValueError, match="must"):
            untangle(low, *bad)
    with pytest.raises(ValueError, match="more rows"):
        Untangler(24, 3, 3, -1)(low, high, first)
    for step, sign in (-3, 1), (3, 0):
        with pytest.raises(ValueError, match="must"):
            Untangler(24, 4, step, sign)
