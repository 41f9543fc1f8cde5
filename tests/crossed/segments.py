"""The commands over segments, against scipy.signal in double precision."""

import math
import warnings
from fractions import Fraction
from itertools import pairwise

import numpy as np
import scipy.signal
from crossed import inputs, products, resources
from crossed.cases import assert_close, assert_type
from crossed.transforms import PRECISIONS

from paco_ooc.jobs.options import PADTYPES

STATISTICS = {"mean": np.mean, "median": np.median, "maximum": np.max, "minimum": np.min}
WINDOWS = (*inputs.WINDOWS, "boxcar", "flattop", "kaiser:8", "gaussian:20", "triang")


def welch(case):
    _estimate(case, "welch", inputs.signal(case))


def spectrogram(case):
    _estimate(case, "spectrogram", inputs.signal(case))


def csd(case):
    _estimate(case, "csd", *products.pair(case))


def coherence(case):
    _estimate(case, "coherence", *products.pair(case, n=inputs.length(case)))


def resample(case):
    x, out = inputs.signal(case), resources.output(case)
    options = _options(case, out, x)
    rate, ratio = options.get("sample_rate", x.rate), Fraction(case.pick(1, 1, 2, 3, 147), case.pick(1, 2, 8, 25, 160))
    ratio = ratio if x.length * ratio < 10_000 else 1 / ratio
    way = case.pick("ratio", "ratio", "rate", "num", "num")
    refusal = "`sample_rate`" if way == "rate" and not rate else None
    if way == "num":
        options["num"] = case.pick(inputs.length(case), x.length, 2 * x.length, x.length + 1)
        ratio = Fraction(options["num"], x.length)
    else:
        options |= (
            {"rate": float((rate or 1) * ratio)}
            if way == "rate"
            else {"up": ratio.numerator, "down": ratio.denominator}
        )
        options |= _padding(case, x)
    weights = case.rng.uniform(0, 1, x.length if way == "num" else case.pick(4, 31))
    options |= case.some(0.4, window=[*WINDOWS, *[weights / (1 if way == "num" else weights.sum())] * 4])
    _call(case, "resample", [x], out, options, refusal)

    window = {"window": _for_scipy(options.pop("window"))} if "window" in options else {}
    samples, _ = x.taken(options)
    if way == "num":
        wanted = scipy.signal.resample(samples, options["num"], axis=-1, **window)
    else:
        padding = {key: options[key] for key in ("padtype", "cval") if key in options}
        wanted = scipy.signal.resample_poly(samples, ratio.numerator, ratio.denominator, axis=-1, **padding, **window)
        samples = _padded(samples, options, 10 * math.ceil(1 / ratio))
    record = _compare(case, out, x, options, wanted, np.linalg.norm(samples) * float(ratio) ** 0.5)
    assert not rate or np.isclose(record["sample_rate"], float(rate * ratio), rtol=1e-12)


def filter(case):
    x, out = inputs.signal(case), resources.output(case)
    options = _options(case, out, x)
    rate = options.get("sample_rate", x.rate) or 1
    low, high = case.pick((0.1, 0.3), (None, 0.2), (0.25, None), *[(-0.2, 0.1)] * (not x.real))
    band = [end and end * rate for end in (low, high)]
    by_period = (x.real or (low or 0) > 0) and case.chance(0.3)
    options |= inputs.periods(case, *band, options.get("sample_rate", x.rate)) if by_period else {"band": band}
    options |= case.some(0.5, stop=[True], transition=[0.1 * rate, 0.02 * rate]) | _padding(case, x)
    report = _call(case, "filter", [x], out, options)

    design = {"window": ("kaiser", out.read(case)[1]["kaiser_beta"]), "scale": False, "fs": 1}
    lags = np.arange(report.taps) - report.taps // 2
    if x.real:
        taps = scipy.signal.firwin(report.taps, [end for end in (low, high) if end], pass_zero=not low, **design)
    else:
        low, high = low or -0.5, high or 0.5
        taps = scipy.signal.firwin(report.taps, (high - low) / 2, **design) * np.exp(1j * np.pi * (low + high) * lags)
    samples = _padded(x.taken(options)[0], options, report.taps // 2)
    taps = np.broadcast_to((lags == 0) - taps if "stop" in options else taps, (*samples.shape[:-1], len(taps)))
    full = scipy.signal.fftconvolve(samples, taps, axes=-1)
    _compare(case, out, x, options, full[..., report.taps - 1 :][..., : x.length], np.linalg.norm(samples))


def hilbert(case):
    x, out = inputs.signal(case, real=True), resources.output(case)
    size, n = inputs.resized(case, x.length)
    options = _options(case, out, x) | size | case.some(0.5, envelope=[True])
    _call(case, "hilbert", [x], out, options, used=n)
    wanted = scipy.signal.hilbert(x.taken(options, n)[0], n)
    _compare(case, out, x, options, abs(wanted) if "envelope" in options else wanted, np.linalg.norm(wanted))


def _for_scipy(window):
    if not isinstance(window, str):
        return window
    name, _, parameter = window.partition(":")
    return (name, float(parameter or 0.5)) if parameter or name == "tukey" else name


def _padding(case, x):
    """SciPy cannot mirror one sample, nor find its slope."""
    return case.pick({}, {"cval": -2.5}, *[{"padtype": case.pick(*PADTYPES)}] * 2 * (x.length > 1))


def _padded(samples, options, reach):
    """With so many more samples at each end, which SciPy makes when it filters by a lone 1."""
    padtype, pulse = options.get("padtype", "constant"), np.arange(2 * reach + 1) == reach
    level = STATISTICS[padtype](samples, axis=-1, keepdims=True) if padtype in STATISTICS else 0
    mode = "constant" if padtype in STATISTICS else padtype
    return scipy.signal.upfirdn(pulse * 1.0, samples - level, mode=mode, cval=options.get("cval", 0)) + level


def _options(case, out, *signals):
    options = {key: value for key, value in inputs.reading(case, *signals).items() if key not in ("window", "detrend")}
    options |= case.some(0.3, precision=PRECISIONS) | out.options
    return options | resources.for_a_job(case, signals[0].channels * 8 * max(x.length for x in signals))


def _call(case, name, signals, out, options, refusal=None, used=None):
    refusals = [x.refusal(options, used) for x in signals]
    refusal = "|".join(each for each in (refusal, *refusals) if each) or None
    return resources.planned_or_not(case, name, *(x.source for x in signals), out.name, refusal=refusal, **options)


def _allowed(single):
    return 1e-5 if single else 1e-11


def _compare(case, out, x, options, wanted, size):
    found, record = out.read(case)
    assert_type(found, x.single(options), wanted.dtype.kind == "f")
    assert_close(found, x.shaped(wanted), _allowed(x.single(options)) * size)
    return record


def _estimate(case, name, *signals):
    x, out, length = signals[0], resources.output(case), max(each.length for each in signals)
    options = _options(case, out, *signals)
    if name == "coherence" and x.length != signals[1].length:  # zeros have filled the gaps of one
        _call(case, name, signals, out, options, "same stretch")
    size = case.pick(case.between(1, length), case.between(1, max(1, length // 8)), 16, None)
    options |= {"nperseg": size} if size else {}
    size = min(size or 256, length)
    options |= case.some(0.4, noverlap=[0, case.between(0, size - 1)], nfft=[size + 1, 2 * size], window=WINDOWS)
    options |= case.some(0.5, detrend=["mean", "constant", "linear", "none"])
    options |= case.some(0.3, scaling=["density", "spectrum"]) if name != "coherence" else {}
    options |= case.some(0.5, average=[1, 2, 5]) if name == "spectrogram" else {}
    stated, group = options.get("sample_rate", x.rate or signals[-1].rate), options.get("average", 1)
    rate = stated or 1
    options |= case.some(0.4, average=["mean", "median", "median"]) if name in ("welch", "csd") else {}
    options |= case.some(0.3, return_onesided=[False, False, True])
    options |= case.some(0.3 if stated else 0.03, frequency_unit=list(inputs.SECONDS))
    options |= case.some(0.3, band=[(-0.2731 * rate, 0.3719 * rate), (None, 0.1371 * rate)])
    low, high = options.get("band", (None, np.inf))
    if "band" not in options and case.chance(0.25):
        low, high = case.pick(0, 0.0731 * rate), 0.3719 * rate
        options |= inputs.periods(case, low or None, high, options.get("sample_rate", x.rate))
    real = all(each.real for each in signals) and options.get("return_onesided", True)
    hop = size - options.get("noverlap", size // 2)
    n = options.get("nfft", size)

    # A run lies between gaps, and only the samples in its whole rows are looked at.
    edges = sorted({0, length, *(at for each in signals for at in each.joins(options))})
    runs = [(a, ((b - a - size) // hop + 1) // group * group) for a, b in pairwise(edges)]
    starts = [start + hop * number for start, count in runs for number in range(count)]
    used = np.add.outer(np.array(starts, int), np.arange(size))
    first, df = -(n // 2) * (not real), rate / n
    has_bin = any((low or -np.inf) <= k * df <= high for k in range(first, first + n if first else n // 2 + 1))
    refusal = "smaller `nperseg`" if not starts else None if has_bin else "`band`"
    if "frequency_unit" in options and not stated:
        refusal = "|".join(each for each in (refusal, "`sample_rate`") if each)
    _call(case, name, signals, out, options, refusal, used)

    window, seconds = _for_scipy(options.get("window", "hann")), inputs.SECONDS[options.get("frequency_unit", "Hz")]
    detrend = {"none": False, "linear": "linear"}.get(options.get("detrend"), "constant")
    how = {"fs": rate * seconds, "window": window, "nperseg": size, "nfft": n, "return_onesided": real}
    how["scaling"] = options.get("scaling", "density")
    taken = [each.taken({k: v for k, v in options.items() if k not in ("window", "detrend")})[0] for each in signals]
    padded = [np.pad(each, [(0, 0)] * (each.ndim - 1) + [(0, length - each.shape[-1])]) for each in taken]
    a, b = np.broadcast_arrays(padded[0][..., used], padded[-1][..., used])

    def density(a, b, detrend=detrend):
        with warnings.catch_warnings(action="ignore"):
            f, each = scipy.signal.csd(a, b, detrend=detrend, **how)
        rows = each.reshape(*each.shape[:-2], -1, group, len(f)).mean(-2)
        return f, rows if name == "spectrogram" else rows.mean(-2)

    f, wanted = density(a, b)
    if options.get("average") == "median":
        end_to_end = (each.reshape(*each.shape[:-2], -1) for each in (a, b))
        with warnings.catch_warnings(action="ignore"):
            _, wanted = scipy.signal.csd(*end_to_end, noverlap=0, detrend=detrend, average="median", **how)
    found, record = out.read(case)
    single = all(each.single(options) for each in signals)
    assert_type(found, single and name == "spectrogram", name != "csd")
    # Rounding is relative to the segments both with their trends and without.
    sizes = [abs(density(each, each, False)[1]) + abs(density(each, each)[1]) for each in (a, b)]
    allowed = _allowed(single) * np.linalg.norm(np.sqrt(sizes[0] * sizes[1]))
    if name == "coherence":
        powers = [density(each, each)[1].real for each in (a, b)]
        weight = powers[0] * powers[1]
        wanted, allowed = abs(wanted) ** 2, _allowed(single) * sizes[0].max() * sizes[1].max() * weight.size**0.5
    chosen = slice(None)
    if {"band", "period"} & set(options):
        chosen = [k for k in np.argsort(f) if (-np.inf if low is None else low) <= f[k] / seconds <= high]
    assert np.isclose(record["f0"], f[chosen][0]) and np.isclose(record["df"], df * seconds)
    assert ("frequency_units" in record) == (seconds > 1)
    own = 1 + (name == "spectrogram")
    if found.ndim > own:
        found = np.moveaxis(found, range(x.axis, x.axis + own), range(-own, 0))
    assert_close(found * weight[..., chosen] if name == "coherence" else found, wanted[..., chosen], allowed)
