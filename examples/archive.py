"""One spectrum of a recording that is split over many files.

    python examples/archive.py ['run/part-*.h5:/x' spectrum.h5]

With no arguments it makes twelve minutes of hum in noise, a file a minute.
"""

import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

import paco_ooc


def make_archive(folder, rate=1000):
    rng = np.random.default_rng(0)
    for minute in range(12):
        seconds = 60 * minute + np.arange(60 * rate) / rate
        volts = 0.05 * np.sin(2 * np.pi * 49.9875 * seconds) + rng.standard_normal(len(seconds))
        with h5py.File(folder / f"minute-{minute}.h5", "w") as file:
            file.create_dataset("volts", data=volts).attrs["sample_rate"] = rate
    return folder / "minute-*.h5"


def analyse(pattern, spectrum):
    # The files are joined in natural order, 2 before 10, and are read where they lie.
    report = paco_ooc.rfft(pattern, spectrum, window="hann", detrend="mean", memory="64MiB")
    found = paco_ooc.peaks(spectrum, top=1, by="snr")
    print(f"{report.n} samples resolve {found.df:.2g} {found.unit}")
    print(f"the clearest line is at {found.peaks[0].frequency:.4f} {found.unit}")


if len(sys.argv) > 1:
    analyse(*sys.argv[1:])
else:
    with tempfile.TemporaryDirectory() as folder:
        analyse(make_archive(Path(folder)), Path(folder) / "spectrum.h5")
