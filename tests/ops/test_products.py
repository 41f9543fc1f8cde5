"""`convolve`, `correlate` and `apply_response`, against scipy.signal."""

import itertools
import json
import signal as signals
from pathlib import Path

import makers
import numpy as np
import pytest
import scipy.signal
from faults.tripwire import signalling, tripwire
from makers import SIGNAL
from running import BLUESTEIN_DOUBLE, DOUBLE, on_ranks, paco_json, relative_error

import paco_ooc
from paco_ooc import InputError

pytestmark = pytest.mark.usefixtures("here")
TINY = "64KiB"
ROUNDING = 2 * DOUBLE
"""Ours and SciPy's, each of three transforms."""

PAIRS = [
    ((5001, "float64"), (4400, "float64")),
    ((2203, "complex128"), (3000, "complex128")),
    ((5003, "float64"), (38, "complex128")),
]
PRODUCTS = list(itertools.product(("convolve", "correlate"), ("full", "same", "valid", "circular")))
FILTERED = {1: [(9375, False), (12000, True), (4201, True)], 3: [(6000, False), (9375, True), (4201, False)]}


def cases(ranks):
    """Each command in each mode. The pairs take turns, and differently on one rank and on three."""
    return [((number + ranks // 3) % len(PAIRS), *product) for number, product in enumerate(PRODUCTS)]


def hilbert_gains(n, real):
    """For the analytic signal; with `real`, for its imaginary part. DC and Nyquist are their own mirror images."""

    def response(f):
        sign = np.sign(f) * (abs(f) < 0.5 - 0.25 / n)
        return -1j * sign if real else 1 + sign

    return response


def make_all(comm):
    lags, ranks = {}, 1 if comm is None else comm.size
    for pair, command, mode in cases(ranks):
        name = f"{pair}-{command}-{mode}.npy"
        lags[name] = getattr(paco_ooc, command)(f"a{pair}.npy", f"b{pair}.npy", name, mode, memory=TINY, comm=comm).lag
    for n, real in FILTERED[ranks]:
        paco_ooc.apply_response(
            f"x{n}.npy", f"{n}-{real}.npy", hilbert_gains(n, real), real=real, memory=TINY, comm=comm
        )
    if comm is None or comm.rank == 0:
        Path("lags.json").write_text(json.dumps(lags))


def reference(command, a, b, mode):
    """The result, and for a correlation the lag at each index."""
    from scipy import signal  # slow to import, and the ranks have no need of it

    if mode == "circular":
        n = max(len(a), len(b))
        first, second = np.fft.fft(a, n), np.fft.fft(b, n)
        lags = np.where(np.arange(n) > n / 2, np.arange(n) - n, np.arange(n))
        return np.fft.ifft(first * (second if command == "convolve" else second.conj())), lags
    if command == "convolve":
        return signal.fftconvolve(a, b, mode), None
    result, full = signal.correlate(a, b, mode, "fft"), signal.correlate(a, b, "full", "fft")
    # For "same" with an odd `a` and an even `b`, SciPy's lags are one off its own result; those of "full" are right.
    start = abs(full - result[0]).argmin()
    return result, signal.correlation_lags(len(a), len(b))[start:]


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, 3])
def test_they_match_scipy_at_a_tiny_budget(ranks):
    from scipy.signal import hilbert

    for number, (a, b) in enumerate(PAIRS):
        makers.npy(f"a{number}.npy", makers.noise(*a, seed=1))
        makers.npy(f"b{number}.npy", makers.noise(*b, seed=2))
    for n, _ in FILTERED[ranks]:
        makers.npy(f"x{n}.npy", makers.noise(n))
    on_ranks(ranks, make_all) if ranks > 1 else make_all(None)

    found_lags = json.loads(Path("lags.json").read_text())
    for pair, command, mode in cases(ranks):
        a, b, name = np.load(f"a{pair}.npy"), np.load(f"b{pair}.npy"), f"{pair}-{command}-{mode}.npy"
        wanted, lags = reference(command, a, b, mode)
        assert np.load(name).dtype == np.result_type(a, b), name
        assert relative_error(np.load(name), wanted) < ROUNDING, name
        assert found_lags[name] == (lags[abs(wanted).argmax()] if command == "correlate" else None), name
    for n, real in FILTERED[ranks]:
        analytic = hilbert(np.load(f"x{n}.npy"))
        assert relative_error(np.load(f"{n}-{real}.npy"), analytic.imag if real else analytic) < 2 * BLUESTEIN_DOUBLE


def test_the_spectrum_never_reaches_the_disk():
    x = makers.noise(2**16, "complex128")
    name, how = makers.npy("x.npy", x), {"memory": "512KiB", "chunk": 16}
    transform = paco_ooc.fft(name, "y.npy", **how)
    assert (transform.bytes_read, transform.bytes_written) == (2 * x.nbytes, 2 * x.nbytes)
    filtered = paco_ooc.apply_response(name, "f.npy", np.cos, **how)
    assert (filtered.passes, filtered.bytes_read, filtered.bytes_written) == (3, 3 * x.nbytes, 3 * x.nbytes)
    # Three transforms and a product apart would read eight times as much as one signal, and write seven.
    convolved = paco_ooc.convolve(name, name, "c.npy", "circular", **how)
    assert (convolved.bytes_read, convolved.bytes_written) == (5 * x.nbytes, 4 * x.nbytes)


def test_the_command_reports_the_lag_of_a_delayed_copy():
    x = makers.noise(5000)
    late, early = makers.npy("late.npy", x[:-123]), makers.npy("early.npy", x[123:])
    assert paco_json("correlate", late, early, "c.h5", "--mode", "same")["lag"] == 123
    assert paco_ooc.correlate(early, late, "d.h5").lag == -123


def test_a_stopped_correlation_is_not_published_and_resumes_to_the_same_bits(here):
    a, b = makers.npy("a.npy", makers.noise(20001)), makers.npy("b.npy", makers.noise(9000, seed=1))
    whole = paco_ooc.correlate(a, b, "whole.npy", memory=TINY)

    def stop(progress):
        if progress.step == progress.steps - 1:
            signals.raise_signal(signals.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        paco_ooc.correlate(a, b, "c.npy", memory=TINY, progress=stop)
    assert not (here / "c.npy").exists()
    resumed = paco_ooc.correlate(a, b, "c.npy", memory=TINY, resume=True)
    assert (resumed.resumed, resumed.lag) == (True, whole.lag)
    assert resumed.bytes_read < whole.bytes_read
    assert np.array_equal(np.load("c.npy"), np.load("whole.npy"))


def notch(bin, n):
    return lambda frequencies: np.where(np.abs(frequencies * n - bin) < 0.5, 0, np.exp(1j * (frequencies + 1)))


@pytest.mark.long
@pytest.mark.parametrize(
    ("shape", "real", "memory"),
    [
        ((20000,), True, TINY),
        ((20000,), False, TINY),
        ((15625, 2), True, TINY),
        ((20011,), True, "128KiB"),
        ((20011, 2), False, "128KiB"),
        ((20000,), True, "64MiB"),
    ],
)
def test_resume_sees_a_response_that_differs_in_one_bin(shape, real, memory):
    x, n = makers.npy("x.npy", makers.noise(shape)), shape[0]
    how = {"real": real, "axis": 0, "memory": memory, "resume": True}
    assert not paco_ooc.apply_response(x, "y.h5", notch(1, n), **how).resumed
    assert paco_ooc.apply_response(x, "y.h5", notch(1, n), **how).resumed
    with pytest.raises(FileExistsError):
        paco_ooc.apply_response(x, "y.h5", notch(2, n), **how)


def test_a_stopped_filter_goes_on_only_with_the_same_response():
    x = makers.npy("x.npy", makers.noise(20000))
    whole = paco_ooc.apply_response(x, "whole.npy", notch(1, 20000), memory=TINY)
    with tripwire(whole.passes - 1, 1, signalling(signals.SIGINT)), pytest.raises(KeyboardInterrupt):
        paco_ooc.apply_response(x, "y.npy", notch(1, 20000), memory=TINY)
    with pytest.raises(InputError, match="response has changed"):
        paco_ooc.apply_response(x, "y.npy", notch(2, 20000), memory=TINY, resume=True)
    assert paco_ooc.apply_response(x, "y.npy", notch(1, 20000), memory=TINY, resume=True).bytes_read < whole.bytes_read
    assert np.array_equal(np.load("y.npy"), np.load("whole.npy"))


def test_refusals(here):
    x = makers.noise(100)
    with pytest.raises(InputError, match="not finite at the frequency 0"):
        paco_ooc.apply_response(x, "f.npy", lambda f: np.where(f, 1, np.inf))
    with pytest.raises(InputError, match="channels do not pair up"):
        paco_ooc.convolve(x.reshape(50, 2), x.reshape(25, 4), "c.npy", axis=0)
    assert not list(here.iterdir())
    with pytest.raises(InputError, match="resample one"):
        paco_ooc.correlate(*(makers.hdf5(f"{fs}.h5", x, attrs={"fs": fs}) for fs in (10, 20)), "c.npy")


@pytest.mark.parametrize("window", ["flattop", ("tukey", 0.7)])
def test_a_short_signals_window_keeps_its_digits_far_into_a_long_frame(window):
    import scipy.signal

    a, b = makers.noise(5), makers.noise(30_000)
    with pytest.warns(paco_ooc.PacoWarning, match="applied to both"):
        paco_ooc.correlate(a, b, "out.npy", window=window)
    tapered = (each * scipy.signal.get_window(window, len(each)) for each in (a, b))
    assert relative_error(np.load("out.npy"), np.correlate(*tapered, "full")) <= ROUNDING


def test_one_filter_for_raw_input_and_for_every_channel(here):
    counts, taps = makers.noise((500, 2), "i2"), makers.npy("taps.npy", SIGNAL[:31])
    paco_ooc.convolve(makers.raw("in.bin", counts), taps, "raw.npy", dtype="int16")
    assert relative_error(np.load("raw.npy"), scipy.signal.convolve(counts.ravel(), SIGNAL[:31])) <= DOUBLE
    paco_ooc.convolve(counts, taps, "both.npy", axis=0, memory="32KiB")
    assert relative_error(np.load("both.npy"), scipy.signal.convolve(counts, SIGNAL[:31, None])) <= DOUBLE


def test_taps_in_a_list(here):
    paco_ooc.convolve(SIGNAL, [1, -1], "listed.npy")
    assert relative_error(np.load("listed.npy"), np.convolve(SIGNAL, [1, -1])) <= DOUBLE
