PYTHON ?= python3
VENV := .venv
PENNYLANE := $(VENV)/pennylane
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

.PHONY: demo test test-slow test-gpu test-pennylane lint bench-tools clean

demo: $(VENV)/demo.ready
	sh examples/demo.sh demo

PYTEST := $(VENV)/bin/python -m pytest -q
# Every MPI rank imports what it collects, so it is given only the files that have tests for it.
MPI_TESTS = $(shell grep -rl --include='test_*.py' mark.mpi tests)

test: $(VENV)/test.ready
	$(PYTEST) -n auto --dist worksteal -m "not mpi and not slow and not gpu"
	$(VENV)/bin/mpiexec -n 3 $(PYTEST) --with-mpi -m mpi -p no:cacheprovider $(MPI_TESTS)

# Other CPUs' kernels, long fuzzing, many MPI ranks, Slurm, two hosts, messages of gigabytes, torch
# and JAX.
test-slow: $(VENV)/test.ready $(VENV)/slow.ready test-pennylane
	$(PYTEST) -n auto --dist loadgroup -m slow

# On a card; or with TRITON_INTERPRET=1 on none. Either way it compiles the kernels for real cards.
test-gpu: $(VENV)/test.ready $(VENV)/gpu.ready
	$(PYTEST) -n $(if $(TRITON_INTERPRET),auto,4) --dist worksteal -m gpu

DEVICE_TEST := PATH=$(CURDIR)/$(PENNYLANE)/bin:$$PATH pl-device-test --device matnc.tensor -q

# Our tests of the device; PennyLane's whole suite; and its tests of measurements again, with shots.
test-pennylane: $(VENV)/test.ready $(VENV)/slow.ready $(PENNYLANE)/ready
	$(PENNYLANE)/bin/pytest -q tests/adapters/pennylane
	$(DEVICE_TEST) --shots None -n auto --disable-warnings
	$(DEVICE_TEST) --shots 20000 -k test_measurements --disable-warnings

lint: $(VENV)/test.ready
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

bench-tools: $(VENV)/bench.ready $(PENNYLANE)/ready

clean:
	rm -rf $(VENV) demo

# Each target installs only the extras that it needs.
EXTRAS_demo := mpich
EXTRAS_test := all,dev,bench
EXTRAS_slow := dev-slow
EXTRAS_gpu := gpu
EXTRAS_bench := all,bench,bench-jax

$(VENV)/%.ready: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable ".[$(EXTRAS_$*)]"
	touch $@

# PennyLane and quimb need different versions of autoray, so PennyLane gets an environment that lies
# over the main one. `pl-device-test` needs a `pytest` command of that environment.
$(PENNYLANE)/ready: pyproject.toml | $(VENV)/bin/python
	$(PYTHON) -m venv $(PENNYLANE)
	echo "import site; site.addsitedir('$$(echo $(CURDIR)/$(VENV)/lib/*/site-packages)')" \
		> $$(echo $(PENNYLANE)/lib/*/site-packages)/main.pth
	$(PENNYLANE)/bin/python -m pip install --quiet --no-warn-conflicts --editable ".[dev-pennylane]"
	$(PENNYLANE)/bin/python -m pip install --quiet --ignore-installed --no-deps pytest
	touch $@

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)
