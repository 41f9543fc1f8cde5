"""Each command on the part that `time`, `samples` and `channels` choose, against SciPy on a slice."""

from functools import partial

import h5py
import numpy as np
import scipy.signal
from crossed import resources, several_axes
from crossed.cases import assert_close

RATE = 8.0
SEGMENTS = {"fs": RATE, "nperseg": 16, "noverlap": 8, "window": "hann", "axis": 0}
LOW_PASS = scipy.signal.butter(3, 1.5, fs=RATE, output="sos")


def _response(f):
    return 1 / (1.5 + 2j * f)


def _correlation(a, b):
    return scipy.signal.fftconvolve(a, b[::-1], axes=0)


def _responded(a):
    return np.fft.ifft(np.fft.fft(a, axis=0) * _response(np.fft.fftfreq(len(a), 1 / RATE))[:, None], axis=0)


WANTED = {
    "transform": ({}, partial(np.fft.fft, axis=0)),
    "convolve": ({}, partial(scipy.signal.fftconvolve, axes=0)),
    "correlate": ({}, _correlation),
    "apply_response": ({"response": _response}, _responded),
    "welch": ({"nperseg": 16}, lambda a: scipy.signal.welch(a, **SEGMENTS)[1]),
    "csd": ({"nperseg": 16}, lambda a, b: scipy.signal.csd(a, b, **SEGMENTS)[1]),
    "coherence": ({"nperseg": 16}, lambda a, b: scipy.signal.coherence(a, b, **SEGMENTS)[1]),
    "spectrogram": ({"nperseg": 16}, lambda a: np.moveaxis(scipy.signal.spectrogram(a, **SEGMENTS)[2], -1, 0)),
    "resample": ({"up": 2, "down": 3}, lambda a: scipy.signal.resample_poly(a, 2, 3)),
    "filter": ({"design": "butter", "order": 3, "band": ":1.5"}, partial(scipy.signal.sosfiltfilt, LOW_PASS, axis=0)),
    "hilbert": ({}, partial(scipy.signal.hilbert, axis=0)),
}
"""For a command, its options and its result, with time first."""


def _write(name, values):
    with h5py.File(name, "w") as file:
        file["x"], file["time"] = values, np.arange(len(values)) / RATE
        file["time"].attrs["units"] = "seconds"
        file["time"].make_scale("time")
        file["x"].dims[0].attach_scale(file["time"])


def _drawn(case):
    """The values of a.h5 and b.h5, the options, and the samples and channels that those choose."""
    both = case.rng.normal(0.5, 1, (2, case.between(150, 400), 5))
    for name, values in zip(("a.h5", "b.h5"), both, strict=True):
        case.once(_write, name, values)
    first, stop = case.between(0, 40), case.between(100, 150)
    options, rows = case.pick(
        ({"time": (first / RATE, stop / RATE)}, slice(first, stop)),
        ({"time": f"{(first + 0.5) / RATE}s:"}, slice(first + 1, None)),
        ({"samples": (first, stop)}, slice(first, stop)),
        ({"samples": f"-{stop}:"}, slice(-stop, None)),
        ({}, slice(None)),
    )
    channels, columns = case.pick(("1:4", slice(1, 4)), ([4, 0], [4, 0]), *[(None, slice(None))] * bool(options))
    options |= {"channels": channels} if channels else {}
    return both, options | {"memory": case.pick("1MiB", "64MiB")}, rows, columns


def _close(found, wanted):
    assert_close(found, wanted, 1e-11 * np.linalg.norm(wanted))


def _operation(name, case):
    """The taps of `convolve` keep their length."""
    ((a, b), options, rows, columns), out, (own, reference) = _drawn(case), resources.output(case), WANTED[name]
    inputs = {"a.h5": a[rows, columns]}
    if name in ("convolve", "correlate", "csd", "coherence"):
        inputs["b.h5"] = b[:, columns] if name == "convolve" else b[rows, columns]
    case.call(name, *inputs, out.name, **own, **options, **out.options)
    _close(out.read(case)[0], reference(*inputs.values()))


def _plan(case):
    (a, _), options, rows, columns = _drawn(case)
    assert tuple(case.call("plan", "a.h5", "out.h5", **options).shape) == a[rows, columns].shape


def _verify(case):
    (a, b), options, rows, columns = _drawn(case)
    for values in (a, b):
        case.once(np.save, "numpy.npy", np.fft.fft(values[rows, columns], axis=0))
        assert bool(case.call("verify", "a.h5", "numpy.npy", axis=0, **options)) == (values is a)


def _psd(case):
    """A spectrum has channels, but no time."""
    (a, _), options, _, columns = _drawn(case)
    case.prepare("rfft", "a.h5", "spectrum.h5")
    refusal = "has no time" if {"time", "samples"} & set(options) else None
    case.call("psd", "spectrum.h5", "out.npy", refusal=refusal, **options)
    _close(case.once(np.load, "out.npy"), scipy.signal.periodogram(a[:, columns], RATE, detrend=False, axis=0)[1])


def _shells(case):
    both, options, rows, columns = _drawn(case)
    found = case.call("shells", "a.h5", cross="b.h5", axes=(0,), **options)
    a, b = (values[rows, columns] for values in both)
    f = np.fft.fftfreq(len(a), 1 / RATE)
    k, power, _ = several_axes.binned(a, b, (0,), [f[:, None]], f[1])
    _close(np.array(found.k), k)
    _close(np.array(found.power), power)


DRAWS = {name: partial(_operation, name) for name in WANTED}
DRAWS |= {"plan": _plan, "verify": _verify, "psd": _psd, "shells": _shells}
for _name, _draw in DRAWS.items():
    _draw.__name__ = f"{_name}_part"
