"""Find a pulsar's spin in a dedispersed time series.

    python examples/pulsar.py [observation.dat]

With no argument it makes a faint pulse train in noise that drifts, as a receiver's gain does.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import paco_ooc


def make_observation(path, n=2**18, rate=4096, spin=7.25):
    rng = np.random.default_rng(0)
    phase = np.arange(n) * spin / rate % 1
    pulses = 0.5 * np.exp(-(((phase - 0.5) / 0.03) ** 2))
    np.save(path, pulses + rng.standard_normal(n) + 0.01 * rng.standard_normal(n).cumsum())
    return path, rate


with tempfile.TemporaryDirectory(dir=".") as folder:
    series, rate = (sys.argv[1], None) if len(sys.argv) > 1 else make_observation(Path(folder) / "series.npy")
    spectrum = Path(folder) / "spectrum.h5"
    paco_ooc.rfft(series, spectrum, sample_rate=rate, detrend="mean")
    # By power alone, the drift would come first.
    found = paco_ooc.peaks(spectrum, top=30, by="snr")

lines = [peak for peak in found.peaks if peak.snr > 30]
if not lines:
    sys.exit("no line stands out of the noise")


def harmonics_of(spin):
    """A narrow pulse has many. The spin is known to half a bin, and its k-th harmonic to k times that."""
    multiples = ((peak, round(peak.frequency / spin.frequency)) for peak in lines)
    return [(k, peak) for peak, k in multiples if 0 < k <= 16 and abs(peak.bin - k * spin.bin) <= (k + 1) / 2]


harmonics = max(map(harmonics_of, lines), key=len)
for k, peak in sorted(harmonics, key=lambda harmonic: harmonic[0]):
    print(f"harmonic {k:2}: {peak.frequency:9.5f} {found.unit}, {peak.snr:6.0f} times the noise")
k, highest = max(harmonics, key=lambda harmonic: harmonic[0])
print(f"the period is {1000 * k / highest.frequency:.1f} ms")
