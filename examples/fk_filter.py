"""Part the waves that run up a fibre from those that run down it, with a filter in frequency and wavenumber.

    python examples/fk_filter.py [recording.h5]

The recording is one of distributed acoustic sensing, in the DAS-RCN layout: (time, place along the fibre).
With no argument it makes one, of a wave in each direction.
"""

import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

import paco_ooc

DATA, FACTS = "/DasRawData/RawData", "/DasMetadata/Interrogator/Acquisition"


def make_recording(path, rate=1000, metres=2):
    t, x = np.ogrid[:2000, :50]
    t, x = t / rate, x * metres
    outward, inward = 3 * np.sin(2 * np.pi * 40 * (t - x / 800)), np.sin(2 * np.pi * 30 * (t + x / 300))
    with h5py.File(path, "w") as file:
        file[DATA] = (outward + inward).astype(np.float32)
        file.create_group(FACTS).attrs.update(AcquisitionSampleRate=rate, SpatialSamplingInterval=metres)
    return path


def towards(direction, metres):
    """cos 2π(ft + kx) runs to greater x if f and k have opposite signs. What has no direction is shared equally."""

    def response(k, f):
        is_standing = np.isclose(abs(k), 0.5 / metres) | np.isclose(f, rate / 2)
        return np.where(is_standing, 0.5, (1 - direction * np.sign(k * f)) / 2)

    return response


def mean_square(name):
    return sum(paco_ooc.shells(name, spacing=(1 / rate, metres), width=rate, **prepared).power)


with tempfile.TemporaryDirectory(dir=".") as folder:
    path = sys.argv[1] if len(sys.argv) > 1 else make_recording(Path(folder) / "recording.h5")
    with h5py.File(path) as file:
        rate, metres = (float(file[FACTS].attrs[key]) for key in ("AcquisitionSampleRate", "SpatialSamplingInterval"))
    recording, prepared = f"{path}:{DATA}", {"detrend": "mean", "memory": "1MiB"}

    whole = mean_square(recording)
    for name, direction in (("outward", 1), ("inward", -1)):
        part, response = Path(folder) / f"{name}.h5", towards(direction, metres)
        # Time is named last, so that it is the axis that a real transform halves.
        paco_ooc.apply_response(
            recording, part, response, axes=(1, "time"), spacing=(metres, 1 / rate), real=True, **prepared
        )
        print(f"{name} waves: {mean_square(part) / whole:.1%} of the power")
