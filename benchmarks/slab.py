"""Under mpiexec: print the median seconds of fft_slab on N1 × N1 points. python slab.py N1 ROUNDS"""

import statistics
import sys

import numpy as np
from mpi4py import MPI

import paco_ooc

comm, n1, rounds, tone = MPI.COMM_WORLD, int(sys.argv[1]), int(sys.argv[2]), 12345
mine = np.arange(n1 * comm.rank // comm.size, n1 * (comm.rank + 1) // comm.size)
X = np.outer(np.exp(2j * np.pi * (np.arange(n1) * tone % n1) / n1), np.exp(2j * np.pi * (mine * tone % n1**2) / n1**2))
Y, seconds = np.ones_like(X), []
for _ in range(rounds):
    comm.Barrier()
    start = MPI.Wtime()
    paco_ooc.fft_slab(X, n1, n1, comm, out=Y)
    comm.Barrier()
    seconds.append(MPI.Wtime() - start)
    Y[tone // n1, mine == tone % n1] -= n1**2
    if not np.linalg.norm(Y) < 1e-14 * n1**2:
        comm.Abort(1)
if comm.rank == 0:
    print(statistics.median(seconds))
