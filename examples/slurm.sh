#!/bin/bash
# A transform that outlasts the queue's time limit: it stops in good time, requeues itself and goes on.
#
#     sbatch examples/slurm.sh /shared/in.h5 /shared/out.h5
#
# No real Slurm has run this script; the tests run it with stand-ins for srun and scontrol.
#
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=8
#SBATCH --mem=64G
#SBATCH --time=04:00:00
#SBATCH --signal=TERM@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Install paco-ooc without its mpich extra, so that mpi4py finds the cluster's MPI, and load that here:
# module load openmpi

input=${1:?name the input} output=${2:?name the output}

# Every node must see the input and the output. The scratch folder may be each node's own; if a requeued job gets
# other nodes, or finds it wiped, the work that was kept there is done again.
# --resume starts from the beginning when there is nothing to resume, so the first run is like the rest.
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" paco-ooc transform "$input" "$output" \
    --memory 12GiB --scratch "${TMPDIR:-/tmp}" --resume
status=$?

# 143 is a clean stop on the SIGTERM that comes five minutes before the limit.
if ((status == 143)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
