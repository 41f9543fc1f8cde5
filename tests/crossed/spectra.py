"""psd, peaks and plot, against scipy.signal.periodogram and the manual's rule for a peak."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from crossed import inputs, resources, stores, transforms
from crossed.cases import assert_close, promised


@dataclass
class Spectrum:
    source: object
    options: dict
    job: transforms.Request
    """How it was made, with the channel that is asked for."""
    rate: float
    single: bool
    bluestein: bool = False
    read: object = None
    """A function that returns the stored bins, with frequency last."""

    def frequencies(self, one_sided):
        return (np.fft.rfftfreq if one_sided else np.fft.fftfreq)(self.job.n, 1 / self.rate)


def psd(case):
    spectrum, out = _spectrum(case, ("norm", "window")), resources.output(case)
    job = spectrum.job
    two_sided = not job.x.real or (job.n > 2 and case.chance(0.2))
    f = spectrum.frequencies(not two_sided)
    band, inside = _band(case, f, must_be_negative=two_sided and job.x.real)
    options = band | (case.some(0.4, average=range(2, min(inside.sum(), 40) + 1)) if inside.sum() > 1 else {})
    rising = bool(options) or not two_sided
    density = case.call("psd", spectrum.source, out.name, **options, **spectrum.options, **out.options)

    x, rounding = job.x.taken({key: value for key, value in job.options.items() if key != "window"}, job.n)
    window = inputs.window(job.options, x.shape[-1])
    _, power = scipy.signal.periodogram(x, spectrum.rate, window, job.n, False, not two_sided)
    # A bin that is off by d changes its power by 2·|bin|·d + d².
    error = promised(spectrum.single, spectrum.bluestein) * np.sqrt(power.sum())
    error += rounding * np.sqrt(2 * job.n / spectrum.rate / (window**2).sum())
    allowed = 2 * np.sqrt(power.max()) * error + error**2
    if rising:
        K = options.get("average", 1)
        groups = np.flatnonzero(inside)[np.argsort(f[inside])][: inside.sum() // K * K].reshape(-1, K)
        f, power = f[groups].mean(-1), power[..., groups].mean(-1)
    found, record = out.read(case)
    assert found.dtype == np.float64
    assert_close(found, job.x.shaped(power), allowed)
    df = options.get("average", 1) * spectrum.rate / job.n
    for said in (density, record):
        assert said["order"] == ("rising" if rising else "fft")
        assert (said["f0"], said["df"]) == pytest.approx((f[0], df), rel=1e-12, abs=1e-9 * df)


def peaks(case):
    options = case.some(0.3, dst=["peaks.csv"], overwrite=[True])
    _listing(case, "peaks", (), options, default_top=10)
    assert "dst" not in options or case.once(Path("peaks.csv").read_text).startswith("bin,frequency,power,snr,")


def plot(case):
    name = "picture" + case.pick(".png", ".svg", ".pdf")
    options = case.some(0.3, overwrite=[True])
    if options:
        case.once(Path(name).write_bytes, b"an older picture")
    _listing(case, "plot", (name,), options, default_top=5)
    assert case.once(Path(name).read_bytes).startswith({"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}[name[-3:]])


def _listing(case, name, outputs, options, default_top):
    spectrum = _spectrum(case, (), shortest=4)
    f = spectrum.frequencies(spectrum.job.x.real)
    band, inside = _band(case, f)
    options = options | band | case.some(0.6, top=[1, 3, 20, 1000 if name == "peaks" else 0], by=["power", "snr"])
    listed = case.call(name, spectrum.source, *outputs, **options, **spectrum.options).peaks

    power, sure, possible = _maxima(spectrum, len(f))
    top, by = options.get("top", default_top), options.get("by", "power")
    places = [(peak.channel if len(power) > 1 else 0, peak.bin) for peak in listed]
    assert len(set(places)) == len(places)
    assert min(top, (sure & inside).sum()) <= len(listed) <= top, f"{len(listed)} of {(sure & inside).sum()} peaks"
    for peak, place in zip(listed, places, strict=True):
        assert peak.bin < len(f) and (possible & inside)[place], f"{peak} is no peak of the band"
        assert (peak.frequency, peak.power) == pytest.approx((f[peak.bin], power[place]), rel=1e-12, abs=0), peak
    heights = [getattr(peak, by) for peak in listed]
    assert heights == sorted(heights, reverse=True)
    if by == "power":
        missed = sure & inside
        missed[tuple(np.array(places, int).reshape(-1, 2).T)] = False
        assert not listed or (power[missed] <= heights[-1] * (1 + 1e-12)).all(), "a stronger peak is left out"
    else:
        # The manual does not fix the noise's blocks, so the reference is the list of all peaks, alone and in memory.
        plain = {key: value for key, value in spectrum.options.items() if key not in ("memory", "threads", "io")}
        every = case.prepare("peaks", spectrum.source, top=power.size, **band, **plain).peaks
        assert heights == sorted((peak.snr for peak in every), reverse=True)[:top]


def _maxima(spectrum, bins):
    """Each channel's power; the bins that are peaks; and those that are, or are within rounding of a flat top."""
    n, y = spectrum.job.n, spectrum.read().astype(complex)
    power = (y.real**2 + y.imag**2).reshape(-1, y.shape[-1])[:, :bins]
    below, above = np.roll(power, 1, -1), np.roll(power, -1, -1)
    if bins < n:
        above[:, -1] = below[:, -1]
    higher = np.maximum(below, above)
    sure, possible = power > higher * (1 + 1e-12), power >= higher * (1 - 1e-12)
    sure[:, 0] = possible[:, 0] = False
    return power, sure, possible


def _band(case, f, must_be_negative=False):
    """The option, or none, and which frequencies are in it. Either end may be left out."""
    if len(f) < 2 or not (must_be_negative or case.chance(0.5)):
        return {}, np.ones(len(f), bool)
    rising, df = np.sort(f), abs(f[1])
    first = case.between(0, (f < 0).sum() - 1 if must_be_negative else len(f) - 1)
    last = case.between(first, len(f) - 1)
    margin = case.pick(0, 0.4, 0.4) * df
    lo, hi = float(rising[first] and rising[first] - margin), float(rising[last] + margin)
    case.story.append(f"# the band ends {'between' if margin else 'on'} bins")
    lo, hi = case.pick((lo, hi), (lo, hi), (lo, None), (lo if must_be_negative else None, hi))
    text = ":".join("" if end is None else repr(end) for end in (lo, hi))
    inside = (f >= (-np.inf if lo is None else lo)) & (f <= (np.inf if hi is None else hi))
    return {"band": case.pick(text, (lo, hi))}, inside


def _spectrum(case, described_by, shortest=1):
    """One that paco-ooc recorded, or one of NumPy's with the flags that say how it was made."""
    length = max(inputs.length(case), shortest)
    spectrum = _recorded(case, length, shortest) if case.chance(0.6) else _bare(case, length, described_by)
    spectrum.options |= resources.for_reading(case, spectrum.job.items)
    case.story.append(f"# the spectrum is an {spectrum.job.kind}")
    return spectrum


def _recorded(case, length, shortest):
    job = transforms.request(case, ("fft", "rfft"), n=length)
    while job.n < shortest:
        job = transforms.request(case, ("fft", "rfft"), n=length, name=f"x{len(case.story)}")
    out, report = transforms.recorded(case, job)
    many = job.x.picked(job.options).ndim > 1
    options = case.some(0.4, channel=range(job.x.channels)) if many else {}
    job.options |= options

    def read():
        y, _ = out.read(case)
        return inputs.Signal(None, y, job.x.axis, y.dtype).picked(options) if many else y.ravel()

    rate = job.options.get("sample_rate", job.x.rate) or 1
    return Spectrum(out.name, options, job, rate, job.x.single(job.options), report and report.bluestein, read)


def _bare(case, n, described_by):
    kind = case.pick("fft", "rfft")
    x = inputs.signal(case, real=kind == "rfft", n=n, holes=False, among={stores.array: lambda draft: True})
    how = case.some(0.5, norm=transforms.NORMS, window=inputs.WINDOWS)
    job = transforms.Request(kind, x, n, {key: value for key, value in how.items() if key in described_by})
    bins, _ = job.reference()
    options = job.flags | ({"n": n} if kind == "rfft" and (n % 2 or case.chance(0.3)) else {})
    N1, N2 = inputs.split(case, n)
    if as_matrix := kind == "fft" and bins.ndim == 1 and min(N1, N2) > 1 and case.chance(0.5):
        # With no record, the two flags are the shape as it is stored.
        bins, options = bins.reshape(N2, N1), options | {"N1": N2, "N2": N1}
    axis = x.axis if x.channels > 1 else 0
    y = inputs.stored(case, "y", bins.astype(case.pick(*inputs.COMPLEX)), axis, among=stores.DESCRIBED | stores.RAW)
    if as_matrix:
        y.values, y.options = y.values.ravel(), {}
    options |= inputs.selection(case, y)
    job.options |= {"channel": options["channel"]} if "channel" in options else {}
    rate = options.get("sample_rate", y.rate) or 1
    return Spectrum(y.source, options, job, rate, y.single({}), read=lambda: y.picked(options))
