"""A spectral derivative inside an MPI program, with the signal in memory and spread over the ranks.

    mpiexec -n 3 python examples/mpi_slabs.py

Each rank holds some columns of the signal as an N1 × N2 matrix, and gets some columns of the spectrum as N2 × N1.
"""

import numpy as np
from mpi4py import MPI

import paco_ooc

comm = MPI.COMM_WORLD
N1, N2 = 96, 160
N = N1 * N2


def my_indices(rows, columns):
    """Where each item of this rank's slab stands in the whole, row-major matrix."""
    column = np.arange(columns)
    return columns * np.arange(rows)[:, None] + column[column * comm.size // columns == comm.rank]


x = 2 * np.pi * my_indices(N1, N2) / N
spectrum = paco_ooc.fft_slab(np.exp(np.sin(x)), N1, N2, comm)

bins = my_indices(N2, N1)
wavenumbers = np.where(bins < N / 2, bins, bins - N)
derivative = paco_ooc.ifft_slab(1j * wavenumbers * spectrum, N1, N2, comm)

error = comm.allreduce(np.abs(derivative - np.cos(x) * np.exp(np.sin(x))).max(initial=0), MPI.MAX)
if comm.rank == 0:
    print(f"the derivative of exp(sin x) on {comm.size} ranks is off by {error:.1e}")
