#!/usr/bin/env bash
# The suite on a cluster's software: under Debian's MPICH with parallel HDF5, and then under Open MPI.
# Arguments, such as `-m mpi`, go to pytest. As root it installs the Debian packages that it needs.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(g++ pkg-config mpich libmpich-dev libhdf5-mpich-dev openmpi-bin bindfs iproute2 e2fsprogs)
if [ "$(dpkg-query -W -f '${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u)" != installed ]; then
    if [ "$(id -u)" != 0 ]; then
        echo "first run: sudo apt-get install ${packages[*]}" >&2
        exit 2
    fi
    apt-get update -q
    DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "${packages[@]}"
fi

# One environment for each MPI, and neither with the mpich wheel: a process can hold only one libmpi.
for mpi in mpich openmpi; do
    [ -x ".venv-$mpi/bin/pip" ] || "${PYTHON:-python3}" -m venv ".venv-$mpi"
done

# mpi4py looks for libmpi.so.12, in its own environment first, and Debian gives MPICH another name.
ln -sf "$(pkg-config --variable=libdir mpich)/libmpich.so.12" .venv-mpich/lib/libmpi.so.12

if ! .venv-mpich/bin/python -c 'import h5py; assert h5py.get_config().mpi' 2>/dev/null; then
    # h5py only passes calls on, so optimising it would buy nothing but a longer build.
    CC=mpicc.mpich CFLAGS="-O0 -g0" HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-mpich \
        .venv-mpich/bin/pip install -q --force-reinstall --no-cache-dir --no-binary h5py h5py
fi

wheels=$(mktemp -d)
trap 'rm -rf "$wheels"' EXIT
.venv-mpich/bin/pip wheel -q --no-deps --wheel-dir "$wheels" .
wheel=$(echo "$wheels"/*.whl)
for mpi in mpich openmpi; do
    ".venv-$mpi/bin/pip" install -q "$wheel[test]"
    ".venv-$mpi/bin/pip" install -q --force-reinstall --no-deps "$wheel"
done

export PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1
cd tests # where Python finds the installed package, and not its source
status=0
echo "== MPICH, with parallel HDF5"
LD_LIBRARY_PATH="$(realpath ../.venv-mpich/lib)" PACO_OOC_MPIEXEC=mpiexec.mpich \
    ../.venv-mpich/bin/pytest -q -n auto --dist worksteal "$@" || status=1

echo "== Open MPI"
OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
    MPI4PY_LIBMPI=libmpi.so.40 PACO_OOC_MPIEXEC="mpiexec.openmpi --oversubscribe --bind-to none" \
    ../.venv-openmpi/bin/pytest -q -n auto --dist worksteal "$@" || status=1
exit $status
