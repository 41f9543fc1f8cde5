"""The steps that a chain is drawn from. Each takes a Twin, and returns the next, or None if it does not apply."""

import math
from itertools import pairwise

import numpy as np
import scipy.fft
import scipy.signal
from chains.twins import rms
from crossed.segments import _padded

from paco_ooc.jobs.options import PADTYPES


def _step(x, name, work, *others, floor=0.0, keywords=(), **changes):
    given = [*(each.story for each in others), *(f"{key}={value!r}" for key, value in dict(keywords).items())]
    words = f"{name}({', '.join(given)})"
    try:
        lazy = getattr(x.lazy, name)(*(each.lazy for each in others), **dict(keywords))
    except Exception as error:
        raise AssertionError(f"{x.story} ! {words}: {error!r}") from error
    return x.then(words, lazy, work, *others, floor=floor, **changes)


def _along_time(x, work):
    """`work` has time last. A channel that lacks a sample in any input comes out as NaN."""

    def moved(*arrays):
        arrays = [np.moveaxis(each, x.axis, -1) for each in arrays]
        made = work(*map(np.nan_to_num, arrays))
        gained = made.ndim - arrays[0].ndim
        lacks = sum(np.isnan(each).any(-1) for each in arrays) > 0
        made = np.where(np.reshape(lacks, np.shape(lacks) + (1,) * (1 + gained)), np.nan, made)
        return np.moveaxis(made, range(-1 - gained, 0), range(x.axis, x.axis + 1 + gained))

    return moved


def select(case, x):
    first = case.between(0, x.length // 2)
    taken = slice(first, case.between(first + x.length // 4 + 1, x.length))
    times, half = x.times - x.times[0], 0.5 / x.rate
    ends = (max(0.0, float(times[first] - half)), float(times[taken.stop - 1] + half))
    keywords, axis = case.pick({"samples": (taken.start, taken.stop)}, {"time": ends}), x.axis
    if x.exact.ndim == 2 and case.chance(0.5):
        axis, count = 1 - x.axis, x.exact.shape[1 - x.axis]
        taken = case.pick(slice(count // 2, count), case.rng.permutation(count)[: max(2, count // 2)].tolist())
        keywords = {"channels": taken}
    places = x.with_places(axis, None if x.places[axis] is None else x.places[axis][taken])
    index = (slice(None),) * axis + (taken,)
    return _step(x, "select", lambda a: a[index], keywords=keywords, places=places, reads_all=False)


def _padding(case):
    return case.pick({}, {"cval": -2.5}, {"padtype": case.pick(*PADTYPES)}, {"padtype": case.pick(*PADTYPES)})


def filter(case, x):
    low, high = case.pick((0.1, 0.3), (None, 0.2), (0.25, None))
    keywords = {"band": [end and end * x.rate for end in (low, high)], "transition": case.pick(0.1, 0.03) * x.rate}
    keywords |= case.some(0.3, stop=[True]) | _padding(case)
    record = x.lazy.filter(**keywords).attrs
    count, design = record["taps"], {"window": ("kaiser", record["kaiser_beta"]), "scale": False, "fs": 1}
    lags = np.arange(count) - count // 2
    if x.is_real:
        taps = scipy.signal.firwin(count, [end for end in (low, high) if end], pass_zero=not low, **design)
    else:
        low, high = low or -0.5, high or 0.5
        taps = scipy.signal.firwin(count, (high - low) / 2, **design) * np.exp(1j * np.pi * (low + high) * lags)
    taps = (lags == 0) - taps if "stop" in keywords else taps

    def work(a):
        padded = _padded(a, keywords, count // 2)
        return scipy.signal.fftconvolve(padded, taps[(None,) * (a.ndim - 1)], axes=-1)[..., count - 1 :][
            ..., : x.length
        ]

    return _step(x, "filter", _along_time(x, work), keywords=keywords, floor=rms(x.exact))


def resample(case, x):
    if case.chance(0.3):
        num = case.pick(x.length // 2, x.length + 1, case.between(x.length // 3, 2 * x.length))
        keywords, (up, down), work = {"num": num}, (num, x.length), scipy.signal.resample
    else:
        up, down = case.pick((1, 2), (1, 5), (2, 3), (3, 2), (2, 1), (7, 16))
        keywords, work = {"up": up, "down": down} | _padding(case), scipy.signal.resample_poly
    places = x.regridded(-(-x.length * up // down), up=up, down=down)
    moved = _along_time(x, lambda a: work(a, axis=-1, **keywords))
    return _step(x, "resample", moved, keywords=keywords, places=places, rate=x.rate * up / down, floor=rms(x.exact))


def hilbert(case, x):
    keywords = case.some(0.5, envelope=[True])
    work = _along_time(x, lambda a: (abs if keywords else np.asarray)(scipy.signal.hilbert(a)))
    return _step(x, "hilbert", work, keywords=keywords) if x.is_real else None


def apply_response(case, x):
    def gain(frequencies):
        return 1 / (1 + 9j * frequencies / x.rate)

    real = x.is_real and case.chance(0.5)
    there, back, bins = (
        getattr(scipy.fft, name) for name in ("rfft irfft rfftfreq" if real else "fft ifft fftfreq").split()
    )
    work = _along_time(x, lambda a: back(there(a) * gain(bins(x.length, 1 / x.rate)), x.length))
    return _step(x, "apply_response", work, keywords={"response": gain, "real": real})


def convolve(case, x):
    """With a few taps, which every channel shares."""
    taps, mode = case.rng.standard_normal(case.between(2, min(x.length, 40))), case.pick("full", "same", "valid")
    first, length = {"full": (0, x.length + len(taps) - 1), "same": (0, x.length)}.get(
        mode, (len(taps) - 1, x.length - len(taps) + 1)
    )
    work = _along_time(x, lambda a: np.apply_along_axis(scipy.signal.convolve, -1, a, taps, mode))
    lazy = x.lazy.convolve(taps.astype("f4") if x.single else taps, mode)
    return x.then(f"convolve(<{len(taps)}>, {mode})", lazy, work, places=x.regridded(length, first))


def correlate(case, x):
    other, most = case.pick(x, ufunc(case, x)), case.pick(case.between(1, x.length // 8), x.length - 1)

    def work(a, b):
        full = scipy.signal.fftconvolve(a, b[..., ::-1].conj(), axes=-1)
        return full[..., x.length - 1 - most : x.length + most]

    places = x.with_places(x.axis, np.arange(-most, most + 1) / x.rate)
    how = {"keywords": {"max_lag": most}, "floor": rms(x.exact) * rms(other.exact) * x.length**0.5}
    return _step(x, "correlate", _along_time(x, work), other, places=places, kind="other", **how)


def welch(case, x):
    name = case.pick("welch", "csd", "spectrogram")
    others = [case.pick(ufunc, map_)(case, x)] if name == "csd" else []
    edges = [0, *x.gaps, x.length]
    if (longest := int(np.diff(edges).max())) < 8:
        return None
    size = case.pick(case.between(4, longest // 2), min(32, longest // 2))
    keywords = {"nperseg": size} | case.some(0.4, noverlap=[0, size // 3], nfft=[size + 3], detrend=["linear", False])
    keywords |= case.some(0.5, average=[2]) if name == "spectrogram" else {}
    hop, group = size - keywords.get("noverlap", size // 2), keywords.get("average", 1)
    starts = [a + hop * at for a, b in pairwise(edges) for at in range(((b - a - size) // hop + 1) // group * group)]
    used, real = np.add.outer(starts, np.arange(size)), all(each.is_real for each in (x, *others))
    how = {key: value for key, value in keywords.items() if key != "average"} | {"fs": x.rate, "return_onesided": real}

    def work(a, b=None, **more):
        each = scipy.signal.csd(a[..., used], (a if b is None else b)[..., used], **how | more)[1]
        rows = each.reshape(*each.shape[:-2], -1, group, each.shape[-1]).mean(-2)
        return rows.real if name == "spectrogram" else rows.mean(-2) if others else rows.mean(-2).real

    bins = (np.fft.rfftfreq if real else np.fft.fftfreq)(keywords.get("nfft", size), 1 / x.rate)
    middles = x.times[starts[::group]] + ((group - 1) * hop + size) / 2 / x.rate
    places = x.with_places(x.axis, *[middles] * (name == "spectrogram"), bins)
    floor = rms(x.exact) * rms((x, *others)[-1].exact) / x.rate
    changes = {"places": places, "kind": "other", "reads_all": len(np.unique(used)) == x.length, "floor": floor}
    return _step(x, name, _along_time(x, work), *others, keywords=keywords, **changes)


def fft(case, x):
    name, keywords = case.pick("fft", *["rfft"] * 2 * x.is_real), case.some(0.3, norm=["ortho", "forward"])
    work = _along_time(x, lambda a: getattr(scipy.fft, name)(a, **keywords))
    places = x.with_places(x.axis, getattr(np.fft, f"{name}freq")(x.length, 1 / x.rate))
    made_from = x.places, [x.axis], name == "rfft", keywords.get("norm")
    return _step(x, name, work, keywords=keywords, places=places, kind="spectrum", made_from=made_from)


def fftn(case, x):
    axes = sorted(case.rng.permutation(x.exact.ndim)[: case.between(2, 3)].tolist())
    steps = [np.ones(1) if x.places[at] is None else np.diff(x.places[at]) for at in axes]
    if len(axes) < 2 or x.gaps or np.isnan(x.exact).any() or 1 in x.exact.shape or any(np.ptp(s) > 1e-6 for s in steps):
        return None
    name, places = case.pick("fftn", *["rfftn"] * x.is_real), list(x.places)
    for at, step in zip(axes, steps, strict=True):
        bins = np.fft.rfftfreq if name == "rfftn" and at == axes[-1] else np.fft.fftfreq
        places[at] = bins(x.exact.shape[at], step.mean())
    made_from = tuple(np.arange(n) if each is None else each for each, n in zip(x.places, x.exact.shape, strict=True))
    changes = {"places": tuple(places), "kind": "modes", "made_from": (made_from, axes, name == "rfftn", None)}
    return _step(x, name, lambda a: getattr(scipy.fft, name)(a, axes=axes), keywords={"axes": axes}, **changes)


def inverse(case, x):
    places, axes, real, norm = x.made_from
    name, lengths = "irfft" if real else "ifft", [len(places[at]) for at in axes]

    def work(a):
        return getattr(scipy.fft, f"{name}n")(a, lengths, axes, norm)

    return _step(x, name + "n" * (x.kind == "modes"), work, places=places, kind="signal")


def psd(case, x):
    places, _, real, norm = x.made_from
    n = len(places[x.axis])
    weights = np.full(x.length, {None: 1, "ortho": n, "forward": n * n}[norm] / (n * x.rate))
    weights[1 : (n + 1) // 2] *= 2
    work = _along_time(x, lambda a: abs(a) ** 2 * weights)
    return _step(x, "psd", work, kind="other") if real and not np.isnan(x.exact).all() else None


def ufunc(case, x):
    """A spectrum is only scaled, so that it stays one that can be inverted."""
    size = float(rms(x.exact)) or 1.0
    weights = case.rng.uniform(1, 2, x.exact.shape[-1:]).astype("f4")
    works = {"x * -2.5": lambda a: a * -2.5, "x / weights": lambda a: a / weights, "x + x": lambda a: a + a}
    if x.kind in ("signal", "other"):
        works |= {"abs": abs, "1 - x": lambda a: size - a, "x * x": lambda a: a * a / size, "real": lambda a: a.real}
        works |= {"tanh": lambda a: np.tanh(a / size)} if x.is_real else {"conj": np.conjugate}
    words = case.pick(*works)
    return x.then(words, works[words](x.lazy), works[words], floor=size * (words == "1 - x"))


def map_(case, x):
    margin, axis = case.between(1, 9), x.axis

    def spread(block):
        wide = np.pad(block, [(margin, margin) if at == axis else (0, 0) for at in range(block.ndim)], "edge")
        return sum(wide.take(np.arange(block.shape[axis]) + shift, axis) for shift in (0, 2 * margin)) - block / 2

    return x.then(f"map(margin={margin})", x.lazy.map(spread, margin), spread)


def reduce(case, x, axes=None):
    name = case.pick("mean", "sum", "std", *["min", "max"] * x.is_real)
    if not x.exact.ndim:
        return None
    axes = axes or sorted({case.between(0, x.exact.ndim - 1) for _ in range(case.pick(1, 1, 3))})
    is_signal = x.kind == "signal" and x.axis not in axes and name in ("mean", "sum")
    changes = {"kind": "signal", "axis": x.axis - sum(at < x.axis for at in axes)} if is_signal else {"kind": "other"}
    places = tuple(each for at, each in enumerate(x.places) if at not in axes)
    floor = rms(x.exact) * (math.prod(x.exact.shape[at] for at in axes) ** 0.5 if name == "sum" else 1)
    how = {"keywords": {"dim": [x.lazy.dims[at] for at in axes]}, "places": places, "floor": floor}
    return _step(x, name, lambda a: getattr(np, name)(a, tuple(axes)), **how, **changes)


def diamond(case, x):
    """The signal meets something that was made from it."""
    axes = [case.pick(x.axis, case.between(0, x.exact.ndim - 1))] if case.chance(0.4) else []
    ways = (filter, filter, map_, hilbert, apply_response, lambda case, x: inverse(case, fft(case, x)))
    other = reduce(case, x, axes) if axes else case.pick(*ways)(case, x)
    if other is None:
        return None
    lazy, floor = x.lazy - other.lazy, rms(x.exact)
    return x.then(f"x - ({other.story})", lazy, lambda a, b: a - np.expand_dims(b, tuple(axes)), other, floor=floor)


_OF_A_SIGNAL = (select, filter, resample, diamond, fft, welch)
STEPS = {
    "signal": (*_OF_A_SIGNAL, *_OF_A_SIGNAL, ufunc, map_, reduce, hilbert, apply_response, convolve, correlate, fftn),
    "spectrum": (inverse, inverse, inverse, psd, ufunc, reduce),
    "modes": (inverse, inverse, ufunc),
    "other": (ufunc, reduce),
}


def drawn_chain(case, x, count):
    """Return the input and what each step makes. Now and then a step branches off from an earlier one."""
    twins = [x]
    while len(twins) <= count:
        last = case.pick(*twins) if case.chance(0.15) else twins[-1]
        is_short = last.kind == "signal" and last.length < 16
        twins += [twin] if (twin := case.pick(*STEPS["other" if is_short else last.kind])(case, last)) else []
    return twins
