"""The jobs that the campaign kills: a kind of plan, where its input and output are, and how it is run."""

import functools
import tempfile
from dataclasses import dataclass

import h5py
import makers
import numpy as np
import scipy.signal
import zarr
from faults.jobs import choosing, read
from running import relative_error

from paco_ooc import cli


@dataclass(frozen=True)
class Kind:
    words: str
    inputs: tuple
    """A shape and a type each."""
    exact: object
    budget: str = "--memory 640k"
    steps: str = ""
    """Of a chain, which saves one result on its way as KEPT. `exact` then returns that result too, after its own."""
    step_count: int = 0
    """About how many passes a chain has. A journal lists only those of one part."""

    def signals(self):
        return [makers.noise(shape, dtype, seed) for seed, (shape, dtype) in enumerate(self.inputs)]


def _convolved(a, b):
    n = len(a) + len(b) - 1
    return np.fft.irfft(np.fft.rfft(a, n) * np.fft.rfft(b, n), n)


KINDS = {
    "two-pass": Kind("transform", ((600 * 700, "c16"),), np.fft.fft),
    "multi-pass": Kind("transform", ((2**18, "c16"),), np.fft.fft, "--memory 1M --chunk 8k"),
    "real": Kind("transform --real", ((630 * 1000, "f8"),), np.fft.rfft),
    "real, multi-pass": Kind("transform --real", ((2**19, "f8"),), np.fft.rfft, "--memory 1M --chunk 8k"),
    "real, odd": Kind("transform --real", ((625 * 1001, "f8"),), np.fft.rfft),
    "pooled": Kind("transform --N1 512", ((2**18, "c16"),), np.fft.fft, "--memory 1M --chunk 1500"),
    "real inverse": Kind("transform --real --inverse", ((2**18 + 1, "c16"),), np.fft.irfft),
    "Bluestein": Kind("transform", ((100_003, "c16"),), np.fft.fft),
    "convolution": Kind("convolve", ((250_000, "f8"), (130_001, "f8")), _convolved),
    "channels, detrended": Kind(
        "transform --axis 0 --detrend mean", (((120_000, 3), "i2"),), lambda x: np.fft.fft(x - x.mean(0), axis=0)
    ),
    "in memory": Kind("transform", ((2**19, "c16"),), np.fft.fft, "--memory 12M"),
}


def _chain(steps, shape, dtype, exact, step_count):
    return Kind("run --axis 0", ((shape, dtype),), exact, "--memory 2M", steps, step_count)


def _low_passed(x):
    """As `filter --band :0.2 --transition 0.05 --padtype constant` does."""
    taps = scipy.signal.firwin(117, 0.2, window=("kaiser", 8.95926), scale=False, fs=1)
    return scipy.signal.oaconvolve(x, taps.reshape(-1, *[1] * (x.ndim - 1)), "same", axes=0)


def _density_and_signal(x):
    slow = scipy.signal.resample_poly(_low_passed(x.astype(float)), 1, 2)
    return scipy.signal.welch(slow, nperseg=64, axis=0)[1], slow


def _there_and_back(x):
    spectrum = np.fft.rfft(_low_passed(x))
    return abs(np.fft.irfft(spectrum)), spectrum


def _rows_and_signal(x):
    padded = scipy.signal.resample_poly(x, 3, 2, padtype="mean")
    return scipy.signal.spectrogram(padded, window="hann", nperseg=64, noverlap=0, axis=0)[2].transpose(2, 0, 1), padded


def _between_barriers(x):
    slow = scipy.signal.resample_poly(abs(np.fft.ifft(np.fft.fft(x))), 1, 4, padtype="constant")
    return np.fft.fft(slow), slow


_LOW_PASS = "filter --band :0.2 --transition 0.05 --padtype constant"
CHAINS = {
    "one read": _chain(
        f"! {_LOW_PASS} ! resample --down 2 ! save KEPT ! welch --nperseg 64",
        (600_000, 4),
        "i2",
        _density_and_signal,
        2,
    ),
    "there and back": _chain(
        f"! {_LOW_PASS} ! rfft --N1 512 ! save KEPT ! irfft --N1 512 ! abs", 2**19, "f8", _there_and_back, 6
    ),
    "a level first": _chain(
        "! resample --up 3 --down 2 --padtype mean ! save KEPT ! spectrogram --nperseg 64 --noverlap 0",
        (200_000, 2),
        "f8",
        _rows_and_signal,
        2,
    ),
    "three barriers": _chain(
        "! fft --N1 512 ! ifft --N1 512 ! abs ! resample --down 4 --padtype constant ! save KEPT ! fft --N1 256",
        2**19,
        "c16",
        _between_barriers,
        7,
    ),
}
KINDS |= CHAINS

OUTPUTS = [
    *(f"{suffix} {place}" for suffix in ("h5", "zarr") for place in ("new", "beside others", "input's", "overwritten")),
    "npy overwritten",
]


@functools.cache
def unbroken(kind, factors, algorithm):
    """The result with these factors, from one rank that is left in peace."""
    signals = KINDS[kind].signals()
    with tempfile.TemporaryDirectory() as folder, choosing(factors, algorithm):
        names = [makers.npy(f"{folder}/{number}.npy", x) for number, x in enumerate(signals)]
        assert cli.main([*KINDS[kind].words.split(), *names, f"{folder}/y.npy", "--memory", "64M", "--quiet"]) == 0
        result = np.load(f"{folder}/y.npy")
    assert relative_error(result, KINDS[kind].exact(*signals)) < 1e-14
    return result


@functools.cache
def unbroken_chain(kind):
    """The bytes of both results, from one rank that is left in peace."""
    chain = KINDS[kind]
    with tempfile.TemporaryDirectory() as folder:
        names = makers.npy(f"{folder}/x.npy", *chain.signals()), f"{folder}/y.npy"
        steps = chain.steps.replace("KEPT", f"{folder}/kept.npy").split()
        assert cli.main([*chain.words.split(), *names, *chain.budget.split(), "--quiet", *steps]) == 0
        results = [np.load(f"{folder}/{name}.npy") for name in ("y", "kept")]
    for result, exact in zip(results, chain.exact(*chain.signals()), strict=True):
        assert relative_error(result, exact) < 1e-11
    return [result.tobytes() for result in results]


def _write(name, x, compressed=False):
    path, _, inner = name.partition(":/")
    chunks = (min(len(x), 4096), *x.shape[1:])
    if path.endswith(".npy"):
        makers.npy(path, x)
    elif path.endswith(".h5"):
        makers.hdf5(path, x, f"/{inner}", **({"chunks": chunks, "compression": "lzf"} if compressed else {}))
    else:
        options = {"chunks": chunks} if compressed else {"compressors": None}
        zarr.open_group(path, mode="a").create_array(inner, data=x, **options)


class Scenario:
    """Makes its files in `folder`."""

    def __init__(self, folder, kind, output, rng):
        self.folder, self.kind, self.place = folder, kind, output
        suffix, place = output.split(maxsplit=1)
        self.home = folder / f"out.{suffix}"
        self.output = f"{self.home}" if suffix == "npy" else f"{self.home}:/y"
        self.kept = None
        """A chain's second output, which may be in the same file."""
        if KINDS[kind].steps:
            homes = (
                [f"{folder}/kept.{suffix}"] if suffix == "npy" else [f"{self.home}:/kept", f"{folder}/kept.{suffix}:/k"]
            )
            self.kept = rng.choice(homes)
        self.steps = KINDS[kind].steps.replace("KEPT", str(self.kept)).split()
        self.step_count = KINDS[kind].step_count
        self.intact = {}
        """What must never change, by name."""
        self.earlier = None
        """What has the output's name until the job is done."""

        staged, compressed, self.has_scratch = rng.random() < 0.3, rng.random() < 0.3, rng.random() < 0.3
        compressed &= suffix != "npy"
        source = self.home if place == "input's" else folder / f"in.{rng.choice(['h5', 'h5', 'zarr'])}"
        names = [self._keep(f"{source}:/x{i}", x, staged) for i, x in enumerate(KINDS[kind].signals())]
        if place != "new" and suffix != "npy":
            self._keep(f"{self.home}:/neighbour", makers.noise(5000, seed=7))
        self.words = [*KINDS[kind].words.split(), *names, self.output, *KINDS[kind].budget.split(), "--json", "--quiet"]
        if place == "overwritten":
            _write(self.output, makers.noise(30_000, "c16", seed=8))
            self.earlier = read(self.output)
            self.words += ["--overwrite"]
        if compressed:
            self.words += ["--compress", {"h5": "lzf", "zarr": "zstd"}[suffix], "--out-chunk", "64k"]
        elif suffix == "zarr":
            self.words += ["--out-chunk", "1M"]
        if self.has_scratch:
            self.words += ["--scratch", folder / "scratch"]
        traits = {"staged input": staged, "compressed output": compressed, "--scratch": self.has_scratch}
        self.traits = [name for name, has in traits.items() if has]

    def _keep(self, name, x, compressed=False):
        _write(name, x, compressed)
        self.intact[name] = x.tobytes()
        return name

    def litter(self):
        """Whatever of the job's own is still there."""
        found = [*self.folder.rglob(".*paco*"), *self.folder.glob("scratch/*")]
        if self.home.suffix == ".h5":
            with h5py.File(self.home, "r") as file:
                found += [name for name in file if f"{self.home}:/{name}" not in (*self.intact, self.output, self.kept)]
        return found
