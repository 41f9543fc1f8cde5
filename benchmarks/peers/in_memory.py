"""Load, transform, save; prints the transform's seconds: python in_memory.py ducc0|ducc0-real|scipy IN OUT.h5"""

import os
import sys
import time

import h5py

library, source, target = sys.argv[1:]
if source.endswith(".zarr"):
    import zarr

    x = zarr.open_array(source, mode="r")[...]
else:
    with h5py.File(source) as file:
        x = file["x"][...]
if library == "scipy":
    import scipy.fft
else:
    import ducc0
calls = {
    "scipy": lambda: scipy.fft.fft(x, overwrite_x=True, workers=-1),
    "ducc0": lambda: ducc0.fft.c2c(x, out=x, nthreads=os.cpu_count()),
    "ducc0-real": lambda: ducc0.fft.r2c(x.astype("f4", copy=False), axes=(0,), nthreads=os.cpu_count()),
}
start = time.perf_counter()
y = calls[library]()
print(time.perf_counter() - start)
with h5py.File(target, "w") as file:
    file["spectrum"] = y
os.fsync(os.open(target, os.O_RDONLY))
