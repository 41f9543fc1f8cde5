"""Load, transform, save: python in_memory.py ducc0|scipy IN.h5 OUT.h5"""

import os
import sys

import h5py

library, source, target = sys.argv[1:]
with h5py.File(source) as file:
    x = file["x"][...]
if library == "ducc0":
    import ducc0

    y = ducc0.fft.c2c(x, out=x, nthreads=os.cpu_count())
else:
    import scipy.fft

    y = scipy.fft.fft(x, overwrite_x=True, workers=-1)
with h5py.File(target, "w") as file:
    file["spectrum"] = y
os.fsync(os.open(target, os.O_RDONLY))
