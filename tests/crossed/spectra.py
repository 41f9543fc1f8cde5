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

    @property
    def plain(self):
        """Its options without the resources."""
        return {key: value for key, value in self.options.items() if key not in ("memory", "threads", "io")}

    @property
    def has_rate(self):
        """No rate that is drawn is 1."""
        return self.rate != 1

    def frequencies(self, one_sided):
        return (np.fft.rfftfreq if one_sided else np.fft.fftfreq)(self.job.n, 1 / self.rate)


def psd(case):
    spectrum, out = _spectrum(case, ("norm", "window")), resources.output(case)
    job = spectrum.job
    two_sided = not job.x.real or (job.n > 2 and case.chance(0.2))
    f = spectrum.frequencies(not two_sided)
    band, inside = _band(case, f, spectrum.has_rate, must_be_negative=two_sided and job.x.real)
    options = band | (case.some(0.4, average=range(2, min(inside.sum(), 40) + 1)) if inside.sum() > 1 else {})
    rising = bool(options) or not two_sided
    options |= case.some(0.3 if spectrum.has_rate else 0.03, frequency_unit=list(inputs.SECONDS))
    refusal = "`sample_rate`" if "frequency_unit" in options and not spectrum.has_rate else None
    density = case.call("psd", spectrum.source, out.name, refusal=refusal, **options, **spectrum.options, **out.options)
    seconds = inputs.SECONDS[options.get("frequency_unit", "Hz")]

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
    assert_close(found, job.x.shaped(power) / seconds, allowed / seconds)
    f, df = f * seconds, options.get("average", 1) * spectrum.rate * seconds / job.n
    for said in (density, record):
        assert said["order"] == ("rising" if rising else "fft")
        assert (said["f0"], said["df"]) == pytest.approx((f[0], df), rel=1e-12, abs=1e-9 * df)


def peaks(case):
    spectrum = _spectrum(case, ("norm", "window"), shortest=4)
    job, table = spectrum.job, case.some(0.3, dst=["peaks.csv"], overwrite=[True])
    if min(job.n, job.x.values.shape[-1]) >= 64 and case.chance(0.25):
        _fundamentals(case, spectrum, table)
    else:
        df = spectrum.rate / job.n
        sieve = case.some(0.3, min_distance=[0, 1.5 * df, 4.5 * df, 100.5 * df], min_snr=[0.5, "3"])
        listed, every, options = _listing(case, spectrum, "peaks", (), table | sieve, tops=[1, 3, 20, 1000])
        kept, apart = [], sieve.get("min_distance", 0)
        for peak in every:
            others = (other.frequency for other in kept if apart and other.channel == peak.channel)
            if peak.snr >= float(sieve.get("min_snr", 0)) and all(abs(peak.frequency - f) >= apart for f in others):
                kept.append(peak)
            if len(kept) == options.get("top", 10):
                break
        assert listed == kept
    assert "dst" not in table or case.once(Path("peaks.csv").read_text).startswith("bin,frequency,power,snr,amplitude,")


def plot(case):
    name = "picture" + case.pick(".png", ".svg", ".pdf")
    options = case.some(0.3, overwrite=[True], db=[True], linear=[True], title=["", "$1 a day", "a long one " * 30])
    if "overwrite" in options:
        case.once(Path(name).write_bytes, b"an older picture")
    spectrum = _spectrum(case, ("norm", "window"), shortest=4)
    marked, every, options = _listing(case, spectrum, "plot", (name,), options, tops=[0, 1, 3, 20])
    assert len(marked) <= options.get("top", 5)
    assert marked == sorted(marked, key=lambda peak: -peak[options.get("by", "power")])
    assert all(peak in every for peak in marked)
    assert case.once(Path(name).read_bytes).startswith({"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}[name[-3:]])


def _listing(case, spectrum, name, outputs, options, tops):
    """What the call lists, all the band's peaks in order, and the options.

    The manual does not fix the noise's blocks, so those are listed alone and in memory, and then checked.
    """
    f = spectrum.frequencies(spectrum.job.x.real)
    band, inside = _band(case, f, spectrum.has_rate)
    by = case.some(0.6, by=["power", "snr"])
    options = options | band | by | case.some(0.6, top=tops)
    listed = case.call(name, spectrum.source, *outputs, **options, **spectrum.options).peaks

    power, sure, possible = _maxima(spectrum, len(f))
    every = case.prepare("peaks", spectrum.source, top=power.size, **band, **by, **spectrum.plain).peaks
    channels, bins = np.array([(_row(peak, power), peak.bin) for peak in every], int).reshape(-1, 2).T
    found = np.zeros(power.shape, bool)
    found[channels, bins] = True
    assert found.sum() == len(every), "a peak is listed twice"
    assert not (found & ~(possible & inside)).any(), "what is listed is no peak of the band"
    assert not (sure & inside & ~found).any(), "a peak is left out"
    np.testing.assert_allclose([peak.frequency for peak in every], f[bins], rtol=1e-12)
    np.testing.assert_allclose([peak.power for peak in every], power[channels, bins], rtol=1e-12)
    heights = [peak[by.get("by", "power")] for peak in every]
    assert heights == sorted(heights, reverse=True)
    for peak in listed[:1]:
        _check_sinusoid(spectrum, peak)
    return listed, every, options


def _fundamentals(case, spectrum, options):
    search = {"harmonics": case.pick(1, 2, "3", 8)} | case.some(0.4, top=[1, 4], min_snr=[2])
    search |= case.some(0.4, min_distance=[spectrum.rate / 20])
    listed = case.call("peaks", spectrum.source, **search, **options, **spectrum.options).peaks
    assert listed == case.prepare("peaks", spectrum.source, **search, **spectrum.plain).peaks
    assert listed or "min_snr" in search
    f = spectrum.frequencies(spectrum.job.x.real)
    power, *_ = _maxima(spectrum, len(f))
    for peak in listed:
        assert abs(peak.frequency - f[peak.bin]) <= 0.501 * f[1]
        assert peak.power == pytest.approx(power[_row(peak, power), peak.bin], rel=1e-12)
        assert peak.snr >= search.get("min_snr", 0)


def _row(peak, power):
    return peak.channel if len(power) > 1 else 0


def _check_sinusoid(spectrum, peak):
    """At the frequency that it states, no other amplitude and phase fit its three bins better."""
    job, y = spectrum.job, spectrum.read()
    y, samples = y.reshape(-1, y.shape[-1]), min(job.n, job.x.values.shape[-1])
    bins = (peak.bin + round(job.n / samples) * np.arange(-1, 2)) % job.n
    if samples < 8 or bins[0] > bins[2] or not bins[0] or (job.x.real and 2 * bins[2] > job.n):
        return
    wave = np.exp(2j * np.pi * peak.fitted_frequency / spectrum.rate * np.arange(samples))
    waves = np.array([wave, 1j * wave]) * inputs.window(job.options, samples)
    shapes = np.fft.fft(waves.real if job.x.real else waves, job.n, norm=job.options.get("norm"))[:, bins]
    values = y[_row(peak, y), bins].astype(complex)
    best, *_ = np.linalg.lstsq(np.hstack([shapes.real, shapes.imag]).T, np.hstack([values.real, values.imag]))
    assert peak.amplitude * np.exp(1j * peak.phase) == pytest.approx(complex(*best), rel=1e-4, abs=0)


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


def _band(case, f, has_rate, must_be_negative=False):
    """The option, or none, and which frequencies are in it. Either end may be left out."""
    if len(f) < 2 or not (must_be_negative or case.chance(0.5)):
        return {}, np.ones(len(f), bool)
    rising, df = np.sort(f), abs(f[1])
    first = case.between(0, (f < 0).sum() - 1 if must_be_negative else len(f) - 1)
    last = case.between(first, len(f) - 1)
    margin = case.pick(0, 0.4, 0.4) * df
    lo, hi = float(rising[first] and rising[first] - margin), float(rising[last] + margin)
    case.story.append(f"# the band ends {'between' if margin else 'on'} bins")
    if margin and lo > 0 and case.chance(0.5):  # no period is that of a negative frequency
        lo, hi = case.pick((lo, hi), (lo, None), (None, hi))
        return inputs.periods(case, lo, hi, has_rate), (f >= (lo or 0)) & (f <= (hi or np.inf))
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
        y.values, y.options = y.values.ravel(), {key: value for key, value in y.options.items() if key != "axis"}
    options |= inputs.selection(case, y)
    job.options |= {"channel": options["channel"]} if "channel" in options else {}
    rate = options.get("sample_rate", y.rate) or 1
    return Spectrum(y.source, options, job, rate, y.single({}), read=lambda: y.picked(options))
