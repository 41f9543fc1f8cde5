"""The four-step FFT in dask, on threads: python four_step_dask.py IN.h5 OUT.npy"""

import math
import os
import sys

import dask.array as da
import h5py
import numpy as np
import scipy.fft

CHUNK_BYTES = 32 << 20

source, target = sys.argv[1:]
with h5py.File(source) as file:
    n, dtype, offset = len(file["x"]), file["x"].dtype, file["x"].id.get_offset()
n1 = math.isqrt(n)
n2, width = n // n1, CHUNK_BYTES // (n1 * dtype.itemsize)
across = np.exp(-2j * np.pi * np.outer(np.arange(n1), np.arange(width)) / n)


def first(block, block_id):
    columns = scipy.fft.fft(block, axis=0)
    columns *= across
    columns *= np.exp(-2j * np.pi * np.arange(n1) * (block_id[1] * width) / n)[:, None]
    return columns


X = da.from_array(np.asarray(np.memmap(source, dtype, "r", offset, (n1, n2))).view(np.memmap), (n1, width), name=False)
Y = X.map_blocks(first, dtype=dtype).T.rechunk((n2, width)).map_blocks(scipy.fft.fft, axis=0, dtype=dtype)
out = np.lib.format.open_memmap(target, "w+", dtype, (n,))
da.store(Y, out.reshape(n2, n1), lock=False)
out.flush()
os.fsync(os.open(target, os.O_RDONLY))
