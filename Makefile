PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tests start hundreds of processes, which should neither compile their modules anew nor start BLAS's threads.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal
NATIVE := CMakeLists.txt $(shell find paco_ooc -name '*.cpp' -o -name '*.hpp' -o -name CMakeLists.txt)

.PHONY: demo test test-all lint stubs bench wheel test-kernel test-cluster test-package campaign clean

demo: $(VENV)/.installed
	$(BIN)/mpiexec -n 2 $(BIN)/paco-ooc demo

test: $(VENV)/.testable
	$(PYTEST) -m 'not long'

# What is long by nature: the rest of the suite.
test-all: $(VENV)/.testable
	$(PYTEST) -m long

lint: $(VENV)/.testable
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# What editors and mypy know of the calls and methods that are made from declarations.
stubs: $(VENV)/.installed
	$(BIN)/python scripts/stubs.py

bench: $(VENV)/.benchable
	$(BIN)/python -m compileall -q paco_ooc
	$(BIN)/python benchmarks/run.py $(CASES)
	$(BIN)/python benchmarks/report.py

# In dist/: the sdist, and a wheel made from it, tagged for the oldest glibc that it runs on.
wheel: | $(BIN)/python
	$(BIN)/pip install --quiet build auditwheel patchelf
	rm -rf dist build/dist
	$(BIN)/python -m build --outdir build/dist
	PATH=$(abspath $(BIN)):$$PATH auditwheel repair --wheel-dir dist build/dist/*.whl
	mv build/dist/*.tar.gz dist

# The kernel under the sanitizers, on each instruction set, and on aarch64.
test-kernel:
	bash tests/kernel/check.sh

# Parallel HDF5, and Open MPI as well as MPICH.
test-cluster:
	bash tests/cluster.sh

# The wheel, the sdist and a git URL, each in a clean environment; then the oldest dependencies and the newest.
test-package:
	bash tests/package.sh

campaign: $(VENV)/.testable
	$(BIN)/python tests/faults/campaign.py --kills 200
	$(BIN)/python tests/faults/campaign.py --kills 200 --chains
	$(BIN)/python tests/crossed/run.py --cases 5000 --seed 1
	for ranks in 2 3 5; do $(BIN)/python tests/crossed/run.py --cases 500 --seed $$ranks --ranks $$ranks || exit; done
	for ranks in 1 2 3; do $(BIN)/python tests/chains/run.py --cases 500 --seed $$ranks --ranks $$ranks || exit; done

clean:
	rm -rf $(VENV) .venv-* build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml $(NATIVE) | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[mpich,plot]'
	touch $@

# By name, the package is installed already, so these add an extra and build nothing.
$(VENV)/.testable $(VENV)/.benchable: $(VENV)/.%able: $(VENV)/.installed
	$(BIN)/pip install --quiet $(EXTRA_FLAGS) 'paco-ooc[$*]'
	touch $@

# The tests import a small part of these packages, and compiling the rest is most of the time that pip takes.
$(VENV)/.testable: private EXTRA_FLAGS := --no-compile
