"""convolve, correlate and apply_response, against scipy.signal and numpy.fft.

Each is three transforms, or two and a product, and may have the error of three.
"""

import numpy as np
import scipy.signal
from crossed import inputs, resources, stores
from crossed.cases import assert_close, assert_type, promised
from crossed.transforms import PRECISIONS

MODES = ("full", "same", "valid", "circular")


def convolve(case):
    _product(case, "convolve")


def correlate(case):
    report, record, wanted, first_lag, allowed = _product(case, "correlate")
    assert record["first_lag"] == first_lag
    heights = np.abs(wanted).reshape(-1, wanted.shape[-1]).max(0)
    index = (
        (report.lag - first_lag) % len(heights) if case.options.get("mode") == "circular" else report.lag - first_lag
    )
    assert 0 <= index < len(heights), f"the lag {report.lag} is not in the result"
    assert heights[index] >= heights.max() - 2 * allowed, f"the lag is {report.lag}, not {first_lag + heights.argmax()}"


def apply_response(case):
    x, out = inputs.signal(case), resources.output(case)
    size, n = inputs.resized(case, x.length)
    options = inputs.reading(case, x) | size | case.some(0.3, precision=PRECISIONS)
    options |= case.some(0.5, real=[True]) if x.real else {}
    rate = options.get("sample_rate", x.rate) or 1

    def response(f):
        """Neither even nor real, so the sign of each frequency counts; its magnitude is at most 1."""
        return 1 / (1.5 + f / rate + 2j * f / rate)

    options |= out.options | resources.for_a_job(case, x.channels * max(n, x.length))
    report = case.call("apply_response", x.source, out.name, response, refusal=x.refusal(options, n), **options)

    samples, rounding = x.taken(options, n)
    if real := "real" in options:
        wanted = np.fft.irfft(np.fft.rfft(samples, n) * response(np.fft.rfftfreq(n, 1 / rate)), n)
    else:
        wanted = np.fft.ifft(np.fft.fft(samples, n) * response(np.fft.fftfreq(n, 1 / rate)))
    found, _ = out.read(case)
    assert_type(found, x.single(options), real)
    allowed = 3 * promised(x.single(options), report.bluestein) * np.linalg.norm(wanted) + rounding
    assert_close(found, x.shaped(wanted), allowed)


def pair(case, n=None, short=None):
    """B is 1-D or has A's channels. One `dtype` and `offset` serve both, so both are raw or neither is."""
    a = inputs.signal(case, "a", n=n)
    if a.length == 1 < a.channels:  # axes of length 1 are ignored, so it would be taken as a vector
        return pair(case, n and 2, short)
    if "shape" in a.options:
        b = inputs.noise(case, a.values.shape, a.stored)
        return a, inputs.stored(case, "b", b, a.axis, among=stores.RAW, header=a.options.get("offset", 0))
    if "dtype" in a.options:
        return a, inputs.signal(
            case,
            "b",
            n=short or n,
            around=((), ()),
            dtype=a.stored,
            among=stores.RAW,
            header=a.options.get("offset", 0),
        )
    shape = a.values.shape
    around = (shape[: a.axis], shape[a.axis + 1 :]) if a.channels > 1 and case.chance(0.5) else ((), ())
    return a, inputs.signal(
        case, "b", n=short or n, around=around, rate=a.rate, among=stores.DESCRIBED | stores.RECORDINGS
    )


def _product(case, name):
    (a, b), out = pair(case, short=case.pick(None, case.between(1, 60))), resources.output(case)
    options = inputs.reading(case, a, b) | case.some(0.85, mode=MODES) | case.some(0.3, precision=PRECISIONS)
    options |= out.options | resources.for_a_job(case, a.channels * 2 * (a.length + b.length))
    refusal = a.refusal(options) or b.refusal(options)
    if name == "correlate" and not refusal and options.get("mode") in (None, "full", "valid"):
        options |= case.some(0.5, max_lag=[0, 5, 40, 10**6])
    report = resources.planned_or_not(case, name, a.source, b.source, out.name, refusal=refusal, **options)

    (x, x_rounding), (y, y_rounding) = a.taken(options), b.taken(options)
    y = np.broadcast_to(y, (*x.shape[:-1], b.length))
    full = scipy.signal.fftconvolve(x, y if name == "convolve" else y[..., ::-1].conj(), axes=-1)
    wanted, first_lag = _cropped(name, full, x, y, options.get("mode", "full"))
    if (reach := options.get("max_lag")) is not None:
        wanted, first_lag = wanted[..., max(0, -reach - first_lag) : reach - first_lag + 1], max(first_lag, -reach)
    found, record = out.read(case)
    single = a.single(options) and b.single(options)
    assert_type(found, single, a.real and b.real)
    # Rounding is spread over the whole product, however little of it the mode keeps.
    size = max(np.linalg.norm(full), np.linalg.norm(wanted))
    allowed = 3 * promised(single, report.bluestein) * size
    allowed += x_rounding * np.abs(y).sum(-1).max() + y_rounding * np.abs(x).sum()
    assert_close(found, a.shaped(wanted), allowed)
    return report, record, wanted, first_lag, allowed


def _cropped(name, full, x, y, mode):
    """What the mode keeps, and for a correlation the lag of its first item."""
    A, B = x.shape[-1], y.shape[-1]
    if mode == "circular":
        X, Y = np.fft.fft(x, max(A, B)), np.fft.fft(y, max(A, B))
        return np.fft.ifft(X * (Y if name == "convolve" else Y.conj())), 0
    length = {"full": A + B - 1, "same": A, "valid": abs(A - B) + 1}[mode]
    start = (A + B - 1 - length) // 2
    return full[..., start : start + length], start - (B - 1)
