"""The jobs that the campaign kills: a kind of plan, where its input and output are, and how it is run."""

import functools
import tempfile
from dataclasses import dataclass

import h5py
import makers
import numpy as np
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
                found += [name for name in file if f"{self.home}:/{name}" not in (*self.intact, self.output)]
        return found
