"""rfftn of a cube, file to file: python cube.py ducc0|dask|mpi4py-fft IN.h5 OUT.npy; the last under mpiexec."""

import os
import sys
import time

import h5py
import numpy as np

library, source, target = sys.argv[1:]
with h5py.File(source) as file:
    shape, dtype, offset = file["x"].shape, file["x"].dtype, file["x"].id.get_offset()
x, made = np.memmap(source, dtype, "r", offset, shape), (*shape[:-1], shape[-1] // 2 + 1)


def created():
    return np.lib.format.open_memmap(target, "w+", np.result_type(dtype, np.complex64), made)


if library == "ducc0":
    import ducc0

    x = np.fromfile(source, dtype, x.size, offset=offset).reshape(shape)
    start = time.perf_counter()
    y = ducc0.fft.r2c(x, nthreads=0)
    print(time.perf_counter() - start)
    np.save(target, y)
elif library == "dask":
    import dask.array as da
    import scipy.fft

    planes = da.from_array(x, ("auto", -1, -1), name=False)
    pencils = da.fft.fft_wrap(scipy.fft.rfftn)(planes, axes=(1, 2)).rechunk((-1, "auto", -1))
    da.store(da.fft.fft_wrap(scipy.fft.fft)(pencils, axis=0), out := created(), lock=False)
    out.flush()
else:
    from mpi4py.MPI import COMM_WORLD as comm
    from mpi4py_fft import PFFT

    fft = PFFT(comm, shape, dtype=dtype, grid=(-1,), planner_effort="FFTW_ESTIMATE")
    fft.forward.input_array[...] = x[fft.local_slice(False)]
    start = time.perf_counter()
    mine = fft.forward(normalize=False)
    if comm.rank == 0:
        print(time.perf_counter() - start)
        created()
    comm.barrier()
    (out := np.load(target, "r+"))[fft.local_slice(True)] = mine
    out.flush()
os.fsync(os.open(target, os.O_RDONLY))
