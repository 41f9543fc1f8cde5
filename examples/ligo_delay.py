"""How much later did GW150914 reach Hanford than Livingston? Whiten, band-pass and correlate the two strains.

    python examples/ligo_delay.py [H-H1_LOSC_4_V2-1126259446-32.hdf5 L-L1_LOSC_4_V2-1126259446-32.hdf5]

The files are from the Gravitational Wave Open Science Center, gwosc.org. With no arguments it makes a pair like them.
"""

import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

import paco_ooc

RATE = 4096
BAND = 35, 350
EVENT = slice(round(16.2 * RATE), round(16.5 * RATE))


def make_strain(path, arrival, sign, seed):
    before = np.maximum(arrival - np.arange(32 * RATE) / RATE, 0)
    chirp = np.sin(2 * np.pi * 35 * before ** (5 / 8)) * np.exp(-before / 0.1) * (1 - np.exp(-before / 0.005))
    white = np.random.default_rng(seed).standard_normal((2, len(chirp)))
    with h5py.File(path, "w") as file:
        strain = 1e-21 * (5 * sign * chirp + white[0] + 0.1 * white[1].cumsum())
        file.create_dataset("strain/Strain", data=strain).attrs["Xspacing"] = 1 / RATE
    return path


def whitened(strain, work):
    """The seconds of the event, with the noise made level in the band and removed outside it."""
    paco_ooc.rfft(strain, f"{work}:/spectrum", window="hann")
    density = paco_ooc.psd(f"{work}:/spectrum", f"{work}:/psd", band=BAND, average=8)
    with h5py.File(work) as file:
        gains = file["psd"][:] ** -0.5
    frequencies = density.f0 + density.df * np.arange(density.bins)

    def response(hertz):
        return np.interp(hertz, frequencies, gains, left=0, right=0)

    paco_ooc.apply_response(strain, f"{work}:/white", response, real=True, window="tukey:0.25")
    with h5py.File(work) as file:
        return file["white"][EVENT]


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    files = sys.argv[1:] or [make_strain(folder / "H1.h5", 16.427, -1, 1), make_strain(folder / "L1.h5", 16.420, 1, 2)]
    hanford, livingston = (whitened(file, folder / f"work-{number}.h5") for number, file in enumerate(files))

correlation = np.empty(2 * len(hanford) - 1)
lag = paco_ooc.correlate(hanford, livingston, correlation).lag
inverted = correlation[lag + len(livingston) - 1] < 0
print(f"Hanford saw it {1000 * lag / RATE:.1f} ms after Livingston, {'inverted' if inverted else 'upright'}")
