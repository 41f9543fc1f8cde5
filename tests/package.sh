#!/usr/bin/env bash
# Installs the committed tree as users would, in clean environments outside the checkout, and runs the main job in each.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1

git clone --quiet "$project" source
make -C source wheel >build.log 2>&1 || { cat build.log; exit 1; }
mv source/dist .
for typing in py.typed __init__.pyi methods.pyi terminal/commands.txt; do python3 -m zipfile -l dist/*.whl | grep "^paco_ooc/$typing "; done

main_job() { # the environment, then the launcher if any. No compiler is on its PATH.
    local bin=$work/$1/bin ranks=${4:-1}
    local PATH=$bin
    "$bin/python" -c 'import h5py, numpy as np; h5py.File("in.h5", "w")["x"] = np.random.default_rng(0).random(2**18)'
    "${@:2}" "$bin/paco-ooc" transform in.h5 out.zarr --N1 512 --N2 512 --memory 512KiB --overwrite --quiet --json >report.json
    "$bin/python" - "$ranks" <<'PY'
import json, sys, h5py, numpy as np, zarr
report, wanted = json.load(open("report.json")), np.fft.fft(h5py.File("in.h5")["x"][...])
flags = open("/proc/cpuinfo").read().split()
assert report["kernel"] == ("avx512" if "avx512f" in flags else "avx2" if "avx2" in flags else "baseline"), report
assert (report["ranks"], report["passes"]) == (int(sys.argv[1]), 2), report
assert np.linalg.norm(zarr.open("out.zarr/spectrum")[...] - wanted) <= 2e-15 * np.linalg.norm(wanted)
PY
}

for origin in "$work"/dist/*.whl "$work"/dist/*.tar.gz "git+file://$work/source"; do
    python3 -m venv --clear user
    [[ $origin = *.whl ]] && tools=$work/user/bin || tools=$PATH
    PATH=$tools user/bin/pip install --quiet "$origin"
    MPI4PY_LIBMPI=$work/no-such-library main_job user
    user/bin/pip install --quiet "paco-ooc[mpich]" # it is installed already, so this adds only the extra
    main_job user user/bin/mpiexec -n 2
    echo "ok: $origin"
done

# The lower bounds of pyproject.toml, each at its first release, under the suite. Arguments go to pytest.
oldest=$(python3 - <<'PY'
import tomllib
document = tomllib.load(open("source/pyproject.toml", "rb"))
project, building = document["project"], document["build-system"]["requires"]
extras = (project["optional-dependencies"][name][0] for name in ("mpich", "plot", "xarray", "hdf5plugin", "tdms", "sound"))
print(*(need.split(",")[0].replace(">=", "==") for need in (*building, *project["dependencies"], *extras)))
PY
)
python3 -m venv oldest
oldest/bin/pip install --quiet cmake ninja $oldest
PATH=$work/oldest/bin:$PATH pip install --quiet --no-build-isolation "$(echo "$work"/dist/*.tar.gz)[test]" $oldest
(cd source/tests && ../../oldest/bin/pytest -q -n auto --dist worksteal "$@")
echo "ok: $oldest"

"${NEWEST_PYTHON:-python3.13}" -m venv newest
newest/bin/pip install --quiet "$(echo "$work"/dist/*.tar.gz)[test,mpich]"
(cd source/tests && ../../newest/bin/pytest -q -n auto --dist worksteal "$@")
echo "ok: $(newest/bin/python --version) with the newest dependencies"
