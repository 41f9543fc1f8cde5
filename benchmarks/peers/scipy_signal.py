"""Load, compute with two workers, save: python scipy_signal.py JOB IN.h5 OUT.h5 TAPS.npy"""

import os
import sys
import time

import h5py
import numpy as np
import scipy.fft
import scipy.signal

job, source, target, taps = sys.argv[1:]
with h5py.File(source) as file:
    x = file["x"][...]
calls = {
    "welch": lambda: scipy.signal.welch(x, nperseg=4096)[1],
    "median": lambda: scipy.signal.welch(x, nperseg=4096, average="median")[1],
    "convolve": lambda: scipy.signal.oaconvolve(x, np.load(taps)),
    "resample": lambda: scipy.signal.resample_poly(x, 1, 8),
    "sosfiltfilt": lambda: scipy.signal.sosfiltfilt(
        scipy.signal.butter(5, (300, 6000), "bandpass", fs=30_000, output="sos"), x
    ).astype(x.dtype),
}
start = time.perf_counter()
with scipy.fft.set_workers(2):
    y = calls[job]()
print(time.perf_counter() - start)
with h5py.File(target, "w") as file:
    file["y"] = y
os.fsync(os.open(target, os.O_RDONLY))
