"""Drawing a signal: its length, channels and type, how it is stored, and what the reading options make of it."""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy.signal
from crossed import stores

LENGTHS = (
    (1, 2, 3, 4, 5),
    (16, 64, 256, 512, 1024, 2048, 4096),
    (6, 12, 30, 100, 360, 1000, 1430, 2310),
    (9, 15, 105, 243, 625, 1001, 2187),
    (7, 17, 97, 257, 1009, 2003),
    (2 * 509, 3 * 331, 17 * 19, 31 * 37, 4 * 251, 2 * 23 * 29),
)
CHANNELS = (((), ()),) * 7 + (
    *(((2,), ()), ((3,), ()), ((), (2,)), ((), (5,)), ((2,), (3,)), ((2, 2), ())),
    *(((1,), ()), ((), (1,)), ((1,), (3,)), ((2, 1), (1,))),
)
REAL = ("f8", "f8", "f4", "f4", "f2", ">f8", ">f4", "i1", "u1", "i2", ">i2", "u2", "i4", "i8")
COMPLEX = ("c16", "c8", ">c16", ">c8")
WINDOWS = ("hann", "hamming", "blackman", "tukey", "tukey:0.2")
WINDOWS += ("boxcar", "flattop", "blackmanharris", "nuttall", "kaiser:5.5")
RATES = (0.25, 1000.0, 44100.0, 2.4e6)
SECONDS = {"Hz": 1, "1/min": 60, "1/day": 86400}
"""In the time of each unit of frequency."""


@dataclass
class Signal:
    source: object
    values: np.ndarray
    """What the stored items mean, in double precision and in the stored shape."""
    axis: int
    stored: np.dtype
    options: dict = field(default_factory=dict)
    """What a call must say to read it."""
    rate: float | None = None
    skipped: np.ndarray | None = None
    """For each tick of a clock with gaps, whether it has no sample."""

    @property
    def length(self):
        return self.values.shape[self.axis]

    @property
    def channels(self):
        return self.values.size // self.length

    @property
    def real(self):
        return self.values.dtype.kind == "f"

    def single(self, options):
        by_type = self.stored.kind in "fc" and np.finfo(self.stored).bits <= 32
        return options["precision"] == "single" if "precision" in options else by_type

    def picked(self, options):
        """The channels that are asked for, with time last."""
        x = np.moveaxis(self.values, self.axis, -1)
        if self.channels == 1 or "channel" in options:
            return x.reshape(-1, self.length)[options.get("channel", 0) if self.channels > 1 else 0]
        return x

    def shaped(self, result):
        """A result with time last, as it is stored."""
        return result if result.ndim == 1 else np.moveaxis(result, -1, self.axis)

    def joins(self, options):
        """The samples before which a gap is closed up."""
        if self.skipped is None or options.get("gaps") == "zero":
            return []
        return (np.flatnonzero(np.diff(np.flatnonzero(~self.skipped)) > 1) + 1).tolist()

    def refusal(self, options, n=None):
        """`n` is how many samples are looked at, or which."""
        if self.skipped is not None and options.get("gaps") == "error":
            return "gaps="
        used = n[n < self.length] if isinstance(n, np.ndarray) else slice(n)
        whole = np.isfinite(self.picked(options)[..., used]).all()
        return None if whole or options.get("nan") == "zero" else 'nan="zero"'

    def taken(self, options, n=None):
        """The samples as they are transformed, with time last, and the L2 error that rounding leaves in them here."""
        x = self.picked(options)[..., :n]
        good = np.isfinite(x)
        if self.skipped is not None and options.get("gaps") == "zero":
            good &= ~self.skipped[:n]
        x = np.where(good, x, 0)
        rounding = 2 * np.finfo(float).eps * np.linalg.norm(x) if {"detrend", "window"} & set(options) else 0
        if "detrend" in options:
            total = x.sum(-1, keepdims=True, dtype=np.result_type(x, np.longdouble))
            x = np.where(good, x - (total / good.sum(-1, keepdims=True).clip(1)).astype(x.dtype), 0)
        if options.get("detrend") == "linear":
            t = np.arange(x.shape[-1], dtype=np.longdouble) * good
            t = (t - t.sum(-1, keepdims=True) / good.sum(-1, keepdims=True).clip(1)) * good
            x = (x - t * (t * x).sum(-1, keepdims=True) / (t * t).sum(-1, keepdims=True).clip(0.5)).astype(x.dtype)
        return x * window(options, x.shape[-1]), rounding


def window(options, length):
    name, _, parameter = options.get("window", "boxcar").partition(":")
    if name in ("tukey", "kaiser"):
        return scipy.signal.get_window((name, float(parameter or 0.5)), length)
    return scipy.signal.get_window(name, length)


def periods(case, low, high, has_rate):
    """The option `period` for the band between two positive frequencies. Either may be None."""
    unit = case.pick("", "s") if has_rate else ""
    ends = [end and 1 / end for end in (high, low)]
    text = ":".join(f"{end!r}{unit}" if end else "" for end in ends)
    return {"period": case.pick(text, text if unit else tuple(ends))}


def length(case):
    if case.chance(0.02):
        return case.pick(2**16, 30030, 3**9, 10007, 2 * 8191)
    return case.between(1, 1500) if case.chance(0.2) else case.pick(*case.pick(*LENGTHS))


def noise(case, shape, dtype):
    """White, about a mean that `detrend` has to take off."""
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        return case.rng.integers(max(limits.min, -(10**6)) // 2, min(limits.max, 10**6), shape).astype(dtype)
    x = case.rng.normal(0.5, 1, shape)
    return (x + 1j * case.rng.normal(-0.25, 1, shape) if dtype.kind == "c" else x).astype(dtype)


def signal(case, name="x", *, real=None, n=None, around=None, dtype=None, holes=True, **how):
    """`around` is the lengths of the axes before time and after it. What is not given is drawn."""
    before, after = around or case.pick(*CHANNELS)
    real = case.chance(0.6) if real is None else real
    dtype = np.dtype(dtype or case.pick(*(REAL if real else COMPLEX)))
    items = noise(case, (*before, n or length(case), *after), dtype)
    holes = holes and case.chance(0.2)
    if holes and dtype.kind in "fc":
        items.flat[case.rng.integers(items.size, size=3)] = np.nan, np.nan, case.pick(np.nan, np.inf, -np.inf)
    return stored(case, name, items, len(before), holes=holes, **how)


def stored(case, name, items, axis, *, holes=False, rate=None, among=stores.ALL, header=None):
    draft = stores.Draft(name, items, axis, rate or case.pick(*RATES), holes, header)
    store = case.pick(*(store for store, holds in among.items() if holds(draft)))
    source = store(case, draft)
    case.story.append(f"# {name}: {store.__name__}, {items.dtype.str} {items.shape}, time on axis {axis} {draft.notes}")
    if items.ndim > 1 and (items.size > items.shape[axis] or case.chance(0.5)):
        draft.options["axis"] = case.pick(axis, axis - items.ndim)
    rate = draft.rate if draft.has_rate else None
    return Signal(source, draft.values, axis, items.dtype, draft.options, rate, draft.skipped)


def selection(case, x):
    """The options that say which samples are meant, and at what rate."""
    options = x.options | case.some(0.3, sample_rate=RATES)
    options |= case.some(0.1, gaps=["error", "zero", "join"]) if x.skipped is None else {}
    return options | (case.some(0.3, channel=range(x.channels)) if x.channels > 1 else {})


def reading(case, *signals):
    options = selection(case, signals[0]) | case.some(0.35, window=WINDOWS, detrend=["mean", "linear"])
    holed = not all(np.isfinite(x.values).all() for x in signals)
    return options | case.some(0.9 if holed else 0.1, nan=["zero"] * 7 + ["error"])


def resized(case, length):
    """The option `n`, or none, and the length that it means."""
    if case.chance(0.6):
        return {}, length
    n = case.pick("fast", case.between(1, length), length + case.between(0, length + 3))
    return {"n": n}, fast(length) if n == "fast" else n


def fast(n):
    while math.gcd(n, 210**64) != n:
        n += 1
    return n


def split(case, n):
    N1 = case.pick(*(d for d in range(1, n + 1) if n % d == 0))
    return N1, n // N1
