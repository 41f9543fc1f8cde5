"""Make a Gaussian random field with a given power spectrum, and measure that spectrum back.

    python examples/random_field.py [SIDE] [MEMORY]

The cube is SIDE³ float32, in a box 500 units wide. Neither step holds it in memory, or stores its transform.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import paco_ooc

side = int(sys.argv[1]) if len(sys.argv) > 1 else 64
memory = sys.argv[2] if len(sys.argv) > 2 else "512KiB"
BOX = 500.0
spacing = BOX / side


def spectrum(k):
    """P(k), with k in cycles a unit: the field's variance is its integral over all k."""
    return 1e6 * k / (1 + (k / 0.01) ** 2) ** 2


def colour(kx, ky, kz):
    """White noise of variance 1 has the flat spectrum spacing³."""
    return np.sqrt(spectrum(np.sqrt(kx**2 + ky**2 + kz**2)) / spacing**3)


with tempfile.TemporaryDirectory(dir=".") as folder:
    white, field = Path(folder) / "white.npy", Path(folder) / "field.h5"
    planes, rng = np.lib.format.open_memmap(white, "w+", np.float32, (side,) * 3), np.random.default_rng(0)
    for plane in planes:
        plane[...] = rng.standard_normal(plane.shape, np.float32)
    planes.flush()

    paco_ooc.apply_response(white, field, colour, axes="all", spacing=spacing, real=True, memory=memory)
    measured = paco_ooc.shells(field, memory=memory)  # the spacing is in the field's record

k, power, count = map(np.array, (measured.k, measured.power, measured.count))
estimate = BOX**3 * power / count.clip(1)
print("         k     modes  measured     given")
for shell in np.geomspace(2, side // 2, 8).round().astype(int):
    print(f"{k[shell]:10.5f}{count[shell]:10}{estimate[shell]:10.1f}{spectrum(k[shell]):10.1f}")
ratio = np.average(estimate[1:] / spectrum(k[1:]), weights=count[1:])
print(f"over all {count[1:].sum()} modes, measured / given is {ratio:.3f}")
