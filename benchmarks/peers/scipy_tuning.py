"""Load, mix, decimate, save: python scipy_tuning.py IN.bin OUT.h5 CYCLES_A_SAMPLE DOWN"""

import os
import sys
import time

import h5py
import numpy as np
import scipy.signal

source, target, turn, down = sys.argv[1:]
x = np.fromfile(source, "<i2").astype(np.float32).view(np.complex64)
start, block = time.perf_counter(), 1 << 20
for at in range(0, len(x), block):  # the phases need double precision, and all at once would not fit in RAM
    part = x[at : at + block]
    part *= np.exp(-2j * np.pi * float(turn) * np.arange(at, at + len(part)))
y = scipy.signal.resample_poly(x, 1, int(down))
print(time.perf_counter() - start)
with h5py.File(target, "w") as file:
    file["y"] = y
os.fsync(os.open(target, os.O_RDONLY))
