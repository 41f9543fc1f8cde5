"""Run paco-ooc with these arguments, and add to its JSON the CPU seconds of the self-check, for the mean rank."""

import contextlib
import io
import json
import sys
import time

from mpi4py import MPI

from paco_ooc import checks, cli

spent, measure = [], checks.Meter.__call__


def timed(*arguments):
    start = time.thread_time()
    tally = measure(*arguments)
    spent.append(time.thread_time() - start)
    return tally


checks.Meter.__call__ = timed
with contextlib.redirect_stdout(io.StringIO()) as printed:
    status = cli.main(sys.argv[1:])
seconds = MPI.COMM_WORLD.allreduce(sum(spent)) / MPI.COMM_WORLD.size
if printed.getvalue():
    print(json.dumps({**json.loads(printed.getvalue()), "check_seconds": seconds}))
sys.exit(status)
